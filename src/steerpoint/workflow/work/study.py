"""Saved results of any number of images, opened to be looked through, corrected and saved whole."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd

from steerpoint.io.results import Results, images_in, settings_of
from steerpoint.io.results import Source as SavedSource
from steerpoint.io.settings import Settings
from steerpoint.workflow.building import build_results
from steerpoint.workflow.work.measurements import Chunk, Measurements, Request
from steerpoint.workflow.work.saved import Saved
from steerpoint.workflow.work.source import Plane
from steerpoint.workflow.work.work import Work, same_fits


class Study:
    """Its `images` are numbered from 0. One that was measured in several channels counts once for each."""

    def __init__(self, results: Results, path: Path | None = None) -> None:
        self.opened, self.path = results, path
        self.images = list(_images(results))
        self.works: dict[int, Work] = {}  # of the images that were shown
        self.unreadable: set[int] = set()
        self.doubts: dict[int, pd.DataFrame] = {}  # of the images that were not, for the review
        self.attached: dict[str, Any] = {}

    @classmethod
    def load(cls, path: str | Path) -> "Study":
        table = Path(path).with_suffix("") if Path(path).suffix.lower() == ".json" else Path(path)
        return cls(Results.load(path), table)

    def names(self) -> list[str]:
        places = [(saved.source.file, saved.source.scene) for saved in self.images]
        shared = pd.Series(places).duplicated(keep=False)
        return [
            file + f", scene {scene}" * (scene > 0) + f", channel {saved.channel}" * twice
            for (file, scene), saved, twice in zip(places, self.images, shared, strict=True)
        ]

    def work(self, number: int, axes: str) -> Work:
        """The work on one image, whose axes before Y and X are these."""
        if number not in self.works:
            self.works[number] = Work.reopened(self.images[number], axes)
        return self.works[number]

    def number_of(self, work: Work) -> int | None:
        """None if the work is not this study's, or if its points are now measured in some other image."""
        number = next((number for number, own in self.works.items() if own is work), None)
        return (
            number if number is not None and work.source and self.images[number].is_of(work.source) else None
        )

    def unmeasured(self) -> list[tuple[Measurements, list[Request]]]:
        """The fits that the images lack."""
        lacking = ((work.measurements, work.missing()) for work in self.works.values())
        return [(measurements, missing) for measurements, missing in lacking if measurements and missing]

    def measure(self) -> Iterator[tuple[float, tuple[Measurements, Chunk]]]:
        """Yields the share that is done, and a chunk with the measurements to which it is to be added."""
        lacking = self.unmeasured()
        return (
            ((number + share) / len(lacking), (measurements, chunk))
            for number, (measurements, missing) in enumerate(lacking)
            for share, chunk in measurements.measure(missing)
        )

    def results(self) -> Results:
        """Every image: as it was corrected, or else as it was saved."""
        parts = []
        for number, saved in enumerate(self.images):
            work = self.works.get(number)
            if work is not None and self.number_of(work) is not None:
                parts.append(work.export())
            elif work is not None and work.history.done:
                raise ValueError(
                    f"The corrected points of {saved.source.file} are not measured in that image any more. "
                    "Choose it again."
                )
            else:
                parts.append((saved.record, saved.rows, saved.settings))
        common = parts[0][2] if len(parts) == 1 else self.opened.settings
        sources = _sources(parts, common)
        images = [(sources[source.file, source.scene], rows) for source, rows, _ in parts]
        images.append((images[0][0], _rows_of_no_image(self.opened)))
        results = build_results(images, common, self.opened.failures)
        if "edit" in results.table:
            results.table["edit"] = results.table["edit"].fillna("")
        return results


def results_of(work: Work, study: Study | None = None, on_view: Plane | None = None) -> Results:
    """The results of the whole study if the work is part of it, or else of its one image."""
    if study is not None and study.number_of(work) is not None:
        return study.results()
    source, rows, settings = work.export(on_view)
    return build_results([(source, rows)], settings)


def check_nothing_is_lost(results: Results, path: str | Path) -> None:
    """Refuse to save over the results of a folder with only some of its images."""
    there = images_in(path)
    lost = there - {(source.file, source.scene) for source in results.sources}
    if len(there) > 1 and lost:
        raise ValueError(
            f"{Path(path).name} holds the results of {len(there)} images, and {len(lost)} of them would be "
            "lost. Choose another name, or open those results and correct them."
        )


def _images(results: Results) -> Iterator[Saved]:
    table = results.table
    named = bool(results.sources) and "file" in table and "scene" in table
    by_image = table.groupby(["file", "scene"]).indices if named else {}
    for source in results.sources or [SavedSource("results")]:
        rows = table.iloc[by_image.get((source.file, source.scene), [])] if named else table
        several = "channel" in rows and rows["channel"].nunique() > 1
        last_number = int(rows["point"].max()) if len(rows) and "point" in rows else -1
        for part in [part for _, part in rows.groupby("channel", dropna=False)] if several else [rows]:
            yield Saved(source, part, settings_of(results, source), last_number)


def _rows_of_no_image(results: Results) -> pd.DataFrame:
    """Such as those whose file's name a spreadsheet garbled. They cannot be shown, but must not be lost."""
    table = results.table
    if not (results.sources and "file" in table and "scene" in table):
        return table[:0]
    listed = [(source.file, source.scene) for source in results.sources]
    return table[~pd.MultiIndex.from_frame(table[["file", "scene"]]).isin(listed)]


def _sources(
    parts: list[tuple[SavedSource, pd.DataFrame, Settings]], common: Settings
) -> dict[tuple[str, int], SavedSource]:
    """One record for each file and scene, with its own settings where they are not the common ones."""
    sources: dict[tuple[str, int], SavedSource] = {}
    for source, _, settings in parts:
        source = replace(source, settings=None if same_fits(settings, common) else settings)
        if (other := sources.get((source.file, source.scene))) is not None:  # another channel
            if not same_fits(other.settings or common, settings):
                raise ValueError(f"The channels of {source.file} have different settings. Make them alike.")
            source = replace(source, edits=other.edits + source.edits)
        sources[source.file, source.scene] = source
    return sources
