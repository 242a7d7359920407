"""The tissue of the image and plane on view, and the work that changes it."""

from collections import deque
from collections.abc import Callable, Mapping
from functools import partial
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from qtpy.QtCore import QObject, Signal

from steerpoint.io.tissue import Traced
from steerpoint.plugin.qt.messages import report, reporting, warn
from steerpoint.plugin.tissue.link import TissueLink, tissue_of
from steerpoint.workflow.tissue_work import changes
from steerpoint.workflow.tissue_work.picking import Picked
from steerpoint.workflow.tissue_work.progress import Progress, steps_of
from steerpoint.workflow.tissue_work.starts import Start
from steerpoint.workflow.tissue_work.work import KeptPlane, TissueWork
from steerpoint.workflow.work import Work
from steerpoint.workflow.work.source import Plane, Source

if TYPE_CHECKING:  # that package imports this one
    from steerpoint.plugin.measure.session import Session

SAVING = "Saving"
_JOB, _FORCES_JOB = "tissue", "tissue forces"
_TRACED_WITH = ("radius", "line_width", "polarity", "sensitivity", "pixel_size", "pixel_aspect")


class _Task(NamedTuple):
    title: str
    work: Callable[[Progress], Any]
    receive: Callable[[Any], None]
    cancelled: Callable[[], None]


class TissueSession(QObject):
    """Tasks take their turn, so each edit builds on the one before."""

    changed = Signal()  # what is on view
    picked_changed = Signal()
    busy_changed = Signal()

    def __init__(self, session: "Session", parent: Any) -> None:
        super().__init__(parent)
        self.session = session
        self.work, self.study = TissueLink(TissueWork())
        self.kept: KeptPlane | None = None  # the plane on view
        self.traced: Traced | None = None
        self.picked: Picked | None = None
        self._seen: tuple[Any, ...] = (None, None, None, None)
        self._waiting: deque[_Task] = deque()
        self._running: _Task | None = None
        self._solving: KeptPlane | None = None  # the last whose awaited forces were begun
        for signal in (session.layers_changed, session.settings_changed, session.plane_changed):
            signal.connect(self.refresh)
        session.history_changed.connect(self._follow_history)
        session.jobs.stopped.connect(self._on_stopped)

    @property
    def busy(self) -> bool:
        return self._running is not None

    @property
    def outdated(self) -> bool:
        """Whether the plane on view was traced with other settings than those now in force."""
        if self.kept is None:
            return False
        return any(getattr(self.kept.settings, n) != getattr(self.session.settings, n) for n in _TRACED_WITH)

    def refresh(self) -> None:
        session, measurements = self.session, self.session.measurements
        link = (
            TissueLink(TissueWork())
            if measurements is None
            else tissue_of(session.image, measurements.source.colour)
        )
        arrived, (self.work, self.study) = link.work is not self.work, link
        if arrived and self.study is not None and session.plane_on_view not in self.work.planes:
            session.go_to(dict(enumerate(min(self.work.planes))))  # saved results open on a traced plane
        if self.work.planes and session.work.attached.get("tissue") is not self.work:
            session.work.attached["tissue"] = self.work  # so this image keeps its own points and history
            if self.study is not None and not len(session.positions):
                session.change(**{name: getattr(self.study.results.settings, name) for name in _TRACED_WITH})
        shape = None if measurements is None else tuple(measurements.source.pixels.shape)
        seen = (self.work, self.work.planes, session.plane_on_view, shape)
        if seen == self._seen:
            return
        self._seen, kept, traced = seen, self.work.planes.get(session.plane_on_view), None
        with reporting():
            traced = None if kept is None else kept.load()
        if traced is None or shape is None or traced.network.shape != shape[-2:]:
            kept = traced = None
        if kept is not self.kept:
            self.picked = None
        self.kept, self.traced = kept, traced
        self.changed.emit()
        self._follow_with_forces()

    def _follow_with_forces(self) -> None:
        """Tensions that an edit left for later. They give way to any other task, and to another plane."""
        kept, traced, jobs = self.kept, self.traced, self.session.jobs
        if self.busy or kept is None or traced is None or not kept.awaits_forces:
            self._solving = None
            if _FORCES_JOB in jobs:
                jobs.drop(_FORCES_JOB)
        elif kept is not self._solving:  # or the user has cancelled it
            self._solving = kept

            def receive(forces: Any) -> None:
                if forces is not None:
                    kept.give_forces(forces)
                    self._seen = (*self._seen[:2], None, None)
                    self.refresh()

            steps = steps_of(partial(changes.forces_of, traced.network))
            jobs.start(_FORCES_JOB, steps, receive, "Updating tensions")

    def pick(self, picked: Picked | None) -> None:
        if picked != self.picked:
            self.picked = picked
            self.picked_changed.emit()

    def _follow_history(self) -> None:
        """An undo in another frame would go unseen, so that frame is brought into view."""
        work, before = self._seen[:2]
        if work is self.work and self.session.image is not None:
            touched = [p for p in {*before, *work.planes} if before.get(p) is not work.planes.get(p)]
            if touched and self.session.plane_on_view not in touched:
                self.session.go_to(dict(enumerate(min(touched))))
        self.refresh()

    # What the buttons do

    def trace(self, start: Callable[[], Start], every: bool, tensions: bool) -> None:
        """Find the edges of the plane on view or of all. With `tensions`, only where there are none yet."""
        session, work = self.session, self.work
        with reporting():
            source = session.require_measurements().source if tensions and self.kept else self._source()
            session.catch_up()
            planes = source.planes(session.plane_on_view, every, session.settings.frames)
            planes = [plane for plane in planes if plane in work.planes or not work.problem]
            run = changes.Run(
                source, session.settings, planes, work.planes, start(), session.work.region, tensions
            )
            label = "Infer tensions" if tensions else "Find edges"

            def keep(owner: Work = session.work) -> None:
                """A plane that an undo has changed meanwhile stays as it is."""
                done = {p: k for p, k in dict(run.done).items() if work.planes.get(p) is run.before.get(p)}
                self._commit(work, owner, done, label)
                for doubt in dict.fromkeys(run.doubts):
                    warn(doubt)
                if problems := run.report():
                    report(ValueError(problems))

            self.enqueue("Inferring tensions" if tensions else "Finding edges", run, lambda _: keep(), keep)

    def remove(self, picked: Picked | None) -> None:
        if self.traced is not None and picked is not None and picked.kind == "edge":
            self._edit("Remove edge", changes.removing(self.traced.network, picked.number))

    def add(self, path: np.ndarray) -> None:
        if self.traced is not None:
            self._edit("Add edge", changes.adding(path))

    def _source(self) -> Source:
        if self.work.problem:
            raise ValueError(self.work.problem)
        return self.session.require_measurements().source

    def _edit(self, label: str, edit: changes.Edit) -> None:
        work, owner, plane = self.work, self.session.work, self.session.plane_on_view
        with reporting():
            source = self._source()

            def refit(progress: Progress) -> tuple[KeptPlane, KeptPlane]:
                if (before := work.planes.get(plane)) is None:
                    raise ValueError("This plane no longer has edges to change.")
                return before, changes.edited(before, source.plane(plane), edit, progress)

            def receive(outcome: tuple[KeptPlane, KeptPlane]) -> None:
                if work.planes.get(plane) is outcome[0]:
                    self._commit(work, owner, {plane: outcome[1]}, label)
                else:
                    warn(f"{label} was not done, because the edges changed meanwhile.")

            self.enqueue("Refitting", refit, receive)

    def _commit(self, work: TissueWork, owner: Work, planes: Mapping[Plane, KeptPlane], label: str) -> None:
        """One step in the history of `owner`, which may no longer be the work on view."""
        if planes:
            work.change(planes, label, owner.history)
            if self.session.image is not None:
                self.refresh()
                self.session.history_changed.emit()

    # Long work

    def enqueue(
        self,
        title: str,
        work: Callable[[Progress], Any],
        receive: Callable[[Any], None],
        cancelled: Callable[[], None] = lambda: None,
    ) -> None:
        self._waiting.append(_Task(title, work, receive, cancelled))
        self._advance()

    def release(self) -> None:
        """The widget is closed. Planes that are finished are kept, and a save goes on to its end."""
        if self._running is not None and self._running.title != SAVING:
            self.session.jobs.drop(_JOB)
            self._on_stopped(_JOB, "")
        self.session.jobs.drop(_FORCES_JOB)
        self._seen, self._solving, self.kept = (None, None, None, None), None, None

    def _advance(self) -> None:
        if self._running is None and self._waiting:
            task = self._running = self._waiting.popleft()
            self.session.jobs.start(_JOB, steps_of(task.work), partial(self._receive, task), task.title)
        self._follow_with_forces()
        self.busy_changed.emit()

    def _receive(self, task: _Task, result: Any) -> None:
        if _JOB not in self.session.jobs:  # the last step
            self._running = None
            try:
                task.receive(result)
            finally:
                self._advance()

    def _on_stopped(self, name: str, error: str) -> None:
        if name == _JOB and self._running is not None:
            task, self._running = self._running, None
            if not error:
                self._waiting.clear()
                task.cancelled()
            self._advance()
