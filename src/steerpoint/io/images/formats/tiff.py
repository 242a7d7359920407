"""TIFF, OME-TIFF and ImageJ hyperstacks."""

import math
import struct
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import numpy as np
import tifffile

from steerpoint.io.images.axes import unlabelled_axes
from steerpoint.io.images.formats.pictures import picture_scenes
from steerpoint.io.images.scene import Scene, Scenes, valid_pixel_size, warn_if_unequal
from steerpoint.io.units import micrometres

_CUT_SHORT = "the file is cut short"
_PRINTER_PIXEL_UM = 10.0  # coarser pixels in inches or centimetres are a print setting, such as 72 dpi


class _CutShort(ValueError):
    """Pillow would show what is left of such a file as if it were whole."""


def tiff_scenes(path: Path) -> Scenes:
    """A scene for each series. Pillow gets a turn at a file that tifffile rejects."""
    try:
        with tifffile.TiffFile(path) as tiff:
            _check_whole(tiff)
            described = _ome_images(tiff)
            scenes = [
                (series.name or "", _scene(tiff, series, described[n] if n < len(described) else None))
                for n, series in enumerate(tiff.series)
                if n == 0 or not series.keyframe.is_reduced  # not thumbnails
            ]
        first = scenes[0][1].source
        first[(0,) * len(first.shape)]  # an encoding that tifffile lacks shows only on reading
        return [(name, partial(replace, scene)) for name, scene in scenes]
    except _CutShort:
        raise
    except Exception as error:
        try:
            return picture_scenes(path)
        except Exception:
            raise error from None


def _check_whole(tiff: tifffile.TiffFile) -> None:
    """tifffile reads a cut file as fewer planes, or fills it with zeros."""
    handle, size = tiff.filehandle, tiff.filehandle.size
    try:
        last = tiff.pages[-1]
    except (IndexError, ValueError, struct.error):
        raise _CutShort(_CUT_SHORT) from None
    counts = last.databytecounts
    if last.keyframe and last.keyframe.compression == tifffile.COMPRESSION.NONE and len(counts) == 1:
        counts = (min(counts[0], last.nbytes),)  # some writers overstate it
    if any(start + count > size for start, count in zip(last.dataoffsets, counts, strict=False)):
        raise _CutShort(_CUT_SHORT)
    handle.seek(tiff.pages.next_page_offset or 0)
    link = handle.read(tiff.tiff.offsetsize)
    if len(link) == tiff.tiff.offsetsize and struct.unpack(tiff.tiff.offsetformat, link)[0] + 2 > size:
        raise _CutShort(_CUT_SHORT)
    first = tiff.pages.first
    promised = (tiff.imagej_metadata or {}).get("images", 1)
    if len(tiff.pages) == 1 and first.is_final and first.dataoffsets[0] + promised * first.nbytes > size:
        raise _CutShort(_CUT_SHORT)


def _ome_images(tiff: tifffile.TiffFile) -> list[ElementTree.Element]:
    if not tiff.is_ome:
        return []
    try:
        return ElementTree.fromstring(tiff.ome_metadata or "").findall("{*}Image/{*}Pixels")
    except ElementTree.ParseError:
        return []


def _scene(tiff: tifffile.TiffFile, series: Any, ome: ElementTree.Element | None) -> Scene:
    axes = series.axes
    if series.kind == "shaped" and set(axes) <= set("QYX"):
        axes = unlabelled_axes(series.shape)
    source, *coarser = (_source(tiff, level) for level in series.levels)
    if ome is None:
        return Scene(source, axes, _tagged_pixel_size(tiff, series.keyframe), coarser=tuple(coarser))
    if any(page is None for page in series.pages):
        raise _CutShort("some of its planes are missing, or lie in companion files that are not beside it")
    y, x = (
        float(ome.get(f"PhysicalSize{axis}", 0))
        * (micrometres(ome.get(f"PhysicalSize{axis}Unit", "um")) or 0)
        for axis in "YX"
    )
    names = tuple(channel.get("Name", "") for channel in ome.findall("{*}Channel"))
    holders = dict.fromkeys(page.parent.filehandle.path for page in series.pages)
    files = tuple(Path(holder).resolve() for holder in holders)
    return Scene(source, axes, valid_pixel_size(y, x), names, tuple(coarser), files)


def _tagged_pixel_size(tiff: tifffile.TiffFile, page: Any) -> tuple[float, float] | None:
    if tiff.is_lsm:
        voxel = tiff.lsm_metadata or {}
        return valid_pixel_size(voxel.get("VoxelSizeY", 0) * 1e6, voxel.get("VoxelSizeX", 0) * 1e6)
    if "XResolution" not in page.tags or "YResolution" not in page.tags:
        return None
    imagej = tiff.imagej_metadata or {}
    x_unit = imagej.get("unit", getattr(page.resolutionunit, "name", ""))
    x_length, y_length = (micrometres(unit) or 0 for unit in (x_unit, imagej.get("yunit", x_unit)))
    x_count, y_count = (count or math.nan for count in page.resolution)
    typed_by_user = "unit" in imagej and x_unit != "inch"
    if not x_length or (not typed_by_user and x_length / x_count > _PRINTER_PIXEL_UM):
        warn_if_unequal(1 / y_count, 1 / x_count, tiff.filename)
        return None
    return valid_pixel_size(y_length / y_count, x_length / x_count)


def _source(tiff: tifffile.TiffFile, series: Any) -> Any:
    if series.dataoffset is not None and not series.is_multifile:
        dtype = np.dtype(tiff.byteorder + series.dtype.char)
        if series.dataoffset + series.nbytes > tiff.filehandle.size:
            raise _CutShort(_CUT_SHORT)
        return _Uncompressed(Path(tiff.filehandle.path), series.dataoffset, series.shape, dtype)
    import zarr

    return zarr.open_array(series.aszarr(level=0), mode="r")  # reopens the file when it reads


@dataclass(frozen=True)
class _Uncompressed:
    """Pixels that lie in one run. The file is mapped only during a read, so it is never left locked."""

    path: Path
    offset: int
    shape: tuple[int, ...]
    dtype: np.dtype

    def __getitem__(self, key: Any) -> np.ndarray:
        return np.array(np.memmap(self.path, self.dtype, "r", self.offset, self.shape)[key])
