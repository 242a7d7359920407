"""Whether the bound keeps falling or levels off with more harmonics or scales (Propositions 2 and 4)."""

from typing import Literal, NamedTuple

import numpy as np
import pandas as pd

from steerpoint.design.crlb import HIGHEST_HARMONIC, check_scales, choose, pattern_information
from steerpoint.steerable.bounds import invert
from steerpoint.steerable.harmonics import HarmonicSpec
from steerpoint.steerable.noise import Noise
from steerpoint.steerable.patterns import make_pattern
from steerpoint.steerable.templates import TemplateLike

_SCALES_SHOWN = 8
_FAR_SCALE = -16  # fine enough for every pattern to have reached its final power law
_FAR_HARMONICS = 1200 * np.array([1, 2, 4])


class Trend(NamedTuple):
    """The bound as a detector grows, and where it ends."""

    crlb: pd.Series  # rad², by the number of harmonics or scales
    levels_off: bool
    limit: float  # rad²; 0 if the bound keeps falling


def crlb_trend(
    template: TemplateLike,
    along: Literal["harmonics", "scales"] = "harmonics",
    *,
    profile: str | None = "meyer",
    harmonics: HarmonicSpec = None,
    scales: list[float] | None = None,
    gamma: float = 0.0,
    sigma0: float = 1.0,
    white: float = 0.0,
    **shape: float,
) -> Trend:
    """Tell whether the bound falls to zero or levels off, as harmonics or finer scales are added.

    Along "harmonics" the detector takes the first N harmonics at the given `scales`. Along "scales"
    it takes the given `harmonics`, and adds ever finer scales to the coarsest of `scales`.
    The other arguments are those of `crlb`, without `radius`: on pixels every bound levels off.

    Examples
    --------
    >>> crlb_trend("J1").levels_off, crlb_trend("J2").levels_off
    (False, True)
    """
    pattern, noise = make_pattern(template, **shape), Noise(sigma0, gamma, white)
    profile, chosen_scales = check_scales(profile, scales)
    if along == "harmonics":
        if harmonics is not None:
            raise ValueError(f"Expected no harmonics, since this trend varies them; received {harmonics!r}.")
        every = np.arange(_FAR_HARMONICS[-1] + 1)
        total = np.cumsum(pattern_information(pattern, every, noise, profile, chosen_scales))
        shown, far = total[1 : HIGHEST_HARMONIC + 1], total[_FAR_HARMONICS]
    elif along == "scales":
        if profile is None:
            raise ValueError("Expected a profile for a trend along scales; the general detector has none.")
        top = chosen_scales[-1]
        ladder = top - np.arange(max(top - _FAR_SCALE, _SCALES_SHOWN))
        used = choose(pattern, harmonics, noise, profile, ladder[:_SCALES_SHOWN].tolist())
        counts = [*range(1, _SCALES_SHOWN + 1), *range(len(ladder) - 4, len(ladder) + 1, 2)]
        totals = [
            pattern_information(pattern, used, noise, profile, ladder[:n].tolist()).sum() for n in counts
        ]
        shown, far = np.split(np.array(totals), [_SCALES_SHOWN])
    else:
        raise ValueError(f"Expected along to be 'harmonics' or 'scales'; received {along!r}.")
    curve = pd.Series(map(invert, shown), pd.RangeIndex(1, len(shown) + 1, name=along), name="crlb_rad2")
    final = _sum_of_series(far)
    return Trend(curve, bool(np.isfinite(final)), invert(final))


def _sum_of_series(far: np.ndarray) -> float:
    """Extrapolate three far partial sums, octaves apart. Gains that do not shrink add up to infinity."""
    earlier, later = np.diff(far)
    if later <= 1e-9 * far[-1]:
        return far[-1]
    return np.inf if later > 0.98 * earlier else far[-1] + later**2 / (earlier - later)
