"""How far a total over junctions may be off, when the junctions are not independent.

Neighbours share an edge, the planes of one image show the same cells, and the cells of one image are alike.
The total's variance is estimated in several ways, each of which allows for more of this, and callers report
the most cautious.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

# With this many junctions to a wave, the waves are several cells long. On simulated tissue they then miss
# about a tenth of the covariance between neighbours.
_JUNCTIONS_A_WAVE = 30
_FEWEST_WAVES = 5  # with fewer, Student's t alone would widen an interval by over 40%
_MOST_WAVES = 30  # more would narrow an interval by under 4%, and miss domains that are many cells wide
_FEWEST_IMAGES = 5  # Rayleigh's small-sample correction holds from here
_RANK_TOLERANCE = 1e-8  # waves that these places cannot tell apart count once


@dataclass(frozen=True)
class Layout:
    """Where each junction lies. Images, and the planes of all images together, are numbered from 0."""

    images: np.ndarray
    planes: np.ndarray
    places: np.ndarray  # (y, x); NaN where unknown

    @classmethod
    def unrelated(cls, count: int) -> "Layout":
        """Junctions that have nothing in common."""
        return cls(np.arange(count), np.arange(count), np.full((count, 2), np.nan))


class Scatter(NamedTuple):
    """One estimate of a total's variance."""

    variance: float
    pieces: float  # how many independent pieces it rests on; one more than its degrees of freedom
    from_waves: bool = False


def scatters(values: np.ndarray, layout: Layout) -> list[Scatter]:
    """Estimates for the total of one real or complex value a junction, each with an expectation of zero.

    The first takes a plane's junctions as independent. The next, if a plane has enough of them, allows for
    neighbours. The last, if there are enough images, takes only the images as independent.
    """
    order = np.argsort(layout.planes, kind="stable")
    starts = np.flatnonzero(np.diff(layout.planes[order], prepend=-1))
    image_of = layout.images[order[starts]]
    counts = np.bincount(layout.planes)
    power = np.bincount(layout.planes, np.abs(values) ** 2)
    inflation, waves = np.ones(len(counts)), counts.astype(float)
    for plane in np.flatnonzero(counts > _FEWEST_WAVES + 1):
        own = order[starts[plane] : starts[plane] + counts[plane]]
        inflation[plane], waves[plane] = _inflation(values[own], layout.places[own])

    # The planes of one image may be the same picture again, however it drifts. So their errors add up in
    # full, and they count as one plane.
    def a_typical_plane(numbers: np.ndarray) -> np.ndarray:
        return np.bincount(image_of, numbers * counts) / np.bincount(image_of, counts)

    pieces = a_typical_plane(counts).sum()
    found = [Scatter((np.bincount(image_of, np.sqrt(power)) ** 2).sum(), pieces)]
    variances = np.bincount(image_of, np.sqrt(power * inflation)) ** 2
    if (waves < counts).any() and variances.any():
        freedom = variances.sum() ** 2 / (variances**2 / a_typical_plane(waves)).sum()  # Satterthwaite
        found.append(Scatter(variances.sum(), min(freedom + 1, pieces), from_waves=True))
    if _FEWEST_IMAGES <= len(variances) < len(values):
        found.append(Scatter((np.abs(totals(values, layout.images)) ** 2).sum(), len(variances)))
    return found


def totals(values: np.ndarray, groups: np.ndarray) -> np.ndarray:
    """The complex total of each group, numbered from 0."""
    return np.bincount(groups, values.real) + 1j * np.bincount(groups, values.imag)


def _inflation(values: np.ndarray, places: np.ndarray) -> tuple[float, int]:
    """How many times likeness between neighbours raises the total's variance, and the waves that say so.

    The total is the wave of frequency zero. The longest other waves across the plane vary as much as it does,
    whatever the likeness within a few cells, so their power is a sample of its variance.
    """
    count = len(values)
    centred = values - values.mean()
    power = np.vdot(centred, centred).real / (count - 1)
    if not (power > 0 and np.isfinite(places).all()):
        return 1.0, count
    basis = _longest_waves(places, int(np.clip(count // _JUNCTIONS_A_WAVE, _FEWEST_WAVES, _MOST_WAVES)))
    parts = np.column_stack([centred.real, centred.imag])
    weights, _, rank, _ = np.linalg.lstsq(basis, parts, rcond=_RANK_TOLERANCE)
    if rank < 2:  # all at one place
        return 1.0, count
    return float(((basis @ weights) ** 2).sum() / (rank - 1) / power), int(rank - 1)


def _longest_waves(places: np.ndarray, count: int) -> np.ndarray:
    """The constant and the `count` slowest cosines across the places, one a column.

    They run over the ranks of y and x, so that gaps and stray points waste none.
    """
    sides = np.maximum(np.ptp(np.percentile(places, [25, 75], axis=0), axis=0), 1.0)
    frequencies = np.indices((count + 1, count + 1)).reshape(2, -1).T * np.pi / sides
    along_y, along_x = frequencies[np.argsort(np.hypot(*frequencies.T), kind="stable")[: count + 1]].T
    y, x = (pd.DataFrame(places).rank().to_numpy() - 0.5).T / len(places) * sides[:, None]
    return np.cos(np.outer(y, along_y)) * np.cos(np.outer(x, along_x))
