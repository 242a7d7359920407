"""ImageJ ROIs. For points and lines, ImageJ puts whole numbers at pixel centres, as steerpoint does."""

import re
import struct
import warnings
import zipfile
from collections import Counter
from collections.abc import Iterator
from pathlib import Path, PurePosixPath
from typing import Any

import numpy as np
import pandas as pd
from roifile import ROI_OPTIONS, ROI_TYPE, ImagejRoi

from steerpoint.core.atomic import atomic_write
from steerpoint.figures.overlay import DOUBTFUL_COLOUR, OK_COLOUR, arm_segments
from steerpoint.io.archives import check_archive
from steerpoint.io.images import TIFF_SUFFIXES
from steerpoint.io.images.pixels import reading
from steerpoint.io.text import check_file_size

_AREAS = (ROI_TYPE.POLYGON, ROI_TYPE.FREEHAND, ROI_TYPE.TRACED, ROI_TYPE.RECT, ROI_TYPE.OVAL)


def roi_points(path: Path) -> pd.DataFrame:
    """Columns frame, z, stack_index, y and x of the point ROIs. The first three are NaN where not set."""
    parts, skipped = [], Counter[str]()
    for content in _contents(path):
        try:
            roi = ImagejRoi.frombytes(content)
            if roi.roitype == ROI_TYPE.POINT:
                parts.append(_points(roi))
            else:
                skipped[roi.roitype.name.lower()] += 1
        except Exception:  # roifile raises many kinds over damaged bytes
            skipped["damaged"] += 1
    others = ", ".join(f"{count} {kind}" for kind, count in skipped.items())
    if not parts:
        raise ValueError(f"Expected point ROIs in {path.name}, found {others or 'no ROIs'}.")
    if skipped:
        warnings.warn(f"{path.name}: skipped the ROIs that are not points ({others}).", stacklevel=2)
    points = pd.DataFrame(np.vstack(parts), columns=["frame", "z", "stack_index", "y", "x"])
    return points.drop(columns=[name for name in ("frame", "z") if points[name].isna().all()])


def roi_outlines(path: Path) -> list[np.ndarray]:
    """The (y, x) of the corners of each ROI that is an area."""
    try:
        rois = [ImagejRoi.frombytes(content) for content in _contents(path)]
        outlines = [_corners(roi) for roi in rois if roi.roitype in _AREAS and not roi.composite]
    except (struct.error, IndexError, TypeError) as error:
        raise ValueError(f"{path.name} holds a damaged ROI.") from error
    if not outlines:
        raise ValueError(f"Expected {path.name} to hold ROIs that outline cells, found none.")
    if len({(roi.position, roi.z_position, roi.t_position) for roi in rois}) > 1:
        raise ValueError(f"The ROIs of {path.name} lie in several planes. Save them as a label image.")
    if skipped := len(rois) - len(outlines):
        warnings.warn(f"{path.name}: skipped {skipped} ROIs that are not simple areas.", stacklevel=2)
    return outlines


def _corners(roi: ImagejRoi) -> np.ndarray:
    if roi.roitype != ROI_TYPE.OVAL:
        return np.asarray(roi.coordinates(), float)[:, ::-1]
    turn = np.linspace(0, 2 * np.pi, 2 * (roi.right - roi.left + roi.bottom - roi.top))
    low, high = np.array([[roi.top, roi.left], [roi.bottom, roi.right]])
    return (low + high + (high - low) * np.column_stack([np.sin(turn), np.cos(turn)])) / 2


def tiff_rois(path: Path) -> list[bytes]:
    """The overlay and the selection that ImageJ saved with an image."""
    import tifffile

    with reading(path.name), tifffile.TiffFile(path) as tiff:
        saved = tiff.imagej_metadata or {}
    parts = [saved.get(name, []) for name in ("Overlays", "ROI")]
    return list(dict.fromkeys(roi for part in parts for roi in ([part] if isinstance(part, bytes) else part)))


def _contents(path: Path) -> Iterator[bytes]:
    if path.name.lower().endswith(TIFF_SUFFIXES):
        yield from tiff_rois(path)
        return
    check_file_size(path)
    if path.suffix.lower() == ".roi":
        yield path.read_bytes()
        return
    names = map(PurePosixPath, check_archive(path))
    with zipfile.ZipFile(path) as archive:
        for name, member in zip(names, archive.infolist(), strict=True):
            if name.suffix.lower() == ".roi" and not name.name.startswith("._"):  # not macOS's shadows
                try:
                    yield archive.read(member)
                except Exception as error:
                    raise ValueError(f"Cannot unpack {name} from {path.name}: {error}.") from error


def _points(roi: ImagejRoi) -> np.ndarray:
    xy = np.asarray(roi.coordinates(), float)
    places = np.tile(np.array([roi.t_position, roi.z_position, roi.position], float), (len(xy), 1))
    if not places.any() and (named := re.match(r"(\d{4,6})-\d{4,6}-\d{4,6}", roi.name)):
        places[:, 2] = int(named[1])  # the ROI Manager's names are slice-y-x, and it goes by them
    if roi.counter_positions is not None:  # each point of a multi-point remembers its own plane
        own = roi.counter_positions > 0
        places[own, :2], places[own, 2] = 0, roi.counter_positions[own]
    return np.column_stack([np.where(places > 0, places - 1, np.nan), xy[:, ::-1]])


def save_rois(path: Path, table: pd.DataFrame, *, template: Any, pixel_size: Any) -> None:
    """Write one image's rows as a ROI set: a point at each centre, and a line along each arm."""
    rows, steps = arm_segments(table, template=template, pixel_size=pixel_size)
    steps_of = np.split(steps, np.searchsorted(rows, np.arange(1, len(table))))
    written, marked = 0, set()
    with atomic_write(path) as temporary, zipfile.ZipFile(temporary, "w", zipfile.ZIP_DEFLATED) as archive:
        for row, arms in zip(table.to_dict("records"), steps_of, strict=False):
            centre = np.array([row["x"], row["y"]])
            if not np.isfinite(centre).all():
                continue
            keypoint = (row["point"], _position(row, "frame"), _position(row, "z"))
            rois = [] if keypoint in marked else [_roi(row, f"point {row['point']}", [centre])]
            marked.add(keypoint)
            for number, step in enumerate(arms):
                name = f"point {row['point']} arm {int(row.get('arm', number))} {row['status']}"
                rois.append(_roi(row, name, [centre, centre + step[::-1]]))
            for roi in rois:
                written += 1
                # Unique, and in ImageJ's own form: for a plain time-lapse it takes the frame from the name.
                roi.name = f"{roi.z_position or roi.t_position:05}-{written % 100_000:05}-{roi.name}"
                archive.writestr(f"{roi.name}.roi", roi.tobytes())


def _position(row: dict[Any, Any], column: str) -> int:
    """ImageJ counts planes from 1, and 0 is every plane."""
    return 0 if pd.isna(row.get(column)) else max(0, int(row[column]) + 1)


def _roi(row: dict[Any, Any], name: str, vertices: list[np.ndarray]) -> ImagejRoi:
    roi = ImagejRoi.frompoints(np.array(vertices, float), name=name)
    roi.options = ROI_OPTIONS.SUB_PIXEL_RESOLUTION
    roi.roitype = ROI_TYPE.POINT
    if len(vertices) == 2:
        roi.roitype, roi.n_coordinates = ROI_TYPE.LINE, 0
        roi.integer_coordinates = roi.subpixel_coordinates = None
        roi.x1, roi.y1, roi.x2, roi.y2 = np.ravel(vertices).tolist()
    red, green, blue, _ = OK_COLOUR if row["status"] == "ok" else DOUBTFUL_COLOUR
    roi.stroke_color = bytes(round(255 * part) for part in (1, red, green, blue))
    roi.t_position, roi.z_position = _position(row, "frame"), _position(row, "z")
    return roi
