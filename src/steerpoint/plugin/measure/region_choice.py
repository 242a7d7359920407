"""Where to detect and summarise: everywhere, in a drawn region, or in a Labels layer."""

from typing import Any

import numpy as np
from napari.layers import Labels, Shapes

from steerpoint.plugin.layers.coordinates import convert, pixel_in_world, transform_events
from steerpoint.plugin.layers.overlays import ROLE
from steerpoint.plugin.layers.regions import region_of, same_region
from steerpoint.plugin.layers.visibility import set_visible
from steerpoint.plugin.measure.session import Session
from steerpoint.plugin.qt.controls import Choice, deferred
from steerpoint.workflow.work.regions import Outlines

_DRAWN = "Region"
_DRAW = "draw"
_EDGE_SHARE = 0.0015  # of the image's longer side: a pixel on screen when all is on view


class RegionChoice(Choice):
    """The work holds the region. The layer `Region` shows it whenever no layer of the user's does."""

    def __init__(self, session: Session) -> None:
        super().__init__("Detect and summarise only here. Points elsewhere stay in the table.", self._choose)
        self._session, self._viewer = session, session.viewer
        self._layer: Any = None  # the one that is followed
        self._read_timer = deferred(self, self._read)
        self._show_timer = deferred(self, self._show)  # layers must not be added while napari adds one
        layers = self._viewer.layers
        for event in (layers.events.inserted, layers.events.removed, layers.events.renamed):
            event.connect(self._show_soon)
        session.history_changed.connect(self._show_soon)
        self._offer()

    @property
    def idle(self) -> bool:
        return not (self._read_timer.isActive() or self._show_timer.isActive())

    def _candidates(self) -> list[Any]:
        layers = (layer for layer in self._viewer.layers if isinstance(layer, Labels | Shapes))
        return [layer for layer in layers if layer.metadata.get(ROLE) in (None, _DRAWN)]

    def _drawn(self) -> Any:
        return next((layer for layer in self._candidates() if ROLE in layer.metadata), None)

    def _choose(self, choice: Any) -> None:
        if choice == _DRAW:
            choice = self._viewer.layers.selection.active = self._drawn() or self._add_layer(2)
            set_visible(choice, True)
            choice.mode = "add_polygon_lasso"
        self._follow(choice)
        self._read()

    def _follow(self, layer: Any) -> None:
        for event in self._events():
            event.disconnect(self._read_soon)
        self._layer = layer
        for event in self._events():
            event.connect(self._read_soon)

    def _events(self) -> list[Any]:
        layer = self._layer
        if layer is None:
            return []
        painting = [layer.events.paint, layer.events.set_data] if isinstance(layer, Labels) else []
        return [layer.events.data, *painting, *transform_events(layer)]

    def _read_soon(self, event: Any) -> None:
        if getattr(event, "action", None) not in ("adding", "removing", "changing"):
            self._read_timer.start(0)

    def _show_soon(self, *_: Any) -> None:
        self._show_timer.start(0)

    def _region_in(self, layer: Any) -> Any:
        return None if layer is None else region_of(layer, self._session.image, self._viewer)

    def _read(self) -> None:
        session = self._session
        if session.image is None:
            return
        if same_region(region := self._region_in(self._layer), session.work.region):
            session.refresh()  # labels are painted in place
            self._offer()
        else:
            session.take_step(lambda work: work.set_region(region))

    def _show(self) -> None:
        """After an undo, or on turning to another image, find or draw the layer that shows the region."""
        session, region = self._session, self._session.work.region
        if session.image is not None and not self._read_timer.isActive():
            if self._layer is not None and self._layer not in self._viewer.layers:
                self._follow(None)
                self._read()
                return
            if not same_region(self._region_in(self._layer), region):
                showing = (
                    c for c in self._candidates() if region and same_region(self._region_in(c), region)
                )
                self._follow(
                    next(showing, None) or (self._draw(region) if isinstance(region, Outlines) else None)
                )
            if (drawn := self._drawn()) is not None and drawn is not self._layer and drawn.nshapes:
                drawn.data = []
                if region is None and self._viewer.layers.selection.active is drawn:
                    self._follow(drawn)  # the user has undone the first shape, and may draw another
        self._offer()

    def _draw(self, region: Outlines) -> Any:
        image, layers = self._session.image, self._viewer.layers
        ndim, layer, active = len(region.outlines[0][0]), self._drawn(), layers.selection.active
        if layer is None or layer.ndim != ndim:
            unusable, layer = layer, self._add_layer(ndim)
            if unusable is not None:
                layers.remove(unusable)
            layers.selection.active = active if active in layers else None
        elif layers.index(layer) < layers.index(image):
            layers.move(layers.index(layer), len(layers))
            layers.selection.active = active
        self._follow(None)
        layer.data = []
        padded = (np.pad(outline, ((0, 0), (image.ndim - ndim, 0))) for outline in region.outlines)
        layer.add_polygons([convert(corners, image, layer, self._viewer) for corners in padded])
        return layer

    def _add_layer(self, ndim: int) -> Any:
        image = self._session.image
        width = _EDGE_SHARE * max(image.level_shapes[0][-2:]) * pixel_in_world(image, self._viewer)
        style = {"edge_color": "white", "face_color": "transparent", "edge_width": width}
        units = (self._viewer.dims.units or image.units)[-ndim:]
        return self._viewer.add_shapes(name=_DRAWN, ndim=ndim, units=units, metadata={ROLE: _DRAWN}, **style)

    def _offer(self) -> None:
        layers = [layer for layer in self._candidates() if layer is self._layer or ROLE not in layer.metadata]
        options = {"in the whole image": None} | {_label(layer): layer for layer in layers}
        lost = self._layer is None and self._session.work.region is not None  # labels, back by an undo
        self.offer(options | {"Draw a region…": _DRAW}, "none of these" if lost else self._layer)


def _label(layer: Any) -> str:
    return "now drag on the image" if ROLE in layer.metadata and not layer.nshapes else f"in {layer.name}"
