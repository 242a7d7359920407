"""What a tracing starts from: the image alone, the user's points, or a segmentation."""

from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from napari.layers import Labels

from steerpoint.io.labels import LABEL_SUFFIXES, read_labels
from steerpoint.plugin.layers.overlays import ROLE
from steerpoint.plugin.layers.regions import region_of
from steerpoint.plugin.qt.controls import Choice, ask_to_open
from steerpoint.plugin.qt.messages import reporting
from steerpoint.workflow.tissue_work import starts
from steerpoint.workflow.work import regions

if TYPE_CHECKING:  # that package imports this one
    from steerpoint.plugin.measure.session import Session

_POINTS, _FILE = "points", "file"
_KINDS = f"Segmentations ({' '.join(f'*{suffix}' for suffix in LABEL_SUFFIXES)})"


class StartChoice(Choice):
    def __init__(self, session: "Session") -> None:
        super().__init__(
            "No segmentation is needed. Your points can say which junctions there are, or labels\n"
            "such as Cellpose's which cells. The pixels still place every edge.",
            self._choose,
        )
        self._session, self._layers = session, session.viewer.layers
        self._chosen: Any = None
        self._image: Any = None
        for event in (self._layers.events.inserted, self._layers.events.removed, self._layers.events.renamed):
            event.connect(self._offer)
        session.layers_changed.connect(self._offer)
        self._offer()

    def start(self) -> starts.Start:
        session, chosen = self._session, self._chosen
        if chosen is None:
            return starts.from_image
        if chosen == _POINTS:
            return starts.from_points(session.positions)
        labels = region_of(chosen, session.image, session.viewer)
        assert isinstance(labels, regions.Labels)
        return starts.from_labels(chosen.name, labels, session.require_measurements().source)

    def open_labels(self, path: str | Path) -> None:
        """Add a segmentation as a layer that lies on the image, and start from it."""
        session, image = self._session, self._session.image

        def show(labels: np.ndarray) -> None:
            place = {name: getattr(image, name)[-labels.ndim :] for name in ("scale", "translate", "units")}
            layer = session.viewer.add_labels(labels, name=Path(path).stem, opacity=0.3, **place)
            if session.image is image:
                self._choose(layer)

        with reporting():
            like = session.require_measurements().source.as_image(session.plane_on_view)
            session.jobs.call("labels", partial(read_labels, Path(path), like), show, "Opening")

    def _choose(self, chosen: Any) -> None:
        if chosen != _FILE:
            self._chosen = chosen
        self._offer()
        if chosen == _FILE:
            ask_to_open(self, "Open a segmentation", _KINDS, self.open_labels)

    def _offer(self, *_: Any) -> None:
        """One image's labels are not carried over to the next."""
        labels = [layer for layer in self._layers if isinstance(layer, Labels) and ROLE not in layer.metadata]
        image = self._session.image and self._session.image.unique_id
        if isinstance(self._chosen, Labels) and (self._chosen not in labels or image != self._image):
            self._chosen = None
        self._image = image
        options = {"the image alone": None, "my points": _POINTS}
        options |= {f"the labels {layer.name}": layer for layer in labels}
        self.offer(options | {"a file of labels…": _FILE}, self._chosen)
