"""The calibration in a TIFF's resolution tags and ImageJ's description, as ImageJ shows it."""

import math
from collections.abc import Mapping
from typing import Any

from steerpoint.io.images.scene import Calibration
from steerpoint.io.units import micrometres, seconds

_TAG_UNITS = {2: "inch", 3: "cm", 4: "mm", 5: "um"}  # ResolutionUnit; the last two are DNG's
_PRINTER_PIXEL_UM = 10.0  # coarser pixels in inches or centimetres are a print setting, such as 72 dpi
_FINEST_PIXEL_UM = 1e-3  # no light microscope has pixels below a nanometre


def tagged_calibration(
    counts: tuple[float, float] | None, tag_unit: int, imagej: Mapping[str, Any]
) -> Calibration:
    """`counts` are the tags YResolution and XResolution, and `imagej` the description's values, if any."""
    y, x = (1 / count if count else math.nan for count in counts or (0, 0))
    tagged = _TAG_UNITS.get(tag_unit)
    unit = imagej.get("unit", tagged)
    length = micrometres(unit)
    if length == 1 and ((tagged, unit) == ("cm", "um") or x < _FINEST_PIXEL_UM):
        per = micrometres(tagged) or 1  # the tags count in their own unit, whatever the description says
        y, x = y * per, x * per
    steps = {"Z": abs(_number(imagej, "spacing")), "Y": y, "X": x}
    place: dict[str, Any] = {
        "origin": {axis: _number(imagej, f"{axis.lower()}origin") for axis in "ZYX"},
        "y_up": imagej.get("inverty") is True,
        "imagej": bool(imagej),
    }
    interval = {"T": _number(imagej, "finterval") * (seconds(imagej.get("tunit", "s")) or 0)}
    typed_by_user = "unit" in imagej and unit != "inch"
    if not length or (not typed_by_user and length * x > _PRINTER_PIXEL_UM):
        return Calibration(interval, bare_steps=steps, **place)
    lengths = {axis: micrometres(imagej.get(f"{axis.lower()}unit", unit)) or 0 for axis in steps}
    sizes = {axis: step * lengths[axis] for axis, step in steps.items()}
    return Calibration(sizes | interval, unit=length if "unit" in imagej else 1.0, **place)


def _number(values: Mapping[str, Any], name: str) -> float:
    value = values.get(name)
    return float(value) if isinstance(value, int | float) and math.isfinite(value) else 0.0
