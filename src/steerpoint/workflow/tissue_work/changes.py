"""The long work behind each button: tracing, tensions and edits. Each makes new planes, and changes none."""

from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import CancelledError
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from steerpoint.io.settings import Settings
from steerpoint.io.text import some_names
from steerpoint.io.tissue import Traced
from steerpoint.mechanics.forces import Forces, infer_forces, no_forces
from steerpoint.survey.plane import gathered_doubts
from steerpoint.tissue.editing import add_edge, nearest_edge, remove_edges
from steerpoint.tissue.network import Network
from steerpoint.workflow.errors import describe_error
from steerpoint.workflow.tissue import trace_plane
from steerpoint.workflow.tissue_work.progress import Progress, part
from steerpoint.workflow.tissue_work.starts import Start
from steerpoint.workflow.tissue_work.work import KeptPlane
from steerpoint.workflow.work.regions import Region, region_mask
from steerpoint.workflow.work.source import Plane, Source

Edit = Callable[[Network, Any], Network]  # takes a network and its pixels

MOST_SOLVED_AT_ONCE = 1500  # edges; their tensions take under a second
_TRACING_SHARE = 0.8  # of the time for edges and tensions together


@dataclass
class Run:
    """Traces some planes, or gives them tensions. `done` fills as it goes, so a cancelled run has results."""

    source: Source
    settings: Settings
    planes: Sequence[Plane]
    before: Mapping[Plane, KeptPlane]
    start: Start
    region: Region | None
    tensions: bool  # then planes that have edges keep them
    done: dict[Plane, KeptPlane] = field(default_factory=dict)
    problems: dict[Plane, str] = field(default_factory=dict)
    doubts: list[str] = field(default_factory=list)  # on the sizes or the polarity

    def __call__(self, progress: Progress) -> "Run":
        for number, plane in enumerate(self.planes):
            own = part(progress, number / len(self.planes), (number + 1) / len(self.planes))
            try:
                own(0.0)
                (self._infer if self.tensions else self._retrace)(plane, own)
            except CancelledError:
                raise
            except Exception as error:  # one bad plane must not spoil the others
                self.problems[plane] = _as_sentence(error)
        return self

    def report(self) -> str:
        """What went wrong, if anything did."""
        if len(self.planes) == 1 or not self.problems:
            return "".join(self.problems.values())
        names = [plane_name(self.source, plane) for plane in self.problems]
        first = next(iter(self.problems.values()))
        return f"{len(names)} of {len(self.planes)} planes failed ({some_names(names)}): {first}"

    def _trace(self, plane: Plane, progress: Progress) -> Network:
        source, given = self.source, self.start(plane)
        if self.region is not None:
            given["mask"] = np.asarray(region_mask(self.region, plane, source.pixels.shape))
            if not given["mask"].any():
                raise ValueError("The region covers none of this plane. Choose the whole image, or draw one.")
        settings = source.complete(self.settings)
        with gathered_doubts() as doubts:
            network = trace_plane(
                source.plane(plane), settings, source.pixel_size_um, progress=progress, **given
            )
        self.doubts += doubts
        return network

    def _retrace(self, plane: Plane, progress: Progress) -> None:
        """A plane that had tensions gets them again."""
        forced = plane in self.before and _wants_forces(self.before[plane])
        network = self._trace(plane, part(progress, 0, _TRACING_SHARE if forced else 1))
        forces = forces_of(network, part(progress, _TRACING_SHARE, 1)) if forced else None
        self.done[plane] = KeptPlane(Traced(network, forces), self.settings)

    def _infer(self, plane: Plane, progress: Progress) -> None:
        if (kept := self.before.get(plane)) is None:
            network = self._trace(plane, part(progress, 0, _TRACING_SHARE))
            kept = self.done[plane] = KeptPlane(Traced(network), self.settings)  # kept if the rest fails
            progress = part(progress, _TRACING_SHARE, 1)
        network, forces = kept.read()
        if forces is None or not len(network.cells):
            self.done[plane] = KeptPlane(Traced(network, infer_forces(network, progress)), kept.settings)


def _wants_forces(kept: KeptPlane) -> bool:
    return kept.awaits_forces or kept.read().forces is not None


def forces_of(network: Network, progress: Progress) -> Forces:
    return infer_forces(network, progress) if len(network.cells) else no_forces(network)


def edited(kept: KeptPlane, pixels: Any, edit: Edit, progress: Progress) -> KeptPlane:
    """The plane after an edit, with new tensions if it had some. A large one is left to await them."""
    forced, network = _wants_forces(kept), edit(kept.load().network, pixels)
    if forced and len(network.edges) <= MOST_SOLVED_AT_ONCE:
        return KeptPlane(Traced(network, forces_of(network, progress)), kept.settings)
    return KeptPlane(Traced(network), kept.settings, awaits_forces=forced)


def adding(path: np.ndarray) -> Edit:
    def add(network: Network, pixels: Any) -> Network:
        try:
            return add_edge(network, pixels, path)
        except ValueError as error:
            raise ValueError(_as_sentence(error)) from None

    return add


def removing(network: Network, edge: int) -> Edit:
    """The edge is known by its place, since an edit that is still under way numbers all afresh."""
    path = network.paths[edge]
    middle = (path[len(path) // 2] + path[(len(path) - 1) // 2]) / 2

    def remove(now: Network, pixels: Any) -> Network:
        found, distance = nearest_edge(now, middle)
        if distance > now.line_width / 2:
            raise ValueError("That edge is removed already.")
        return remove_edges(now, pixels, [found])

    return remove


def _as_sentence(error: Exception) -> str:
    text = describe_error(error).rstrip(".")
    return f"{text[:1].upper()}{text[1:]}."


def plane_name(source: Source, plane: Plane) -> str:
    """Such as "frame 3, z 0"; empty for a flat image."""
    return ", ".join(f"{name} {at}" for name, at in zip(source.plane_columns, plane, strict=True))
