"""How often the arms' 95% intervals hold on simulated tissue: `python benchmarks/tissue.py`."""

import numpy as np
import pandas as pd
from mosaics import RADIUS, SIZES, wrap

import steerpoint
from steerpoint import simulate

TISSUES = {
    "straight edges, 60 photons": {},
    "6 photons": {"photons": 6},
    "2 photons": {"photons": 2},
    "curved edges": {"curvature": 0.02},
    "uneven brightness": {"uneven_between": 0.3, "uneven_along": 0.3},
    "30% with a near neighbour": {"short_edges": 0.3},
    "all three": {"curvature": 0.02, "uneven_between": 0.3, "uneven_along": 0.3, "short_edges": 0.3},
}


def scored(options):
    tissue = simulate.epithelium((1000, 1000), seed=11, **options)
    inside = tissue.inside(RADIUS + 4)
    clicks = tissue.centres[inside] + np.random.default_rng(0).uniform(-1.4, 1.4, (inside.sum(), 2))
    table = steerpoint.measure_arms(tissue.image, clicks, **SIZES)
    ok = table[table["status"] == "ok"]
    chord, tangent = (
        np.abs(wrap(ok[[column]].to_numpy() - truth[inside][ok["point"]])).min(axis=1)
        for column, truth in (("angle_deg", tissue.chord_angles(RADIUS)), ("tangent_deg", tissue.angles))
    )
    return {
        "arms": len(table),
        "ok": len(ok) / len(table),
        "median_se_deg": ok["se_deg"].median(),
        "covers_chord": np.mean(chord <= 1.96 * ok["se_deg"]),
        "beyond_4_se": np.mean(chord > 4 * ok["se_deg"]),
        "median_tangent_se_deg": ok["tangent_se_deg"].median(),
        "covers_tangent": np.mean(tangent <= 1.96 * ok["tangent_se_deg"]),
    }


if __name__ == "__main__":
    print(pd.DataFrame({name: scored(options) for name, options in TISSUES.items()}).T.round(3).to_string())
