"""A table of colours is either for show, over values that are brightness, or is itself the picture."""

from dataclasses import replace

import numpy as np

from steerpoint.io.images.scene import Scene
from steerpoint.io.images.views import LookedUp

_LUT_ENTRIES = 256  # a display LUT has a colour for each 8-bit value
_LUT_SWEEPS = 5  # Fire and Spectrum cross their range about twice; a quantiser's palette, dozens of times
_ONE_HUE_WITHIN = 0.01  # of full brightness: room for rounding to 8 bits


def is_display_lut(palette: np.ndarray, *, from_imagej: bool = False) -> bool:
    """Whether the colours run smoothly from faint to bright. In ImageJ they may also run the other way."""
    colours = palette.astype(float)
    if len(colours) < _LUT_ENTRIES or not colours[-2:].any():  # a short palette, padded with black
        return False
    smooth = np.abs(np.diff(colours, axis=0)).sum() <= _LUT_SWEEPS * np.ptp(colours, axis=0).sum()
    return bool(smooth and (from_imagej or 2 * colours[-1].sum() >= colours[0].sum()))


def in_colours(scene: Scene) -> Scene:
    """An indexed-colour scene as it is seen, in red, green and blue. One of a single hue needs no choice."""
    table = np.asarray(scene.palette)
    totals = table.sum(axis=0)
    tinted = np.outer(table[:, totals.argmax()], totals / max(totals.max(), 1))
    main = int(totals.argmax()) if np.abs(table - tinted).max() <= _ONE_HUE_WITHIN * table.max() else None
    source, *coarser = (LookedUp(level, table) for level in (scene.source, *scene.coarser))
    return replace(
        scene, source=source, axes=scene.axes + "S", coarser=tuple(coarser), palette=None, main_colour=main
    )
