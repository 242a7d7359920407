"""The overlay as napari layers, changed only where the results changed.

Every change to a Shapes layer costs time in proportion to the shapes that it holds. So a very long table
gets its arms from a Vectors layer, and error bars only near the middle of the view.
"""

import threading
import time
from typing import Any

import numpy as np
from napari.layers import Layer, Shapes, Vectors
from qtpy.QtCore import QObject, Signal

from steerpoint.figures.overlay import (
    choose_magnification,
    circle,
    line_thickness,
)
from steerpoint.plugin.layers.coordinates import lay_on, placement, view_centre
from steerpoint.plugin.layers.overlays import (
    ARMS,
    BARS,
    CIRCLE,
    MOST_ROWS_IN_FULL,
    ROLE,
    arm_vectors,
    error_bar_options,
    error_bar_shapes,
    line_options,
    planes_of,
    rows_near,
)
from steerpoint.plugin.measure.session import Session
from steerpoint.plugin.qt.controls import deferred

_ROWS_A_CLICK = 6
_ROWS_A_BATCH = 200  # between batches the window answers the user


class Overlay(QObject):
    """Keeps the layers `Error bars`, `Selected point` and, for long tables, `Arms` in step with a session."""

    drawn = Signal()

    def __init__(self, session: Session, parent: Any) -> None:
        super().__init__(parent)
        self._session, self._viewer = session, session.viewer
        self.magnification = 1
        self._true_scale = False
        self._rows_seen = 0
        self._shape_rows = np.empty(0, int)  # for each shape, the identity of its row
        self._done_rows = np.empty(0, int)
        self._drawn_for: tuple[Any, ...] = ()
        self._timer = deferred(self, self._draw_batch)
        # Where numba is installed, napari compiles for the first Shapes layer: for seconds, the first time.
        self._warming = threading.Thread(target=Shapes, daemon=True)
        self._warming.start()
        self._patience = time.monotonic() + 3
        self._circle_timer = deferred(self, self._draw_circle)
        session.results_changed.connect(self._redraw)
        session.selection_changed.connect(self._circle_timer.start)
        self._viewer.scene.camera.events.center.connect(self._follow_view)
        self._viewer.dims.events.point.connect(self._follow_view)

    @property
    def idle(self) -> bool:
        return not (self._timer.isActive() or self._circle_timer.isActive())

    @property
    def partial(self) -> bool:
        """Whether only the rows near the middle of the view have error bars."""
        table, points = self._session.table, len(self._session.positions)
        coming = points * (3 if "arm" in table else 1) if "measure" in self._session.jobs else 0
        return len(table) > 0 and max(len(table), coming) > MOST_ROWS_IN_FULL

    def set_true_scale(self, true_scale: bool) -> None:
        self._true_scale, self.magnification, self._rows_seen = true_scale, 1, 0
        self._draw_batch()

    def _follow_view(self) -> None:
        if self.partial:
            self._timer.start(300)

    def _redraw(self) -> None:
        if self.partial:
            layer = self._layer(Vectors, line_options(ARMS))
            layer.data, style = arm_vectors(self._session.table, **self._drawing())
            for name, value in style.items():
                setattr(layer, name, value)
        else:
            self._clear_lines(ARMS)
        self._draw_batch()
        self._draw_circle()

    def _draw_circle(self) -> None:
        """A dashed circle, just outside its error bars, shows which point is selected."""
        self._circle_timer.stop()
        row = self._session.selected_rows.head(1)
        centre, radius = row[["y", "x"]].to_numpy(float), row["radius"].max()
        if len(row) and np.isfinite([*centre[0], radius]).all():
            rim = circle(centre, 1.15 * radius, self._drawing()["pixel_size"])
            rim = np.hstack([np.tile(planes_of(row), (len(rim), 1)), rim])
            dashes = np.stack([rim[::2], rim[1::2] - rim[::2]], axis=1)
            layer = self._layer(Vectors, line_options(CIRCLE) | {"edge_color": "white"})
            if not np.array_equal(layer.data, dashes):
                layer.data = dashes
            if layer.edge_width != (width := 0.8 * line_thickness(radius)):
                layer.edge_width = width
        elif (
            len(self._session.selected) != 1 or "measure" not in self._session.jobs
        ):  # or it is about to move
            self._clear_lines(CIRCLE)

    def _clear_lines(self, role: str) -> None:
        """One line of no length stays: napari cannot draw an empty 2-D Vectors layer in its 3-D view."""
        layer = self._find(role)
        if layer is not None and layer.data[:, 1].any():
            layer.data = layer.data[:1] * [[1], [0]]

    def _draw_batch(self) -> None:
        session, table = self._session, self._session.table
        if table.empty:
            if (layer := self._find(BARS)) is not None and layer.nshapes:
                layer.data = []
            self._drawn_for, self._rows_seen = (), 0
            self.drawn.emit()
            return
        self._warming.join(max(self._patience - time.monotonic(), 0))
        if self._warming.is_alive():
            self._timer.start(100)
            return
        if not self._true_scale:
            # A click keeps the factor while it serves. After a bulk change it is that of saved pictures.
            settled = "measure" not in session.jobs and abs(len(table) - self._rows_seen) > _ROWS_A_CLICK
            self.magnification = choose_magnification(table, None if settled else self.magnification)
        self._rows_seen = len(table)
        options = error_bar_options(self.magnification)
        layer = self._layer(Shapes, options)
        wanted = np.arange(len(table))
        if self.partial:
            wanted = rows_near(table, view_centre(session.image, self._viewer))
        with layer.block_thumbnail_update():
            drawn_for = (layer.unique_id, session.measurements, self.magnification)
            if drawn_for != self._drawn_for or layer.nshapes != len(self._shape_rows):
                layer.data, layer.name = [], options["name"]
                self._drawn_for = drawn_for
                for older in self._all(BARS)[:-1] + self._all(ARMS)[:-1]:  # of results opened before
                    older.visible = False
                self._shape_rows = self._done_rows = np.empty(0, int)
            self._keep_only(layer, session.row_ids[wanted])
            fresh = wanted[~np.isin(session.row_ids[wanted], self._done_rows)]
            self._add(layer, fresh[:_ROWS_A_BATCH])
        if layer.editable:
            layer.editable = False
        if len(fresh) > _ROWS_A_BATCH:
            self._timer.start(10)
        self.drawn.emit()

    def _keep_only(self, layer: Shapes, row_ids: np.ndarray) -> None:
        kept = np.isin(self._shape_rows, row_ids)
        if not kept.all():
            layer.remove(np.flatnonzero(~kept).tolist())
        self._shape_rows, self._done_rows = self._shape_rows[kept], np.intersect1d(self._done_rows, row_ids)

    def _add(self, layer: Shapes, positions: np.ndarray) -> None:
        row_ids, table = self._session.row_ids[positions], self._session.table.iloc[positions]
        rows, vertices, style = error_bar_shapes(table, magnification=self.magnification, **self._drawing())
        if rows:
            layer.add(vertices, **style)
        self._shape_rows = np.append(self._shape_rows, row_ids[rows])
        self._done_rows = np.append(self._done_rows, row_ids)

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
        if usable:
            layers.move(layers.index(layer), len(layers))
        else:
            unusable, layer = layer, self._viewer.add_layer(kind(**options, **placement(image)))
            if unusable is not None:
                layers.remove(unusable)
        # napari selects the layer, and the next click would go to it and not to the points.
        layers.selection = [other for other in selected if other in layers]
        return layer
