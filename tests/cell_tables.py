"""Tables of arms as a perfect measurement of simulated tissue would give them."""

import numpy as np
import pandas as pd
from scipy.spatial import Voronoi


def cell_arms(rng, cells=10, stretch=1.0, along_deg=30.0):
    """A field `cells` cells wide, each about 30 px, stretched along `along_deg`."""
    rows, columns = np.mgrid[-cells - 3 : cells + 4, -cells - 3 : cells + 4].reshape(2, -1)
    seeds = columns + rows % 2 / 2 + 0.866j * rows + 0.3 * ([1, 1j] @ rng.normal(size=(2, len(rows))))
    seeds = 30 * seeds[np.abs(seeds) < 0.71 * cells + 2] * np.exp(2j * np.pi * rng.random())
    mesh = Voronoi(np.c_[seeds.real, seeds.imag])
    places = mesh.vertices @ (stretch, 1j) * np.exp(1j * np.radians(along_deg))
    ends = np.array(mesh.ridge_vertices)
    start, stop = np.vstack([ends, ends[:, ::-1]]).T
    seen = (stop >= 0) & (start >= 0) & (np.abs(mesh.vertices[start]) < 15 * cells).all(axis=1)
    start, stop = start[seen], stop[seen]
    angles = np.degrees(np.angle(places[stop] - places[start])) % 360
    table = pd.DataFrame(
        {"point": start, "y": -places[start].imag, "x": places[start].real, "angle_deg": angles}
    )
    table = table.sort_values(["point", "angle_deg"], ignore_index=True)
    return table.assign(arm=table.groupby("point").cumcount(), period_deg=360.0, se_deg=1.0, status="ok")
