"""The napari reader of saved results, with their image and overlay."""

import uuid
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from napari.utils.notifications import show_info, show_warning

from steerpoint.figures.overlay import choose_magnification
from steerpoint.io.results import is_results
from steerpoint.io.settings import pixel_shape, pixel_size_um
from steerpoint.plugin.layers import overlays
from steerpoint.plugin.layers.features import WRITTEN, point_features
from steerpoint.plugin.layers.image_reader import LayerData, Reader, image_layer, place_of
from steerpoint.plugin.layers.keypoints import PAIR, keypoint_style
from steerpoint.plugin.layers.link import SAVED_IMAGE
from steerpoint.workflow.work import Study

_PLACING = ("axis_labels", "scale", "translate", "units")


def results_reader(path: str | list[str]) -> Reader | None:
    return read_results if isinstance(path, str) and is_results(path) else None


def read_results(path: str | Path) -> list[LayerData]:
    """The first image of saved results, with its points and their overlay."""
    study = Study.load(path)
    if len(study.images) > 1:
        show_info(f"The first of {len(study.images)} images is shown. Choose another in Measure orientation.")
    return result_layers(study, 0, overlay=True)


def result_layers(study: Study, number: int, *, overlay: bool) -> list[LayerData]:
    """One image of the results. Its rows are shown as they were saved, and are not measured again."""
    saved, pair = study.images[number], uuid.uuid4().hex
    sides = pixel_shape(saved.settings, saved.source.pixel_size)
    in_um = pixel_size_um(saved.settings, saved.source.pixel_size)
    try:
        image = saved.read_image()
    except (OSError, ValueError, ImportError) as error:
        show_warning(f"The results are shown without their image. {error}")
        study.unreadable.add(number)
        axes, layers = saved.guessed_axes(), []
        place = place_of(axes, in_um)
    else:
        study.unreadable.discard(number)
        axes, layers = image.axes[:-2], [image_layer(image, saved.settings.axes)]
        place = place_of(axes, in_um, image)
    if sides is not None and in_um is None:
        place["scale"] = (*place["scale"][:-2], *sides)
    for _, options, _ in layers:
        for name in _PLACING:
            options.pop(name, None)
        options.update(place)
        options["metadata"][PAIR] = pair

    work = study.work(number, axes)
    table = work.table()[0] if work.source else saved.as_measured(axes)
    points = work.points.positions.copy()
    features = point_features(table, len(points))
    metadata = {PAIR: pair, SAVED_IMAGE: (study, number, axes), WRITTEN: list(features)}
    place["ndim"] = points.shape[1]
    options = {"name": f"Keypoints, {saved.source.file}", "features": features, "metadata": metadata}
    if overlay or not layers:  # the widget draws its own, but only on an image
        drawing = {"template": saved.settings.template, "pixel_size": sides}
        layers += [(data, style | place, kind) for data, style, kind in _overlay(table, points, drawing)]
    return [*layers, (points, options | keypoint_style() | place, "points")]


def _overlay(table: pd.DataFrame, points: np.ndarray, drawing: dict[str, Any]) -> list[LayerData]:
    if table.empty:
        return []
    magnification = choose_magnification(table)
    shown = table
    if len(table) > overlays.MOST_ROWS_IN_FULL:
        middle = np.append(points[0, :-2], np.median(points[:, -2:], axis=0))
        shown = table.iloc[overlays.rows_near(table, middle)[: overlays.ROWS_NEAR_VIEW]]
    _, vertices, style = overlays.error_bar_shapes(shown, magnification=magnification, **drawing)
    layers = [(vertices, style | overlays.error_bar_options(magnification), "shapes")]
    if len(shown) < len(table):
        vectors, style = overlays.arm_vectors(table, **drawing)
        return [(vectors, style | overlays.line_options(overlays.ARMS), "vectors"), *layers]
    return layers
