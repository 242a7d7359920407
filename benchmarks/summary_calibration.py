"""How often the summary's and the comparison's 95% intervals hold the truth, and their tests reject it."""

import sys
from pathlib import Path

import numpy as np
import pandas as pd

from steerpoint import compare, summarize
from steerpoint.core.angles import wrap

sys.path.append(str(Path(__file__).parents[1] / "tests"))
from cell_tables import cell_arms

TRIALS = 500


def film(table, rng, frames=6):
    """The same cells, drifting, with each frame's own measurement error."""
    return pd.concat(
        table.assign(
            frame=n, x=table["x"] + 20 * n, angle_deg=table["angle_deg"] + rng.normal(0, 3, len(table))
        )
        for n in range(frames)
    )


def tissue(rng):
    print("tissue, junctions, no direction: p < 0.05, stretched 1.4 times: p < 0.05, interval given, covers")
    for name, cells, show in (
        ("image", 3, None),
        ("image", 6, None),
        ("image", 12, None),
        ("film", 12, film),
    ):
        found = []
        for stretch in (1, 1.4):
            tables = [cell_arms(rng, cells, stretch) for _ in range(TRIALS)]
            found.append(pd.concat(summarize(show(t, rng) if show else t, period_deg=180) for t in tables))
        even, stretched = found
        given = stretched.dropna(subset="mean_ci95_deg")
        held = np.abs(wrap(given["mean_deg"] - 30, 180)) <= given["mean_ci95_deg"]
        shares = (even["uniform_p"] < 0.05, stretched["uniform_p"] < 0.05, len(given) / TRIALS, held)
        print(
            name,
            round(np.mean([len(t) for t in tables]) / 3),
            *(f"{np.mean(s):.1%}" for s in shares),
            sep="  ",
        )


def conditions(rng):
    print("specimens a condition, their scatter, no difference: p < 0.05, 15° apart: p < 0.05, covers")
    for count, scatter in ((3, 6), (5, 6), (5, 1000)):
        names = {"file": range(2 * count), "condition": np.repeat(("a", "b"), count), "period_deg": 180}
        found = []
        for shift in (0, 15):
            means = rng.normal(np.repeat((175, 175 + shift), count), scatter, (TRIALS, 2 * count)) % 180
            found.append(pd.concat(compare(pd.DataFrame(names | {"angle_deg": row})) for row in means))
        same, apart = found
        held = np.abs(wrap(apart["difference"] - 15, 180)) <= apart["ci95"]
        print(
            count,
            scatter,
            *(f"{np.mean(s):.1%}" for s in (same["p"] < 0.05, apart["p"] < 0.05, held)),
            sep="  ",
        )


if __name__ == "__main__":
    tissue(np.random.default_rng(0))
    conditions(np.random.default_rng(0))
