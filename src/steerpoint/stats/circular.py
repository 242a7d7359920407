"""Statistics of angles that are known modulo a period.

Angles are scaled so that one period is a full turn. The arms of one junction may depend on each other in any
way, so they are added up first. `dependence` says how far the junctions can be taken as independent.
"""

from typing import NamedTuple

import numpy as np
from scipy import special

from steerpoint.stats.dependence import Layout, Scatter, scatters, totals

SIGNIFICANCE = 0.05  # the p-value that goes with a 95% interval
CANCELLED = 1e-9  # a mean vector this short is rounding, left by angles that cancel


class CircularStatistics(NamedTuple):
    """What a sample of angles says. A value that cannot be given is NaN."""

    mean_deg: float = np.nan
    mean_ci95_deg: float = np.nan  # half-width of the 95% interval
    resultant: float = np.nan  # length of the mean unit vector: 0 is balanced, 1 is aligned
    spread_deg: float = np.nan
    uniform_p: float = np.nan
    alignment: float = np.nan  # the resultant without the part that chance gives a sample of this size


def circular_statistics(
    angles: np.ndarray, period: float, junctions: np.ndarray, layout: Layout
) -> CircularStatistics:
    """Mean, spread and Rayleigh's test of angles in degrees. `junctions` numbers them into `layout`."""
    if not len(angles):
        return CircularStatistics()
    to_degrees = period / (2 * np.pi)
    vectors = np.exp(1j * angles / to_degrees)
    sums, mean = totals(vectors, junctions), vectors.mean()
    resultant = min(abs(mean), 1.0)
    if resultant < CANCELLED:
        return CircularStatistics(resultant=0.0, uniform_p=1.0, alignment=0.0)
    length = abs(sums.sum())
    across = (sums * mean.conj()).imag / abs(mean)
    half_width = np.max([_interval_half_width(length, scatter) for scatter in scatters(across, layout)])
    return CircularStatistics(
        mean_deg=round(np.angle(mean) * to_degrees, 10) % period,  # so that −1e-15 is 0
        mean_ci95_deg=half_width * to_degrees,
        resultant=resultant,
        spread_deg=np.sqrt(2 * np.log(1 / resultant)) * to_degrees,
        uniform_p=np.max([_uniform_p(length, scatter) for scatter in scatters(sums, layout)]),
        alignment=_beyond_chance(length, scatters(sums - mean * np.bincount(junctions), layout))
        / len(angles),
    )


def t_95(freedom: float) -> float:
    """Standard errors either side of an estimate that make its 95% interval, by Student's t."""
    return special.stdtrit(freedom, 1 - SIGNIFICANCE / 2)


def _about_the_mean(scatter: Scatter) -> float:
    """The variance, corrected for having been taken about the sample's own mean."""
    if scatter.pieces < 2:
        return np.nan
    return scatter.variance * (1 if scatter.from_waves else scatter.pieces / (scatter.pieces - 1))


def _interval_half_width(length: float, across: Scatter) -> float:
    """Radians either side of the mean, from the scatter across it. No shape of distribution is assumed."""
    sine = t_95(across.pieces - 1) * np.sqrt(_about_the_mean(across)) / length
    return np.arcsin(sine) if sine < 1 else np.nan


def _uniform_p(length: float, scatter: Scatter) -> float:
    """The chance of so long a total, if there were no preferred direction."""
    count, z = scatter.pieces, length**2 / scatter.variance
    if count < 2:
        return np.nan
    if scatter.from_waves:  # each wave has two components, so z is Fisher's F with 2 and 2 × waves
        return special.fdtrc(2, 2 * (count - 1), z)
    # Rayleigh's exp(−z), with the usual correction for small samples.
    return min(np.exp(np.sqrt(1 + 4 * count + 4 * count * max(count - z, 0)) - 1 - 2 * count), 1.0)


def _beyond_chance(length: float, estimates: list[Scatter]) -> float:
    """A total's square is too large by its variance. The root keeps its sign, so that chance averages out."""
    scatter = next((scatter for scatter in estimates if scatter.from_waves), estimates[0])
    excess = length**2 - _about_the_mean(scatter)
    return np.sign(excess) * np.sqrt(abs(excess))
