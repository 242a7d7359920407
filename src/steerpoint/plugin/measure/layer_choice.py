"""Which image and which points are measured, as layers come and go."""

import contextlib
import uuid
from itertools import product
from typing import Any

import numpy as np
from napari.layers import Image, Layer, Points
from qtpy.QtCore import Signal
from qtpy.QtWidgets import QWidget

from steerpoint.plugin.layers.coordinates import lay_on, pixel_sides, placement, to_world
from steerpoint.plugin.layers.keypoints import PAIR, keypoint_style
from steerpoint.plugin.layers.link import holds_work, link_of
from steerpoint.plugin.layers.overlays import ROLE
from steerpoint.plugin.layers.source import COLOURS, finest, opened_as, source_of
from steerpoint.plugin.layers.visibility import set_visible
from steerpoint.plugin.measure.session import Session
from steerpoint.plugin.qt.controls import Choice, deferred, form, row, show_row
from steerpoint.workflow.work.channels import most_useful_channel
from steerpoint.workflow.work.source import sliceable

_MADE_HERE = "steerpoint_keypoints"
_FILLED = 0.95  # of the canvas, as napari does
_LAYOUT_MS = 50  # by then the dock has taken its room


class LayerChoice(QWidget):
    """The Image and Points lists. It adds a `Keypoints` layer when there is nothing to click on."""

    reviewed = Signal()

    def __init__(self, session: Session) -> None:
        super().__init__()
        self._session, self._layers = session, session.viewer.layers
        self._seen: set[Any] = set()
        self.images = Choice(
            "The image to measure. In a stack, each point is measured in its own plane.", self.choose_image
        )
        self.colours = Choice("The colour to measure.", lambda colour: session.change(channel=colour))
        self.colours.setFixedWidth(84)
        self.points = Choice(
            "The layer that holds your clicks. Results go into its features.", self.choose_points
        )
        self.form = form(self)
        self.form.addRow("Image", row(self.images, self.colours, stretch=self.images))
        self.form.addRow("Points", self.points)
        self._timer = deferred(self, self.review)  # layers must not be added while napari adds one
        self._fit_timer = deferred(self, self._fill_view)
        self._following = False
        session.settings_changed.connect(self._show_layers)
        for event in (self._layers.events.inserted, self._layers.events.removed):
            event.connect(self._review_soon)
        self._layers.events.renamed.connect(self._show_layers)

    @property
    def idle(self) -> bool:
        return not (self._timer.isActive() or self._fit_timer.isActive())

    def follow(self, following: bool) -> None:
        """Start or stop working on the viewer's layers. A closed widget must leave them alone."""
        if following != self._following:
            self._following, self._seen = following, set()
            self._timer.stop()
            if following:
                self.review()
                if self._all_on_view():  # or the user has zoomed in on something
                    self._fit_timer.start(_LAYOUT_MS)
            else:
                self._session.release()

    def choose_image(self, image: Any) -> None:
        """Measure this image: at its own points if it has some, or else at the points in use."""
        self._use(image, self._own_points(image) or self._session.points)
        self._uncover(image)

    def choose_points(self, points: Any) -> None:
        before = self._session.image
        self._use(self._image_of(points) or before, points)
        if self._session.image is not before:
            self._uncover(self._session.image)
            if _place_of(self._session.image) != _place_of(before):
                self._fill_view()

    def _uncover(self, image: Any) -> None:
        """What is measured should be what is seen. Channels that add up hide nothing."""
        image.visible = True
        for layer in self._of(Image):
            if _place_of(image) and _place_of(layer) not in (None, _place_of(image)):
                layer.visible = False
        for layer in list(self._layers)[self._layers.index(image) + 1 :]:
            if isinstance(layer, Image) and layer.opacity == 1 and layer.blending != "additive":
                layer.visible = False

    def add_layers(self, layers: list[tuple[Any, dict[str, Any], str]]) -> None:
        """Add what a reader returned, and turn to its most useful channel, with no other specimen in view."""
        earlier = self._of(Image)
        if any("um" in map(str, options.get("units", ())) for _, options, _ in layers):
            self._calibrate()
        added = [self._session.viewer.add_layer(Layer.create(*layer)) for layer in layers]
        if images := [layer for layer in added if isinstance(layer, Image)]:
            self._layers.selection.active = images[-1]
            for layer in earlier:
                layer.visible = False
        self.review()
        self._fill_view()

    def _calibrate(self) -> None:
        """Give the image in use the µm that napari's own reader left out, or napari warns at each new layer.

        Only if all other layers are ours, since the user's would no longer lie on it.
        """
        session, image = self._session, self._session.image
        if session.measurements is None or pixel_sides(image) != ((1, 1), False) or image.translate.any():
            return
        others = [layer for layer in self._layers if layer is not image]
        sides = session.measurements.source.pixel_size_um
        if sides and all(_MADE_HERE in layer.metadata or ROLE in layer.metadata for layer in others):
            points, before = session.points, image.ndim - 2
            session.release()
            image.scale, image.units = (*image.scale[:before], *sides), (*image.units[:before], "um", "um")
            for layer in (layer for layer in others if layer.ndim == image.ndim):
                lay_on(layer, image)
            session.use(image, points)

    def _fill_view(self) -> None:
        """Fit the view to the image in use; napari's own reset takes in hidden layers too."""
        viewer = self._session.viewer
        if self._session.image is not None and viewer.dims.ndisplay == 2:
            viewer.scene.camera.center, viewer.scene.camera.zoom = self._fitted_view()

    def _fitted_view(self) -> tuple[tuple[float, ...], float]:
        viewer, image = self._session.viewer, self._session.image
        planes, ends = (0,) * (image.ndim - 2), [(-0.5, size - 0.5) for size in image.level_shapes[0][-2:]]
        corners = np.array([to_world(np.array(planes + c), image, viewer) for c in product(*ends)])
        corners = corners[
            :,
            [
                axis - viewer.dims.ndim
                for axis in viewer.dims.displayed
                if axis - viewer.dims.ndim >= -image.ndim
            ],
        ]
        zoom = _FILLED * np.min(np.array(viewer.canvas.size) / np.maximum(np.ptp(corners, axis=0), 1e-12))
        return tuple(corners.mean(axis=0)), float(zoom)

    def _all_on_view(self) -> bool:
        viewer = self._session.viewer
        flat = self._session.image is not None and viewer.dims.ndisplay == 2
        return flat and viewer.scene.camera.zoom * _FILLED <= self._fitted_view()[1]

    def turn_to(self, image: Any, same_place: bool) -> None:
        """Measure another part of a file. If it shows the same place, that is at copies of the points."""
        session, points = self._session, self._own_points(image)
        if points is None and not holds_work(session.points):
            points = session.points
        elif points is None and same_place:
            points = self._add_keypoints(image)
            points.data = self._positions_along(source_of(image).axes)
        self._use(image, points)

    def _positions_along(self, axes: str) -> np.ndarray:
        """The points in an image of the same place that has these axes before Y and X."""
        positions, source = self._session.positions, self._session.require_measurements().source
        one_z = source.file.z if source.file and isinstance(source.file.z, int) else 0
        planes = dict(zip(source.axes, positions.T, strict=False))
        lacking = {"Z": np.full(len(positions), one_z)}
        columns = [(lacking | planes).get(axis, np.zeros(len(positions))) for axis in axes]
        return np.column_stack([*columns, positions[:, -2:]])

    def _add_keypoints(self, image: Any) -> Any:
        options = keypoint_style() | placement(image)
        return self._session.viewer.add_points(name="Keypoints", metadata={_MADE_HERE: True}, **options)

    def review(self) -> None:
        """Turn to what the user has just opened, and away from what was removed."""
        session = self._session
        image = session.image if session.image in self._of(Image) else None
        points = session.points if session.points in self._of(Points) else None
        opened, new_points = self._newest(Image), self._newest(Points)
        in_use = points is not None and holds_work(points)
        if opened is not None and not (in_use and image is not None and _is_derived(opened, image)):
            image = self._best_channel(opened)
        elif image is None:
            image = self._foremost(self._of(Image))
        if image is not session.image and in_use and session.image is not None:
            points = None  # they mark places in the other image
        if new_points is not None and self._wants_measuring(new_points, image, points):
            image, points = self._image_of(new_points) or image, new_points
        if image is not None and (points is None or image is not session.image):
            points = points if points is new_points is not None else self._own_points(image) or points
        if image is not session.image or points is not session.points or points is None:
            other_specimen = opened is not None and session.image not in (None, image)
            other_specimen = other_specimen and not _is_derived(image, session.image)
            self._use(image, points)
            if other_specimen:
                self._fill_view()
        self._seen = {layer.unique_id for layer in self._layers}
        self._show_layers()
        self.reviewed.emit()

    def _best_channel(self, opened: Any) -> Any:
        """Of a file that was just opened, the layer with the clearest lines, or its slider moved there.

        A choice that the user has made already stands.
        """
        if opened.metadata.get(PAIR) or any(
            layer.data.size
            for layer in self._of(Points)
            if layer.visible and layer.unique_id not in self._seen
        ):
            return opened
        place = _place_of(opened)
        channels = [
            i for i in self._of(Image) if i.unique_id not in self._seen and place and _place_of(i) == place
        ]
        with contextlib.suppress(ValueError, OSError):  # measuring will report it
            if len(channels) > 1 and opened is channels[-1]:
                return channels[most_useful_channel([finest(layer) for layer in channels])]
            if opened.source.path and opened.ndim > 2 and "C" in (source := source_of(opened)).axes:
                self._slide_to_best(opened, source)
        return opened

    def _slide_to_best(self, image: Any, source: Any) -> None:
        dims, axis = self._session.viewer.dims, source.axes.index("C")
        count, slider = source.pixels.shape[axis], dims.ndim - image.ndim + axis
        if dims.current_step[slider] == (count - 1) // 2:  # where napari puts it
            pixels = sliceable(source.pixels)
            channels = [pixels[(slice(None),) * axis + (channel,)] for channel in range(count)]
            dims.set_current_step(slider, most_useful_channel(channels))

    def _wants_measuring(self, new: Any, image: Any, points: Any) -> bool:
        if PAIR in new.metadata:
            return self._image_of(new) is not None
        return points is None or not holds_work(points) or not len(new.data)

    def _use(self, image: Any, points: Any) -> None:
        if image is not None:
            before = self._session.points
            if points is not None:
                set_visible(points, True)
            points = self._ready_points(image, points)
            if image is not self._session.image and before is not points and before in self._of(Points):
                set_visible(before, False)  # the other image's dots would mislead
            points.metadata[PAIR] = image.metadata.setdefault(PAIR, uuid.uuid4().hex)
        self._seen |= {layer.unique_id for layer in (image, points) if layer is not None}
        self._session.use(image, points)

    def _ready_points(self, image: Any, points: Any) -> Any:
        """A layer above the image that takes the next click."""
        spare = points is not None and _MADE_HERE in points.metadata and not holds_work(points)
        if points is None or (spare and points.ndim != image.ndim):
            unusable, points = points, self._add_keypoints(image)
            if unusable is not None:
                self._layers.remove(unusable)
                points.name = "Keypoints"
        elif spare:
            lay_on(points, image)
        if self._layers.index(points) < self._layers.index(image):
            self._layers.move(self._layers.index(points), len(self._layers))
        self._layers.selection.active = points
        ours = _MADE_HERE in points.metadata or getattr(link_of(points), "study", None) is not None
        if not len(points.data) or (ours and points.mode == "pan_zoom"):
            points.mode = "add"
        return points

    def _own_points(self, image: Any) -> Any:
        return self._foremost([p for p in self._of(Points) if _paired(p, image) and holds_work(p)])

    def _image_of(self, points: Any) -> Any:
        return self._foremost([image for image in self._of(Image) if _paired(points, image)])

    def _of(self, kind: type) -> list[Any]:
        return [layer for layer in self._layers if isinstance(layer, kind)]

    def _newest(self, kind: type) -> Any:
        return self._foremost([layer for layer in self._of(kind) if layer.unique_id not in self._seen])

    def _foremost(self, layers: list[Any]) -> Any:
        """The selected one, or else the topmost that is visible."""
        active = self._layers.selection.active
        return max(reversed(layers), key=lambda layer: (layer is active, layer.visible), default=None)

    def _review_soon(self) -> None:
        if self._following:
            self._timer.start(0)

    def _show_layers(self) -> None:
        session = self._session
        self.images.offer({layer.name: layer for layer in self._of(Image)}, session.image)
        self.points.offer({layer.name: layer for layer in self._of(Points)}, session.points)
        show_row(self.form, self.points, sum(layer.visible for layer in self._of(Points)) > 1)
        colour = None if session.measurements is None else session.measurements.source.colour
        self.colours.offer({name: number for number, name in enumerate(COLOURS)}, colour)
        self.colours.setVisible(session.image is not None and session.image.rgb)


def _place_of(image: Any) -> tuple[Any, int] | None:
    """The file and the scene of an image that we opened."""
    opened = None if image is None else opened_as(image)
    return opened and (opened[0].path, opened[0].scene)


def _paired(points: Any, image: Any) -> bool:
    return PAIR in image.metadata and points.metadata.get(PAIR) == image.metadata[PAIR]


def _is_derived(new: Any, image: Any) -> bool:
    """Whether a new layer looks like a filtered copy of the image, and not like another specimen."""
    opened = new.source.path or new.source.sample or (PAIR in new.metadata and not _paired(new, image))
    return not opened and np.array_equal(new.level_shapes[0], image.level_shapes[0])
