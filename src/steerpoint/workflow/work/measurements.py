"""The fits of one image under one set of settings, remembered so that none is made twice."""

import threading
import time
from collections import defaultdict
from collections.abc import Hashable, Iterator, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from steerpoint.fit.arguments import checked_options, inside_image, plane_of
from steerpoint.io.settings import Settings, pixel_shape
from steerpoint.junctions.explain import explain_fit
from steerpoint.junctions.hints import Hint
from steerpoint.survey.plane import PlaneSurvey, warn
from steerpoint.workflow.apply import apply_settings, measure_options
from steerpoint.workflow.work.points import Key
from steerpoint.workflow.work.source import Plane, Source

_FIRST_CHUNK, _LARGEST_CHUNK = 128, 4096  # fits. Of fewer, most time would go to the call itself
_STEP_SECONDS = 1.0  # long enough to outgrow the cost of a call, and short enough for Cancel


class Request(NamedTuple):
    """One fit. Equal keys give equal rows."""

    key: tuple[Key, Hint | None]
    position: np.ndarray


Chunk = tuple[list[Hashable], pd.DataFrame]  # keys, and rows whose `point` counts along them


def blank_table() -> pd.DataFrame:
    """The columns that every results table has, with no rows."""
    numbers = ("y", "x", "angle_deg", "period_deg", "crlb_deg", "se_deg")
    columns = {"point": np.empty(0, int), **dict.fromkeys(numbers, np.empty(0))}
    return pd.DataFrame(columns | {"status": np.empty(0, object), "radius": np.empty(0)})


class Measurements:
    """`measure` and `explain` may run in other threads. They change nothing that the rest reads."""

    def __init__(self, source: Source, settings: Settings) -> None:
        self.source, self.settings = source, source.complete(settings)
        self.pixel_size = pixel_shape(self.settings, source.pixel_size_um)
        self.dark: bool | None = None  # the polarity of the latest fits
        self._surveys: dict[Plane, PlaneSurvey] = {}
        self._surveying = threading.Lock()
        self._rows = blank_table()
        self._spans: dict[Hashable, tuple[int, int]] = {}  # a fit's first row, and how many it has

    def __contains__(self, key: Hashable) -> bool:
        return key in self._spans

    def doubts(self, plane: Plane) -> list[str]:
        """Sentences on sizes that may be wrong, or on the polarity."""
        return list(self._surveys[plane].warnings) if plane in self._surveys else []

    def measure(self, requests: Sequence[Request]) -> Iterator[tuple[float, Chunk]]:
        """Yields the share that is done and a chunk for `add`. Each takes a moment."""
        done, size = 0, _FIRST_CHUNK
        for settings, waiting in self._groups(requests):
            while waiting:
                chunk, waiting, started = waiting[:size], waiting[size:], time.perf_counter()
                hints = {number: hint for number, ((_, hint), _) in enumerate(chunk) if hint}
                positions = np.array([request.position for request in chunk])
                table = apply_settings(
                    self.source.pixels, positions, settings, pixel_size=self.source.pixel_size_um, hints=hints
                )
                if len(chunk) == size:
                    growth = np.clip(_STEP_SECONDS / (time.perf_counter() - started), 0.5, 8)
                    size = int(np.clip(size * growth, _FIRST_CHUNK, _LARGEST_CHUNK))
                done += len(chunk)
                yield done / len(requests), ([request.key for request in chunk], table)

    def explain(self, request: Request) -> Any:
        ((settings, _),) = self._groups([request])
        options = measure_options(settings, self.source.pixel_size_um)
        return explain_fit(self.source.pixels, request.position, **options, hint=request.key[1])

    def add(self, chunk: Chunk) -> None:
        fits, table = chunk
        counts = np.bincount(table["point"], minlength=len(fits))
        starts = len(self._rows) + np.cumsum(counts) - counts
        self._spans.update(zip(fits, zip(starts.tolist(), counts.tolist(), strict=True), strict=True))
        self._rows = pd.concat([self._rows, table] if len(self._rows) else [table], ignore_index=True)

    def table(self, fits: Sequence[Hashable]) -> tuple[pd.DataFrame, np.ndarray]:
        """The rows known of these fits, and for each a number that stays with it as points change."""
        spans = [self._spans.get(key, (0, 0)) for key in fits]
        starts, counts = np.array(spans, dtype=int).reshape(-1, 2).T
        row_ids = np.repeat(starts - np.cumsum(counts) + counts, counts) + np.arange(counts.sum())
        table = self._rows.take(row_ids).reset_index(drop=True)
        table["point"] = np.repeat(np.arange(len(fits)), counts)
        return table, row_ids

    def _groups(self, requests: Sequence[Request]) -> Iterator[tuple[Settings, list[Request]]]:
        """The requests that share their filters, with what `measure` would estimate anew at every click."""
        settings = self.settings
        inside = inside_image(np.array([request.position for request in requests]), self.source.pixels.shape)
        from_template = settings.arms is None and np.ndim(settings.template) == 2
        by_plane: dict[Plane | None, list[Request]] = defaultdict(list)
        for request, surveyed in zip(requests, inside & (not from_template), strict=True):
            by_plane[tuple(map(int, request.key[0][:-2])) if surveyed else None].append(request)
        for plane, members in by_plane.items():
            if plane is None:
                yield settings, members
                continue
            with self._surveying:
                survey = self._survey(plane)
                looks = survey.looks(np.array([request.position[-2:] for request in members]))
            warn(survey.warnings)
            for (sizes, self.dark), rows in looks.items():
                group = [members[row] for row in rows]
                yield replace(settings, polarity="dark" if self.dark else "bright", **sizes._asdict()), group

    def _survey(self, plane: Plane) -> PlaneSurvey:
        if plane not in self._surveys:
            settings = self.settings
            options = checked_options(
                settings.radius, settings.line_width, self.pixel_size, settings.polarity
            )
            self._surveys[plane] = PlaneSurvey(plane_of(self.source.pixels, plane), options)
        return self._surveys[plane]
