"""TIFF, with the metadata of OME, ImageJ, Micro-Manager or LSM."""

import math
import re
import warnings
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import tifffile

from steerpoint.io.images.axes import unlabelled_axes
from steerpoint.io.images.formats import micromanager, ome_xml
from steerpoint.io.images.formats.pictures import open_picture, picture_scene
from steerpoint.io.images.formats.tiff_pixels import check_decodable, check_whole, series_pixels
from steerpoint.io.images.formats.tiff_tags import tagged_calibration
from steerpoint.io.images.kinds import COMPANION_SUFFIX
from steerpoint.io.images.palettes import is_display_lut
from steerpoint.io.images.scene import Calibration, Entry, Refused, Scene
from steerpoint.io.images.views import Gapped, part_of

_DESCRIPTION, _X_RESOLUTION, _Y_RESOLUTION, _RESOLUTION_UNIT = 270, 282, 283, 296  # tags
_VENDOR_TAGS = {33628, 34412, 51123}  # in which MetaMorph, LSM and Micro-Manager keep axes and sizes


def tiff_scenes(path: Path) -> list[Entry]:
    """A scene for each series and stage position. Pillow gets a turn at a file that tifffile rejects."""
    if path.name.lower().endswith(COMPANION_SUFFIX):
        entries = tiff_scenes(ome_xml.first_member(path))
        return [entry._replace(master=path.resolve()) for entry in entries]
    try:
        return _with_tifffile(path)
    except (Refused, ImportError):
        raise
    except Exception as error:
        try:
            return _with_pillow(path)
        except Refused:
            raise
        except Exception:
            raise error from None


def _with_tifffile(path: Path) -> list[Entry]:
    with tifffile.TiffFile(path) as tiff:
        check_whole(tiff)
        embedded = tiff.ome_metadata
    ome = ome_xml.describe(path.absolute(), embedded)
    # A set's description may come with a shape that tifffile noted for this one file.
    options = {"omexml": ome.xml, "is_shaped": False} if ome else {}
    with tifffile.TiffFile(path, **options) as tiff:  # type: ignore[arg-type]
        kept = [series for n, series in enumerate(tiff.series) if n == 0 or not series.keyframe.is_reduced]
        if (ome or embedded) and kept[0].kind not in ("ome", "mmstack"):
            warnings.warn(
                f"The OME-XML of {path.name} does not fit its pixels. Check its axes and pixel size.",
                stacklevel=2,
            )
        entries = [entry for series in kept for entry in _entries(tiff, series, ome)]
    return entries


def _entries(tiff: tifffile.TiffFile, series: Any, ome: ome_xml.OmeDescription | None) -> Iterator[Entry]:
    """The series, or each of its stage positions."""
    scene, name = _scene(tiff, series), series.name or ""
    if described := _described(series, ome):
        stated = described.calibration
        calibration = stated if stated.pixel_size or not scene.calibration.imagej else scene.calibration
        scene, name = (
            replace(scene, calibration=calibration, channel_names=described.channel_names),
            described.name,
        )
    if tiff.is_micromanager:
        scene = micromanager.with_acquisition(scene, tiff)
    holders = _holders(series)
    master = ome.master if ome else None
    stage_axes = [n for n, axis in enumerate(scene.axes) if axis in ("RMP" if tiff.is_lsm else "RM")]
    counts = [scene.source.shape[n] for n in stage_axes]
    names = micromanager.position_names(tiff, math.prod(counts)) if series.kind == "mmstack" else []
    for number, place in enumerate(np.ndindex(*counts)):
        label = names[number] if names else f"{name} position {number}".strip() if counts else name
        places: dict[int, int | range] = dict(zip(stage_axes, place, strict=True))
        held = holders[(*(places.get(n, slice(None)) for n in range(holders.ndim)), ...)]
        files = tuple(dict.fromkeys(Path(holder).resolve() for holder in dict.fromkeys(held.flat) if holder))
        if files:
            yield Entry(label, partial(_position, scene, places, holders != "", series.kind), files, master)


def _position(scene: Scene, places: dict[int, int | range], present: np.ndarray, kind: str) -> Scene:
    if not present.all():
        own = present[(*(places.get(n, slice(None)) for n in range(present.ndim)), ...)]
        if kind not in ("mmstack", "ndtiff") and not own.all():
            raise Refused("some of its planes are missing, or lie in companion files that are not beside it")
        scene = replace(scene, source=Gapped(scene.source, present))
        if "T" in scene.axes:  # an acquisition that was stopped early lists the frames that were planned
            time = scene.axes.index("T")
            last = np.nonzero(own)[time - sum(n < time for n in places)].max()
            places = places | {time: range(last + 1)}
    return part_of(scene, places) if places else scene


def _holders(series: Any) -> np.ndarray:
    """The path of the file that holds each page, or "" for none, over the axes that count pages."""
    leading = series.shape[: len(series.shape) - len(series.keyframe.shape)]
    if series.kind in ("ome", "mmstack", "ndtiff") and len(series.pages) == math.prod(leading):
        paths = [
            page.parent.filehandle.path if page and any(page.dataoffsets) else "" for page in series.pages
        ]
        return np.array(paths, dtype=object).reshape(leading)
    return np.array(series.parent.filehandle.path, dtype=object)


def _described(series: Any, ome: ome_xml.OmeDescription | None) -> ome_xml.OmeImage | None:
    if ome is None:
        return None
    if series.kind == "ome":
        return ome.images[int(series.name)]
    alike = [image for image in ome.images if image.plane == (series.sizes["height"], series.sizes["width"])]
    return alike[0] if alike and all(image.calibration == alike[0].calibration for image in alike) else None


def _scene(tiff: tifffile.TiffFile, series: Any) -> Scene:
    axes, page = series.axes, series.keyframe
    if series.kind == "shaped" and set(axes) <= set("QYX"):
        axes = unlabelled_axes(series.shape)
    if "C" not in axes:
        axes = axes.replace("E", "C", 1)  # wavelengths
    source, *coarser = map(series_pixels, series.levels)
    if series is tiff.series[0]:
        check_decodable(page)
    palette = None
    if page.photometric == tifffile.PHOTOMETRIC.PALETTE and page.colormap is not None and "S" not in axes:
        palette = _palette(page.colormap.T, tiff.is_imagej or tiff.is_lsm or tiff.is_ome)
    return Scene(source, axes, _calibration(tiff, page), coarser=tuple(coarser), palette=palette)


def _palette(colours: np.ndarray, from_microscopy: bool) -> np.ndarray | None:
    if is_display_lut(colours, from_imagej=from_microscopy):
        return None
    if colours.max() < 256:  # against the specification, but common
        return colours.astype(np.uint8)
    high, low = np.divmod(colours, 256)
    return high.astype(np.uint8) if ((low == 0) | (low == high)).all() else colours


def _calibration(tiff: tifffile.TiffFile, page: Any) -> Calibration:
    if tiff.is_lsm:
        return Calibration({a: (tiff.lsm_metadata or {}).get(f"VoxelSize{a}", 0) * 1e6 for a in "ZYX"})
    tagged = _X_RESOLUTION in page.tags and _Y_RESOLUTION in page.tags
    counts = page.resolution[::-1] if tagged else None
    return tagged_calibration(counts, page.resolutionunit, tiff.imagej_metadata or {})


def _with_pillow(path: Path) -> list[Entry]:
    """Pillow gives pages and tags. What they say of axes and sizes is used, or its loss is told."""
    with open_picture(path) as picture:
        tags = dict(getattr(picture, "tag_v2", {}))
        scene = picture_scene(picture, path)
    text = str(tags.get(_DESCRIPTION, ""))
    imagej = tifffile.tifffile.imagej_description_metadata(text) if text.startswith("ImageJ=") else {}
    counts = (float(tags.get(_Y_RESOLUTION, 0)), float(tags.get(_X_RESOLUTION, 0)))
    scene = replace(scene, calibration=tagged_calibration(counts, tags.get(_RESOLUTION_UNIT, 2), imagej))
    pages, *plane = scene.source.shape
    sizes = [imagej.get(name, 1) for name in ("frames", "slices", "channels")]
    if max(imagej.get("images", 1), math.prod(sizes)) > pages:
        raise Refused(
            f"only {pages} of its {max(imagej.get('images', 1), math.prod(sizes))} planes can be read"
        )
    if math.prod(sizes) == pages:
        scene = replace(scene, source=scene.source.reshape(*sizes, *plane), axes="TZC" + scene.axes[1:])
    if re.search(r"<(\w+:)?OME\b|^{", text) or tags.keys() & _VENDOR_TAGS or ome_xml.companion_of(path):
        warnings.warn(
            f"Only Pillow reads {path.name}, without the axes and pixel size that the file states. "
            "Give them with --axes and --pixel-size.",
            stacklevel=2,
        )
    return [Entry("", lambda: scene)]
