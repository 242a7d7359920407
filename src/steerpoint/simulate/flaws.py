"""Simulated junctions with what real ones have: bends, beads, a bright vertex, a vesicle or a neighbour.

Each is laid down as dye along curves and then blurred, as a microscope would, and not drawn as a fit draws
it. Places are complex numbers x + jy with y up, and count from the junction.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

DYE_STEP = 0.4  # pixels between the dots that make a line
BLUR = 1.2  # the Gaussian width of a line, in pixels
ARM_LENGTH = 20.0


@dataclass(frozen=True)
class Line:
    angle_deg: float  # at its start
    brightness: float = 1.0
    curvature: float = 0.0
    length: float = ARM_LENGTH
    blur: float = BLUR
    start: complex = 0j

    def at(self, along: np.ndarray | float) -> np.ndarray:
        """The place after this length of its arc."""
        turn = self.curvature * np.asarray(along) / 2
        return self.start + along * np.sinc(turn / np.pi) * np.exp(1j * (np.radians(self.angle_deg) + turn))

    def chord_deg(self, radius: float) -> float:
        """The direction to where it crosses the radius, or to its end."""
        return self.angle_deg + float(np.degrees(np.arcsin(self.curvature * min(radius, self.length) / 2)))


@dataclass(frozen=True)
class Spot:
    place: complex
    brightness: float
    blur: float


@dataclass(frozen=True)
class Junction:
    arms: tuple[Line, ...]
    others: tuple[Line, ...] = ()
    spots: tuple[Spot, ...] = ()

    def picture(self, dy: np.ndarray, dx: np.ndarray) -> np.ndarray:
        """Its brightness on the grid of these rows and columns, with dy down."""
        dots = [(spot.place, spot.brightness, spot.blur) for spot in self.spots]
        for line in self.arms + self.others:
            dye = line.brightness * DYE_STEP / (np.sqrt(2 * np.pi) * line.blur)
            dots += [
                (place, dye, line.blur) for place in line.at(np.arange(DYE_STEP / 2, line.length, DYE_STEP))
            ]
        places, heights, blurs = (np.array(column) for column in zip(*dots, strict=True))
        rows = np.exp(-(((dy[:, None] + places.imag) / blurs) ** 2) / 2)
        return (rows * heights) @ np.exp(-(((dx[:, None] - places.real) / blurs) ** 2) / 2).T


def plain(rng: np.random.Generator) -> Junction:
    angles = rng.uniform(0, 360) + np.array([0, 120, 240]) + rng.uniform(-25, 25, 3)
    return Junction(tuple(Line(angle, rng.uniform(0.6, 1.4)) for angle in angles))


def bright_vertex(rng: np.random.Generator) -> Junction:
    return replace(plain(rng), spots=(Spot(0j, rng.uniform(1, 4), rng.uniform(1.4, 2.4)),))


def dim_vertex(rng: np.random.Generator) -> Junction:
    return replace(plain(rng), spots=(Spot(0j, -rng.uniform(0.5, 1), rng.uniform(1.2, 1.6)),))


def unequal_widths(rng: np.random.Generator) -> Junction:
    return Junction(tuple(replace(arm, blur=BLUR * rng.uniform(0.75, 1.8)) for arm in plain(rng).arms))


def bent(rng: np.random.Generator) -> Junction:
    return Junction(tuple(replace(arm, curvature=rng.uniform(-0.04, 0.04)) for arm in plain(rng).arms))


def beaded(rng: np.random.Generator) -> Junction:
    arms = plain(rng).arms
    beads = [
        Spot(complex(arm.at(along)), 1.3 * arm.brightness, BLUR)
        for arm in arms
        for along in rng.uniform(3.5, 5.5, 4).cumsum()
    ]
    return Junction(tuple(replace(arm, brightness=arm.brightness / 2) for arm in arms), spots=tuple(beads))


def vesicle(rng: np.random.Generator) -> Junction:
    place = rng.uniform(5, 11) * np.exp(2j * np.pi * rng.random())
    return replace(plain(rng), spots=(Spot(place, rng.uniform(1, 3), rng.uniform(1.3, 1.8)),))


def neighbour(rng: np.random.Generator) -> Junction:
    """The first arm is a short edge to a second junction."""
    first, *rest = plain(rng).arms
    edge = replace(first, length=rng.uniform(6, 11))
    branches = [
        Line(
            edge.angle_deg + side * rng.uniform(45, 75),
            rng.uniform(0.6, 1.4),
            length=12,
            start=complex(edge.at(edge.length)),
        )
        for side in (-1, 1)
    ]
    return Junction((edge, *rest), tuple(branches))


FLAWS: dict[str, Callable[[np.random.Generator], Junction]] = {
    flaw.__name__: flaw
    for flaw in (plain, bright_vertex, dim_vertex, unequal_widths, bent, beaded, vesicle, neighbour)
}


def photograph(
    junctions: list[Junction], rng: np.random.Generator, photons: float = 40.0, tile: int = 48
) -> tuple[np.ndarray, np.ndarray]:
    """A row of tiles as a camera counts them, with a haze and an offset, and each junction's (y, x)."""
    centres = tile / 2 + rng.uniform(-1, 1, (len(junctions), 2))
    tiles = [
        each.picture(np.arange(tile) - y, np.arange(tile) - x)
        for each, (y, x) in zip(junctions, centres, strict=True)
    ]
    counts = rng.poisson(photons * (np.hstack(tiles).clip(0) + 0.2)) + rng.normal(
        100, 1.5, (tile, tile * len(tiles))
    )
    return np.rint(counts).astype(np.uint16), centres + np.outer(np.arange(len(tiles)), (0, tile))
