"""The results of one image under one set of options, remembered by position.

Points are recognised by where they are, not by napari's events: those give negative indices for added
points and are not sent for pasted ones.
"""

import time
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from steerpoint.fit.arguments import checked_options, inside_image, plane_of
from steerpoint.io.settings import Settings
from steerpoint.junctions.explain import explain_fit
from steerpoint.plugin.layers.features import blank_table
from steerpoint.plugin.layers.source import Source
from steerpoint.survey.plane import Look, PlaneSurvey
from steerpoint.workflow.apply import apply_settings, measure_options

Region = Look | None

_FIRST_CHUNK, _LARGEST_CHUNK = 8, 4096
_STEP_SECONDS = 1.0  # long enough to outgrow the cost of a call; a click during a long job waits for one


class Measurements:
    """`measure` and `explain` run in the worker; the rest runs in the window's thread."""

    def __init__(self, source: Source, settings: Settings) -> None:
        self.source, self.settings = source, settings
        self.pixel_size = settings.pixel_size or source.pixel_size
        self._surveys: dict[tuple[int, ...], PlaneSurvey] = {}
        self._rows = blank_table()
        self._spans: dict[tuple[float, ...], tuple[int, int]] = {}  # a position's first row, and how many

    def measure(self, positions: np.ndarray) -> Iterator[tuple[float, tuple[np.ndarray, pd.DataFrame]]]:
        """Measure region by region, as each has its own filters, in chunks that each take a moment."""
        done, size = 0, _FIRST_CHUNK
        for region, members in self._by_region(positions).items():
            settings, waiting = self._settings_in(region, positions[members[0]]), positions[members]
            while len(waiting):
                chunk, waiting, started = waiting[:size], waiting[size:], time.perf_counter()
                table = self._measure_chunk(chunk, settings)
                if len(chunk) == size:
                    growth = np.clip(_STEP_SECONDS / (time.perf_counter() - started), 0.5, 4)
                    size = int(np.clip(size * growth, _FIRST_CHUNK, _LARGEST_CHUNK))
                done += len(chunk)
                yield done / len(positions), (chunk, table)

    def explain(self, position: np.ndarray) -> Any:
        (region,) = self._by_region(position[None])
        options = measure_options(self._settings_in(region, position), self.pixel_size)
        return explain_fit(self.source.pixels, position, **options)

    def add(self, positions: np.ndarray, table: pd.DataFrame) -> None:
        """Remember a table whose `point` column, in rising order, counts along `positions`."""
        counts = np.bincount(table["point"], minlength=len(positions))
        starts = len(self._rows) + np.cumsum(counts) - counts
        self._spans.update(
            zip(keys(positions), zip(starts.tolist(), counts.tolist(), strict=True), strict=True)
        )
        self._rows = pd.concat([self._rows, table] if len(self._rows) else [table], ignore_index=True)

    def missing(self, positions: np.ndarray, skipped: set[tuple[float, ...]]) -> np.ndarray:
        """The distinct positions that have no result yet, and are not to be skipped."""
        lacking = dict.fromkeys(
            key for key in keys(positions) if key not in self._spans and key not in skipped
        )
        return np.array(list(lacking)).reshape(-1, positions.shape[1])

    def table(self, positions: np.ndarray) -> tuple[pd.DataFrame, np.ndarray]:
        """The rows known for these positions, and for each a number that stays with it as points change."""
        spans = [self._spans.get(key, (0, 0)) for key in keys(positions)]
        starts, counts = np.array(spans, dtype=int).reshape(-1, 2).T
        row_ids = np.repeat(starts - np.cumsum(counts) + counts, counts) + np.arange(counts.sum())
        table = self._rows.take(row_ids).reset_index(drop=True)
        table["point"] = np.repeat(np.arange(len(positions)), counts)
        return table, row_ids

    def _measure_chunk(self, positions: np.ndarray, settings: Settings) -> pd.DataFrame:
        table = apply_settings(self.source.pixels, positions, settings, pixel_size=self.pixel_size)
        calibrated = self.settings.pixel_size or self.source.calibrated
        return table if calibrated else table.drop(columns=["y_um", "x_um"], errors="ignore")

    def _by_region(self, positions: np.ndarray) -> dict[Region, list[int]]:
        """Which positions share their estimated sizes. Those that need none are under None."""
        settings, shape = self.settings, self.source.pixels.shape
        from_template = settings.arms is None and np.ndim(settings.template) == 2
        estimated = not (from_template or (settings.radius and settings.line_width))
        groups: dict[Region, list[int]] = defaultdict(list)
        for number, inside in enumerate(inside_image(positions, shape) & estimated):
            *plane, y, x = positions[number].tolist()
            region = self._survey(tuple(map(int, plane))).at((y, x)) if inside else None
            groups[region].append(number)
        return groups

    def _settings_in(self, region: Region, position: np.ndarray) -> Settings:
        """With the sizes that `measure` would estimate anew at every click."""
        return replace(self.settings, **region.sizes._asdict()) if region else self.settings

    def _survey(self, plane: tuple[int, ...]) -> PlaneSurvey:
        if plane not in self._surveys:
            settings = self.settings
            options = checked_options(
                settings.radius, settings.line_width, self.pixel_size, settings.polarity
            )
            self._surveys[plane] = PlaneSurvey(plane_of(self.source.pixels, plane), options)
        return self._surveys[plane]


def keys(positions: np.ndarray) -> list[tuple[float, ...]]:
    """Positions in a form for sets. NaN equals nothing, so it becomes a place outside every image."""
    return list(map(tuple, np.where(np.isfinite(positions), positions, -1e9).tolist()))
