"""The tissue on view as napari layers, with more detail as the user zooms in.

`Edges` is a Shapes layer, which is slow to fill. So of a large tissue it holds only the edges in sight, once
those are few enough, and the Vectors layer `All edges` shows the whole.
"""

import time
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from napari.layers import Labels, Shapes, Vectors
from napari.utils.colormaps import label_colormap
from qtpy.QtCore import QObject, Signal

from steerpoint.plugin.layers.coordinates import (
    lay_on,
    magnification_on_screen,
    placement,
    transform_events,
    view_centre,
)
from steerpoint.plugin.layers.overlays import LINES_IN_THUMBNAIL, ROLE
from steerpoint.plugin.qt.controls import BREATH_MS, deferred
from steerpoint.plugin.tissue import layer_data
from steerpoint.plugin.tissue.layer_data import CELLS, EDGES, FAR_EDGES, MARKS, MOST_SHAPES, ROLES
from steerpoint.plugin.tissue.session import TissueSession
from steerpoint.workflow.tissue_work.drawing import WHITE, Drawing, Lines, lines_along

_VIEW_REST_MS = 150
_TURN_SECONDS = 0.05  # after so long, the window answers the user before the next layer is drawn
# Screen pixels
_THINNEST = 1.6  # a thinner line breaks up, and its colour is lost
_MARK_WIDTH = 1.8
_BOTH_COLOURS_FROM = 10  # of the usual edge's length; below this the edges' and cells' colours mix
_BARS_FROM = 22  # below this the wedges run together
_BARS_AMONG_COLOURS_FROM = 80  # below this they would hide the colours of the forces
_NO_LINES = lines_along([], WHITE)


class TissueOverlay(QObject):
    drawn = Signal()
    layer_taken = Signal(object)  # one that is new to this overlay

    def __init__(self, tissue: TissueSession, parent: Any) -> None:
        super().__init__(parent)
        self._tissue, self._session, self._viewer = tissue, tissue.session, tissue.session.viewer
        self.drawing: Drawing | None = None
        self.hides_pressures = False
        self.magnification: int | None = None  # of the wedges, or None while they are not drawn
        self._colours, self._true_scale = {"tension": True, "pressure": True}, False
        self._choices: tuple[Drawing | None, Drawing | None] = None, None  # as asked for, and from afar
        self._guide: np.ndarray | None = None
        self._away = False
        self._shown: dict[str, Any] = {}  # for each part, what it was last drawn for
        self._taken: set[Any] = set()
        self._watched: list[Any] = []
        self._timer = deferred(self, self._draw)  # layers must not be added while napari adds one
        tissue.changed.connect(self._start_again)
        tissue.picked_changed.connect(self._draw_marks)
        camera = self._viewer.scene.camera
        for event in (camera.events.center, camera.events.zoom, self._viewer.dims.events.ndisplay):
            event.connect(self._follow_view)

    @property
    def idle(self) -> bool:
        return not self._timer.isActive()

    def find(self, role: str) -> Any:
        return next(reversed(self._all(role)), None)

    def colour_by(self, *, tension: bool, pressure: bool) -> None:
        self._colours = {"tension": tension, "pressure": pressure}
        self._start_again()

    def set_true_scale(self, true_scale: bool) -> None:
        self._true_scale = true_scale
        self._timer.start(0)

    def put_away(self, away: bool) -> None:
        """Hide the layers, or show them again."""
        if away != self._away:
            self._away = away
            for layer in (layer for role in ROLES for layer in self._all(role)):
                layer.visible = not away

    def show_guide(self, path: np.ndarray | None) -> None:
        """The course of an edge that is being drawn."""
        self._guide = path
        self._draw_marks()

    def release(self) -> None:
        """The layers stay. In a stack the pressures go, since nothing would change them with the frame."""
        self._timer.stop()
        self._watch(None)
        self._shown = {}
        if (cells := self.find(CELLS)) is not None and cells.ndim > 2:
            cells.colormap, cells.features = label_colormap(), {}

    def _start_again(self) -> None:
        traced = self._tissue.traced
        self.drawing = None if traced is None else Drawing(traced, **self._colours)
        self._choices = self.drawing, self.drawing and Drawing(self.drawing.traced, pressure=False)
        self._watch(self._session.image)
        self._timer.start(0)

    def _watch(self, image: Any) -> None:
        for event in self._watched:
            event.disconnect(self._follow_view)
        self._watched = [] if image is None else transform_events(image)
        for event in self._watched:
            event.connect(self._follow_view)

    def _follow_view(self) -> None:
        if self._session.image is not None and self._tissue.work.planes:
            self._timer.start(_VIEW_REST_MS)

    def _draw(self) -> None:
        self._timer.stop()
        session = self._session
        if session.measurements is None or not self._tissue.work.planes:
            self._remove(*(layer for role in ROLES for layer in self._all(role)))
            self.magnification, self._shown = None, {}
        else:
            near, far = self._choices
            zoom = magnification_on_screen(session.image, self._viewer)
            both = near is not None and near.tensions is not None and near.pressures is not None
            self.hides_pressures = both and near is not None and near.usual * zoom < _BOTH_COLOURS_FROM
            self.drawing = far if self.hides_pressures else near
            due = time.monotonic() + _TURN_SECONDS
            for changed in self._draw_in_turn(tuple(session.measurements.source.pixels.shape)):
                if changed and time.monotonic() > due:
                    self._timer.start(BREATH_MS)  # what is drawn by now is not drawn again
                    return
            self._draw_marks()
            for layer in (layer for role in ROLES for layer in self._all(role)):
                lay_on(layer, session.image)
                layer.editable = False  # a change by napari's own tools would reach no number
        self.drawn.emit()

    def _update(self, part: str, subject: Any, draw: Callable[[], Any]) -> bool:
        """A layer that the user has deleted comes back only with the next change to what it shows."""
        if stale := part not in self._shown or self._shown[part] != subject:
            draw()
            self._shown[part] = subject
        return stale

    def _draw_in_turn(self, shape: tuple[int, ...]) -> Iterator[bool]:
        """One layer a step, which says whether that had to change."""
        yield self._draw_cells(shape)
        yield from self._draw_edges()

    def _draw_cells(self, shape: tuple[int, ...]) -> bool:
        work, drawing = self._tissue.work, self.drawing

        def draw() -> None:
            cells = 0 if drawing is None else len(drawing.network.cells)
            layer = self._layer(CELLS, Labels)
            labels = (layer.unique_id, work.planes, shape, cells.bit_length() > 15)
            self._update(
                "labels", labels, lambda: setattr(layer, "data", layer_data.cell_labels(work, shape, cells))
            )
            layer.features = {} if drawing is None else layer_data.cell_features(drawing.traced)
            if drawing is not None:
                layer.colormap, opacity = layer_data.cell_colours(drawing), layer_data.cell_opacity(drawing)
                self._update(
                    "opacity", (layer.unique_id, opacity), lambda: setattr(layer, "opacity", opacity)
                )

        return self._update(CELLS, (drawing, work.planes, shape), draw)

    def _draw_edges(self) -> Iterator[bool]:
        drawing, plane, image = self.drawing, self._session.plane_on_view, self._session.image
        zoom, edges, self.magnification = magnification_on_screen(image, self._viewer), np.empty(0, int), None
        whole, width = None, 0.0
        if drawing is not None:
            edges = np.arange(len(drawing.network.edges))
            if len(edges) > MOST_SHAPES or drawing.width * zoom < _THINNEST:
                whole, width = drawing, max(drawing.width, _THINNEST / zoom)
            if len(edges) > MOST_SHAPES:
                edges = self._in_sight(drawing, zoom)
            if len(edges) and drawing.usual * zoom >= (
                _BARS_AMONG_COLOURS_FROM if drawing.shows_forces else _BARS_FROM
            ):
                self.magnification = 1 if self._true_scale else drawing.magnification

        if whole is not None or self.find(FAR_EDGES) is not None:
            yield self._update("strokes", whole, lambda: whole and whole.strokes)
            yield self._update(
                FAR_EDGES, whole, lambda: self._set_lines(FAR_EDGES, whole.lines() if whole else _NO_LINES)
            )
        if (
            whole
            and (far := self.find(FAR_EDGES)) is not None
            and not np.isclose(far.edge_width, width, rtol=0.1)
        ):
            far.edge_width = width
            yield True

        def draw() -> None:
            layer = self._layer(EDGES, Shapes)
            if layer.nshapes:
                layer.data = []
            if drawing is not None and len(edges):
                vertices, style, features = layer_data.edge_shapes(drawing, plane, edges, self.magnification)
                layer.features = {}
                layer.add(vertices, **style)
                layer.features = features

        yield self._update(EDGES, (drawing, edges.tobytes(), self.magnification), draw)

    def _in_sight(self, drawing: Drawing, zoom: float) -> np.ndarray:
        """No edges, if there are too many."""
        image, sides = self._session.image, np.array(self._viewer.canvas.size, float)
        if not np.allclose(image.rotate, np.eye(image.ndim)):
            sides[:] = np.hypot(*sides)
        reach = sides / 2 / zoom / (drawing.network.aspect, 1)
        edges = drawing.edges_near(view_centre(image, self._viewer)[-2:], reach)
        return edges if len(edges) <= MOST_SHAPES else edges[:0]

    def _draw_marks(self) -> None:
        session, drawing, picked = self._session, self.drawing, self._tissue.picked
        if session.image is None or not self._tissue.work.planes or self._timer.isActive():
            return
        pixel = 1 / magnification_on_screen(session.image, self._viewer)

        def draw() -> None:
            lines = _NO_LINES if drawing is None else drawing.marks(picked, self._guide, pixel)
            self._set_lines(MARKS, lines).edge_width = _MARK_WIDTH * pixel

        self._update(
            MARKS, (drawing, picked, None if self._guide is None else self._guide.tobytes(), pixel), draw
        )

    def _set_lines(self, role: str, lines: Lines) -> Any:
        layer = self._layer(role, Vectors)
        vectors, colours = layer_data.vectors_in_plane(lines, self._session.plane_on_view)
        layer.data, layer.edge_color = vectors, colours
        return layer

    def _all(self, role: str) -> list[Any]:
        return [layer for layer in self._viewer.layers if layer.metadata.get(ROLE) == role]

    def _remove(self, *layers: Any) -> None:
        active = self._viewer.layers.selection.active
        for layer in layers:
            self._viewer.layers.remove(layer)
        if (
            layers
            and (wanted := active if active not in layers else self._session.points) in self._viewer.layers
        ):
            self._viewer.layers.selection.active = wanted

    def _layer(self, role: str, kind: type) -> Any:
        """The one layer of this role, above the image and in order among ours. It is reused if it can be."""
        layers, image, layer = self._viewer.layers, self._session.image, self.find(role)
        selected = list(layers.selection)
        if layer is None or layer.ndim != image.ndim:
            options = (
                layer_data.layer_options(role)
                | placement(image)
                | {"opacity": 1.0, "visible": not self._away}
            )
            empty = {Labels: np.zeros((1,) * image.ndim, np.uint16), Vectors: np.zeros((1, 2, image.ndim))}
            if kind is Labels:
                del options["ndim"]
            layer = self._viewer.add_layer(kind(empty.get(kind), **options))
            layer._max_vectors_thumbnail = LINES_IN_THUMBNAIL
            above = [other for later in ROLES[ROLES.index(role) + 1 :] for other in self._all(later)]
            if places := [
                layers.index(other) for other in above if layers.index(other) > layers.index(image)
            ]:
                layers.move(layers.index(layer), min(places))
        elif layers.index(layer) < layers.index(image):
            layers.move(layers.index(layer), len(layers))
        for other in self._all(role):
            if other is not layer:
                layers.remove(other)
        if list(layers.selection) != selected:
            layers.selection = [other for other in selected if other in layers]
        if layer.unique_id not in self._taken:
            self._taken.add(layer.unique_id)
            layer.name = role
            self.layer_taken.emit(layer)
        return layer
