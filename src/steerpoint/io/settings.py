"""Every choice that decides a result, in one value that the widget, the command and Python share.

pydantic would take a radius of `true` for 1, give one error for each type of a union, and slow the start.
"""

import difflib
import json
import math
import os
from dataclasses import asdict, dataclass, fields
from numbers import Integral, Real
from pathlib import Path
from typing import Any

import numpy as np

from steerpoint.core.atomic import write_text
from steerpoint.io.documents import document_text, read_document
from steerpoint.steerable.noise import Noise

PROJECTIONS = ("max", "mean", "min")
DETECT_BY = ("junctions", "template")


@dataclass(frozen=True, eq=False)
class Settings:
    """How to find and measure keypoints, and in which part of an image file.

    `template` to `fit_centre` are the options of `measure` and `measure_arms`, with the same defaults.
    Channels, scenes, frames and z-planes count from 0.

    Attributes
    ----------
    arms
        None fits the rigid `template`. A number or "auto" fits free arms.
    pixel_size
        (y, x) in µm. It overrides the image's own; None keeps that.
    detect_by, sensitivity
        With no points given, detect "junctions" of any shape or matches of the "template".
    scene, channel
        A number or a name. Needed only when the file has several.
    frames
        The frames to measure. None is all.
    z
        One z-plane, or the projection "max", "mean" or "min". None measures each plane.
    axes
        The file's axes, such as "TCYX", when it does not say them or says them wrongly.
    pixel_aspect
        A pixel's height over its width, where its size is not known. It sets aside the image's own size.
    """

    template: Any = "Y"
    arms: int | str | None = None
    radius: float | None = None
    line_width: float | None = None
    pixel_size: tuple[float, float] | None = None
    polarity: str = "bright"
    profile: str | None = None
    harmonics: int | str | tuple[int, ...] | None = None
    scales: tuple[float, ...] | None = None
    noise: Noise | None = None
    fit_centre: bool = True
    detect_by: str = "junctions"
    sensitivity: float = 0.5
    scene: int | str | None = None
    channel: int | str | None = None
    frames: tuple[int, ...] | None = None
    z: int | str | None = None
    axes: str | None = None
    pixel_aspect: float | None = None

    def __post_init__(self) -> None:
        for field in fields(self):
            value = getattr(self, field.name)
            if value is None and field.default is None:
                continue
            convert, expected = _RULES[field.name]
            try:
                object.__setattr__(self, field.name, convert(value))
            except (TypeError, ValueError, OverflowError):
                raise ValueError(f"Expected {field.name} to be {expected}, got {value!r:.80}.") from None

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Settings) and self.to_dict() == other.to_dict()

    def __hash__(self) -> int:
        return hash(json.dumps(self.to_dict()))

    def to_dict(self) -> dict[str, Any]:
        """The settings as plain numbers, text, lists and dicts."""
        return {field.name: _plain(getattr(self, field.name)) for field in fields(self)}

    @classmethod
    def from_dict(cls, values: dict[str, Any]) -> "Settings":
        """The inverse of `to_dict`. Settings that are left out keep their defaults."""
        if not isinstance(values, dict):
            raise ValueError(f"Expected settings as names with values, got {values!r:.80}.")
        for name in values:
            if name not in _RULES:
                close = difflib.get_close_matches(name.lower(), _RULES, n=1)
                hint = f"Did you mean {close[0]!r}?" if close else f"The settings are {', '.join(_RULES)}."
                raise ValueError(f"There is no setting called {name!r}. {hint}")
        return cls(**values)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the settings as a JSON file. An array template is stored inside it."""
        write_text(path, document_text("settings", {"settings": self.to_dict()}))

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> "Settings":
        """Read a file that `save` wrote, or the JSON file beside saved results."""
        document = read_document(Path(path), "settings", "results")
        try:
            return cls.from_dict(document.get("settings", "none"))
        except ValueError as error:
            raise ValueError(f"{Path(path).name}: {error}") from None


def pixel_shape(settings: Settings, own: tuple[float, float] | None) -> tuple[float, float] | None:
    """The (y, x) sides to measure and draw with, in an image whose own pixel size is `own`."""
    return settings.pixel_size or (own if settings.pixel_aspect is None else (settings.pixel_aspect, 1.0))


def pixel_size_um(settings: Settings, own: tuple[float, float] | None) -> tuple[float, float] | None:
    """As `pixel_shape`, but None unless the sides are in µm."""
    return settings.pixel_size or (own if settings.pixel_aspect is None else None)


def _plain(value: Any) -> Any:
    if isinstance(value, Noise):
        return {name: float(number) for name, number in asdict(value).items()}
    if isinstance(value, np.ndarray):
        return value.tolist()
    return list(value) if isinstance(value, tuple) else value


# Each of these returns the value in its one stored form, or raises.


def _number(value: Any, low: float = -math.inf, high: float = math.inf) -> float:
    if isinstance(value, bool) or not isinstance(value, Real):
        raise TypeError
    if not (math.isfinite(value) and low <= float(value) <= high):
        raise ValueError
    return float(value)


def _positive(value: Any) -> float:
    return _number(value, low=math.ulp(0))


def _index(value: Any) -> int:
    if not _number(value, low=0).is_integer():
        raise ValueError
    return int(value)


def _text(value: Any, *choices: str) -> str:
    if not isinstance(value, str) or (choices and value not in choices):
        raise ValueError
    return str(value)


def _index_or_text(value: Any, *choices: str) -> int | str:
    return _text(value, *choices) if isinstance(value, str) else _index(value)


def _several(value: Any) -> list[Any]:
    values = [value] if isinstance(value, Real) else list(value)
    if not values:
        raise ValueError
    return values


def _flag(value: Any) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise TypeError
    return bool(value)


def _template(value: Any) -> Any:
    if isinstance(value, str):
        return value
    array = np.array(value, dtype=float)
    if array.ndim not in (1, 2) or not np.isfinite(array).all():
        raise ValueError
    array.flags.writeable = False
    return array if array.ndim == 2 else tuple(array.tolist())


def _pixel_size(value: Any) -> tuple[float, float]:
    y, x = (value, value) if isinstance(value, Real) else value
    return _positive(y), _positive(x)


def _harmonics(value: Any) -> int | str | tuple[int, ...]:
    if isinstance(value, str | Integral):
        return _index_or_text(value)
    return tuple(map(_index, value))


def _scales(value: Any) -> tuple[float, ...]:
    return tuple(int(scale) if scale.is_integer() else scale for scale in map(_number, _several(value)))


def _noise(value: Any) -> Noise:
    return (
        value if isinstance(value, Noise) else Noise(**{name: _number(v) for name, v in dict(value).items()})
    )


_RULES: dict[str, tuple[Any, str]] = {
    "template": (_template, "a name, a list of arm angles or a 2-D array of finite numbers"),
    "arms": (lambda value: _index_or_text(value, "auto"), 'a whole number or "auto"'),
    "radius": (_positive, "a positive number of pixels"),
    "line_width": (_positive, "a positive number of pixels"),
    "pixel_size": (_pixel_size, "positive (y, x) in µm"),
    "polarity": (lambda value: _text(value, "bright", "dark", "auto"), '"auto", "bright" or "dark"'),
    "profile": (_text, "the name of a radial profile"),
    "harmonics": (_harmonics, 'a number, a list of numbers, or text such as "best:6"'),
    "scales": (_scales, "a list of numbers"),
    "noise": (_noise, "a Noise, or valid values of its sigma0, gamma, white, gain and offset"),
    "fit_centre": (_flag, "true or false"),
    "detect_by": (lambda value: _text(value, *DETECT_BY), '"junctions" or "template"'),
    "sensitivity": (lambda value: _number(value, 0, 1), "a number from 0 to 1"),
    "scene": (_index_or_text, "a name or a number from 0"),
    "channel": (_index_or_text, "a name or a number from 0"),
    "frames": (lambda value: tuple(sorted(set(map(_index, _several(value))))), "a list of numbers from 0"),
    "z": (lambda value: _index_or_text(value, *PROJECTIONS), 'a number from 0, "max", "mean" or "min"'),
    "pixel_aspect": (_positive, "a positive number, a pixel's height over its width"),
    "axes": (lambda value: _text(value).upper(), 'letters such as "TCYX"'),
}
