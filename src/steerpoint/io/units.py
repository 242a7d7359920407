"""Units of length, as files and people spell them."""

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
PIXEL_UNITS = ("px", "pix", "pixel", "pixels")


def micrometres(unit: object) -> float | None:
    """The length of one `unit` in µm, or None if it is no unit of length."""
    name = unicodedata.normalize("NFKC", str(unit)).strip().lower().replace("metre", "meter")
    return _MICROMETRES.get(name) or (_MICROMETRES.get(name.removesuffix("s")) if len(name) > 4 else None)
