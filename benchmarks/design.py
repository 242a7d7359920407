"""How well `Design detector` predicts `measure`, and Figure 2's outlying points on fresh seeds.

Run `python benchmarks/design.py`. All images are simulated.
"""

import numpy as np
import pandas as pd

from steerpoint import Noise
from steerpoint.design.forecast import Design, Forecast
from steerpoint.design.simulation import run_trials
from steerpoint.paper.experiment import DRAWS, run_case

NOISE = Noise(sigma0=1, gamma=1, white=2)
DETECTORS = {
    "general": {},
    "Meyer wavelets, scales 0 to 2": {"profile": "meyer", "scales": [0, 1, 2]},
    "Meyer, scale 1": {"profile": "meyer", "scales": [1]},
    "Meyer, scale 0": {"profile": "meyer", "scales": [0]},
    "general, first 6": {"harmonics": "first:6"},
}
OUTLYING = [("J1", "meyer", 1), ("J1", "meyer", 5), ("J1", "log", 5), ("T", "meyer", 5), ("T", "log", 5)]


def predictions():
    for template in ("Y", "T", "arrow"):
        for name, detector in DETECTORS.items():
            forecast = Forecast(Design(template, 12, NOISE, **detector))
            contrast = forecast.contrast_for(1)
            *_, trial = run_trials(forecast, contrast, count=1000)
            yield {
                "template": template,
                "detector": name,
                "contrast for ±1°": contrast,
                "ok": len(trial.errors_deg) / trial.count,
                "error / predicted": trial.rms_error_deg * contrast / forecast.error_deg,
                "coverage": trial.coverage,
            }


def fresh_seeds():
    rows = pd.concat(run_case(*case, DRAWS, seed) for seed in range(1, 9) for case in OUTLYING)
    rows["bias_in_se"] = rows["bias_rad"] / rows["bias_se_rad"]
    return rows.groupby(["pattern", "profile", "harmonics"]).agg(
        mse_over_crlb=("mse_over_crlb", "mean"),
        pooled_bias_in_se=("bias_in_se", lambda each: each.sum() / np.sqrt(len(each))),
    )


if __name__ == "__main__":
    print(pd.DataFrame(predictions()).round(3).to_string(index=False), flush=True)
    print(fresh_seeds().round(2).to_string())
