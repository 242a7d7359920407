"""ND2, through the library nd2."""

import itertools
import math
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import nd2
import numpy as np

from steerpoint.io.images.axes import UNKNOWN_AXIS
from steerpoint.io.images.scene import Calibration, Entry, Scene
from steerpoint.io.images.views import Gapped, Key, part_of

_IN_A_FRAME = "CYXS"  # the other axes are loops, which count frames


def nd2_scenes(path: Path) -> list[Entry]:
    """A scene for each stage position."""
    with nd2.ND2File(path) as file:
        sizes, channels = dict(file.sizes), file.metadata.channels or []
        loops = sum(axis not in _IN_A_FRAME for axis in sizes)
        mapped = not file.is_legacy and file.attributes.compressionType is None
        chunks = None if mapped else (1,) * loops + file.shape[loops:]
        pixels = _Frames(path, file.shape, file.dtype, chunks, loops, "S" in sizes)
        stage = [
            point.name
            for loop in file.experiment
            if loop.type == "XYPosLoop"
            for point in loop.parameters.points
        ]
        known = channels[0].volume.axesCalibrated if channels else (False,) * 3  # or else it says 1 µm
        steps = {axis: step for axis, step, real in zip("XYZ", file.voxel_size(), known, strict=True) if real}
        acquired = file.attributes.sequenceCount
    axes = "".join(axis if axis in "PTZCYXS" else UNKNOWN_AXIS for axis in sizes)
    counts = pixels.shape[:loops]
    present = np.arange(math.prod(counts)).reshape(counts) < acquired  # nd2 would give the others as black
    source = pixels if present.all() or not acquired else Gapped(pixels, present)
    scene = Scene(source, axes, Calibration(steps), tuple(channel.channel.name for channel in channels))
    names = [name or f"XYPos:{number}" for number, name in enumerate(stage or [""])]
    if "P" not in axes:
        return [Entry(names[0], lambda: scene)]
    return [Entry(name, partial(part_of, scene, {axes.index("P"): n})) for n, name in enumerate(names)]


@dataclass(frozen=True)
class _Frames:
    """Each read opens the file for itself. Threads that share one handle close it under each other."""

    path: Path
    shape: tuple[int, ...]
    dtype: np.dtype
    chunks: tuple[int, ...] | None
    loops: int
    colour: bool

    def __getitem__(self, key: Key) -> np.ndarray:
        numbers = np.arange(np.prod(self.shape[: self.loops], dtype=int)).reshape(self.shape[: self.loops])
        wanted, within = np.asarray(numbers[key[: self.loops]]), key[self.loops :]
        block = np.empty(np.broadcast_to(0, self.shape)[key].shape, self.dtype)
        with nd2.ND2File(self.path) as file:
            for place in itertools.product(*map(range, wanted.shape)):
                frame = file.read_frame(wanted[place]).reshape(self.shape[self.loops :])
                block[place] = (frame[..., ::-1] if self.colour else frame)[within]  # stored blue first
                del frame  # it is a view of the file, which cannot close while that lives
        return block
