"""The sizes and polarity at each place of one plane, and what is doubtful about them."""

import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np

from steerpoint.core.threads import run_all
from steerpoint.fit.arguments import Options
from steerpoint.survey.regions import (
    GLANCE_SIDE,
    Box,
    Region,
    box_about,
    box_of,
    busiest_regions,
    regions_of,
    sections_in,
)
from steerpoint.survey.sections import Sections
from steerpoint.survey.sizes import WITHOUT_LINES, SizeMap, Sizes, completed

DECISIVE = 3.0  # evidence for one polarity over the other: noise gives up to 2.5, and specimens over 10
LEAST_EVIDENCE = 30.0  # added to each, since a speck of noise can give as much; about one clear, short line
FEWEST_SECTIONS = 5
MOST_TRIED = 3  # regions of a large plane, in the search for one with lines

NO_CLEAR_LINES = (
    "No clear lines were found, so the estimated {} may be wrong. If the image does have lines, give {}."
)
WRONG_POLARITY = (
    "The lines look {0} on a {1} background, but were taken to be {1}. Set the polarity to '{0}' or 'auto'."
)


class SurveyWarning(UserWarning):
    """The estimated sizes are doubtful, or the polarity looks wrong."""


class Look(NamedTuple):
    sizes: Sizes
    dark: bool


class _Part:
    """One box of the plane."""

    def __init__(self, plane: Any, box: Box, options: Options) -> None:
        self.options = options
        self.pitch = np.array([options.aspect, 1.0])
        self.corner = np.array([part.start for part in box])
        self.extent = (np.array([part.stop for part in box]) - self.corner) * self.pitch
        self.sections = sections_in(plane, box, options.aspect)
        bright, dark = (
            (LEAST_EVIDENCE + kind.evidence().sum() for kind in self.sections) if self.sections else (1, 1)
        )
        self.looks_dark = bool(dark > bright)
        self.clear = bool(max(bright / dark, dark / bright) > DECISIVE)
        self.dark = self.looks_dark if options.polarity == "auto" else options.polarity == "dark"

    @cached_property
    def map(self) -> SizeMap | None:
        if self.sections is None or (self.options.radius and self.options.line_width):
            return None
        lines: Sections = self.sections[self.dark]
        enough = len(lines.places) >= FEWEST_SECTIONS
        return SizeMap(lines, self.extent, self.options.line_width) if enough else None

    def doubts(self) -> Iterator[str]:
        options = self.options
        if self.clear and self.looks_dark != self.dark:
            yield WRONG_POLARITY.format(*(("dark", "bright") if self.looks_dark else ("bright", "dark")))
        unknown = {
            "radius": not options.radius,
            "line width": not options.line_width,
            "polarity": options.polarity == "auto",
        }
        names = [name for name, left_out in unknown.items() if left_out]
        if names and self.sections and not self.clear:
            listed = " and ".join(filter(None, [", ".join(names[:-1]), names[-1]]))
            yield NO_CLEAR_LINES.format(listed, "them" if len(names) > 1 else "it")


class PlaneSurvey:
    """Fills in what the options leave open. It reads only near the places asked for, and only once.

    A region with no clear lines takes what is typical of the plane. `warnings` grows as places are asked for.
    If nothing is left open, `check` still has a glance at the polarity.
    """

    def __init__(self, plane: Any, options: Options, check: bool = True) -> None:
        self.plane, self.options = plane, options
        self._check = check and isinstance(plane, np.ndarray)  # a lazy plane is not read just for that
        self.warnings: list[str] = []
        self._parts: dict[Region, _Part] = {}
        self._looks: dict[tuple[Any, ...], Look] = {}
        self._given = None
        if options.radius and options.line_width and options.polarity != "auto":
            self._given = Look(Sizes(options.radius, options.line_width), options.polarity == "dark")

    def _part(self, region: Region) -> _Part:
        if region not in self._parts:
            self._parts[region] = _Part(self.plane, box_of(self.plane.shape, region), self.options)
        return self._parts[region]

    @cached_property
    def _typical(self) -> _Part:
        if self._given:
            shape = self.plane.shape
            part = _Part(self.plane, box_about(shape, np.divide(shape, 2), GLANCE_SIDE), self.options)
        else:
            regions = busiest_regions(self.plane)[:MOST_TRIED]
            part = next((p for p in map(self._part, regions) if p.clear), None) or self._part(regions[0])
        self._note(part)
        return part

    def _note(self, part: _Part) -> None:
        self.warnings += [doubt for doubt in part.doubts() if doubt not in self.warnings]

    def _look(self, part: _Part, rungs: tuple[int, ...] = (0, 0)) -> Look:
        if (part, rungs) not in self._looks:
            found = part.map.sizes(np.array(rungs)) if part.map else WITHOUT_LINES
            self._looks[part, rungs] = Look(completed(found, self.options, self.plane.shape), part.dark)
            self._note(part)
        return self._looks[part, rungs]

    def _in_region(self, region: Region, places: np.ndarray) -> Iterator[tuple[Look, np.ndarray]]:
        part = self._part(region)
        if not (part.clear and part.map):
            yield self._look(part if part.clear else self._typical), np.arange(len(places))
            return
        for rungs, members in alike(part.map.rungs_at((places - part.corner) * part.pitch)):
            yield self._look(part, rungs), members

    def looks(self, places: np.ndarray) -> dict[Look, np.ndarray]:
        """Each look that these (y, x) rows have, and the numbers of the rows that have it."""
        if self._given:
            return {self.at(places[0]): np.arange(len(places))} if len(places) else {}
        by_region = list(alike(regions_of(self.plane.shape, places)))
        if unread := [region for region, _ in by_region if region not in self._parts]:
            run_all([partial(self._part, region) for region in unread])
        found: dict[Look, list[np.ndarray]] = {}
        for region, members in by_region:
            for look, rows in self._in_region(region, places[members]):
                found.setdefault(look, []).append(members[rows])
        return {look: np.sort(np.concatenate(parts)) for look, parts in found.items()}

    def among_lines(self, places: np.ndarray, dark: bool) -> np.ndarray:
        """Whether the region of each (y, x) row has clear lines of this polarity."""
        found = np.zeros(len(places), bool)
        for region, members in alike(regions_of(self.plane.shape, places)):
            found[members] = self._part(region).clear and self._part(region).looks_dark == dark
        return found

    def at(self, place: Any) -> Look:
        """At this (y, x), or with None what is typical of the plane."""
        if place is None or (self._given and self._check):
            return self._look(self._typical)
        if self._given:
            return self._given
        y, x = regions_of(self.plane.shape, places := np.array([place], float))[0].tolist()
        part = self._part((y, x))
        if not (part.clear and part.map):
            return self._look(part if part.clear else self._typical)
        return self._look(part, tuple(part.map.rungs_at((places - part.corner) * part.pitch)[0].tolist()))


def alike(keys: np.ndarray) -> Iterator[tuple[Any, np.ndarray]]:
    """Each distinct row of whole numbers, and the numbers of the rows that equal it."""
    order = np.lexsort(keys.T[::-1]) if keys.shape[1] else np.arange(len(keys))
    for members in np.split(order, np.flatnonzero(np.diff(keys[order], axis=0).any(axis=1)) + 1):
        if len(members):
            yield tuple(keys[members[0]].tolist()), members


_gathered: ContextVar[list[str] | None] = ContextVar("gathered", default=None)


@contextmanager
def gathered_doubts() -> Iterator[list[str]]:
    """Keep this thread's doubts in a list, for a caller that knows which image they are about."""
    sentences: list[str] = []
    token = _gathered.set(sentences)
    try:
        yield sentences
    finally:
        _gathered.reset(token)


def warn(sentences: Iterable[str]) -> None:
    if (gathered := _gathered.get()) is not None:
        gathered.extend(sentences)
        return
    for sentence in sentences:
        warnings.warn(sentence, SurveyWarning, stacklevel=3)


def is_dark(plane: Any, place: Any, options: Options) -> bool:
    """The polarity alone. One that was given needs no pixels."""
    if options.polarity == "auto":
        return PlaneSurvey(plane, options).at(place).dark
    return options.polarity == "dark"
