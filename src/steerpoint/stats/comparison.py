"""Differences between conditions, with the specimen as the replicate."""

import itertools
import math
import warnings
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import special

from steerpoint.core.angles import wrap
from steerpoint.stats.circular import t_95
from steerpoint.stats.specimens import Specimens, specimen_values

FEWEST_SPECIMENS = 3  # a condition; the scatter of two is too unsure to test against
_HALF_WAY_ROUND = 1 / 3  # of a period; three random turns all exceed it in 4% of studies
_ROUNDING = 1e-12  # of the values' size: specimens that differ by less are copies
COMPARISON_MEANINGS = {
    "a": "The first condition.",
    "b": "The second condition.",
    "difference": "The mean of b's specimens minus that of a's. For directions, the shorter way round.",
    "ci95": "The difference's 95% interval is ± this.",
    "p": "Two-sided p-value of a t-test on one value a specimen: Welch's, or paired.",
    "p_holm": "The p-value after Holm's correction for testing every pair of conditions.",
    "n_a": "Specimens of a that have a value.",
    "n_b": "Specimens of b that have a value.",
    "mean_a": "The mean of a's specimens.",
    "mean_b": "The mean of b's specimens.",
    "value": "What was compared.",
    "period_deg": "The period to which angles were folded.",
    "note": "Why there is no p-value, or what to bear in mind.",
}


class Estimate(NamedTuple):
    mean: float
    ci95: float  # half-width; NaN with too few specimens


def compare(
    table: pd.DataFrame,
    *,
    value: str = "angle_deg",
    by: str = "condition",
    specimen: str | Sequence[str] | None = None,
    period_deg: float | None = None,
    paired: bool = False,
) -> pd.DataFrame:
    """Compare each pair of conditions by Welch's t-test on one value a specimen.

    Parameters
    ----------
    table
        Results of several images. Only `ok` rows are used, and each specimen has the same weight.
    value
        A column of directions, such as ``"angle_deg"``; ``"alignment"`` or ``"opening_sd_deg"``, as in
        `summarize`; or any column of numbers, of which each specimen's mean is taken.
    by
        The column that names each row's condition.
    specimen
        The column, or columns, that name each row's specimen. Left out, ``"specimen"`` or else ``"file"``.
    period_deg
        Fold directions to this. Left out, it is 180 for free arms and edges, and else the table's period.
    paired
        Whether specimens of the same name are the same specimen, seen in both conditions.

    Returns
    -------
    DataFrame
        A row for each pair `a`, `b` in sorted order: `difference` (b − a) ± `ci95`, `p`, and `p_holm`, which
        allows for the number of pairs. With under three specimens in a condition these three are NaN, and
        `note` and a warning say why.

    Examples
    --------
    >>> table = pd.DataFrame({"file": range(6), "condition": list("aaabbb"), "area": [4, 5, 6, 8, 9, 10]})
    >>> compare(table, value="area")[["difference", "p"]].round(3).to_numpy().tolist()
    [[4.0, 0.008]]
    """
    differences = compare_specimens(specimen_values(table, value, by, specimen, period_deg), paired)
    for note in dict.fromkeys(differences.loc[differences["p"].isna(), "note"]):
        warnings.warn(note, stacklevel=2)
    return differences


def compare_specimens(specimens: Specimens, paired: bool = False) -> pd.DataFrame:
    """The table of `compare`."""
    conditions = dict(list(specimens.table.groupby("condition", sort=False)))
    if len(conditions) < 2:
        raise ValueError(f"Expected at least two conditions to compare, received {list(conditions)}.")
    rows = [
        {"a": a, "b": b, **_difference(conditions[a], conditions[b], specimens.period, paired)}
        for a, b in itertools.combinations(conditions, 2)
    ]
    table = pd.DataFrame(rows).assign(value=specimens.value, period_deg=specimens.fold or np.nan)
    return table.assign(p_holm=_holm(table["p"]))[list(COMPARISON_MEANINGS)]


def estimate(values: np.ndarray, period: float | None) -> Estimate:
    """The mean of one condition's specimens."""
    values = on_a_line(values[np.isfinite(values)], period)
    if len(values) < FEWEST_SPECIMENS:
        return Estimate(_mean(values, period), np.nan)
    return Estimate(_mean(values, period), t_95(len(values) - 1) * np.sqrt(_variance_of_mean(values)))


def on_a_line(values: np.ndarray, period: float | None) -> np.ndarray:
    """Directions as ordinary numbers, with the circle cut at the widest gap between them.

    The cut takes no notice of conditions, so it cannot make a difference where there is none.
    """
    if period is None or not len(values):
        return values
    ordered = np.sort(values % period)
    start = ordered[np.argmax(np.diff(ordered, prepend=ordered[-1] - period))]
    return start + (values % period - start) % period


def _difference(a: pd.DataFrame, b: pd.DataFrame, period: float | None, paired: bool) -> dict[str, Any]:
    both, names = pd.concat([a, b]), [part["condition"].iloc[0] for part in (a, b)]
    a, b = (part.set_index("specimen")["value"].dropna().astype(float) for part in (a, b))
    if paired:
        a, b = a.align(b, join="inner")
    first, second = np.split(on_a_line(np.r_[a, b], period), [len(a)])
    samples = [_changes(second - first, period)] if paired else [second, -first]
    difference = sum(_mean(sample, None) for sample in samples)
    row = {
        "difference": math.remainder(difference, period) if period else difference,
        **dict.fromkeys(("ci95", "p"), np.nan),
        **{"n_a": len(a), "n_b": len(b), "mean_a": _mean(first, period), "mean_b": _mean(second, period)},
    }
    if min(len(a), len(b)) < FEWEST_SPECIMENS:
        counts = f"{len(a)} are in both" if paired else f"{names[0]} has {len(a)} and {names[1]} has {len(b)}"
        return row | {"note": f"Too few specimens for a p-value: {counts}. Each needs {FEWEST_SPECIMENS}."}
    variances = np.array([_variance_of_mean(sample) for sample in samples])
    error = np.sqrt(variances.sum())
    if error <= _ROUNDING * np.abs(np.r_[first, second]).max():
        return row | {"note": "The specimens do not vary, so there is no p-value. Are they copies?"}
    freedom = error**4 / (variances**2 / [len(sample) - 1 for sample in samples]).sum()  # Satterthwaite
    notes = []
    if unused := len(both) - len(a) - len(b):
        notes.append(f"Left out, with no {'partner' if paired else 'value'}: {unused} of the specimens.")
    if period and (unclear := int((both["clear"].eq(False) & both["value"].notna()).sum())):
        notes.append(
            f"No clear direction in {unclear} of {len(both)} specimens: compare their alignment too."
        )
    return row | {
        "ci95": t_95(freedom) * error,
        "p": 2 * special.stdtr(freedom, -abs(row["difference"]) / error),
        "note": " ".join(notes),
    }


def _changes(steps: np.ndarray, period: float | None) -> np.ndarray:
    """Each specimen's turn is the shorter one, unless all of them turned about half way round."""
    if period is None:
        return steps
    steps = wrap(steps, period)
    return on_a_line(steps, period) if (np.abs(steps) > _HALF_WAY_ROUND * period).all() else steps


def _mean(values: np.ndarray, period: float | None) -> float:
    if not len(values):
        return np.nan
    return values.mean() % period if period else values.mean()


def _variance_of_mean(values: np.ndarray) -> float:
    return values.var(ddof=1) / len(values)


def _holm(p: pd.Series) -> pd.Series:
    rising = p.dropna().sort_values()
    return (rising * np.arange(len(rising), 0, -1)).cummax().clip(upper=1)
