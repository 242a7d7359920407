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
from steerpoint.io.settings import Settings
from steerpoint.io.tissue import Traced
from steerpoint.mechanics.forces import infer_forces, no_forces
from steerpoint.tissue.network import Network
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
    return trace_network(
        plane,
        radius=settings.radius,
        line_width=settings.line_width,
        pixel_size=settings.pixel_size or pixel_size,
        polarity=settings.polarity,  # type: ignore[arg-type]
        sensitivity=settings.sensitivity,
        **more,
    )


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

    def run(self) -> list[Traced] | str:
        """Why there is no network; or a list of one, which its taker empties to free the memory."""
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
            network = trace_plane(plane, task.settings, image.pixel_size, points=task.points, **given)
            if not self.tensions:
                return [Traced(network)]
            return [Traced(network, infer_forces(network) if len(network.cells) else no_forces(network))]
        except Exception as error:  # one bad plane must not end the run
            return describe_error(error)


@lru_cache(maxsize=2)
def _open(
    path: Path, stamp: str, settings: Settings, regions: tuple[tuple[str, Regions], ...]
) -> tuple[Image, dict[str, Any]]:
    """The planes of a file mostly come one after another, so its labels are read once."""
    image = ImageFile(path).read(settings)
    return image, {name: _READERS[name](file.path, image) for name, file in regions}
