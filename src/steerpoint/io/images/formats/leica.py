"""A series of a LIF file, through liffile. bioio, which is built on it, knows only scans in y and x."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from liffile import LifFile

from steerpoint.io.images.axes import UNKNOWN_AXIS
from steerpoint.io.images.scene import Calibration, Scene
from steerpoint.io.images.views import Key
from steerpoint.io.units import micrometres

_LENGTHS = {"1": "X", "2": "Y", "3": "Z"}  # by Leica's DimID
_WAVELENGTHS = ("λ", "Λ")


def lif_scene(path: Path, number: int) -> Scene | None:
    """The series, or None for a mosaic, which bioio stitches."""
    with LifFile(path) as file:
        image: Any = file.images[number]
        if "M" in image.dims:
            return None
        description = image.xml_element.find("Data/Image")
        pixels = _Series(path, number, image.shape, image.dtype)
        wavelength = "S" if "C" in image.dims else "C"  # each one is a channel
        axes = "".join(
            wavelength if a in _WAVELENGTHS else a if a in tuple("TZCYXS") else UNKNOWN_AXIS
            for a in image.dims
        )
    steps = {
        _LENGTHS[side.get("DimID")]: abs(float(side.get("Length")))
        / gaps
        * (micrometres(side.get("Unit")) or 0)
        for side in description.iter("DimensionDescription")
        if side.get("DimID") in _LENGTHS and (gaps := int(side.get("NumberOfElements")) - 1)
    }
    names = () if set(_WAVELENGTHS) & set(image.dims) else _channel_names(description)
    return Scene(pixels, axes, Calibration(steps), names)


def _channel_names(description: Any) -> tuple[str, ...]:
    """As bioio names them: by their colour, and on a widefield stand also by contrast and filter cube."""
    stands = {
        stand.get("LUT"): "--".join(
            stand.get(key, "") for key in ("LUT", "ContrastingMethodName", "FluoCubeName")
        )
        for stand in reversed(list(description.iter("WideFieldChannelInfo")))
    }
    channels = sorted(
        description.iter("ChannelDescription"), key=lambda channel: int(channel.get("BytesInc", 0))
    )
    return tuple(stands.get(channel.get("LUTName"), channel.get("LUTName", "")) for channel in channels)


@dataclass(frozen=True)
class _Series:
    path: Path
    number: int
    shape: tuple[int, ...]
    dtype: np.dtype

    def __getitem__(self, key: Key) -> np.ndarray:
        with LifFile(self.path) as file:  # copy-on-write, since liffile puts colours in order where they lie
            image: Any = file.images[self.number]
            return np.array(image.asarray(mode="c", out="memmap")[key])
