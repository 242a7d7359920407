"""CZI, LIF and ND2, through bioio."""

import importlib
import warnings
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from steerpoint.io.extras import missing_extra
from steerpoint.io.images.scene import Scene, Scenes, valid_pixel_size


def vendor_scenes(path: Path) -> Scenes:
    """The file's scenes, with mosaics stitched."""
    kind = path.suffix.lower().lstrip(".")
    try:
        from bioio import BioImage

        reader = importlib.import_module(f"bioio_{kind}").Reader
    except ImportError as error:
        raise missing_extra(f"Reading {kind.upper()} files", "formats") from error
    path.open("rb").close()  # bioio would hide a lack of permission
    try:
        file = BioImage(path, reader=reader)
        names = file.scenes
    except Exception as error:  # their own messages run to many lines, or quote raw bytes
        raise ValueError(
            f"it is cut short or damaged, or a kind of {kind.upper()} that bioio lacks"
        ) from error
    return [(str(name), partial(_scene, file, path, number)) for number, name in enumerate(names)]


def _scene(file: Any, path: Path, number: int) -> Scene:
    file.set_scene(number)
    for axis, size in file.reader.dims.items():
        if size > 1 and axis not in file.dims.order and axis != "M":
            warnings.warn(f"Only the first of {size} positions along the axis {axis} is read.", stacklevel=2)
    sizes = file.physical_pixel_sizes
    pixel_size = valid_pixel_size(sizes.Y, sizes.X)
    if path.suffix.lower() == ".lif":
        scan = _WavelengthScan(path, number)
        if scan.axes is not None:
            return Scene(scan, scan.axes, pixel_size)
    return Scene(file.dask_data, file.dims.order, pixel_size, tuple(map(str, file.channel_names or ())))


class _WavelengthScan:
    """A LIF series over wavelengths, which bioio fails on, from the library under it. Each is a channel."""

    def __init__(self, path: Path, number: int) -> None:
        from liffile import LifFile

        self._open, self._number = partial(LifFile, path), number
        with self._open() as file:
            image = file.images[number]
            self.shape, self.dtype, axes = image.shape, image.dtype, "".join(image.dims)
        letter = "S" if "C" in axes else "C"
        self.axes = axes.replace("λ", letter).replace("Λ", letter) if "λ" in axes.lower() else None

    def __getitem__(self, key: Any) -> np.ndarray:
        with self._open() as file:
            return np.array(file.images[self._number].asarray(out="memmap")[key])
