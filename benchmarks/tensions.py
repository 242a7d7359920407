"""Tangents and tensions on simulated sheets at rest, beside ForSys after a watershed.

    python benchmarks/tensions.py [--forsys PYTHON]

ForSys needs an older NumPy, so give the Python of an environment that has it (`pip install forsys`). It gets
the better of two watersheds, chosen by the truth. Edges under 8 px, or near the border, are not scored.
"""

import argparse
import subprocess
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
import tifffile
from scipy import ndimage
from scipy.spatial.distance import cdist
from skimage import morphology, segmentation

import steerpoint
from steerpoint.simulate.sheets import Sheet, balanced_sheet

SHEETS = {
    "40 photons on a ridge": {"photons": 40},
    "8 photons": {"photons": 8},
    "Brightness uneven by 30%": {"photons": 40, "uneven": 0.3},
    "And edges that wobble by 0.25 px": {"photons": 40, "uneven": 0.3, "wobble": 0.25},
}
SEEDS, SHAPE, NEAR, SHORTEST = range(3), (320, 320), 4, 8
SMOOTHINGS, DEPTH = (1.4, 2.0), 0.25  # pixels; and standard deviations of the smoothed image


def matched(ends: np.ndarray, sheet: Sheet) -> tuple[np.ndarray, pd.DataFrame, int]:
    """Rows of the found edges, the true edge of each turned to run the same way, and how many are true."""
    truth = sheet.edges[sheet.inside(SHORTEST) & (sheet.edges["length"] >= SHORTEST)].copy()
    wanted = sheet.ends[truth.index]
    ways = [np.maximum(cdist(wanted[:, k], ends[:, 0]), cdist(wanted[:, 1 - k], ends[:, 1])) for k in (0, 1)]
    distance = np.minimum(*ways)
    rows, near = distance.argmin(axis=1), distance.min(axis=1) <= NEAR
    turned = (ways[1] < ways[0])[np.arange(len(rows)), rows]
    truth.loc[turned, ["start_deg", "stop_deg"]] = truth.loc[turned, ["stop_deg", "start_deg"]].to_numpy()
    return rows[near], truth[near], len(truth)


def scaled(found: np.ndarray, truth: pd.DataFrame) -> np.ndarray:
    return truth["tension"].to_numpy() * np.nanmedian(found / truth["tension"])


def ours(sheet: Sheet) -> dict[str, float]:
    network = steerpoint.trace_network(sheet.image)
    rows, truth, count = matched(np.array([path[[0, -1]] for path in network.paths]), sheet)
    edges, tensions = network.edges.iloc[rows], steerpoint.infer_tensions(network).iloc[rows]
    ok, names = (edges["status"] == "ok").to_numpy(), ["start_deg", "stop_deg"]
    errors = ((edges[names].to_numpy() - truth[names].to_numpy() + 180) % 360 - 180)[ok]
    found, se = tensions[["tension", "tension_se"]].to_numpy().T
    given, wanted = np.isfinite(found), scaled(found, truth)
    return {
        "tangent RMS, deg": np.sqrt(np.mean(errors**2)),
        "tangent covered": np.mean(
            abs(errors) <= 1.96 * edges[["start_se_deg", "stop_se_deg"]][ok].to_numpy()
        ),
        "with a tension": given.sum() / count,
        "median error": np.nanmedian(abs(found / wanted - 1)),
        "tension covered": np.mean((abs(found - wanted) <= 1.96 * se)[given]),
    }


def save_watershed(image: np.ndarray, smoothing: float, path: Path) -> None:
    """The whole cells as outlines one pixel wide."""
    smooth = ndimage.gaussian_filter(image.astype(float), smoothing)
    seeds = ndimage.label(morphology.h_minima(smooth, DEPTH * smooth.std()))[0]
    cells = segmentation.watershed(smooth, seeds, watershed_line=True)
    whole = segmentation.clear_border(cells, buffer_size=3)
    outlines = morphology.skeletonize((cells == 0) & ndimage.binary_dilation(whole, np.ones((3, 3))))
    tifffile.imwrite(path, 255 * outlines.astype(np.uint8))


def theirs(sheet: Sheet, python: str) -> dict[str, float]:
    scores = []
    for smoothing in SMOOTHINGS:
        with tempfile.TemporaryDirectory() as folder:
            cells, table = Path(folder, "cells.tif"), Path(folder, "edges.csv")
            save_watershed(sheet.image, smoothing, cells)
            command = [python, Path(__file__).with_name("call_forsys.py"), cells, table]
            if (done := subprocess.run(command, capture_output=True, text=True)).returncode:
                print("ForSys failed on one watershed:", done.stderr.strip().splitlines()[-1])
                continue
            edges = np.loadtxt(table, delimiter=",")
        rows, truth, count = matched(edges[:, :4].reshape(-1, 2, 2), sheet)
        if (wanted := scaled(edges[rows, 4], truth)).all():
            scores.append((np.median(abs(edges[rows, 4] / wanted - 1)), len(rows) / count))
    error, share = min(scores, default=(np.nan, 0))
    return {"ForSys: with a tension": share, "ForSys: median error": error}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--forsys", metavar="PYTHON")
    python, means = parser.parse_args().forsys, {}
    for name, options in SHEETS.items():
        sheets = [balanced_sheet(SHAPE, seed=seed, **options) for seed in SEEDS]
        means[name] = pd.DataFrame(ours(s) | (theirs(s, python) if python else {}) for s in sheets).mean()
    print(pd.DataFrame(means).T.round(3).to_string())


if __name__ == "__main__":
    main()
