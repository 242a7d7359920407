"""Read points from a file and place them in an image."""

import os
import warnings
from collections.abc import Collection, Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from steerpoint.core.planes import plane_columns
from steerpoint.io.images import TIFF_SUFFIXES, Image
from steerpoint.io.points.belonging import check_one_image, own_rows, scene_rows
from steerpoint.io.points.columns import counts_images, may_name_a_plane, names_an_image
from steerpoint.io.points.markup import geojson_points, holds_markup_points, xml_points
from steerpoint.io.points.planes import given_planes, in_planes
from steerpoint.io.points.saved import IMAGE_UNIT, SavedPoints
from steerpoint.io.points.tables import table_points
from steerpoint.io.units import PIXEL_UNITS, micrometres

_TABLE_SUFFIXES = (".csv", ".tsv", ".txt", ".xls", ".xlsx")
_ROI_SUFFIXES = (".roi", ".zip")
_MARKUP_READERS = {".xml": xml_points, ".geojson": geojson_points, ".json": geojson_points}
POINT_SUFFIXES = (*_TABLE_SUFFIXES, *_ROI_SUFFIXES, *_MARKUP_READERS, ".tif", ".tiff")

_BY_CHANCE = 0.02  # points spread over the image would all lie in that corner less often than this
_A_CORNER = 0.8  # of each side: any larger part is too like the whole


def read_points(
    path: str | os.PathLike[str],
    image: Image | None = None,
    *,
    columns: Sequence[str] | None = None,
    unit: str | None = None,
    count_from: int | None = None,
    pixel_size: tuple[float, float] | None = None,
) -> pd.DataFrame:
    """Read points from a table, ImageJ's ROIs or overlay, Cell Counter's or TrackMate's XML, or GeoJSON.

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
    return place_points(load_points(Path(path), columns, count_from), image, unit, pixel_size)


def may_hold_points(path: Path) -> bool:
    """Whether a file that is named after an image is of a kind that is kept for points."""
    suffix = path.suffix.lower()
    return (
        holds_markup_points(path)
        if suffix in _MARKUP_READERS
        else suffix in (*_TABLE_SUFFIXES, *_ROI_SUFFIXES)
    )


def load_points(path: Path, columns: Sequence[str] | None, count_from: int | None) -> SavedPoints:
    """The points as the file gives them, for `place_points`."""
    if not path.is_file():
        raise FileNotFoundError(f"There is no points file at {path}.")
    if count_from not in (None, 0, 1):
        raise ValueError(f"Expected planes to count from 0 or 1, got {count_from!r}.")
    suffix = path.suffix.lower()
    if suffix in _MARKUP_READERS:
        return _MARKUP_READERS[suffix](path)
    if suffix in (*_ROI_SUFFIXES, *TIFF_SUFFIXES):
        from steerpoint.io.rois import roi_points

        return SavedPoints(path.name, roi_points(path), {"y": "px", "x": "px"})
    return table_points(path, columns.split(",") if isinstance(columns, str) else columns, count_from)


def place_points(
    points: SavedPoints,
    image: Image | None,
    unit: str | None,
    pixel_size: Sequence[float] | None,
    *,
    in_run: Collection[Path] = (),
    every_scene: bool = False,
) -> pd.DataFrame:
    """The points that belong to `image`, in its pixels and planes.

    `in_run` holds all the images that this one file is for. With `every_scene`, it must name scenes.
    """
    units = _units(points, image, unit)
    if image is None:
        return _unplaced(points, _in_pixels(points, points.numbers, units, None, pixel_size))
    rows, labels = own_rows(points, image, in_run)
    if len(image.scene_names) > 1 and len(rows):
        in_scene = scene_rows(points, image, rows, labels)
        if in_scene is None and every_scene:
            raise ValueError(
                f"{image.path.name} has {len(image.scene_names)} scenes. Choose one with --scene, "
                f"or give {points.name} a column 'scene'."
            )
        rows = rows if in_scene is None else in_scene
    numbers = points.numbers.loc[rows]
    if "depth" in numbers:
        numbers = numbers.assign(depth=numbers["depth"] * (micrometres(points.units["depth"]) or 1))
    unstated = units and points.units.get("x", IMAGE_UNIT) == IMAGE_UNIT
    length = _length(units[1], image) if units and unstated else None
    planes = given_planes(points, numbers, image, None if labels is None else labels[rows], length)
    check_one_image(points, image, planes, named=labels is not None)
    yx = _in_pixels(points, numbers, units, image, image.pixel_size if pixel_size is None else pixel_size)
    return in_planes(planes.join(yx).reset_index(drop=True), points.name, image)


def _unplaced(points: SavedPoints, yx: pd.DataFrame) -> pd.DataFrame:
    """The table for a caller who gives no image. What only an image could make sense of is named."""
    numbers = points.numbers.copy()
    if "stack_index" in numbers and numbers["stack_index"].notna().any():
        numbers["z"] = numbers.get("z", numbers["stack_index"]).fillna(numbers["stack_index"])
    planes = [*numbers.filter(["frame", "z"]), *plane_columns(numbers)]
    unread = [points.headers[name] for name in numbers.filter(["time", "depth"]) if numbers[name].any()]
    for header, cells in points.others.items():
        picks = names_an_image(header) or counts_images(header) or (not planes and may_name_a_plane(header))
        unread += [header] * (picks and cells.nunique() > 1)
    if unread:
        warnings.warn(
            f"The column {unread[0]!r} of {points.name} seems to name a plane or an image, and is left out. "
            "Give read_points the image.",
            stacklevel=2,
        )
    return numbers[planes].join(yx)


def _units(points: SavedPoints, image: Image | None, unit: str | None) -> list[str] | None:
    """Of y and x: the user's, unless the file says pixels; or else the file's; or None."""
    stated = [points.units.get(axis, "") for axis in "yx"]
    if unit and stated != ["px", "px"]:
        return [unit, unit]
    if IMAGE_UNIT in stated and not (image and image.pixel_size):
        return None
    return stated if all(stated) else None


def _length(unit: str, image: Image | None) -> float | None:
    return image.calibration.unit if image and unit == IMAGE_UNIT else micrometres(unit)


def _in_pixels(
    points: SavedPoints,
    numbers: pd.DataFrame,
    units: list[str] | None,
    image: Image | None,
    pixel_size: Sequence[float] | None,
) -> pd.DataFrame:
    yx, measured = numbers[["y", "x"]].copy(), False
    for number, (axis, unit) in enumerate(zip("yx", units or (), strict=False)):
        if unit.lower() in PIXEL_UNITS:
            continue
        if (length := _length(unit, image)) is None:
            raise ValueError(f"Expected the unit of {points.name} to be px, nm, um or mm, got {unit!r}.")
        if pixel_size is None:
            raise ValueError(
                f"{points.name} is in {unit}, but the pixel size is not known. Give it with --pixel-size."
            )
        yx[axis] /= float(np.broadcast_to(pixel_size, 2)[number]) / length
        measured = True
    if image is not None and units is None and pixel_size is not None:
        _warn_of_units(yx, points.name, image, pixel_size)
    if (
        image is not None
        and not points.from_corner
        and (measured or (points.from_imagej and not image.pixel_size))
    ):
        yx = _from_origin(yx, points.name, image)
    return yx - points.pixel_centre


def _from_origin(yx: pd.DataFrame, name: str, image: Image) -> pd.DataFrame:
    """Pixels from the corner, for those that were counted from the image's origin."""
    calibration, shape = image.calibration, image.pixels.shape[-2:]
    top, left = (calibration.origin.get(axis, 0.0) for axis in "YX")
    moved = yx + np.array([top, left])
    if calibration.y_up:  # ImageJ counts up from the last row, unless the origin was set
        moved["y"] = (top or shape[0] - 1) - yx["y"]
    if calibration.imagej or not (top or left):
        return moved
    # Some tools heed an OME-Zarr's translation and some do not.
    heeded, ignored = (((rows > -1) & (rows < np.array(shape))).all(axis=1).sum() for rows in (moved, yx))
    if heeded == ignored > 0 and max(abs(top), abs(left)) > 1:
        warnings.warn(
            f"{image.path.name} has a translation. It is not applied to the points of {name}.",
            stacklevel=2,
        )
    return moved if heeded > ignored else yx


def _warn_of_units(points: pd.DataFrame, name: str, image: Image, pixel_size: Sequence[float]) -> None:
    """Warn if the numbers would fill the image as µm or nm, and do not as pixels."""
    yx = points[["y", "x"]].dropna().drop_duplicates().to_numpy()
    shape = np.array(image.pixels.shape[-2:])
    for unit, per_micrometre in (("um", 1), ("nm", 1000)):
        extent = shape * np.asarray(pixel_size) * per_micrometre
        if not len(yx) or (yx > extent).any():
            continue
        chance_of_the_corner = min(1.0, float(np.prod(extent / shape))) ** len(yx)
        crowded = chance_of_the_corner < _BY_CHANCE and (extent < _A_CORNER * shape).all()
        if crowded or (yx > shape).any(axis=1).mean() > 0.5:
            warnings.warn(
                f"The points of {name} are read as pixels, but in {image.path.name} they look like {unit}. "
                f"If they are, give --points-unit {unit}; if not, --points-unit px.",
                stacklevel=2,
            )
            return
