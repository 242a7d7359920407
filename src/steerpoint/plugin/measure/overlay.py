"""The overlay as napari layers, with more detail as the user zooms in.

From afar the Vectors layer `Arms` shows every arm, in lines of a fixed width on screen. From near by the
Shapes layer `Error bars` takes over. Each change to it costs time in proportion to the shapes that it holds,
so it is changed only where the results changed, and of a long table it holds only the rows on view.
"""

import threading
from typing import Any

import numpy as np
from napari.layers import Layer, Shapes, Vectors
from qtpy.QtCore import QObject, Signal

from steerpoint.figures.overlay import choose_magnification, circle, line_thickness
from steerpoint.plugin.layers import overlays
from steerpoint.plugin.layers.coordinates import lay_on, magnification_on_screen, placement, view_centre
from steerpoint.plugin.layers.overlays import ARMS, BARS, CIRCLE, ROLE, line_options
from steerpoint.plugin.measure.session import Session
from steerpoint.plugin.qt.controls import BREATH_MS, deferred

_ROWS_A_CLICK = 6
_ROWS_A_BATCH = 80  # between batches the window answers the user
_FEW_ROWS = 90  # the bars of so few make no clutter at any zoom
_NEAR_RADIUS = 28  # screen pixels. From here the lines of the bars are over a pixel wide
_FAR_WIDTHS = (1.0, 2.0)  # screen pixels, of the arms from afar
_FAR_WIDTH_SHARE = 0.16  # of the radius, between those limits: neighbours' arms stay apart
_VIEW_REST_MS = 150
_CIRCLE_SHARE = 1.15  # of the radius: just outside the error bars


class Overlay(QObject):
    """Keeps the layers `Arms`, `Error bars` and `Selected point` in step with a session."""

    drawn = Signal()

    def __init__(self, session: Session, parent: Any) -> None:
        super().__init__(parent)
        self._session, self._viewer = session, session.viewer
        self.magnification = 1
        self.shows_bars = True
        self._true_scale = self._away = False
        self._rows_seen = 0
        self._shape_rows = np.empty(0, int)  # for each shape, the identity of its row
        self._done_rows = np.empty(0, int)
        self._drawn_for: tuple[Any, ...] = ()
        self._arms_for: tuple[Any, ...] = ()
        self._guide: np.ndarray | None = None
        self._timer = deferred(self, self._draw)
        # Where numba is installed, napari compiles for the first Shapes layer: for seconds, the first time.
        # Until then, the arms are drawn without their bars.
        self._warming = threading.Thread(target=Shapes, daemon=True)
        self._warming.start()
        self._circle_timer = deferred(self, self._draw_circle)
        session.results_changed.connect(self._redraw)
        session.selection_changed.connect(self._circle_timer.start)
        session.plane_changed.connect(self._redraw)
        for event in (self._viewer.scene.camera.events.center, self._viewer.scene.camera.events.zoom):
            event.connect(self._follow_view)

    @property
    def idle(self) -> bool:
        return not (self._timer.isActive() or self._circle_timer.isActive())

    def set_true_scale(self, true_scale: bool) -> None:
        self._true_scale, self.magnification, self._rows_seen = true_scale, 1, 0
        self._draw()
        self._circle_timer.start(0)

    def put_away(self, away: bool) -> None:
        """Hide the layers, or show them again."""
        if away != self._away:
            self._away = away
            for role, wanted in ((ARMS, True), (CIRCLE, True), (BARS, self.shows_bars)):
                if (layer := self._find(role)) is not None:
                    layer.visible = wanted and not away

    def show_guide(self, place: np.ndarray | None) -> None:
        """A line from the selected junction to the mouse, while something is dragged."""
        self._guide = place
        self._draw_circle()

    def _redraw(self) -> None:
        long = len(self._session.table) > overlays.MOST_ROWS_IN_FULL
        self._timer.start(2 * BREATH_MS * long)
        self._circle_timer.start(0)

    def _follow_view(self) -> None:
        if self._session.image is not None and len(self._session.table):
            self._timer.start(_VIEW_REST_MS)
            self._circle_timer.start(_VIEW_REST_MS)

    def _draw(self) -> None:
        self._timer.stop()
        session, table = self._session, self._session.table
        if session.measurements is None:
            if session.problem or self._arms_for or self._drawn_for:
                self._clear()
        elif session.image in self._viewer.layers:  # it may just have been removed
            if self._warming.is_alive():
                self._draw_arms(True, _FAR_WIDTHS[1] / magnification_on_screen(session.image, self._viewer))
                self._timer.start(_VIEW_REST_MS)
            elif table.empty:
                self._clear()
                if len(session.trial) and self._find(BARS) is None:  # so that the first click need not
                    self._draw_arms(False, 1)
                    self._layer(Shapes, overlays.error_bar_options(self.magnification))
                    self._circle_layer()
            else:
                self._draw_results()
        self.drawn.emit()

    def _clear(self) -> None:
        if (layer := self._find(BARS)) is not None and layer.nshapes:
            layer.data = []
        self._clear_lines(ARMS)
        self._drawn_for, self._arms_for, self._rows_seen = (), (), 0

    def _draw_results(self) -> None:
        session, table = self._session, self._session.table
        zoom = magnification_on_screen(session.image, self._viewer)
        radius = zoom * (session.size_in_use("radius") or 1)
        height, width = session.require_measurements().pixel_size or (1, 1)
        reach = (max(self._viewer.canvas.size) / 2 + radius) / zoom * np.array([max(width / height, 1), 1])
        on_view = overlays.rows_near(table, view_centre(session.image, self._viewer), reach)
        near = radius >= _NEAR_RADIUS and len(on_view) <= overlays.ROWS_NEAR_VIEW
        shows_bars = near or len(session.table_on_view) <= _FEW_ROWS
        self._draw_arms(not near, float(np.clip(_FAR_WIDTH_SHARE * radius, *_FAR_WIDTHS)) / zoom)
        if len(table) <= overlays.MOST_ROWS_IN_FULL:
            layer = self._draw_bars(np.append(on_view, np.setdiff1d(np.arange(len(table)), on_view)))
        else:
            layer = self._draw_bars(on_view if shows_bars else on_view[:0])
        if shows_bars != self.shows_bars:  # only then, as the user may have hidden the layer
            self.shows_bars, layer.visible = shows_bars, shows_bars and not self._away

    def _draw_arms(self, wanted: bool, width: float) -> None:
        session = self._session
        layer = self._layer(Vectors, line_options(ARMS))
        rows = session.table_on_view
        subject = (layer.unique_id, session.measurements, session.row_ids[rows.index].tobytes())
        if not wanted or rows.empty:
            self._clear_lines(ARMS)
            self._arms_for = ()
            return
        if subject != self._arms_for:
            self._arms_for = subject
            vectors, style = overlays.arm_vectors(rows, **self._drawing())
            if len(vectors):
                layer.data, layer.edge_color = vectors, style["edge_color"]
            else:
                self._clear_lines(ARMS)
        if not np.isclose(layer.edge_width, width, rtol=0.1):
            layer.edge_width = width

    def _draw_bars(self, wanted: np.ndarray) -> Any:
        session, table = self._session, self._session.table
        if not self._true_scale and (
            len(table) != self._rows_seen or session.measurements not in self._drawn_for
        ):
            # A click keeps the factor while it serves. After a bulk change it is that of saved pictures.
            settled = "measure" not in session.jobs and abs(len(table) - self._rows_seen) > _ROWS_A_CLICK
            self.magnification = choose_magnification(table, None if settled else self.magnification)
            self._circle_timer.start(0)
        self._rows_seen = len(table)
        options = overlays.error_bar_options(self.magnification)
        layer = self._layer(Shapes, options)
        with layer.block_thumbnail_update():
            drawn_for = (layer.unique_id, session.measurements, self.magnification)
            if drawn_for != self._drawn_for or layer.nshapes != len(self._shape_rows):
                if layer.nshapes:
                    layer.data = []
                layer.name, self._drawn_for = options["name"], drawn_for
                for older in self._all(BARS)[:-1] + self._all(ARMS)[:-1]:  # of results opened before
                    older.visible = False
                self._shape_rows = self._done_rows = np.empty(0, int)
            self._keep_only(layer, session.row_ids[wanted])
            fresh = wanted[~np.isin(session.row_ids[wanted], self._done_rows)]
            self._add(layer, fresh[:_ROWS_A_BATCH])
        if layer.editable:
            layer.editable = False
        if len(fresh) > _ROWS_A_BATCH:
            self._timer.start(BREATH_MS)
        return layer

    def _keep_only(self, layer: Shapes, row_ids: np.ndarray) -> None:
        kept = np.isin(self._shape_rows, row_ids)
        if not kept.all():
            layer.remove(np.flatnonzero(~kept).tolist())
        self._shape_rows, self._done_rows = self._shape_rows[kept], np.intersect1d(self._done_rows, row_ids)

    def _add(self, layer: Shapes, positions: np.ndarray) -> None:
        if not len(positions):
            return
        row_ids, table = self._session.row_ids[positions], self._session.table.iloc[positions]
        drawing = self._drawing() | {"magnification": self.magnification}
        rows, vertices, style = overlays.error_bar_shapes(table, **drawing)
        if rows:
            layer.add(vertices, **style)
        self._shape_rows = np.append(self._shape_rows, row_ids[rows])
        self._done_rows = np.append(self._done_rows, row_ids)

    def _draw_circle(self) -> None:
        """A dashed circle shows which point is selected, and its arms lie on top of their neighbours'."""
        self._circle_timer.stop()
        session = self._session
        row = session.selected_rows.head(1)
        centre, radius = row[["y", "x"]].to_numpy(float), row["radius"].max()
        if session.measurements is not None and len(row) and np.isfinite([*centre[0], radius]).all():
            rim = circle(centre, _CIRCLE_SHARE * radius, self._drawing()["pixel_size"])
            if self._guide is not None:
                rim = np.vstack([rim, centre, self._guide[-2:]])
            lines, colours = overlays.selection_vectors(
                session.selected_rows, rim, magnification=self.magnification, **self._drawing()
            )
            layer = self._circle_layer()
            if not (np.array_equal(layer.data, lines) and np.allclose(layer.edge_color, colours)):
                layer.data, layer.edge_color = lines, colours
            width = max(
                0.8 * line_thickness(radius), 1 / magnification_on_screen(session.image, self._viewer)
            )
            if not np.isclose(layer.edge_width, width, rtol=0.1):
                layer.edge_width = width
        elif len(session.selected) != 1 or "measure" not in session.jobs:  # or it is about to move
            self._clear_lines(CIRCLE)

    def _circle_layer(self) -> Any:
        return self._layer(Vectors, line_options(CIRCLE) | {"edge_color": "white"})

    def _clear_lines(self, role: str) -> None:
        """One line of no length stays: napari cannot draw an empty 2-D Vectors layer in its 3-D view."""
        layer = self._find(role)
        if layer is not None and layer.data[:, 1].any():
            layer.data = layer.data[:1] * [[1], [0]]

    def _drawing(self) -> dict[str, Any]:
        measurements = self._session.require_measurements()
        return {"template": measurements.settings.template, "pixel_size": measurements.pixel_size}

    def _find(self, role: str) -> Any:
        return next(reversed(self._all(role)), None)

    def _all(self, role: str) -> list[Any]:
        return [layer for layer in self._viewer.layers if layer.metadata.get(ROLE) == role]

    def _layer(self, kind: type[Layer], options: dict[str, Any]) -> Any:
        """The layer with these options, lying on the image and above it. It is reused where it can be."""
        layers, image = self._viewer.layers, self._session.image
        layer = self._find(options["metadata"][ROLE])
        usable = layer is not None and layer.ndim == image.ndim
        if usable:
            lay_on(layer, image)
            if layers.index(layer) > layers.index(image):
                return layer
        selected = list(layers.selection)
        points = self._session.points
        # The dots stay in sight above the arms.
        below = points in layers and layers.index(points) > layers.index(image)
        height = layers.index(points) if below else len(layers)
        if usable:
            layers.move(layers.index(layer), height)
        else:
            data = np.zeros((1, 2, image.ndim)) if kind is Vectors else None
            unusable, layer = layer, kind(data, **options, **placement(image), visible=not self._away)
            layer._max_vectors_thumbnail = overlays.LINES_IN_THUMBNAIL
            layers.insert(height, layer)
            if unusable is not None:
                layers.remove(unusable)
            if kind is Shapes:
                self.shows_bars = True
        # napari selects the layer, and the next click would go to it and not to the points.
        layers.selection = [other for other in selected if other in layers]
        return layer
