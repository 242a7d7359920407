"""Work in the background, one short step at a time, so that a click never waits for a long job."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any

from qtpy.QtCore import QObject, Qt, Signal
from qtpy.QtWidgets import QHBoxLayout, QProgressBar, QPushButton, QWidget
from superqt.utils import create_worker

from steerpoint.plugin.qt.messages import report, warn
from steerpoint.survey.plane import SurveyWarning

Steps = Iterator[tuple[float, Any]]  # the share of the work that is done, and that step's result


@dataclass
class _Job:
    steps: Steps
    receive: Callable[[Any], None]
    title: str | None
    share: float = 0.0


class Jobs(QObject):
    """Runs named jobs in a worker. The newest goes first, and replaces any other of its name."""

    progressed = Signal()
    stopped = Signal(str, str)  # a job's name, and its error; none if the user cancelled it

    def __init__(self, parent: Any) -> None:
        super().__init__(parent)
        self._jobs: dict[str, _Job] = {}
        self._warned: set[str] = set()
        self._running: tuple[str, _Job, Any] | None = None

    def start(self, name: str, steps: Steps, receive: Callable[[Any], None], title: str | None) -> None:
        """Run `steps` in the worker, and give each result to `receive` in the window's thread.

        A job with a title shows its progress and can be cancelled.
        """
        if title:
            self._warned.clear()
        self._jobs.pop(name, None)
        self._jobs[name] = _Job(steps, receive, title)
        self._advance()

    def call(
        self, name: str, work: Callable[[], Any], receive: Callable[[Any], None], title: str | None = None
    ) -> None:
        """Start a job of one step."""
        self.start(name, ((1.0, step()) for step in [work]), receive, title)

    def drop(self, *names: str) -> None:
        """Forget these jobs, or all. The result of a step that is under way is thrown away."""
        for name in names or list(self._jobs):
            self._jobs.pop(name, None)
        self.progressed.emit()

    def cancel(self) -> None:
        """Stop the jobs whose progress the user can see."""
        for name in [name for name, job in self._jobs.items() if job.title]:
            self.drop(name)
            self.stopped.emit(name, "")

    def __contains__(self, name: str) -> bool:
        return name in self._jobs

    @property
    def idle(self) -> bool:
        return not self._jobs and self._running is None

    @property
    def progress(self) -> tuple[str, float] | None:
        """The title and share done of the newest job that has a title."""
        return next(((job.title, job.share) for job in reversed(self._jobs.values()) if job.title), None)

    def _advance(self) -> None:
        if self._running is None and self._jobs:
            name, job = next(reversed(self._jobs.items()))
            worker = create_worker(partial(_take_step, job.steps), _start_thread=False)
            worker.returned.connect(self._finish_step)
            worker.warned.connect(self._relay_warning)
            self._running = name, job, worker
            worker.start()
        self.progressed.emit()

    def _relay_warning(self, warning: tuple[Any, ...]) -> None:
        """Each chunk and each click would repeat a warning, so it is shown once until the next long job."""
        if issubclass(warning[1], SurveyWarning):
            return  # these stay on view in the panel
        if issubclass(warning[1], UserWarning) and str(warning[0]) not in self._warned:
            self._warned.add(str(warning[0]))
            warn(str(warning[0]))

    def _finish_step(self, outcome: tuple[float, Any, Exception | None]) -> None:
        assert self._running is not None
        name, job, _ = self._running
        try:
            if self._jobs.get(name) is job:
                job.share, result, error = outcome
                if job.share >= 1:
                    del self._jobs[name]
                if error is None:
                    job.receive(result)
                else:
                    self.stopped.emit(name, report(error))
        finally:
            self._running = None
            self._advance()


def _take_step(steps: Steps) -> tuple[float, Any, Exception | None]:
    try:
        return (*next(steps), None)
    except Exception as error:  # returned, not raised: the worker swallows a RuntimeError
        return 1.0, None, error


class ProgressRow(QWidget):
    """A progress bar and a Cancel button, in view while a long job runs."""

    def __init__(self, jobs: Jobs) -> None:
        super().__init__()
        self._jobs = jobs
        self.bar = QProgressBar()
        self.bar.setAlignment(Qt.AlignmentFlag.AlignCenter)
        self.cancel = QPushButton("Cancel")
        self.cancel.setToolTip("Stop. Your points, and what is measured so far, are kept.")
        self.cancel.clicked.connect(jobs.cancel)
        layout = QHBoxLayout(self)
        layout.setContentsMargins(6, 0, 6, 2)
        layout.addWidget(self.bar, 1)
        layout.addWidget(self.cancel)
        jobs.progressed.connect(self._show_progress)
        self.hide()

    def _show_progress(self) -> None:
        progress = self._jobs.progress
        self.setVisible(progress is not None)
        if progress is not None:
            self.bar.setFormat(f"{progress[0]}  %p%")
            self.bar.setValue(int(100 * progress[1]))
