"""Which frame and z-plane each point lies in."""

import warnings

import numpy as np
import pandas as pd

from steerpoint.core.planes import plane_columns
from steerpoint.io.images import PLANE_COLUMNS, Image
from steerpoint.io.points.belonging import parse_label
from steerpoint.io.points.columns import Z_AS_COORDINATE, may_name_a_plane, name_and_unit
from steerpoint.io.points.saved import SavedPoints

_WHOLE_WITHIN = 0.01  # tables round to two or three decimals
_ON_TIME_WITHIN = 0.25  # of the interval: time stamps jitter, but one halfway between frames tells nothing


def given_planes(
    points: SavedPoints, numbers: pd.DataFrame, image: Image, labels: pd.Series | None, unit: float | None
) -> pd.DataFrame:
    """For these rows, a column for each of frame and z that the file has, with NaN where none is given.

    `unit` is the length in µm that y and x count in, if they do not count pixels and no header says so.
    """
    sizes = {PLANE_COLUMNS[axis]: size for axis, size in image.layout if axis in PLANE_COLUMNS}
    given, unread = _counts(points, numbers, image, labels, unit)
    used = [column for column in given if (given[column].fillna(0) != 0).any()]
    # ImageJ calls any stack's planes slices, so one column serves a stack of one axis, whatever its name.
    one_axis = len(sizes) == 1 and not ("z" in sizes and "depth" in numbers and "z" not in given)
    if one_axis and len(used) == 1 and used != list(sizes):
        if next(iter(sizes)) in given and used[0] in numbers:
            warnings.warn(
                f"The {points.called(used[0])} is taken for the planes of {image.path.name}.", stacklevel=2
            )
        given = given[used].set_axis(list(sizes), axis=1)
    elif one_axis and given.shape[1] == 1 and (used or not unread):
        given = given.set_axis(list(sizes), axis=1)
    elif unused := [column for column in used if column not in sizes]:
        warnings.warn(
            f"{image.path.name} has no {unused[0]} axis, so the {points.called(unused[0])} is ignored.",
            stacklevel=2,
        )
    wanted = [column for column in sizes if column != "z" or not isinstance(image.z, str)]
    lacking = [column for column in wanted if column not in given]
    for header, cells in unread.items():
        doubt = f"The column {header!r} of {points.name} seems to name a plane"
        if lacking and len(numbers):
            raise ValueError(
                f"{doubt}, but not in a way that gives the {lacking[0]} in {image.path.name}. If it counts "
                f"planes, call it {lacking[0]!r}. To measure each point in every one, remove it."
            )
        if not sizes and cells.nunique() > 1:
            warnings.warn(f"{doubt}, and is ignored: {image.path.name} has only one.", stacklevel=2)
    for header, cells in points.others.items() if lacking and len(numbers) else ():
        values = pd.to_numeric(cells[numbers.index], errors="coerce")
        if values.isin(range(sizes[lacking[0]] + 1)).all() and values.nunique() > 1:
            advice = f"If it gives the {lacking[0]}, call it {lacking[0]!r}."
            warnings.warn(f"The column {header!r} of {points.name} is not used. {advice}", stacklevel=2)
    return given.reindex(columns=list(sizes))


def _counts(
    points: SavedPoints, numbers: pd.DataFrame, image: Image, labels: pd.Series | None, unit: float | None
) -> tuple[pd.DataFrame, dict[str, pd.Series]]:
    """The columns frame and z, from whichever way the file names planes; and those that could not be used."""
    unread = {
        header: cells[numbers.index] for header, cells in points.others.items() if may_name_a_plane(header)
    }
    unread = {header: cells for header, cells in unread.items() if cells.any()}
    if plane_columns(numbers):
        return _from_viewer(numbers[plane_columns(numbers)], points.name, image).round(), unread
    sizes = dict(image.layout)
    if "z" in numbers and unit and "Z" in sizes and _is_length(points, numbers["z"], image, unit):
        numbers = numbers.rename(columns={"z": "depth"}).assign(depth=numbers["z"] * unit)
    slices = "z" in numbers and "frame" not in numbers and points.headers.get("z") == "Slice"
    if slices and {"T", "Z"} <= sizes.keys() and numbers["z"].max() >= sizes["Z"]:
        numbers = numbers.rename(columns={"z": "stack_index"})  # ImageJ showed it as a plain stack
    given = numbers.filter(["frame", "z"]).replace([np.inf, -np.inf], -1)
    if sizes.keys() & {"T", "Z"}:
        _check_whole(points, given, image)
    for column, axis, measure in (("frame", "T", "time"), ("z", "Z", "depth")):
        if measure in numbers:
            planes = _from_measure(numbers[measure], image, axis, points.from_corner)
            if planes is None:
                unread[points.headers.get(measure, points.headers.get(column, measure))] = numbers[measure]
            else:
                given[column] = planes
    flat = numbers.get("stack_index", pd.Series(np.nan, numbers.index))
    if labels is not None and given.shape[1] == 0 and flat.isna().all() and sizes.keys() & {"T", "Z"}:
        rest = labels.map(lambda cell: parse_label(cell).rest).astype(str)
        patterns = {"frame": r"\bt:(\d+)/", "z": r"\bz:(\d+)/", "flat": r"^[^/]*:(\d+)$"}  # ImageJ's, from 1
        given = pd.DataFrame(
            {key: rest.str.extract(pattern)[0].astype(float) - 1 for key, pattern in patterns.items()}
        )
        flat = given.pop("flat")
    if flat.notna().any():
        channels, depth = sizes.get("C", 1), sizes.get("Z", 1)  # ImageJ runs through these first
        z = flat // channels % depth if "T" in sizes or "Z" not in sizes else flat // channels
        given = given.combine_first(pd.DataFrame({"frame": flat // (channels * depth), "z": z}))
        if "Z" in sizes and "T" not in sizes and "frame" not in numbers:
            given = given.drop(columns="frame")
    return given.dropna(axis=1, how="all").round(), unread


def _from_viewer(numbered: pd.DataFrame, name: str, image: Image) -> pd.DataFrame:
    """The axes are those that the viewer showed: the file's, with or without its channels."""
    stored = "".join(axis for axis, _ in image.layout)
    for axes in (image.axes[:-2], stored.replace("C", ""), stored):
        if len(axes) == numbered.shape[1]:
            named = numbered.set_axis([PLANE_COLUMNS.get(axis, axis) for axis in axes], axis=1)
            return named.filter(["frame", "z"])
    if numbered.to_numpy().any():
        raise ValueError(
            f"{name} has {numbered.shape[1] + 2} coordinates a point, but {image.path.name} has the axes "
            f"{stored}YX. Name its columns frame, z, y and x."
        )
    return numbered[[]]


def _is_whole(values: pd.Series) -> bool:
    return not ((values - values.round()).abs() > _WHOLE_WITHIN).any()


def _is_length(points: SavedPoints, z: pd.Series, image: Image, unit: float) -> bool:
    """Whether a z with no unit is in that of y and x, as POSITION_Z is beside POSITION_X."""
    key = name_and_unit(points.headers.get("z", ""))[0]
    if key not in Z_AS_COORDINATE or points.headers["z"].lower() == "z-pos":
        return False
    if key != "z" or not _is_whole(z) or z.max() > dict(image.layout)["Z"]:
        return True
    planes = _from_measure(z * unit, image, "Z", points.from_corner)
    if (
        planes is not None
        and planes.max() < dict(image.layout)["Z"] - 0.5
        and (planes - z).abs().max() >= 0.5
    ):
        raise ValueError(
            f"The {points.called('z')} may count planes or be a depth. "
            "Call it 'plane', or give its unit, as in 'z (um)'."
        )
    return False


def _from_measure(values: pd.Series, image: Image, axis: str, from_corner: bool) -> pd.Series | None:
    """The planes at these seconds or µm, or None if the image does not tell."""
    calibration = image.calibration
    origin = calibration.origin.get(axis, 0) if calibration.imagej and not from_corner else 0
    if not values.any() and not origin:
        return values * 0.0
    step = calibration.steps.get(axis)
    if axis == "Z" and calibration.imagej and calibration.pixel_size:
        step = step or calibration.unit
    if step is None or axis not in dict(image.layout):
        return None
    planes = values / step + origin
    return None if axis == "T" and ((planes - planes.round()).abs() > _ON_TIME_WITHIN).any() else planes


def _check_whole(points: SavedPoints, given: pd.DataFrame, image: Image) -> None:
    if "frame" in given and not _is_whole(given["frame"]):
        raise ValueError(
            f"The {points.called('frame')} must count frames, but is not whole. "
            "If it is a time, give its unit, as in 't (s)'."
        )
    interval = image.calibration.steps.get("T", 1)
    if points.headers.get("frame") in ("t", "T") and interval > 1:
        frames = given["frame"]
        if frames.any() and _is_whole(frames / interval):
            warnings.warn(
                f"The {points.called('frame')} is read as frames. If it is in seconds, call it 't (s)'.",
                stacklevel=2,
            )
    if "z" in given and not _is_whole(given["z"]):
        warnings.warn(
            f"The {points.called('z')} is not whole, so each point goes to the nearest plane. "
            "If it is a depth, give its unit, as in 'z (um)'.",
            stacklevel=2,
        )


def in_planes(placed: pd.DataFrame, name: str, image: Image) -> pd.DataFrame:
    """Rows for the planes of `image.data`. A point that names none is put in every one."""
    sizes = {PLANE_COLUMNS[axis]: size for axis, size in image.layout if axis in PLANE_COLUMNS}
    if isinstance(image.z, int) and "z" in placed:
        elsewhere = placed["z"].notna() & (placed["z"] != image.z)
        if elsewhere.any():
            warnings.warn(f"{name}: left out {elsewhere.sum()} points in other z-planes.", stacklevel=2)
        placed = placed[~elsewhere]
    planes = [PLANE_COLUMNS[axis] for axis in image.axes[:-2]]
    for column in planes:
        free = placed[column].isna()
        if free.any():
            warnings.warn(
                f"Points of {name} that give no {column} are measured in every {column}.", stacklevel=2
            )
            everywhere = placed[free].iloc[np.repeat(np.arange(free.sum()), sizes[column])]
            everywhere = everywhere.assign(**{column: np.tile(np.arange(sizes[column]), free.sum())})
            placed = pd.concat([placed[~free], everywhere]).sort_index(kind="stable")
        elif placed[column].min() >= 1 and placed[column].max() == sizes[column]:
            warnings.warn(
                f"The {column} numbers of {name} seem to count from 1. If so, give --points-count-from 1.",
                stacklevel=2,
            )
    return placed[[*planes, "y", "x"]].astype(dict.fromkeys(planes, int))
