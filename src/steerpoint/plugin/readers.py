"""napari readers: microscope files with their pixel size, and saved results with their overlay."""

import uuid
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from napari.utils.notifications import show_info, show_warning

from steerpoint.figures.overlay import choose_magnification
from steerpoint.io.images import PLANE_COLUMNS, Image, ImageFile, image_stem, is_image
from steerpoint.io.results import Results, is_results
from steerpoint.io.results import Source as SavedSource
from steerpoint.io.settings import Settings
from steerpoint.plugin import overlay_layers
from steerpoint.plugin.features import WRITTEN, point_features
from steerpoint.plugin.layer_choice import PAIR, keypoint_style
from steerpoint.plugin.session import LAST_SETTINGS, SAVED_RESULTS
from steerpoint.plugin.source import OPENED

LayerData = tuple[Any, dict[str, Any], str]
Reader = Callable[[Any], list[LayerData]]

RESULTS_FILE = "steerpoint_results_file"  # in the points' metadata: all results, and this image's number
_CHANNEL_COLOURS = ("green", "magenta", "cyan", "yellow", "red", "blue")
_IMAGE_FILE = "Measure orientation > More > Image file"
_LONGEST_SIDE_SHOWN = 8192  # a larger image is shown as a pyramid


def image_reader(path: str | list[str]) -> Reader | None:
    return read_channels if isinstance(path, str) and is_image(Path(path)) else None


def results_reader(path: str | list[str]) -> Reader | None:
    return read_results if isinstance(path, str) and is_results(path) else None


def read_channels(path: str | Path) -> list[LayerData]:
    """A lazy layer for each channel of the file's first scene. Of a spectral scan, only the first."""
    file = ImageFile(path)
    count = len(file.channel_names(0))
    if count > len(_CHANNEL_COLOURS):
        show_info(f"The first of {count} channels is shown. Choose another in {_IMAGE_FILE}.")
        count = 1
    layers = [image_layer(file.read(Settings(scene=0, channel=channel))) for channel in range(count)]
    if count > 1:
        for channel, (_, options, _) in enumerate(layers):
            name = file.channel_names(0)[channel]
            colour = name if name in _CHANNEL_COLOURS else _CHANNEL_COLOURS[channel]
            options.update(colormap=colour, blending="additive")
    if len(file.scene_names) > 1:
        show_info(f"The first of {len(file.scene_names)} scenes is shown. Choose another in {_IMAGE_FILE}.")
    return layers


def image_layer(image: Image, axes: str | None = None) -> LayerData:
    """One channel as a layer. `axes` is what the user said the file's axes are."""
    parts = [image_stem(image.path)]
    if len(image.scene_names) > 1:
        scene = image.scene_names[image.scene] or f"scene {image.scene}"
        parts = [scene] if scene.startswith(parts[0]) else [*parts, scene]
    if len(image.channel_names) > 1:
        # First, because narrow lists cut off the end of a name.
        parts.insert(0, image.channel_names[image.channel] or f"channel {image.channel}")
    if image.z is not None:
        parts.append(f"z {image.z}")
    levels = list(image.levels)
    while max(levels[-1].shape[-2:]) > _LONGEST_SIDE_SHOWN:
        levels.append(levels[-1][..., ::2, ::2])
    options = _placement(image.axes[:-2], image.pixel_size) | {
        "name": ", ".join(parts),
        "rgb": False,
        "multiscale": len(levels) > 1,
        "contrast_limits": _contrast(levels[-1]),
        "metadata": {OPENED: (image, axes)},
    }
    return levels if len(levels) > 1 else levels[0], options, "image"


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
        layers = []
    else:
        axes, layers = image.axes[:-2], [image_layer(image, results.settings.axes)]
    place = _placement(axes, source.pixel_size)
    for _, options, _ in layers:
        options.update(place)
        options["metadata"][PAIR] = pair

    table = _as_measured(rows, [PLANE_COLUMNS[axis] for axis in axes])
    first_rows = table.drop_duplicates("point")
    points = np.hstack([overlay_layers.planes_of(first_rows), first_rows[["y", "x"]].to_numpy(float)])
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
    if len(table) > overlay_layers.MOST_ROWS_IN_FULL:
        middle = np.append(points[0, :-2], np.median(points[:, -2:], axis=0))
        shown = table.iloc[overlay_layers.rows_near(table, middle)]
    _, vertices, style = overlay_layers.error_bar_shapes(shown, magnification=magnification, **drawing)
    layers = [(vertices, style | overlay_layers.error_bar_options(magnification), "shapes")]
    if len(shown) < len(table):
        vectors, style = overlay_layers.arm_vectors(table, **drawing)
        return [(vectors, style | overlay_layers.line_options(overlay_layers.ARMS), "vectors"), *layers]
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


def _placement(axes: str, pixel_size: tuple[float, float] | None) -> dict[str, Any]:
    options: dict[str, Any] = {"axis_labels": tuple(f"{axes}YX".lower())}
    if pixel_size is not None:
        options |= {"scale": (1,) * len(axes) + pixel_size, "units": ("pixel",) * len(axes) + ("um", "um")}
    return options


def _contrast(pixels: Any) -> tuple[float, float] | None:
    """Limits from the middle of the image: for a lazy one, napari would use the range of its type."""
    *planes, top, left = (size // 2 for size in pixels.shape)
    middle = pixels[(*planes, slice(max(top - 1024, 0), top + 1024), slice(max(left - 1024, 0), left + 1024))]
    values = np.asarray(middle, dtype=np.float32)
    values = values[np.isfinite(values)]
    darkest, brightest = np.percentile(values, [0.1, 99.95]) if values.size else (0, 0)
    return (float(darkest), float(brightest)) if brightest > darkest else None
