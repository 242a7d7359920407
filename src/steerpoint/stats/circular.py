"""Statistics of angles that are known modulo a period.

Angles are scaled so that one period is a full turn. Angles of one cluster, such as the arms of a junction,
may depend on each other in any way; only the clusters are taken as independent.
"""

from typing import NamedTuple

import numpy as np
from scipy import special


class CircularStatistics(NamedTuple):
    """What a sample of angles says. A value that cannot be given is NaN."""

    mean_deg: float = np.nan
    mean_ci95_deg: float = np.nan  # half-width of the 95% interval
    resultant: float = np.nan  # length of the mean unit vector: 0 is balanced, 1 is aligned
    spread_deg: float = np.nan
    uniform_p: float = np.nan


def circular_statistics(angles: np.ndarray, period: float, clusters: np.ndarray) -> CircularStatistics:
    """Mean, spread and Rayleigh's test of angles in degrees. `clusters` numbers their clusters from 0."""
    if not len(angles):
        return CircularStatistics()
    to_degrees = period / (2 * np.pi)
    vectors = np.exp(1j * angles / to_degrees)
    sums = np.bincount(clusters, vectors.real) + 1j * np.bincount(clusters, vectors.imag)
    resultant = min(abs(vectors.mean()), 1.0)
    if resultant < 1e-9:  # the angles cancel, and what is left is rounding
        return CircularStatistics(resultant=0.0, uniform_p=1.0)
    return CircularStatistics(
        mean_deg=round(np.angle(vectors.sum()) * to_degrees, 10) % period,  # so that −1e-15 is 0
        mean_ci95_deg=_interval_half_width(sums) * to_degrees,
        resultant=resultant,
        spread_deg=np.sqrt(2 * np.log(1 / resultant)) * to_degrees,
        uniform_p=_rayleigh_p(sums),
    )


def _interval_half_width(sums: np.ndarray) -> float:
    """Radians either side of the mean, from the scatter across it. No shape of distribution is assumed."""
    count, total = len(sums), sums.sum()
    if count < 2:
        return np.nan
    across = (sums * total.conj()).imag / abs(total)
    sine = special.stdtrit(count - 1, 0.975) * np.sqrt(across @ across * count / (count - 1)) / abs(total)
    return np.arcsin(sine) if sine < 1 else np.nan


def _rayleigh_p(sums: np.ndarray) -> float:
    """The chance of so long a total, if every cluster were turned at random."""
    lengths = np.abs(sums)
    count = lengths.sum() ** 2 / (lengths @ lengths)  # the number of clusters, when they are equally long
    if len(sums) < 2:
        return np.nan
    z = abs(sums.sum()) ** 2 / (lengths @ lengths)
    # The usual correction of exp(−z) for small samples.
    return min(np.exp(np.sqrt(1 + 4 * count + 4 * count * (count - z)) - 1 - 2 * count), 1.0)
