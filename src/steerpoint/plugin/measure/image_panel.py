"""The choice of scene, channel, frames and z in an image file."""

from pathlib import Path
from typing import Any

from napari.layers import Layer
from qtpy.QtWidgets import QLineEdit, QWidget

from steerpoint.io.images import IMAGE_SUFFIXES, Image, ImageFile
from steerpoint.io.settings import PROJECTIONS, Settings
from steerpoint.plugin.layers.image_reader import LayerData, image_layer, read_channels
from steerpoint.plugin.layers.source import OPENED, opened_as
from steerpoint.plugin.measure.layer_choice import LayerChoice
from steerpoint.plugin.measure.session import Session
from steerpoint.plugin.qt.controls import Choice, ask_to_open, button, form, list_numbers, note, when_typed

_CHOICES = ("scene", "channel", "z", "axes")


class ImagePanel(QWidget):
    """Each choice opens as a layer of its own, so that what is measured is what is seen."""

    def __init__(self, session: Session, layers: LayerChoice) -> None:
        super().__init__()
        self._session, self._layers = session, layers
        self.about = note()
        self.scene = Choice("The position or series within the file.", lambda scene: self.choose(scene=scene))
        self.channel = Choice("The channel to measure.", lambda channel: self.choose(channel=channel))
        self.z = Choice("Measure in single z-planes, or in a projection of them.", lambda z: self.choose(z=z))
        self.frames = QLineEdit()
        self.frames.setPlaceholderText("all")
        self.frames.setToolTip(
            "The frames for Detect in all planes, and for a folder run with these settings.\n"
            "From 0, such as 0,5,9 or 0-20, or every fifth with 0-20/5."
        )
        when_typed(self.frames, lambda text: session.change(frames=_read_frames(text)))
        self.axes = QLineEdit()
        self.axes.setToolTip(
            "Which axis is time (T), depth (Z) or channel (C), such as TCYX. Exports use these."
        )
        when_typed(self.axes, self.name_axes)
        layout = form(self)
        layout.addRow(button("Open image…", "Open a file with its axes and pixel size.", self._ask_to_open))
        layout.addRow(self.about)
        for label, field in (
            ("Scene", self.scene),
            ("Channel", self.channel),
            ("Frames", self.frames),
            ("Z", self.z),
            ("Axes", self.axes),
        ):
            layout.addRow(label, field)
        session.settings_changed.connect(self._show_source)
        session.plane_changed.connect(self._show_source)
        self._show_source()

    def open_image(self, path: str | Path) -> None:
        self._session.jobs.call("open", lambda: read_channels(path), self._layers.add_layers, "Opening")

    def choose(self, **changes: Any) -> None:
        """Show another scene, channel or z of the image's file."""
        source = self._session.require_measurements().source
        if source.file is None:
            raise ValueError(f"{source.name} does not come from a file that can be read again.")
        before = source.choice(self._session.plane_on_view)
        if "scene" in changes or "axes" in changes:  # these may have other channels and planes
            changes = {"channel": 0, "z": None} | changes
        self._open(source.file.path, Settings(**before | changes))

    def follow_settings(self, settings: Settings) -> None:
        """Turn to the part of the file that loaded settings choose, if the image comes from a file."""
        measurements = self._session.measurements
        if measurements is None:
            return
        source = measurements.source
        before = source.choice(self._session.plane_on_view)
        changes = {name: getattr(settings, name) for name in _CHOICES if getattr(settings, name) is not None}
        if source.colour is not None:
            changes.pop("channel", None)  # the session picks a colour by itself
        if before | changes == before:
            return
        if source.file is not None:
            self._open(source.file.path, Settings(**before | changes))
        elif "C" in source.axes and isinstance(settings.channel, int):
            self._session.go_to({source.axes.index("C"): settings.channel})

    def name_axes(self, text: str) -> None:
        session, letters = self._session, text.upper()
        if session.image is None or opened_as(session.image):
            self.choose(axes=letters or None)
            return
        count = session.image.ndim
        if len(set(letters)) != count or not letters.endswith("YX") or not set(letters) <= set("TZCYX"):
            raise ValueError(f"Expected {count} letters of T, Z and C that end in YX; received {text!r}.")
        session.image.axis_labels = tuple(letters.lower())

    def _open(self, path: Path, choice: Settings) -> None:
        def read() -> LayerData:
            return image_layer(ImageFile(path).read(choice), choice.axes)

        self._session.jobs.call("open", read, self._turn_to, "Opening")

    def _turn_to(self, opened: LayerData) -> None:
        session, viewer = self._session, self._session.viewer
        old, identity = session.image, _identity(*opened[1]["metadata"][OPENED])
        file = session.require_measurements().source.file
        known = (layer for layer in viewer.layers if OPENED in layer.metadata and opened_as(layer))
        layer = next((layer for layer in known if _identity(*layer.metadata[OPENED]) == identity), None)
        if layer is None:
            layer = viewer.add_layer(Layer.create(*opened))
        old.visible, layer.visible = False, True
        same_place = file is not None and file.scene == layer.metadata[OPENED][0].scene
        self._layers.turn_to(layer, same_place)

    def _show_source(self) -> None:
        measurements = self._session.measurements
        source = None if measurements is None else measurements.source
        file = None if source is None else source.file
        depth = dict(file.layout).get("Z", 1) if file else 1
        planes = {f"{kind} projection": kind for kind in PROJECTIONS} | {
            f"plane {z}": z for z in range(depth)
        }
        channel = source.channel(self._session.plane_on_view) if source else None
        self.scene.offer(_numbered(file.scene_names if file else ()), file and file.scene)
        self.channel.offer(_numbered(file.channel_names if file else ()), channel)
        self.z.offer({"each plane": None} | (planes if depth > 1 else {}), file and file.z)
        for field in (self.scene, self.channel, self.z):
            field.setEnabled(field.count() > 1)
        self.axes.setEnabled(source is not None)
        frames = self._session.settings.frames or ()
        self.frames.setText(list_numbers(frames))
        self.frames.setEnabled(bool(frames) or (source is not None and "T" in source.axes))
        if source is None:
            self.about.setText("")
            return
        in_file = "".join(axis for axis, _ in file.layout) if file and opened_as(self._session.image) else ""
        self.axes.setText(source.file_axes or f"{in_file or source.axes}YX")
        origin = f"From {file.path.name}." if file else "This layer does not come from an image file."
        self.about.setText(origin + " Its axes are a guess." * source.axes_guessed)

    def _ask_to_open(self) -> None:
        kinds = f"Images ({' '.join('*' + suffix for suffix in IMAGE_SUFFIXES)})"
        ask_to_open(self, "Open an image", kinds, self.open_image)


def _read_frames(text: str) -> list[int] | None:
    from steerpoint.cli.values import frames  # the command's own wording; too slow to import with the widget

    return frames(text) or None


def _numbered(names: tuple[str, ...]) -> dict[str, int]:
    return {f"{number}  {name}".strip(): number for number, name in enumerate(names)}


def _identity(image: Image, axes: str | None) -> tuple[Any, ...]:
    return image.path, image.scene, image.channel, image.z, axes
