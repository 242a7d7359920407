"""A user's own pattern as a template: cut from one example, and improved by averaging many."""

from collections.abc import Callable
from functools import reduce
from numbers import Integral
from typing import Any, Literal

import numpy as np
from scipy import ndimage, optimize

from steerpoint.fit.arguments import (
    Options,
    checked_image,
    checked_number,
    checked_options,
    checked_points,
    inside_image,
    plane_of,
)
from steerpoint.fit.model import Geometry
from steerpoint.fit.windows import fill_missing, read_block
from steerpoint.junctions.measurement import measure
from steerpoint.steerable.templates import TemplateLike
from steerpoint.survey.plane import is_dark

_ROUNDS = 3  # of aligning and averaging
_LEAST_EXAMPLES = 3  # with fewer, the average is mostly the first example
_MOST_EXAMPLES = 500  # past this, more add time and nothing else
_MOST_SYMMETRY = 24  # a finer one is a ring at any radius that is fitted
_MIRROR_SEARCH_DEG = 30  # more than a drawn direction is off
_SPLINE_ORDER = 5  # blurs a thin line least
_SPLINE_MARGIN = 6  # pixels


def cut_template(
    image: Any,
    point: Any,
    *,
    radius: float,
    direction_deg: float = 0.0,
    symmetry: int = 1,
    pixel_size: tuple[float, float] | None = None,
    polarity: Literal["bright", "dark", "auto"] = "bright",
) -> np.ndarray:
    """Cut a template from one example in an image.

    The example's noise becomes part of the template, and error bars leave that out: follow with
    `average_template`.

    Parameters
    ----------
    image, pixel_size, polarity
        As for `measure`. A dark pattern is made bright, so give `measure` the same polarity.
    point
        (..., y, x) of the example. It becomes the centre that is reported for every pattern.
    radius
        How far the pattern reaches, in pixels along x.
    direction_deg
        Where the example points, counter-clockwise from +x. It will measure this angle.
    symmetry
        For a pattern that repeats this many times a turn, such as 8 for a nuclear pore. Its turns are
        averaged about its own centre, which `point` may miss a little, and the period is 360° / `symmetry`.

    Returns
    -------
    A square array on square pixels, with the pattern at angle 0, to pass as `template`.
    """
    image = checked_image(image)
    options = checked_options(radius, None, pixel_size, polarity)
    radius = checked_number("radius", radius, 0, np.inf)
    direction_deg = checked_number("direction_deg", direction_deg, -720, 720)
    turns = _turns(symmetry) + direction_deg
    points = checked_points(point, image.shape)
    if len(points) != 1 or not inside_image(points, image.shape).all():
        raise ValueError(
            f"point must be one point in the image, of shape {image.shape}, got {points.tolist()}"
        )
    example = _Example(image, points[0], radius, options)
    example.require_whole()

    def blend(shift: np.ndarray) -> np.ndarray:
        return example.turned(turns, shift).mean(axis=0)

    return blend(example.sharpest(blend, np.full(2, 1.5 * example.miss)) if symmetry > 1 else np.zeros(2))


def average_template(
    image: Any,
    points: Any,
    template: TemplateLike,
    *,
    radius: float | None = None,
    symmetry: int | None = None,
    mirror: bool = False,
    pixel_size: tuple[float, float] | None = None,
    polarity: Literal["bright", "dark", "auto"] = "bright",
) -> np.ndarray:
    """Improve a template: measure the points with it, and average them, each centred and turned to angle 0.

    The result keeps the template's centre and zero direction, as well as its noise defined them. Only points
    that measure "ok" are averaged. `radius` and `symmetry` are the template's unless they are given;
    the arguments are otherwise those of `measure` and `cut_template`.

    Set `mirror` for a pattern whose two sides are alike, such as a hair bundle. Its mirror axis, if within
    30° of the zero direction, then becomes the zero direction, which no longer rests on one example.
    """
    image = checked_image(image)
    options = checked_options(radius, None, pixel_size, polarity)
    turns = None if symmetry is None else _turns(symmetry)
    points = checked_points(points, image.shape)
    if len(points) > _MOST_EXAMPLES:
        points = points[np.linspace(0, len(points) - 1, _MOST_EXAMPLES).astype(int)]

    for _ in range(_ROUNDS):
        table = measure(image, points, template, radius=radius, pixel_size=pixel_size, polarity=polarity)
        good = table[table["status"] == "ok"]
        if len(good) < _LEAST_EXAMPLES:
            raise ValueError(
                f"averaging needs at least {_LEAST_EXAMPLES} points that measure ok, got "
                f"{table['status'].value_counts().to_dict() or 'no points'}. Add points, or take a clearer "
                "example; if the pattern repeats within a turn, give its symmetry"
            )
        radius = radius or float(good["radius"].median())
        turns = _turns(round(360 / good["period_deg"].iloc[0])) if turns is None else turns
        centres = np.c_[points[good["point"], :-2], good[["y", "x"]]]
        aligned = (
            _Example(image, centre, radius, options).turned(turns + angle, np.zeros(2)).mean(axis=0)
            for centre, angle in zip(centres, good["angle_deg"], strict=True)
        )
        average = reduce(np.add, aligned) / len(good)
        template = _mirrored(average, len(turns)) if mirror else average
    return np.asarray(template)


def _mirrored(pattern: np.ndarray, symmetry: int) -> np.ndarray:
    """The pattern with its nearest mirror axis laid along x, and its two halves averaged."""
    radius = len(pattern) // 2
    example = _Example(pattern, np.full(2, radius), radius, Options(None, None, None, "bright"))

    def folded(pose: np.ndarray) -> np.ndarray:
        (turned,) = example.turned(pose[:1], np.array([pose[1], 0]))
        return (turned + turned[::-1]) / 2

    # The second axis of a pattern that repeats is 180° / symmetry away.
    turn = min(_MIRROR_SEARCH_DEG, 90 / symmetry)
    return folded(example.sharpest(folded, np.array([turn, example.miss])))


def _turns(symmetry: Any) -> np.ndarray:
    if not isinstance(symmetry, Integral) or not 1 <= int(symmetry) <= _MOST_SYMMETRY:
        raise ValueError(f"symmetry must be a whole number from 1 to {_MOST_SYMMETRY}, got {symmetry!r}")
    return np.linspace(0, 360, int(symmetry), endpoint=False)


class _Example:
    """The pixels about a point, to be read at any turn. Lengths are in pixels along x."""

    def __init__(self, image: Any, point: np.ndarray, radius: float, options: Options) -> None:
        self.point, self.radius, self.shape = point[-2:], radius, image.shape[-2:]
        self.pitch = np.array([options.aspect, 1.0])
        self.miss = Geometry(radius, sigma=1.0).miss
        self.grid = np.mgrid[-round(radius) : round(radius) + 1, -round(radius) : round(radius) + 1]

        half = np.ceil((np.sqrt(2) * radius + 2 * self.miss) / self.pitch).astype(int) + _SPLINE_MARGIN
        (top, left), (bottom, right) = np.rint(self.point).astype(int) + np.array([-half, half + 1])
        plane = plane_of(image, tuple(int(index) for index in np.rint(point[:-2])))
        pixels = read_block(plane, top, bottom, left, right).astype(float)
        self.middle = self.point - (top, left)
        self.missing = ~np.isfinite(pixels)
        pixels = fill_missing(pixels, self.missing) if self.missing.any() else pixels
        self.spline = ndimage.spline_filter(
            -pixels if is_dark(plane, self.point, options) else pixels, _SPLINE_ORDER
        )

    def require_whole(self) -> None:
        room = (np.minimum(self.point, np.subtract(self.shape, 1) - self.point) + 0.5) * self.pitch
        if room.min() < self.radius:
            raise ValueError(
                f"the example must lie wholly in the image, but it is {room.min():.1f} px from the edge "
                f"and the radius is {self.radius:g}"
            )
        if (np.hypot(*((np.argwhere(self.missing) - self.middle) * self.pitch).T) <= self.radius).any():
            raise ValueError(
                "the example must have all its pixels, but some within the radius are NaN or infinite"
            )

    def turned(self, directions_deg: np.ndarray, shift: np.ndarray) -> np.ndarray:
        """One square array a direction, about the point plus `shift`, in which that direction is +x."""
        dy, dx = self.grid
        offsets = (dx - 1j * dy) * np.exp(1j * np.radians(directions_deg))[:, None, None]
        rows = self.middle[0] + (shift[0] - offsets.imag) / self.pitch[0]
        columns = self.middle[1] + shift[1] + offsets.real
        return ndimage.map_coordinates(
            self.spline, [rows, columns], order=_SPLINE_ORDER, mode="mirror", prefilter=False
        )

    def sharpest(self, blend: Callable[[np.ndarray], np.ndarray], limits: np.ndarray) -> np.ndarray:
        """The two values, within ± `limits`, at which a blend of copies has the most contrast."""
        disc = np.hypot(*self.grid) <= self.radius

        def dullness(pose: np.ndarray) -> float:
            return -blend(pose)[disc].var()

        steps = np.linspace(-0.8, 0.8, 7)
        start = min((limits * (first, second) for first in steps for second in steps), key=dullness)
        simplex = start + 0.15 * limits * np.array([(0, 0), (1, 0), (0, 1)])
        settings = {"initial_simplex": simplex, "xatol": 0.005, "fatol": np.inf}
        bounds = np.c_[-limits, limits]
        return optimize.minimize(dullness, start, method="Nelder-Mead", bounds=bounds, options=settings).x
