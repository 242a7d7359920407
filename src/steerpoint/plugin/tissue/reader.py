"""The napari reader of the folder that `steerpoint tissue` and the Tissue tab write."""

import uuid
from pathlib import Path
from typing import Any

import numpy as np
from napari.utils.notifications import show_info, show_warning

from steerpoint.io.settings import pixel_shape
from steerpoint.io.tissue import is_tissue_results
from steerpoint.plugin.layers.image_reader import LayerData, Reader, image_layer, place_of
from steerpoint.plugin.layers.keypoints import PAIR
from steerpoint.plugin.tissue import layer_data
from steerpoint.plugin.tissue.layer_data import CELLS, EDGES, FAR_EDGES, layer_options
from steerpoint.plugin.tissue.link import SAVED_TISSUE, TissueLink
from steerpoint.workflow.tissue_work.drawing import Drawing
from steerpoint.workflow.tissue_work.study import TissueStudy
from steerpoint.workflow.tissue_work.work import TissueWork

_PLACING = ("axis_labels", "scale", "translate", "units")
_MOST_LINES = 200_000  # of all planes together; napari takes a third of a second for so many
_TAB = "Measure orientation > Tissue"


def tissue_reader(path: str | list[str]) -> Reader | None:
    return read_tissue if isinstance(path, str) and is_tissue_results(path) else None


def read_tissue(path: str | Path) -> list[LayerData]:
    """The first image with its cells and edges. The Tissue tab takes these layers over."""
    study = TissueStudy(path)
    data, options, kind = saved_image_layer(study, 0)
    if len(study.images) > 1:
        show_info(f"The first of {len(study.images)} images is shown. Choose another in {_TAB}.")
    place = {name: options[name] for name in _PLACING if name in options}
    shape = (data[0] if options.get("multiscale") else data).shape
    overlay = _overlay(options["metadata"][SAVED_TISSUE].work, shape)
    return [(data, options, kind), *((marks, style | place, kind) for marks, style, kind in overlay)]


def saved_image_layer(study: TissueStudy, number: int) -> LayerData:
    """One image of the study. If it is gone, a black one stands in, so that the numbers can still be seen."""
    import dask.array as da

    saved = study.images[number]
    source, (work, image) = saved.planes[0].source, study.open(number)
    options: dict[str, Any]
    if image is None:
        show_warning(work.problem)
        data: Any = da.zeros(saved.least_shape(saved.axes), dtype=np.uint8)
        options = {
            "name": f"{source.file} (missing)",
            "contrast_limits": (0, 1),
            "rgb": False,
            "metadata": {},
        }
    else:
        data, options, _ = image_layer(image, study.results.settings.axes)
    if image is None or source.pixel_size != image.pixel_size:
        options |= place_of(saved.axes, source.pixel_size, image)
    if source.pixel_size is None and (sides := pixel_shape(study.results.settings, None)):
        options["scale"] = (*options["scale"][:-2], *sides)
    options["metadata"] |= {PAIR: uuid.uuid4().hex, SAVED_TISSUE: TissueLink(work, study)}
    return data, options, "image"


def _overlay(work: TissueWork, shape: tuple[int, ...]) -> list[LayerData]:
    middle = np.subtract(shape[:-2], 1) // 2  # where napari puts its sliders
    planes = sorted(work.planes, key=lambda plane: np.abs(plane - middle).sum())
    drawing = Drawing(work.planes[planes[0]].load())
    edges = np.arange(len(drawing.network.edges))
    labels = layer_data.cell_labels(work, shape, len(drawing.network.cells))
    # A layer has one colour for a number, whichever the plane. So only a single plane shows its pressures.
    of_cells = drawing if len(planes) == 1 else Drawing(drawing.traced, tension=False, pressure=False)
    cells = layer_options(CELLS)
    cells |= {"colormap": layer_data.cell_colours(of_cells), "opacity": layer_data.cell_opacity(of_cells)}
    if len(planes) == 1:
        cells["features"] = layer_data.cell_features(drawing.traced)
    if len(planes) == 1 and 0 < len(edges) <= layer_data.MOST_SHAPES:
        vertices, style, features = layer_data.edge_shapes(drawing, planes[0], edges, None)
        options = layer_options(EDGES) | style | {"features": features, "opacity": 1.0}
        return [(labels, cells, "labels"), (vertices, options, "shapes")]

    each: list[tuple[np.ndarray, np.ndarray]] = []
    for plane in planes:
        if sum(len(vectors) for vectors, _ in each) > _MOST_LINES:
            show_info(f"The edges of {len(each)} of {len(planes)} planes are drawn. {_TAB} shows them all.")
            break
        each.append(layer_data.vectors_in_plane(Drawing(work.planes[plane].read()).lines(), plane))
    vectors, line_colours = map(np.concatenate, zip(*each, strict=True))
    options = layer_options(FAR_EDGES) | {"edge_color": line_colours, "edge_width": drawing.width}
    return [(labels, cells, "labels"), (vectors, options, "vectors")]
