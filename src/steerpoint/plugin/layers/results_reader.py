"""The napari reader of saved results, with their image and overlay."""

import uuid
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from napari.utils.notifications import show_info, show_warning

from steerpoint.figures.overlay import choose_magnification
from steerpoint.io.images import PLANE_COLUMNS
from steerpoint.io.results import Results, is_results
from steerpoint.io.results import Source as SavedSource
from steerpoint.plugin.layers import overlays
from steerpoint.plugin.layers.features import WRITTEN, point_features
from steerpoint.plugin.layers.image_reader import LayerData, Reader, image_layer, place_of
from steerpoint.plugin.layers.keypoints import LAST_SETTINGS, PAIR, SAVED_RESULTS, keypoint_style

RESULTS_FILE = "steerpoint_results_file"  # in the points' metadata: all results, and this image's number


def results_reader(path: str | list[str]) -> Reader | None:
    return read_results if isinstance(path, str) and is_results(path) else None


def read_results(path: str | Path) -> list[LayerData]:
    """The first image of saved results, with its points and their overlay."""
    results = Results.load(path)
    if len(results.sources) > 1:
        show_info(
            f"The first of {len(results.sources)} images is shown. "
            "Choose another in Measure orientation > More."
        )
    return result_layers(results, 0, overlay=True)


def result_layers(results: Results, number: int, *, overlay: bool) -> list[LayerData]:
    """One image of the results. Its rows are shown as they were saved, and are not measured again."""
    source = results.sources[number] if results.sources else SavedSource("results")
    rows = results.rows(source) if results.sources else results.table
    pair = uuid.uuid4().hex
    try:
        image = results.read_image(source)
    except (OSError, ValueError, ImportError) as error:
        show_warning(f"The results are shown without their image. {error}")
        axes = "".join(a for a, column in PLANE_COLUMNS.items() if column in rows and rows[column].any())
        place, layers = place_of(axes, source.pixel_size), []
    else:
        axes, layers = image.axes[:-2], [image_layer(image, results.settings.axes)]
        place = place_of(axes, source.pixel_size, image)
    for _, options, _ in layers:
        options.update(place)
        options["metadata"][PAIR] = pair

    table = _as_measured(rows, [PLANE_COLUMNS[axis] for axis in axes])
    first_rows = table.drop_duplicates("point")
    points = np.hstack([overlays.planes_of(first_rows), first_rows[["y", "x"]].to_numpy(float)])
    features = point_features(table, len(points))
    metadata = {
        PAIR: pair,
        SAVED_RESULTS: table,
        LAST_SETTINGS: results.settings,
        RESULTS_FILE: (results, number),
        WRITTEN: list(features),
    }
    place["ndim"] = points.shape[1]
    options = {"name": f"Keypoints, {source.file}", "features": features, "metadata": metadata}
    if overlay or not layers:  # the widget draws its own, but only on an image
        drawing = {"template": results.settings.template, "pixel_size": source.pixel_size}
        layers += [(data, style | place, kind) for data, style, kind in _overlay(table, points, drawing)]
    return [*layers, (points, options | keypoint_style() | place, "points")]


def _overlay(table: pd.DataFrame, points: np.ndarray, drawing: dict[str, Any]) -> list[LayerData]:
    if table.empty:
        return []
    magnification = choose_magnification(table)
    shown = table
    if len(table) > overlays.MOST_ROWS_IN_FULL:
        middle = np.append(points[0, :-2], np.median(points[:, -2:], axis=0))
        shown = table.iloc[overlays.rows_near(table, middle)]
    _, vertices, style = overlays.error_bar_shapes(shown, magnification=magnification, **drawing)
    layers = [(vertices, style | overlays.error_bar_options(magnification), "shapes")]
    if len(shown) < len(table):
        vectors, style = overlays.arm_vectors(table, **drawing)
        return [(vectors, style | overlays.line_options(overlays.ARMS), "vectors"), *layers]
    return layers


def _as_measured(rows: pd.DataFrame, planes: list[str]) -> pd.DataFrame:
    """Saved rows in the form that `measure` gives. In a file, one point's number can recur in each frame."""
    lacking = [name for name in ("point", "y", "x", "angle_deg", "status", *planes) if name not in rows]
    if lacking:
        raise ValueError(f"Expected saved results to have the column {lacking[0]!r}, but it is gone.")
    rows = rows.dropna(subset=["y", "x"])
    rows = rows.assign(point=rows.groupby([*planes, "point"], sort=False, dropna=False).ngroup())
    rows = rows.rename(columns={name: f"plane_{n}" for n, name in enumerate(planes)})
    unused = ["file", "scene", "channel", *PLANE_COLUMNS.values()]
    unused += [name for name in ("y_um", "x_um") if name in rows and rows[name].isna().all()]
    columns = dict.fromkeys(["point", *(name for name in rows if name not in unused)])
    return rows[list(columns)].sort_values("point", kind="stable", ignore_index=True)
