"""The regions that edges enclose: their measures, which of them are cells, and their image."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from steerpoint.detection.planar import faces_beside
from steerpoint.tissue.curves import to_pixels
from steerpoint.tissue.graph import Graph

HOLE_AREA = 8  # times the median; with HOLE_SIDES, a wound or a lumen, since no dividing cell is that large
HOLE_SIDES = 14
LEAST_INSIDE = 0.6  # share of a cell that must be labelled, or within the mask
TREE_TIPS = 0.25  # free ends a loop; real sheets had up to 0.2
SURE_TIPS = 20  # more free ends than loops, which make a tree however often it crosses itself, as vessels do
TREE_SHARE = 0.4  # of the length is on no loop; axons and vessels had 0.48 to 0.73, and sheets up to 0.34


def leaving_angles(graph: Graph, line_width: float) -> np.ndarray:
    """The direction from each end to its path a little further on, which orders the edges around a node."""
    share = np.minimum(line_width / np.maximum(graph.curves.lengths, 1e-9), 0.4)[:, None]
    onward = graph.curves.at(np.arange(len(share))[:, None], np.c_[share, 1 - share])
    return np.angle(onward - graph.nodes[graph.ends])


@dataclass(frozen=True)
class Faces:
    """The outside of each connected piece is a face too, of negative or no area."""

    graph: Graph
    beside: np.ndarray  # (edges, 2) the face to the left and to the right
    areas: np.ndarray

    @classmethod
    def of(cls, graph: Graph, line_width: float) -> "Faces":
        beside = faces_beside(graph.ends, leaving_angles(graph, line_width))
        curves = graph.curves
        swept = curves.total((curves.points[curves.behind].conj() * curves.steps).imag / 2)
        return cls(graph, beside, 1.0 * np.bincount(beside.ravel(), np.outer(swept, (1, -1)).ravel()))

    def closed(self, line_width: float) -> np.ndarray:
        return self.areas > line_width**2 / 4

    def total(self, values: np.ndarray, sign: int = -1) -> np.ndarray:
        """Sums a value of each edge round each face; `sign` is its factor on an edge passed backwards."""
        values = np.where(self.beside[:, 0] == self.beside[:, 1], 0, values)
        return 1.0 * np.bincount(self.beside.ravel(), np.outer(values, (1, sign)).ravel(), len(self.areas))

    def measures(self, faces: np.ndarray, aspect: float) -> pd.DataFrame:
        """Centroids and second moments, by Green's theorem."""
        curves, area = self.graph.curves, self.areas[faces]
        a = curves.points[curves.behind]
        b = a + curves.steps
        swept = (a.conj() * b).imag / 2

        def mean(values: np.ndarray) -> np.ndarray:
            real, imag = (
                self.total(curves.total(swept * part))[faces] for part in (values.real, values.imag)
            )
            return (real + 1j * imag) / area

        centre = mean((a + b) / 3)
        stretch = mean((a * a + a * b + b * b) / 6) - centre**2
        spread = mean((abs(a) ** 2 + (a.conj() * b).real + abs(b) ** 2) / 6).real - abs(centre) ** 2
        spread[spread <= abs(stretch)] = np.nan  # an outline that crosses itself
        y, x = to_pixels(centre, aspect).T
        return pd.DataFrame(
            {
                "y": y,
                "x": x,
                "area": area,
                "sides": self.total(np.ones(len(curves)), 1)[faces].astype(np.int64),
                "perimeter": self.total(curves.lengths, 1)[faces],
                "elongation": np.sqrt((spread + abs(stretch)) / (spread - abs(stretch))),
                "axis_deg": np.degrees(np.angle(stretch)) / 2 % 180,
            }
        )

    def image(self, numbers: np.ndarray, shape: tuple[int, int], aspect: float) -> np.ndarray:
        """Each pixel has the number of the face that its centre is in. The faces outside must have 0."""
        curves, (rows, columns) = self.graph.curves, shape
        y, x = to_pixels(curves.points[curves.behind + np.array([[0], [1]])], aspect).transpose(2, 0, 1)
        top, bottom = np.clip(np.ceil(np.sort(y, axis=0)), 0, rows).astype(np.int64)
        left, right = numbers[self.beside[curves.owner]].T
        counts = np.where(left == right, 0, bottom - top)
        k = np.repeat(np.arange(len(counts)), counts)
        row = top[k] + np.arange(len(k)) - (np.cumsum(counts) - counts)[k]
        at = x[0, k] + (row - y[0, k]) / (y[1, k] - y[0, k]) * (x[1, k] - x[0, k])
        entered, quitted = np.where(y[1, k] > y[0, k], [left[k], right[k]], [right[k], left[k]])
        order = np.lexsort((at, row))
        # Sums are proof against paths that cross by a hair. Their squares show a face within another.
        sums, squares = (np.cumsum((entered**power - quitted**power)[order]) for power in (1, 2))
        values = np.where(
            (sums**2 == squares) & (sums >= 0) & (sums <= numbers.max(initial=0)), sums, entered[order]
        )
        starts = (row * columns + np.clip(np.ceil(at), 0, columns).astype(np.int64))[order]
        runs = np.diff(np.r_[0, starts, rows * columns])
        return np.repeat(np.r_[0, values].astype(np.int32), runs).reshape(shape)


def surrounded(
    places: np.ndarray, shape: tuple[int, int], aspect: float, margin: float, regions: np.ndarray | None
) -> np.ndarray:
    """Marks the places that have picture, and non-zero regions, this far around them."""
    around = to_pixels(places[:, None] + margin * np.exp(0.25j * np.pi * np.arange(8)), aspect)
    pixels = np.rint(around).astype(int)
    clipped = np.clip(pixels, 0, np.subtract(shape, 1))
    inside = (pixels == clipped).all(axis=2)
    if regions is not None:
        inside &= regions[clipped[..., 0], clipped[..., 1]] != 0
    return inside.all(axis=1)


def is_tree(faces: Faces, tips: np.ndarray, line_width: float) -> bool:
    """Whether any loops are only branches that cross. Lone fragments, such as specks, count for neither."""
    graph, closed = faces.graph, faces.closed(line_width)
    forked = graph.degrees[graph.ends] > 2
    branches = tips[graph.ends].any(axis=1) & forked.any(axis=1)
    lengths = graph.curves.lengths * (branches | forked.all(axis=1))
    bare = ~closed[faces.beside].any(axis=1) | (faces.beside[:, 0] == faces.beside[:, 1])
    count, loops = branches.sum(), closed.sum()
    branching = count > TREE_TIPS * loops + 1 and lengths[bare].sum() > TREE_SHARE * lengths.sum()
    return bool(branching or count > loops + SURE_TIPS or not loops)


def _commonest(labels: np.ndarray, regions: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray]:
    """For each of our labels: the share of it in any region, and the region that has most of it."""
    ours, theirs = labels.ravel(), regions.ravel()
    starts = np.flatnonzero(np.r_[True, (ours[1:] != ours[:-1]) | (theirs[1:] != theirs[:-1])])
    runs = pd.DataFrame(
        {
            "ours": ours[starts],
            "theirs": theirs[starts].astype(np.int64),
            "size": np.diff(starts, append=ours.size),
        }
    )
    inside = runs[runs["theirs"] != 0].groupby(["ours", "theirs"], as_index=False).sum().sort_values("size")
    shared, whole = (np.bincount(table["ours"], table["size"], count + 1) for table in (inside, runs))
    best = inside.drop_duplicates("ours", keep="last").set_index("ours")["theirs"]
    return (shared / np.maximum(whole, 1))[1:], best.reindex(range(1, count + 1), fill_value=0).to_numpy(
        np.int64
    )


def find_cells(
    faces: Faces,
    candidates: np.ndarray,
    shape: tuple[int, int],
    aspect: float,
    regions: np.ndarray | None,
    labelled: bool,
) -> tuple[pd.DataFrame, np.ndarray, np.ndarray]:
    """The table of cells, their image, and each edge's cell to the left and right (-1 for none).

    `regions` is 0 where there are no cells. If `labelled`, its other values are the user's own labels.
    """
    found = np.flatnonzero(candidates)
    table = faces.measures(found, aspect).assign(face=found).sort_values(["y", "x"], ignore_index=True)
    numbers = np.zeros(len(faces.areas), np.int64)
    numbers[table["face"]] = table.index + 1
    labels = faces.image(numbers, shape, aspect)
    kept = labelled | (table["area"] < HOLE_AREA * table["area"].median()) | (table["sides"] < HOLE_SIDES)
    if regions is not None:
        share, given = _commonest(labels, regions, len(table))
        kept &= share >= (LEAST_INSIDE / 2 if labelled else LEAST_INSIDE)
        table = table.assign(given_label=given) if labelled else table
    renumbered = np.r_[0, np.cumsum(kept) * kept].astype(np.int32)
    table = table[kept].drop(columns="face").reset_index(drop=True)
    table.insert(0, "cell", np.arange(1, len(table) + 1))
    beside = renumbered[numbers[faces.beside]].astype(np.int64)
    return table, labels if kept.all() else renumbered[labels], np.where(beside > 0, beside, -1)
