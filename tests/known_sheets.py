"""Simulated sheets and drawn figures, traced once, and their edges paired with the true ones."""

from functools import cache

import numpy as np
from scipy.spatial.distance import cdist

import steerpoint
from steerpoint.simulate.camera import expose
from steerpoint.simulate.drawing import WIDTH_PER_SIGMA, draw_spots
from steerpoint.simulate.sheets import balanced_sheet

WIDTH = 2.8


@cache
def traced_sheet(side=320, **options):
    sheet = balanced_sheet((side, side), **options)
    return sheet, steerpoint.trace_network(sheet.image)


def ends_of(network):
    """(edges, 2, yx), with free ends too."""
    return np.array([path[[0, -1]] for path in network.paths]).reshape(-1, 2, 2)


def paired(network, sheet, shortest=8):
    """The found edges and the true ones, row for row, each true one turned to run as the found one does."""
    truth = sheet.edges.assign(inside=sheet.inside(8)).query(f"inside and length > {shortest}")
    ends, wanted = ends_of(network), sheet.ends[truth.index]
    apart = [np.maximum(cdist(wanted[:, k], ends[:, 0]), cdist(wanted[:, 1 - k], ends[:, 1])) for k in (0, 1)]
    nearest, distance = np.minimum(*apart).argmin(axis=1), np.minimum(*apart).min(axis=1)
    turned = (apart[1] < apart[0])[np.arange(len(truth)), nearest]
    for pair in (["start_deg", "stop_deg"], ["left_cell", "right_cell"]):
        truth.loc[turned, pair] = truth.loc[turned, pair[::-1]].to_numpy()
    truth.loc[turned, "curvature"] *= -1
    assert np.mean(distance < 3) > 0.95, "too few of the true edges were found"
    found = network.edges.iloc[nearest[distance < 3]]
    return found.reset_index(drop=True), truth[distance < 3].reset_index(drop=True)


def tangent_errors(found, truth):
    """Errors and standard errors of the ok edges."""
    ok, names = found["status"] == "ok", ["start_deg", "stop_deg"]
    errors = (found[names] - truth[names] + 180)[ok].to_numpy() % 360 - 180
    return errors, found.loc[ok, ["start_se_deg", "stop_se_deg"]].to_numpy()


def photographed(paths, shape=(160, 160), photons=150, seed=0):
    """Lines along paths of (y, x) corners."""
    clean = np.full(shape, 0.2)
    for path in paths:
        corners = np.asarray(path, float) @ (-1j, 1)
        run = np.r_[0, np.cumsum(np.abs(np.diff(corners)))]
        count = int(3 * run[-1])
        places = np.interp((np.arange(count) + 0.5) / count * run[-1], run, corners)
        peak = run[-1] / count * WIDTH_PER_SIGMA / WIDTH / np.sqrt(2 * np.pi)
        clean += draw_spots(shape, places, peak, WIDTH)
    return expose(clean, photons, seed)


def honeycomb(rows, columns, side=18.0, corner=(30, 30), spokes=True):
    """The edges of regular hexagons, with a spoke at each corner of the rim."""
    around = side * np.exp(1j * np.pi * (np.arange(7) + 0.5) / 3)
    row, column = np.mgrid[:rows, :columns].reshape(2, -1)
    centres = corner[1] + 1j * corner[0] + side * (np.sqrt(3) * (column + row % 2 / 2) + 1.5j * row)
    pairs = [(c + around[k], c + around[k + 1]) for c in centres for k in range(6)]
    pairs += [(c + around[k], c + 2 * around[k]) for c in centres for k in range(6)] * spokes
    edges = {np.round(a + b + 0.001 + 0.001j, 1): (a, b) for a, b in pairs}
    return [[(a.imag, a.real), (b.imag, b.real)] for a, b in edges.values()]


TREE = [
    [(150, 80), (100, 80)],
    [(100, 80), (60, 40)],
    [(100, 80), (60, 115)],
    [(60, 40), (20, 50)],
    [(60, 40), (50, 12)],
    [(60, 115), (20, 105)],
    [(60, 115), (45, 148)],
]
