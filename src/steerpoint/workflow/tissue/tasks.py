"""One plane's tracing, as a value that can be sent to another machine."""

import hashlib
import json
import threading
from dataclasses import dataclass
from functools import cached_property, lru_cache
from pathlib import Path
from typing import Any, NamedTuple

from steerpoint.io.documents import software_version
from steerpoint.io.images import Image, ImageFile
from steerpoint.io.labels import read_labels
from steerpoint.io.settings import Settings, pixel_shape, pixel_size_um
from steerpoint.io.tissue import Traced
from steerpoint.mechanics.forces import infer_forces, no_forces
from steerpoint.survey.plane import gathered_doubts
from steerpoint.tissue.network import Network, without_units
from steerpoint.tissue.tracing import trace_network
from steerpoint.workflow.batch.tasks import PlaneTask
from steerpoint.workflow.errors import describe_error
from steerpoint.workflow.masks import mask_plane, read_mask

_READERS: dict[str, Any] = {"labels": read_labels, "mask": read_mask}
_reading = threading.Lock()


def trace_plane(
    plane: Any, settings: Settings, pixel_size: tuple[float, float] | None = None, **more: Any
) -> Network:
    """`trace_network` with these settings, for the widget and the command. `pixel_size` is the file's."""
    network = trace_network(
        plane,
        radius=settings.radius,
        line_width=settings.line_width,
        pixel_size=pixel_shape(settings, pixel_size),
        polarity=settings.polarity,  # type: ignore[arg-type]
        sensitivity=settings.sensitivity,
        **more,
    )
    return network if pixel_size_um(settings, pixel_size) else without_units(network)


class Regions(NamedTuple):
    """A file of labels, or a mask."""

    path: Path
    stamp: str  # changes when the file does


@dataclass(frozen=True, eq=False)
class NetworkTask:
    plane: PlaneTask
    regions: dict[str, Regions]  # by the argument of `trace_network` that they become
    tensions: bool

    @cached_property
    def key(self) -> str:
        """Equal for two tasks only if they give the same network."""
        facts = ["network", self.plane.key, self.regions, self.tensions]
        return hashlib.sha256(json.dumps(facts, default=str).encode()).hexdigest()[:32]

    def run(self) -> tuple[list[Traced], list[str]] | str:
        """Why there is no network; or a list of one, which its taker empties to free memory, and doubts."""
        task = self.plane
        if task.release != software_version():
            return (
                f"A worker has steerpoint {software_version()}. Give it {task.release}, as the command has."
            )
        try:
            with _reading:
                image, regions = _open(task.path, task.stamp, task.settings, tuple(self.regions.items()))
            given = {name: mask_plane(planes, task.places) for name, planes in regions.items()}
            plane = image.pixels.at(task.places)
            with gathered_doubts() as doubts:
                network = trace_plane(plane, task.settings, image.pixel_size, **given)
            solve = infer_forces if len(network.cells) else no_forces
            return [Traced(network, solve(network) if self.tensions else None)], doubts
        except Exception as error:  # one bad plane must not end the run
            return describe_error(error)


@lru_cache(maxsize=2)
def _open(
    path: Path, stamp: str, settings: Settings, regions: tuple[tuple[str, Regions], ...]
) -> tuple[Image, dict[str, Any]]:
    """The planes of a file mostly come one after another, so its labels are read once."""
    image = ImageFile(path).read(settings)
    return image, {name: _READERS[name](file.path, image) for name, file in regions}
