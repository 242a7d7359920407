"""The overlay's geometry and colours, shared by the viewer and by saved pictures.

Each row of a results table is drawn as its fitted arms, with a wedge (the angle ± `crlb_deg`) and a
cross-bar (the 95% interval) in the direction `angle_deg`. A free arm has its fitted `length` and `curvature`,
and ends on the cross-bar; without those columns it runs straight to the radius. A row with no usable angle
is a ring. Vertices are (y, x) in pixels.
"""

from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
import pandas as pd

from steerpoint.core.angles import Z_95
from steerpoint.steerable.templates import make_template

Colour = tuple[float, float, float, float]

# From the Okabe-Ito palette, which stays distinct under every common colour-vision deficiency.
OK_COLOUR: Colour = (0.337, 0.706, 0.914, 1.0)  # sky blue
DOUBTFUL_COLOUR: Colour = (0.902, 0.624, 0.0, 1.0)  # orange
REJECTED_COLOUR: Colour = (0.6, 0.6, 0.6, 1.0)
_COLOURS = {"ok": OK_COLOUR, "rejected": REJECTED_COLOUR}

MAGNIFICATIONS = (1, 2, 5, 10, 20, 50, 100, 200, 500, 1000)
_VISIBLE_DEG = 6.0  # the half-width to which a typical error is magnified
_PLAIN_DEG = 5.0  # bars this wide need no magnifying, which would only tangle them in dense tissue
_WIDEST_MAGNIFIED_DEG = 40.0  # magnifying stops here, or one poor row would hide its neighbours
_KEPT_WITHIN = 2.5  # the largest step between two magnifications: within it, the current one still serves
_WIDEST_DRAWN_DEG = 175.0  # a wedge that closed on itself could not be filled
_ARC_STEP_DEG = 15.0  # a polygon with such corners strays under 1% of the radius from its circle
_BEND_STEP_DEG = 8.0  # of an arm: its corners stay within a line's thickness of the arc
_RING_SHARE = 0.3  # of the radius, so that a ring stays clear of its neighbours' arms
_LINE_SHARE = 0.045  # of the radius: about a fifth of a membrane's width
_UNKNOWN_RADIUS = 10.0  # pixels; a ring needs some size


@dataclass(frozen=True)
class Mark:
    """One shape of the overlay."""

    row: int  # position in the table
    part: Literal["arms", "wedge", "ring"]
    vertices: np.ndarray
    colour: Colour
    width: float  # of the line, in pixels; a wedge is filled and has none


def choose_magnification(table: pd.DataFrame, current: int | None = None) -> int:
    """A round factor that makes typical wedges and bars visible.

    `current` is kept while it serves, so that the picture does not change with every new point.
    """
    # The wedge can be far narrower than the bar, so aim between the two.
    bars = Z_95 * table["se_deg"].to_numpy(float)
    errors = np.sqrt(table["crlb_deg"].to_numpy(float) * bars)
    usable = (errors > 0) & _has_angle(table)
    trusted = usable & (table["status"] == "ok").to_numpy(bool)
    typical = trusted if trusted.any() else usable
    if not typical.any():
        return current or 1
    wanted = max(_VISIBLE_DEG / float(np.median(errors[typical])), 1.0)
    if np.median(bars[typical]) > _PLAIN_DEG:
        wanted = 1.0
    if current and 1 / _KEPT_WITHIN < current / wanted < _KEPT_WITHIN:
        return current
    return min(MAGNIFICATIONS, key=lambda factor: abs(np.log(factor / wanted)))


def status_colour(status: str) -> Colour:
    return _COLOURS.get(status, DOUBTFUL_COLOUR)


def scale_note(magnification: int) -> str:
    """The words that must accompany the overlay wherever it is shown."""
    return "true scale" if magnification == 1 else f"magnified ×{magnification}"


def overlay_marks(
    table: pd.DataFrame, *, template: Any, pixel_size: Any = None, magnification: int = 1
) -> list[Mark]:
    """The shapes for a table from `measure` (made with `template`) or from `measure_arms`."""
    marks = []
    stretch = _stretch(pixel_size)
    offsets = _arm_offsets(table, template)
    centres = table[["y", "x"]].to_numpy(float)
    numbers = table[["angle_deg", "period_deg", "crlb_deg", "se_deg"]].to_numpy(float)
    statuses, radii, has_angle = table["status"].to_numpy(), _radii(table), _has_angle(table)
    lengths, bends = _lengths(table), _bends(table)
    for row in np.flatnonzero(np.isfinite(centres).all(axis=1)).tolist():
        centre, radius, (angle, period, crlb, se) = centres[row], radii[row], numbers[row]
        reach = lengths[row] * stretch
        ok = statuses[row] == "ok"
        colour = status_colour(statuses[row])
        width = line_thickness(radius) * (1.0 if ok else 0.7)
        if not has_angle[row]:
            ring = centre + _RING_SHARE * radius * stretch * _directions(np.linspace(0, 360, 13))
            marks.append(Mark(row, "ring", ring, colour, width))
            continue
        if crlb > 0:
            rim = centre + reach * _arc(angle, _magnified(crlb, period, magnification))
            fill = (*colour[:3], 0.6 if ok else 0.3)
            marks.append(Mark(row, "wedge", np.vstack([centre, rim]), fill, 0.0))
        # One stroke draws the arms, out and back, and then the cross-bar: fewer shapes keep napari quick.
        tips = _directions(angle + np.append(offsets[row], 0.0))
        stroke = np.zeros((2 * len(tips), 2))
        stroke[1::2] = tips
        if bends[row]:
            stroke = _bent_arm(angle, bends[row])
        if se > 0:
            bar = _arc(angle, _magnified(Z_95 * se, period, magnification))
            stroke = np.vstack([stroke, bar[len(bar) // 2 + 1 :], bar[-2::-1]])
        marks.append(Mark(row, "arms", centre + reach * stroke, colour, width))
    return marks


def arm_segments(
    table: pd.DataFrame, *, template: Any, pixel_size: Any = None
) -> tuple[np.ndarray, np.ndarray]:
    """The arms alone, for tables too long to draw in full.

    Returns each arm's row in the table, and its (y, x) step from the centre to its tip: its chord.
    """
    drawn = np.flatnonzero(_has_angle(table))
    if not drawn.size:
        return drawn, np.empty((0, 2))
    offsets = _arm_offsets(table, template)
    rows = np.repeat(drawn, [len(offsets[row]) + 1 for row in drawn])
    turns = np.concatenate([part for row in drawn for part in ((0.0,), offsets[row])])
    directions = _directions(table["angle_deg"].to_numpy(float)[rows] + turns)
    return rows, directions * _lengths(table)[rows, None] * _stretch(pixel_size)


def circle(centre: np.ndarray, radius: float, pixel_size: Any = None) -> np.ndarray:
    """Sixty vertices of a circle in the specimen."""
    return centre + radius * _stretch(pixel_size) * _directions(np.arange(0, 360, 6))


def line_thickness(radius: float) -> float:
    """Thickness in pixels of the overlay's lines: thin enough to show the membrane beneath."""
    return _LINE_SHARE * radius


def _has_angle(table: pd.DataFrame) -> np.ndarray:
    known = np.isfinite(table[["y", "x", "angle_deg"]].to_numpy(float)).all(axis=1)
    return known & (table["status"] != "no_pattern").to_numpy(bool)


def _radii(table: pd.DataFrame) -> np.ndarray:
    return np.nan_to_num(table["radius"].to_numpy(float), nan=_UNKNOWN_RADIUS)


def _lengths(table: pd.DataFrame) -> np.ndarray:
    """The straight distance from each centre to its arm's tip."""
    fitted = table.reindex(columns=["length"]).to_numpy(float)[:, 0]
    return np.where(fitted > 0, fitted, _radii(table))


def _bends(table: pd.DataFrame) -> np.ndarray:
    """Degrees from each arm's tangent to its chord, which is half of what the arm turns."""
    if "arm" not in table or "curvature" not in table:
        return np.zeros(len(table))
    sines = np.nan_to_num(table["curvature"].to_numpy(float)) * _lengths(table) / 2
    return np.degrees(np.arcsin(np.clip(sines, -1, 1)))


def _bent_arm(angle: float, bend: float) -> np.ndarray:
    """Steps from the centre along a circular arc, whose chord is the unit step at `angle`."""
    turned = np.linspace(0, bend, int(np.ceil(2 * abs(bend) / _BEND_STEP_DEG)) + 1)
    distances = np.sin(np.radians(turned)) / np.sin(np.radians(bend))
    return distances[:, None] * _directions(angle - bend + turned)


def _arm_offsets(table: pd.DataFrame, template: Any) -> list[np.ndarray]:
    """For each row, the angles from `angle_deg` to the arms that lie in other directions."""
    if "arm" in table:
        return [np.empty(0)] * len(table)
    if np.ndim(template) < 2:
        angles = np.array(make_template(template, line_width=1.0).arms, float)
        return [angles[angles % 360 != 0]] * len(table)
    # A pattern given as pixels has no arms: show the directions that its symmetry makes alike.
    periods = np.nan_to_num(table["period_deg"].to_numpy(float), nan=360.0)
    return [period * np.arange(1, round(360 / period)) for period in periods]


def _stretch(pixel_size: Any) -> np.ndarray:
    """Pixels along (y, x) for a length of one pixel along x."""
    if pixel_size is None:
        return np.ones(2)
    size_y, size_x = np.broadcast_to(pixel_size, 2)
    return np.array([size_x / size_y, 1.0])


def _directions(angles_deg: Any) -> np.ndarray:
    """Unit steps (y, x): angles run counter-clockwise on screen, where y points down."""
    radians = np.radians(angles_deg)
    return np.stack([-np.sin(radians), np.cos(radians)], axis=-1)


def _arc(angle: float, half_width: float) -> np.ndarray:
    """An odd number of unit steps spanning `angle` ± `half_width`."""
    steps = int(np.ceil(half_width / _ARC_STEP_DEG))
    return _directions(angle + np.arange(-steps, steps + 1) * (half_width / steps))


def _magnified(half_width: float, period: float, magnification: int) -> float:
    """The half-width as drawn: never narrower than the truth, unless that exceeds the whole period."""
    drawn = min(half_width * magnification, max(half_width, _WIDEST_MAGNIFIED_DEG))
    return float(np.nanmin([drawn, period / 2, _WIDEST_DRAWN_DEG]))
