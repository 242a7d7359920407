"""A drawing as the data and style of napari layers, for the tab and for the reader."""

import uuid
from typing import Any

import numpy as np
from napari.utils import CyclicLabelColormap, DirectLabelColormap
from napari.utils.colormaps import label_colormap

from steerpoint.io.tissue import Traced
from steerpoint.io.tissue.tables import plane_tables
from steerpoint.plugin.layers.overlays import ROLE, line_options
from steerpoint.workflow.tissue_work.drawing import Drawing, Lines
from steerpoint.workflow.tissue_work.work import TissueWork
from steerpoint.workflow.work.source import Plane

CELLS, FAR_EDGES, EDGES, MARKS = ROLES = "Cells", "All edges", "Edges", "Tissue marks"  # from the bottom up
MOST_SHAPES = 900  # edges. With their wedges they take napari a third of a second


def layer_options(role: str) -> dict[str, Any]:
    return line_options(role) if role in (FAR_EDGES, MARKS) else {"name": role, "metadata": {ROLE: role}}


def in_plane(points: np.ndarray, plane: Plane) -> np.ndarray:
    return np.hstack([np.tile(plane, (len(points), 1)), points])


def vectors_in_plane(lines: Lines, plane: Plane) -> tuple[np.ndarray, np.ndarray]:
    """Never empty, since napari cannot draw an empty Vectors layer in its 3-D view."""
    vectors, colours = lines if len(lines.vectors) else (np.zeros((1, 2, 2)), np.zeros((1, 4)))
    starts, steps = in_plane(vectors[:, 0], plane), in_plane(vectors[:, 1], (0,) * len(plane))
    return np.stack([starts, steps], axis=1), colours


def edge_shapes(
    drawing: Drawing, plane: Plane, edges: np.ndarray, magnification: int | None
) -> tuple[list[np.ndarray], dict[str, Any], Any]:
    """The vertices, the style, and for each shape its edge's row as in edges.csv."""
    shapes = drawing.shapes(edges, magnification)
    style = {
        "shape_type": shapes.kinds,
        "edge_width": [drawing.width * (kind == "path") for kind in shapes.kinds],
        "edge_color": shapes.colours,
        "face_color": shapes.colours,
    }
    features = plane_tables(drawing.traced)["edges"].iloc[shapes.edges].reset_index(drop=True)
    features.insert(1, "part", ["edge" if kind == "path" else "error bar" for kind in shapes.kinds])
    return [in_plane(vertices, plane) for vertices in shapes.vertices], style, features


def cell_features(traced: Traced) -> Any:
    cells = plane_tables(traced)["cells"]
    return cells.assign(index=cells["cell"])


def cell_opacity(drawing: Drawing) -> float:
    """The edges must stand out."""
    if drawing.pressures is None:
        return 0.2 if drawing.tensions is None else 0.0
    return 0.85 if drawing.tensions is None else 0.55


def cell_colours(drawing: Drawing) -> Any:
    if drawing.cell_colours is None:
        return label_colormap()
    if len(drawing.cell_colours) < 2**15:  # a direct map would cost seconds of compiling at each start
        return CyclicLabelColormap(colors=np.vstack([np.zeros(4), drawing.cell_colours]))
    colours: dict[Any, Any] = {None: np.zeros(4), **dict(enumerate(drawing.cell_colours, start=1))}
    return DirectLabelColormap(color_dict=colours)


def cell_labels(work: TissueWork, shape: tuple[int, ...], most_cells: int) -> Any:
    """Those of every plane, read when shown. napari draws 16 bits at once, and compiles for more."""
    planes, dtype = work.planes, np.uint16 if most_cells < 2**15 else np.uint32

    def labels_of(plane: Plane) -> np.ndarray:
        try:
            labels = planes[plane].load().network.labels if plane in planes else None
        except (OSError, ValueError):  # the tab reports it
            labels = None
        fits = labels is not None and labels.shape == shape[-2:]
        return np.array(labels, dtype) if fits else np.zeros(shape[-2:], dtype)

    def block(block_id: tuple[int, ...]) -> np.ndarray:
        return labels_of(block_id[:-2])[(None,) * (len(shape) - 2)]

    if len(shape) == 2:
        return labels_of(())
    import dask.array as da

    chunks = (*((1,) * size for size in shape[:-2]), *((size,) for size in shape[-2:]))
    meta = np.empty((0,) * len(shape), dtype)
    return da.map_blocks(block, chunks=chunks, dtype=dtype, meta=meta, name=f"cells-{uuid.uuid4().hex}")
