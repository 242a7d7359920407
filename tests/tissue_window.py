"""Small simulated sheets, and what the tests of the Tissue tab do with them."""

from functools import cache

import numpy as np

from steerpoint.simulate.sheets import sheet_film

SIDE = 160


@cache
def film(seed=3):
    return sheet_film((SIDE, SIDE), frames=3, seed=seed, cell_size=36, drift=(5, 6), photons=100)


def frames(seed=3):
    return np.array([sheet.image for sheet in film(seed)])


def open_tab(window, image=None, **options):
    if image is not None:
        window.viewer.add_image(image, name="sheet", axis_labels=tuple("tyx"[-image.ndim :]), **options)
    widget = window.open(as_new=True)
    widget.show_tab("Tissue")
    window.viewer.reset_view()
    window.settle()
    return widget.tissue


def middle_edge(sheet, rank=0):
    """Of a long true edge near the middle: its row, its ends, and its midpoint."""
    ends = sheet.ends
    away = np.linalg.norm(ends.mean(axis=1) - SIDE / 2, axis=1) + 1e3 * (sheet.edges["length"] < 18)
    row = np.argsort(away.to_numpy())[rank]
    return sheet.edges.iloc[row], ends[row], ends[row].mean(axis=0)


def drawn_edges(window):
    """The paths in the layer Edges, and their rows of its features."""
    layer = window.viewer.layers["Edges"]
    if not layer.nshapes:
        return [], None
    paths = (layer.features["part"] == "edge").to_numpy()
    return [layer.data[shape] for shape in np.flatnonzero(paths)], layer.features[paths]


def distance_to_drawn(window, place):
    """From (y, x) to the nearest edge in the layer Edges."""
    shares = np.linspace(0, 1, 9)[:, None, None]
    points = [(p[:-1] + shares * np.diff(p, axis=0)).reshape(-1, p.shape[1]) for p in drawn_edges(window)[0]]
    return np.linalg.norm(np.vstack(points)[:, -2:] - place, axis=1).min()
