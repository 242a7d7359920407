"""Units of length and time, as files and people spell them.

pint knows neither "Microns" nor ImageJ's escaped µ, and takes "px" for a ninety-sixth of an inch.
"""

import unicodedata

_SPELLINGS = {
    1e-6: ("pm", "picometer"),
    1e-4: ("å", "angstrom"),
    1e-3: ("nm", "nanometer"),
    1.0: ("um", "μm", "micron", "micrometer", "\\u00b5m"),  # ImageJ escapes the µ
    1e3: ("mm", "millimeter"),
    1e4: ("cm", "centimeter"),
    1e6: ("m", "meter"),
    25400.0: ("in", "inch", "inches"),
}
_MICROMETRES = {name: size for size, names in _SPELLINGS.items() for name in names}
_TIMES = {
    1e-6: ("us", "μs", "microsecond"),
    1e-3: ("ms", "msec", "millisecond"),
    1.0: ("s", "sec", "second"),
    60.0: ("min", "minute"),
    3600.0: ("h", "hr", "hour"),
    86400.0: ("day",),
}
_SECONDS = {name: size for size, names in _TIMES.items() for name in names}
PIXEL_UNITS = ("px", "pix", "pixel", "pixels")


def micrometres(unit: object) -> float | None:
    """The length of one `unit` in µm, or None if it is no unit of length."""
    return _size(unit, _MICROMETRES)


def seconds(unit: object) -> float | None:
    """The length of one `unit` in seconds, or None if it is no unit of time."""
    return _size(unit, _SECONDS)


def _size(unit: object, sizes: dict[str, float]) -> float | None:
    name = unicodedata.normalize("NFKC", str(unit)).strip().lower().replace("metre", "meter")
    return sizes.get(name) or (sizes.get(name.removesuffix("s")) if len(name) > 3 else None)  # not "ms"
