"""The options that most users never need: the paper's detector classes, the background, the pixel size."""

from dataclasses import asdict
from typing import Any

from magicgui.widgets import CheckBox, ComboBox, Container, LineEdit
from qtpy.QtWidgets import QLabel

from steerpoint.plugin.measure.session import Session
from steerpoint.plugin.qt.controls import list_numbers, read_numbers, when_typed
from steerpoint.steerable.harmonics import parse_harmonics
from steerpoint.steerable.noise import Noise
from steerpoint.steerable.profiles import PROFILES

_LABEL_WIDTH = 84
_NOISE_FIELDS = {
    "sigma0": ("σ0", "Strength of the cloudy background, whose power spectrum is σ0² ω^(−2γ)."),
    "gamma": ("γ", "How steeply the background's spectrum falls. 0 is white noise."),
    "white": ("White noise", "Standard deviation of the pixel-to-pixel noise, in grey levels."),
    "gain": ("Gain", "Grey levels a photon. 0 leaves photon noise out."),
    "offset": ("Offset", "The grey level with no light."),
}


class DetectorPanel(Container):
    """Conventional, wavelet or general detector, with its profile, scales and harmonics."""

    def __init__(self, session: Session) -> None:
        self._session = session
        self.kind = ComboBox(
            label="Class",
            choices=("general", "conventional", "wavelet"),
            tooltip="General uses all the information in the pixels, and is the most precise.\n"
            "Conventional uses one band of detail, and wavelet several.",
        )
        self.profile = ComboBox(label="Profile", choices=PROFILES, tooltip="The shape of the filters' band.")
        self.scales = LineEdit(
            label="Scales", tooltip="0 is the finest that pixels allow, and each step is twice as coarse."
        )
        self.harmonics = LineEdit(
            label="Harmonics", tooltip="Empty for all. Or a list such as 3,6,9, or first:N, best:N or fold:N."
        )
        self.harmonics.native.setPlaceholderText("all")
        self.fit_centre = CheckBox(
            text="Fit the centre",
            tooltip="Turn off only if your points are exact to a small fraction of a pixel.",
        )
        super().__init__(widgets=[self.kind, self.profile, self.scales, self.harmonics, self.fit_centre])
        _align(self)
        self._show_settings()
        self.kind.changed.connect(self._choose_kind)
        self.profile.changed.connect(lambda profile: session.change(profile=profile))
        self.fit_centre.changed.connect(lambda fit: session.change(fit_centre=fit))
        when_typed(
            self.scales.native, lambda text: session.change(scales=read_numbers(text, "scales") or None)
        )
        when_typed(self.harmonics.native, self._read_harmonics)
        session.settings_changed.connect(self._show_settings)

    def _choose_kind(self, kind: str) -> None:
        scales = {"general": None, "conventional": (1,), "wavelet": (0, 1, 2)}[kind]
        self._session.change(profile=self.profile.value if scales else None, scales=scales)

    def _read_harmonics(self, text: str) -> None:
        parse_harmonics(text or None)
        self._session.change(harmonics=text or None)

    def _show_settings(self) -> None:
        settings = self._session.settings
        scales = settings.scales or (0,)
        banded = settings.profile is not None
        _show(self.kind, ("wavelet" if len(scales) > 1 else "conventional") if banded else "general")
        _show(self.profile, settings.profile if settings.profile in PROFILES else self.profile.value)
        _show(self.scales, list_numbers(scales) if banded else "")
        harmonics = settings.harmonics or ""
        if isinstance(harmonics, tuple):  # without a comma, one number would mean "the first N"
            harmonics = list_numbers(harmonics) + "," * (len(harmonics) == 1)
        _show(self.harmonics, str(harmonics))
        _show(self.fit_centre, settings.fit_centre)
        self.enabled = settings.arms is None  # free arms always use the general detector
        self.profile.enabled = self.scales.enabled = banded


class CameraPanel(Container):
    """The pixel size and the background, for when the user knows better than the image."""

    def __init__(self, session: Session) -> None:
        self._session = session
        self.pixel_size = LineEdit(
            label="Pixel (µm)",
            tooltip="One number, or the height and the width of a pixel. Empty uses the image's own.",
        )
        self.estimate = CheckBox(
            text="Estimate the noise",
            tooltip="The noise is measured around each point. Turn off to give it yourself.",
        )
        self.noise = {
            name: LineEdit(label=label, tooltip=tip) for name, (label, tip) in _NOISE_FIELDS.items()
        }
        self._given = Noise(white=1.0)
        super().__init__(widgets=[self.pixel_size, self.estimate, *self.noise.values()])
        _align(self)
        self._show_settings()
        self.estimate.changed.connect(
            lambda estimate: session.change(noise=None if estimate else self._given)
        )
        when_typed(self.pixel_size.native, self._read_pixel_size)
        for field in self.noise.values():
            when_typed(field.native, self._read_noise)
        session.settings_changed.connect(self._show_settings)

    def _read_pixel_size(self, text: str) -> None:
        sides = read_numbers(text, "the pixel size")
        self._session.change(pixel_size=sides[0] if len(sides) == 1 else sides or None)

    def _read_noise(self, _: str) -> None:
        values = {name: read_numbers(field.value or "0", name) for name, field in self.noise.items()}
        self._session.change(noise={name: v[0] if len(v) == 1 else v for name, v in values.items()})

    def _show_settings(self) -> None:
        settings, measurements = self._session.settings, self._session.measurements
        _show(self.pixel_size, list_numbers(settings.pixel_size or ()))
        own = measurements.source.pixel_size if measurements and measurements.source.calibrated else None
        self.pixel_size.native.setPlaceholderText(list_numbers(own) if own else "not known")
        _show(self.estimate, settings.noise is None)
        self._given = settings.noise or self._given
        for name, value in asdict(self._given).items():
            _show(self.noise[name], f"{value:.10g}")
            self.noise[name].visible = settings.noise is not None


def _align(panel: Container) -> None:
    panel.margins = (0, 0, 0, 0)
    for label in panel.native.findChildren(QLabel):
        label.setMinimumWidth(_LABEL_WIDTH)


def _show(widget: Any, value: Any) -> None:
    with widget.changed.blocked():
        widget.value = value
