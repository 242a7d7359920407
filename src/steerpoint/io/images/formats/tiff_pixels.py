"""A TIFF's pixels, read on demand, and the checks that they are all there."""

import math
import struct
import sys
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import tifffile

from steerpoint.io.images.scene import Refused, check_size
from steerpoint.io.images.views import Key

_CUT_SHORT = "the file is cut short"


def check_whole(tiff: tifffile.TiffFile) -> None:
    """tifffile reads a cut file as fewer planes, or fills it with zeros."""
    handle, size = tiff.filehandle, tiff.filehandle.size
    try:
        last = tiff.pages[-1]
    except (IndexError, ValueError, struct.error):
        raise Refused(_CUT_SHORT) from None
    first = tiff.pages.first
    compressed = first.compression != tifffile.COMPRESSION.NONE
    sides = (first.imagelength, first.imagewidth)
    piece = (first.tilelength, first.tilewidth) if first.is_tiled else (first.rowsperstrip, sides[1])
    check_size(sides, piece=piece if compressed else ())
    if (compressed or first.is_tiled) and all(piece) and len(first.dataoffsets) < math.prod(first.chunked):
        raise Refused(f"it claims {sides[0]:,} × {sides[1]:,} pixels, and holds only a part of them")
    counts = last.databytecounts
    if last.keyframe and last.keyframe.compression == tifffile.COMPRESSION.NONE and len(counts) == 1:
        counts = (min(counts[0], last.nbytes),)  # some writers overstate it
    if any(start + count > size for start, count in zip(last.dataoffsets, counts, strict=False)):
        raise Refused(_CUT_SHORT)
    handle.seek(tiff.pages.next_page_offset or 0)
    link = handle.read(tiff.tiff.offsetsize)
    if len(link) == tiff.tiff.offsetsize and struct.unpack(tiff.tiff.offsetformat, link)[0] + 2 > size:
        raise Refused(_CUT_SHORT)
    # In a set of files, ImageJ's count is that of the whole set.
    promised = 1 if tiff.is_ome or tiff.is_micromanager else (tiff.imagej_metadata or {}).get("images", 1)
    if len(tiff.pages) == 1 and first.is_final and first.dataoffsets[0] + promised * first.nbytes > size:
        raise Refused(_CUT_SHORT)


def check_decodable(page: Any) -> None:
    """An encoding that tifffile lacks shows only on decoding, so decode the first strip or tile."""
    if not page.is_final and page.databytecounts[0] and not page.parent.filehandle.closed:
        next(page.segments(maxworkers=1, buffersize=1))


def series_pixels(series: Any) -> Any:
    """An array of one level of a series, which reopens its files when it reads."""
    whole = not series.is_multifile and (
        series.is_truncated or all(page is not None for page in series.pages)
    )
    if whole and series.dataoffset is not None:
        holder = series.keyframe.parent  # in a set, this need not be the file that was opened
        if series.dataoffset + series.nbytes > holder.filehandle.size:
            raise Refused(_CUT_SHORT)
        dtype = np.dtype(holder.byteorder + series.dtype.char)
        return _Uncompressed(Path(holder.filehandle.path), series.dataoffset, series.shape, dtype)
    import zarr

    try:
        return zarr.open_array(series.aszarr(level=0), mode="r")
    except (ImportError, ValueError) as error:
        if isinstance(error, ValueError) and "zarr" not in str(error).lower():
            raise
        raise ImportError(
            f"tifffile {tifffile.__version__} does not work with zarr {zarr.__version__} ({error}). "
            f"Renew both with: {sys.executable} -m pip install --upgrade tifffile zarr"
        ) from error


@dataclass(frozen=True)
class _Uncompressed:
    """Pixels that lie in one run. The file is mapped only during a read, so it is never left locked."""

    path: Path
    offset: int
    shape: tuple[int, ...]
    dtype: np.dtype

    def __getitem__(self, key: Key) -> np.ndarray:
        return np.array(np.memmap(self.path, self.dtype, "r", self.offset, self.shape)[key])
