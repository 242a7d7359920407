"""Conditions compared, in the opened results of several images."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd
from napari.utils.notifications import show_info
from qtpy.QtWidgets import QCheckBox, QWidget

from steerpoint.figures.comparison import (
    VALUE_TITLES,
    comparison_figure,
    describe_differences,
    describe_test,
    draw_compactly,
)
from steerpoint.figures.rose import save_figure
from steerpoint.io.results import Results
from steerpoint.io.text import some_names
from steerpoint.plugin.measure.files_panel import FilesPanel
from steerpoint.plugin.measure.session import Session
from steerpoint.plugin.qt.controls import (
    Choice,
    ask_for_folder,
    ask_to_open,
    ask_to_save,
    button,
    deferred,
    form,
    note,
    row,
)
from steerpoint.plugin.qt.messages import reporting, warn
from steerpoint.plugin.qt.plot import PLOT_KINDS, SETTLE_MS, Plot
from steerpoint.stats.specimens import comparable_values
from steerpoint.workflow.batch import measure_files
from steerpoint.workflow.conditions import (
    FOLDERS,
    Comparison,
    compare_conditions,
    condition_folders,
    paths_of,
    with_conditions,
)
from steerpoint.workflow.steps import in_steps
from steerpoint.workflow.work import fast_code

_TABLE_KINDS = {".csv": "Table", ".xlsx": "Excel workbook"}
_TABLES = "Tables (*.csv *.tsv *.txt *.xlsx)"
_INVITATION = (
    "Put each condition's images in a subfolder of one folder, and measure that with the present settings. "
    "Or open the saved results of several images."
)


class ComparePanel(QWidget):
    """It follows the user's corrections, and does no work while it is hidden."""

    def __init__(self, session: Session, files: FilesPanel) -> None:
        super().__init__()
        self._session, self._files = session, files
        self._listed: Path | None = None  # the user's table of conditions
        self._study: Any = None  # to which that table belongs
        self.comparison: Comparison | None = None

        self.folder_button = button(
            "Measure a folder…",
            "Detect and measure in every image of a folder or of its subfolders, and save one table.",
            self._ask_for_folder,
        )
        reopen = button(
            "Open results…",
            "Open a saved table of several images.",
            lambda: ask_to_open(self, "Open results", _TABLES, files.open_results),
        )
        self.conditions = Choice("Where each image's condition comes from.", self._mark_stale)
        self.list_button = button(
            "Table…",
            "Take conditions from a table with the columns file and condition.\n"
            "A column specimen says which images are of one animal.",
            lambda: ask_to_open(self, "Open a table of conditions", _TABLES, self.load_conditions),
        )
        self.value = Choice("What is compared. Each specimen gives one number.", self._mark_stale)
        self.specimen = Choice("The replicate. Images of one animal are one specimen.", self._mark_stale)
        self.paired = QCheckBox("Paired")
        self.paired.setToolTip("Specimens of the same name were seen in both conditions.")
        self.paired.toggled.connect(self._mark_stale)
        self.plot = Plot(270)
        self.message = note(_INVITATION)
        self.plot_button = button(
            "Save plot…",
            "Save every specimen beside a rose for each condition, as PNG, SVG or PDF.",
            lambda: ask_to_save(self, "Save the plot", "comparison", PLOT_KINDS, self.save_plot),
        )
        self.table_button = button(
            "Save statistics…",
            "Save the differences, and beside them each specimen's value.",
            lambda: ask_to_save(self, "Save the statistics", "comparison", _TABLE_KINDS, self.save_table),
        )
        self._choices = QWidget()
        choices = form(self._choices)
        choices.addRow("Conditions", row(self.conditions, self.list_button, stretch=self.conditions))
        choices.addRow("Specimen", row(self.specimen, self.paired, stretch=self.specimen))
        choices.addRow("Compare", self.value)
        self._choices.hide()
        layout = form(self)
        for part in (row(self.folder_button, reopen), self._choices, self.plot, self.message):
            layout.addRow(part)
        layout.addRow(row(self.plot_button, self.table_button))

        self._timer = deferred(self, self._compare)
        session.results_changed.connect(self._mark_stale)
        session.layers_changed.connect(self._mark_stale)
        self._mark_stale()

    @property
    def idle(self) -> bool:
        return not self._timer.isActive()

    def measure_folder(self, folder: str | Path, output: str | Path) -> None:
        """Run the folder as the command would, save its table, and open that."""
        settings = self._files.current_settings()
        settings = replace(settings, scene=settings.scene or None)  # the scene that opens first is no choice

        def run(progress: Callable[[int, int], None]) -> Results:
            results = measure_files(condition_folders([Path(folder)], None), settings, progress=progress)
            if not results.sources:
                raise ValueError(f"No image could be measured. {next(iter(results.failures.values()))}")
            results.save(output)
            return results

        def start(ready: bool) -> None:
            if ready:
                jobs.start("folder", in_steps(run), partial(self._open, output), "Measuring the folder")

        jobs = self._session.jobs
        if settings.arms is not None and fast_code.prepare().is_alive():
            jobs.start("folder", fast_code.waiting(), start, fast_code.TITLE)
        else:
            start(True)

    def load_conditions(self, path: str | Path) -> None:
        self._listed, self._study = Path(path), self._session.study
        self.conditions.offer({self._listed.name: self._listed}, self._listed)
        self.specimen.offer({}, None)  # the table may name specimens
        self._mark_stale()

    def save_plot(self, path: str | Path) -> None:
        if (found := self.comparison) is not None:
            with reporting():
                save_figure(
                    comparison_figure(found.specimens, found.differences, found.roses, found.paired), path
                )
                show_info(f"Saved the plot to {path}")

    def save_table(self, path: str | Path) -> None:
        if self.comparison is not None:
            with reporting():
                show_info("Saved {} and {}".format(*self.comparison.save(Path(path))))

    def showEvent(self, event: Any) -> None:
        super().showEvent(event)
        self._mark_stale()

    def _ask_for_folder(self) -> None:
        if folder := ask_for_folder(self, "Choose the folder of the study"):
            name = str(Path(folder, "angles"))
            ask_to_save(self, "Save the results as", name, _TABLE_KINDS, partial(self.measure_folder, folder))

    def _open(self, output: str | Path, results: Results | None) -> None:
        if results is not None:
            for name, reason in results.failures.items():
                warn(f"Could not measure {name}: {reason}")
            self._files.open_results(output)

    def _mark_stale(self, *_: Any) -> None:
        self._session.jobs.drop("compare")
        self._keep(None)
        if self.isVisible():
            self._timer.start(SETTLE_MS)

    def _keep(self, comparison: Comparison | None) -> None:
        self.comparison = comparison
        self.plot_button.setEnabled(comparison is not None)
        self.table_button.setEnabled(comparison is not None)

    def _compare(self) -> None:
        session, study = self._session, self._session.study
        several = study is not None and len(study.images) > 1 and study.number_of(session.work) is not None
        self._choices.setVisible(several)
        if study is not self._study:
            self._listed, self._study = None, study
        if "measure" in session.jobs:
            return  # its results will call again
        try:
            results = session.results() if several else None
        except ValueError as error:
            self._show((None, str(error)))
            return
        if results is None:
            self._show((None, _INVITATION))
            return
        sources: dict[str, Any] = {"As saved": None} if "condition" in results.table else {}
        sources |= {"Subfolders": FOLDERS} | ({self._listed.name: self._listed} if self._listed else {})
        self.conditions.offer_again(sources)
        self.value.offer_again(
            {VALUE_TITLES.get(name, name): name for name in comparable_values(results.table)}
        )
        chosen = (self.conditions.value, self.value.value, self.specimen.value, self.paired.isChecked())
        session.jobs.call("compare", partial(_outcome, results, *chosen), self._show)

    def _show(self, outcome: tuple[pd.DataFrame | None, Comparison | str]) -> None:
        table, found = outcome
        if table is not None:
            specimens = {"As named": ["specimen"]} if "specimen" in table else {}
            specimens["Each file"] = ["file"]
            if table["scene"].nunique() > 1:
                specimens["Each scene"] = ["file", "scene"]
            self.specimen.offer_again(specimens)
        if table is None or isinstance(found, str):
            self.plot.hide()
            self.message.setText(str(found))
            return
        self._keep(found)
        draw_compactly(self.plot.blank_figure(), found.specimens, found.roses, found.paired)
        lines = [*describe_differences(found.differences), describe_test(found.specimens, found.paired)]
        if len(unnamed := table.loc[table["condition"].isna(), "file"].unique()):
            lines.append(f"Left out, with no condition: {some_names(unnamed)}.")
        self.message.setText("\n".join(lines))


def _outcome(
    results: Results, conditions: str | Path | None, value: str, specimen: list[str] | None, paired: bool
) -> tuple[pd.DataFrame | None, Comparison | str]:
    """The rows with their conditions, and the comparison or why there is none."""
    table = None
    try:
        table = (
            results.table
            if conditions is None
            else with_conditions(results.table, paths_of(results), conditions)
        )
        specimen = specimen if set(specimen or ()) <= set(table) else None
        return table, compare_conditions(
            table[table["condition"].notna()], value, specimen=specimen, paired=paired
        )
    except (ValueError, TypeError, OSError) as error:
        return table, str(error)
