"""Read points from a file and place them in an image."""

import math
import os
import warnings
from collections.abc import Sequence
from pathlib import Path, PureWindowsPath

import numpy as np
import pandas as pd

from steerpoint.io.images import PLANE_COLUMNS, Image, image_stem
from steerpoint.io.points.tables import table_points
from steerpoint.io.units import PIXEL_UNITS, micrometres

ROI_SUFFIXES = (".roi", ".zip")
POINT_SUFFIXES = (".csv", ".tsv", ".txt", ".xls", ".xlsx", *ROI_SUFFIXES)


def read_points(
    path: str | os.PathLike[str],
    image: Image | None = None,
    *,
    columns: Sequence[str] | None = None,
    unit: str | None = None,
    count_from: int | None = None,
    pixel_size: tuple[float, float] | None = None,
) -> pd.DataFrame:
    """Read points from CSV, TSV, xlsx, an ImageJ Results table, a .roi file or a RoiSet.zip.

    Returns a table of [frame], [z], y, x in pixels, whose index is each point's place in the file.

    Parameters
    ----------
    image
        From `read_image`. The table then has one column for each of its axes, and a point
        that names no plane is put in every plane.
    columns
        The order of the columns, such as ["y", "x"], for a table with no header.
    unit
        Of y and x, such as "px", "um" or "nm". By default the header's, or else pixels.
    count_from
        The number of the first frame and z-plane in a table. By default 1 for ImageJ's tables, or else 0.
    pixel_size
        (y, x) in µm, to convert the unit. By default the image's.
    """
    path = Path(path)
    return place_points(load_points(path, columns, count_from), path.name, image, unit, pixel_size)


def load_points(path: Path, columns: Sequence[str] | None, count_from: int | None) -> pd.DataFrame:
    """The points as the file gives them, for `place_points`."""
    if not path.is_file():
        raise FileNotFoundError(f"There is no points file at {path}.")
    if count_from not in (None, 0, 1):
        raise ValueError(f"Expected planes to count from 0 or 1, got {count_from!r}.")
    if path.suffix.lower() not in ROI_SUFFIXES:
        return table_points(path, columns.split(",") if isinstance(columns, str) else columns, count_from)
    from steerpoint.io.rois import roi_points

    points = roi_points(path)
    points.attrs["unit"] = ["px", "px"]
    return points


def place_points(
    points: pd.DataFrame, name: str, image: Image | None, unit: str | None, pixel_size: Sequence[float] | None
) -> pd.DataFrame:
    """The points of the file called `name` that belong to `image`, in its pixels and planes."""
    stated = points.attrs["unit"]
    units = [unit, unit] if unit and stated != ["px", "px"] else stated
    points = points.copy() if image is None else _belonging(points, name, image)
    if pixel_size is None and image is not None:
        pixel_size = image.pixel_size
    if units is not None:
        points[["y", "x"]] /= _pixel_in_units(units, pixel_size, name)
    elif image is not None and pixel_size is not None:
        _warn_of_units(points, name, image, pixel_size)
    if image is not None:
        return _in_planes(points, name, image)
    if "stack_index" in points and points["stack_index"].notna().any():
        points["z"] = points.get("z", points["stack_index"]).fillna(points["stack_index"])
    planes = [column for column in ("frame", "z") if column in points]
    return points[[*planes, *points.filter(like="plane_"), "y", "x"]]


def _belonging(points: pd.DataFrame, name: str, image: Image) -> pd.DataFrame:
    """The rows of this image and scene, where the table says whose they are."""
    if "file" in points and len(points):
        labels = points["file"].unique()
        parts = {label: PureWindowsPath(label).parts for label in labels}  # takes both kinds of slash
        own = image.path.absolute().parts
        exact = [label for label in labels if parts[label] and parts[label] == own[-len(parts[label]) :]]
        by_name = [label for label in labels if parts[label][-1:] in (own[-1:], (image_stem(image.path),))]
        if exact or len(by_name) == 1:
            points = points[points["file"] == max(exact or by_name, key=len)]
        elif len(labels) > 1:
            raise ValueError(f"The column 'file' of {name} does not name {image.path.name}.")
        elif labels[0]:
            warnings.warn(
                f"{name} was made for {labels[0]}, and is used for {image.path.name}.", stacklevel=2
            )
    if "scene" in points and len(image.scene_names) > 1:
        points = points[points["scene"] == image.scene]
    return points.reset_index(drop=True)


def _pixel_in_units(units: Sequence[str], pixel_size: Sequence[float] | None, name: str) -> list[float]:
    sides = []
    for axis, unit in enumerate(units):
        length = micrometres(unit)
        if unit.lower() in PIXEL_UNITS:
            sides.append(1.0)
        elif length is None:
            raise ValueError(f"Expected the unit of {name} to be px, nm, um or mm, got {unit!r}.")
        elif pixel_size is None:
            raise ValueError(
                f"{name} is in {unit}, but the pixel size is not known. Give it with --pixel-size."
            )
        else:
            sides.append(float(np.broadcast_to(pixel_size, 2)[axis]) / length)
    return sides


def _warn_of_units(points: pd.DataFrame, name: str, image: Image, pixel_size: Sequence[float]) -> None:
    """Warn if the numbers would fill the image as µm or nm, and do not as pixels."""
    yx = points[["y", "x"]].dropna().drop_duplicates().to_numpy()
    shape = np.array(image.pixels.shape[-2:])
    for unit, per_micrometre in (("um", 1), ("nm", 1000)):
        extent = shape * np.asarray(pixel_size) * per_micrometre
        if not len(yx) or (yx > extent).any():
            continue
        chance_of_the_corner = min(1.0, float(np.prod(extent / shape))) ** len(yx)
        crowded = chance_of_the_corner < 0.02 and (extent < 0.8 * shape).all()
        if crowded or (yx > shape).any(axis=1).mean() > 0.5:
            warnings.warn(
                f"The points of {name} are read as pixels, but in {image.path.name} they look like {unit}. "
                f"If they are, give --points-unit {unit}; if not, --points-unit px.",
                stacklevel=2,
            )
            return


def _in_planes(points: pd.DataFrame, name: str, image: Image) -> pd.DataFrame:
    sizes = {PLANE_COLUMNS[axis]: size for axis, size in image.layout if axis in PLANE_COLUMNS}
    given = _plane_coordinates(points, name, image)
    for column in given.columns[((given - given.round()).abs() > 0.01).any()] if sizes else ():
        warnings.warn(
            f"The {column} numbers of {name} are not whole, so each point goes to the nearest plane. "
            "They must count planes, not seconds or µm.",
            stacklevel=2,
        )
    given = given.round()
    used = [column for column in given if (given[column].fillna(0) != 0).any()]
    if len(sizes) == len(used) == 1 and used != list(sizes):  # ImageJ calls any stack's planes slices
        given = given[used].set_axis(list(sizes), axis=1)
    elif len(sizes) == given.shape[1] == 1:
        given = given.set_axis(list(sizes), axis=1)
    elif unused := [column for column in used if column not in sizes]:
        warnings.warn(
            f"{image.path.name} has no {unused[0]} axis, so that of {name} is ignored.", stacklevel=2
        )
    placed = given.reindex(columns=list(sizes)).join(points[["y", "x"]])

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


def _plane_coordinates(points: pd.DataFrame, name: str, image: Image) -> pd.DataFrame:
    """The columns frame and z, from whichever way the file names planes."""
    given = points.filter(["frame", "z"]).replace([np.inf, -np.inf], -1)
    numbered = points.filter(like="plane_")
    if numbered.shape[1]:
        # The axes are those that the viewer showed: the file's, with or without its channels.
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
    if "stack_index" in points and points["stack_index"].notna().any():
        sizes = dict(image.layout)  # ImageJ runs through channels, then z, then frames
        channels, depth = sizes.get("C", 1), sizes.get("Z", 1)
        flat = {"frame": points["stack_index"] // (channels * depth), "z": points["stack_index"] // channels}
        flat["z"] %= depth if "T" in sizes or "Z" not in sizes else math.inf
        given = given.combine_first(pd.DataFrame(flat))
    return given.dropna(axis=1, how="all")
