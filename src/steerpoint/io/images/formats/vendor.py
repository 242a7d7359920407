"""CZI, LIF and ND2, whose libraries come with the extra `formats`."""

import importlib
import warnings
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from steerpoint.io.extras import missing_extra
from steerpoint.io.images.scene import Calibration, Entry, Scene
from steerpoint.io.images.views import Key


def vendor_scenes(path: Path) -> list[Entry]:
    """The file's scenes, with mosaics stitched."""
    kind = path.suffix.lower().lstrip(".")
    path.open("rb").close()  # the libraries would hide a lack of permission
    try:
        if kind == "nd2":
            from steerpoint.io.images.formats.nikon import nd2_scenes

            return nd2_scenes(path)
        from bioio import BioImage

        file = BioImage(path, reader=importlib.import_module(f"bioio_{kind}").Reader)
        return [Entry(str(name), partial(_scene, file, path, n)) for n, name in enumerate(file.scenes)]
    except ImportError as error:
        raise missing_extra(f"Reading {kind.upper()} files", "formats") from error
    except Exception as error:  # their own messages run to many lines, or quote raw bytes
        raise ValueError(
            f"it is cut short or damaged, or a kind of {kind.upper()} that its reader lacks"
        ) from error


def _scene(file: Any, path: Path, number: int) -> Scene:
    if path.suffix.lower() == ".lif":
        from steerpoint.io.images.formats.leica import lif_scene

        if scene := lif_scene(path, number):
            return scene
    file.set_scene(number)
    for axis, size in file.reader.dims.items():
        if size > 1 and axis not in file.dims.order and axis != "M":
            warnings.warn(f"Only the first of {size} positions along the axis {axis} is read.", stacklevel=2)
    axes = file.dims.order
    pixels = _czi_pixels(path, number, axes) if path.suffix.lower() == ".czi" else file.dask_data
    calibration = Calibration(file.physical_pixel_sizes._asdict())
    return Scene(pixels, axes, calibration, tuple(map(str, file.channel_names or ())))


def _czi_pixels(path: Path, number: int, axes: str) -> "_CziPixels":
    from bioio_czi import Reader

    reader = Reader(path)  # one for each scene, since a reader has a current one
    reader.set_scene(number)
    sizes = dict(reader.dims.items())
    shape = tuple(sizes.get(axis, 1) for axis in axes)
    return _CziPixels(reader, axes, shape, reader.dtype)


@dataclass(frozen=True)
class _CziPixels:
    """Reads just the region that is asked for. bioio's Dask array of a colour image has blue three times."""

    reader: Any
    axes: str
    shape: tuple[int, ...]
    dtype: np.dtype

    def __getitem__(self, key: Key) -> np.ndarray:
        shape = np.broadcast_to(0, self.shape)[key].shape
        if 0 in shape:
            return np.empty(shape, self.dtype)
        spans = {
            axis: slice(*at.indices(size)) if isinstance(at, slice) else slice(at % size, at % size + 1)
            for axis, at, size in zip(self.axes, key, self.shape, strict=True)
            if axis in self.reader.dims.order and axis != "S"
        }
        block = self.reader.get_image_data(self.axes, **spans)
        if "S" in self.axes:
            block = block[..., 2::-1][..., key[-1]]  # stored blue first
        return block.reshape(shape)
