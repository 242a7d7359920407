"""Junctions followed through a film: the Tracks layer, and one junction's angles against time."""

from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from napari.utils.notifications import show_info
from qtpy.QtWidgets import QWidget

from steerpoint.core.atomic import atomic_write
from steerpoint.core.planes import name_planes
from steerpoint.figures.film import draw_film, film_figure, mark_time
from steerpoint.figures.rose import save_figure
from steerpoint.io.result_tables import write_table
from steerpoint.plugin.layers.tracks import show_tracks
from steerpoint.plugin.measure.session import Session
from steerpoint.plugin.qt.controls import Choice, ask_to_save, button, deferred, form, note, row
from steerpoint.plugin.qt.messages import reporting
from steerpoint.plugin.qt.plot import PLOT_KINDS, SETTLE_MS, Plot
from steerpoint.tracking.pairing import NO_TRACK
from steerpoint.workflow import following
from steerpoint.workflow.following import Links
from steerpoint.workflow.work import Work

_JOBS = ("follow", "link")
_NO_FILM = (
    "Open a time-lapse. If its frames were taken for z-planes, choose its axes under More > Image file."
)
_INVITATION = "Click a junction to follow it through the film, or detect in all frames and press Link all."


class FilmPanel(QWidget):
    """Once a film has tracks they are kept up to date, since they are saved with its results."""

    def __init__(self, session: Session) -> None:
        super().__init__()
        self._session = session
        self.rows = pd.DataFrame()  # of the track that is plotted
        self._chosen: int | None = None  # the identity of a point of that track
        self._to_follow = False
        self._followed: set[int] = set()  # so that an undone step is not taken again
        self._linking = False  # whether the user has asked for links that are not made yet
        self._given_up = False  # linking failed or was cancelled, so it waits to be asked for
        self._drawn: Any = None  # the table whose tracks the layer shows
        self._marks: list[Any] = []
        self._frame_length = 1.0

        self.follow_button = button("Follow", "Find the selected junction in the other frames.", self.follow)
        self.link_button = button(
            "Link all",
            "Give every point's junction one number through the film, in the column track.",
            self.link,
        )
        self.shown = Choice("The arms' directions, or the angle from each arm to the next.", self._draw)
        self.message = note()
        self.plot = Plot(380)
        self.plot.setToolTip("Click to go to that frame.")
        self.plot_button = button(
            "Save plot…",
            "Save this plot as PNG, SVG or PDF.",
            lambda: ask_to_save(self, "Save the plot", "angles_in_time", PLOT_KINDS, self.save_plot),
        )
        self.table_button = button(
            "Save angles…",
            "Save this junction's rows as CSV. Export saves every track.",
            lambda: ask_to_save(self, "Save the angles", "angles_in_time", {".csv": "CSV"}, self.save_table),
        )
        layout = form(self)
        for part in (row(self.follow_button, self.link_button), self.message, self.shown, self.plot):
            layout.addRow(part)
        layout.addRow(row(self.plot_button, self.table_button))

        self._timer = deferred(self, self._update)
        session.layers_changed.connect(self._start_again)
        session.results_changed.connect(self._update_soon)
        session.selection_changed.connect(self._update_soon)
        session.plane_changed.connect(self._mark_frame)
        session.jobs.stopped.connect(self._on_stopped)
        self._show()

    @property
    def idle(self) -> bool:
        return not self._timer.isActive()

    def follow(self) -> None:
        self._to_follow = True
        self._update_soon()

    def link(self) -> None:
        self._linking = True
        self._update_soon()

    def save_plot(self, path: str | Path) -> None:
        with reporting():
            save_figure(film_figure(self.rows, *self._film(), self.shown.value), path)
            show_info(f"Saved the plot to {path}")

    def save_table(self, path: str | Path) -> None:
        with reporting():
            with atomic_write(path) as temporary:
                write_table(temporary, self.rows, {})
            show_info(f"Saved {len(self.rows):,} rows to {path}")

    def showEvent(self, event: Any) -> None:
        super().showEvent(event)
        self._followed.update(self._selected_ids())  # to open the tab changes nothing
        self._timer.start(0)

    @property
    def _axis(self) -> int | None:
        measurements = self._session.measurements
        return None if measurements is None else following.time_axis(measurements.source)

    def _film(self) -> tuple[int, float | None]:
        source = self._session.require_measurements().source
        return source.pixels.shape[self._axis], following.frame_seconds(source)

    def _selected_ids(self) -> list[int]:
        rows = self._session.selected_rows
        return self._session.work.points.ids[rows["point"].iloc[:1]].tolist()

    def _start_again(self) -> None:
        self._session.jobs.drop(*_JOBS)
        self._chosen, self._followed, self._to_follow = None, set(), False
        self._linking = self._given_up = False
        self._update_soon()

    def _on_stopped(self, name: str, _error: str) -> None:
        if name == "link":  # stale links would be saved, or made again at once
            self._linking, self._given_up, self._session.work.annotate = False, True, None
            self._session.refresh()
        elif name == "follow":
            self._update_soon()

    def _update_soon(self) -> None:
        if self.isVisible() or self._drawn is not None or "track" in self._session.table:
            self._timer.start(SETTLE_MS)

    def _update(self) -> None:
        session = self._session
        session.catch_up()
        if "measure" in session.jobs or (
            session.image is not None and session.image not in session.viewer.layers
        ):
            return  # the results, or the next image, will call again
        if self._axis is not None and len(session.table):
            self._follow_selected()
            self._keep_links()
        self._to_follow = False
        if session.table is not self._drawn:
            tracked = self._axis == 0 and "track" in session.table
            vertices = following.track_vertices(session.table) if tracked else np.empty((0, 0))
            show_tracks(session.viewer, session.image, vertices)
            self._drawn = session.table if tracked else None
        if self.isVisible():
            self._show()

    def _follow_selected(self) -> None:
        session, selected = self._session, self._selected_ids()
        if not (selected and self.isVisible()):
            return
        (self._chosen,) = selected
        fresh = self._chosen not in self._followed and self._track_rows()["frame"].nunique() < 2
        if fresh or self._to_follow:
            self._followed.add(self._chosen)
            steps = following.follow_steps(session.require_measurements(), session.selected_rows)
            session.jobs.start("follow", steps, partial(self._add, session.work), "Following")

    def _add(self, work: Work, positions: np.ndarray | None) -> None:
        if positions is not None and work is self._session.work:
            self._linking = True
            self._session.take_step(partial(following.add_followed, positions=positions))
            self._update_soon()

    def _keep_links(self) -> None:
        session, work, links = self._session, self._session.work, self._session.work.annotate
        if isinstance(links, Links):
            stale = not (links.has_points_of(work) and links.has_arms_of(work, session.table))
        else:  # saved tracks stand until something changes
            stale = self._linking or ("track" in session.table and not (work.untouched or self._given_up))
        self._linking = self._linking and stale
        if stale and "follow" not in session.jobs:
            session.jobs.start("link", following.link_steps(work, session.table), self._use, "Linking")

    def _use(self, links: Links | None) -> None:
        if links is not None and links.work is self._session.work:
            self._linking, links.work.annotate = False, links
            self._session.refresh()

    def _track_rows(self) -> pd.DataFrame:
        session = self._session
        table = name_planes(session.table, session.require_measurements().source.plane_columns)
        own = table[table["point"] == session.work.points.places.get(self._chosen or 0, -1)]
        if self._chosen is None or own.empty or "track" not in own or own["track"].iloc[0] == NO_TRACK:
            return table.iloc[:0]
        return table[table["track"] == own["track"].iloc[0]].sort_values("frame", kind="stable")

    def _show(self) -> None:
        session, is_film = self._session, self._axis is not None
        self.rows = self._track_rows() if is_film and len(session.table) else pd.DataFrame()
        self.follow_button.setEnabled(is_film and bool(self._selected_ids()))
        self.link_button.setEnabled(is_film and len(session.table) > 0)
        for part in (self.plot_button, self.table_button):
            part.setEnabled(len(self.rows) > 0)
        options = {"Angles": False} | ({"Openings": True} if "opening_deg" in self.rows else {})
        self.shown.offer(options, bool(self.shown.value) and "Openings" in options)
        self.shown.setVisible(len(self.rows) > 0 and len(options) > 1)
        if len(self.rows):
            seen, track = self.rows["frame"].nunique(), self.rows["track"].iloc[0]
            self.message.setText(f"Track {track}: found in {seen} of {self._film()[0]} frames.")
        elif is_film and "track" in session.table:
            count = len(np.unique(following.track_vertices(session.table)[:, 0]))
            self.message.setText(f"{count:,} tracks. Click a junction to see its angles against time.")
        else:
            self.message.setText(_INVITATION if is_film else _NO_FILM)
        self._draw()

    def _draw(self, *_: Any) -> None:
        if self.rows.empty:
            self.plot.hide()
            self._marks = []
            return
        first = self.plot.canvas is None
        figure = self.plot.blank_figure()
        if first:
            self.plot.canvas.mpl_connect("button_press_event", self._go_to_frame)
        self._frame_length = draw_film(figure, self.rows, *self._film(), self.shown.value)
        self._marks = mark_time(figure)
        self._mark_frame()

    def _mark_frame(self) -> None:
        if self.isVisible() and (axis := self._axis) is not None:
            self.follow_button.setEnabled(bool(self._selected_ids()))
            for mark in self._marks:
                mark.set_xdata([self._session.plane_on_view[axis] * self._frame_length] * 2)
                self.plot.canvas.draw_idle()

    def _go_to_frame(self, event: Any) -> None:
        if event.xdata is not None and (axis := self._axis) is not None:
            self._session.go_to(
                {axis: np.clip(round(event.xdata / self._frame_length), 0, self._film()[0] - 1)}
            )
