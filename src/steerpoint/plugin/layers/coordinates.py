"""From one layer's coordinates to another's, with the transforms and units that napari shows."""

from typing import Any

import numpy as np

_PLACEMENT = ("scale", "translate", "rotate", "shear", "affine", "units")
_SQUARE_WITHIN = 1e-4  # radians; this shear moves no angle by 0.01°


def placement(layer: Any) -> dict[str, Any]:
    """The options that lay a new layer exactly on this one. napari passes none of them on."""
    options = {name: getattr(layer, name) for name in _PLACEMENT}
    return options | {"affine": layer.affine.affine_matrix, "ndim": layer.ndim}


def lay_on(layer: Any, image: Any) -> None:
    """Give `layer` the image's transforms and units."""
    if layer.units != image.units or not np.array_equal(_matrix(layer), _matrix(image)):
        options = placement(image)
        for name in _PLACEMENT:
            setattr(layer, name, options[name])


def transform_events(layer: Any) -> list[Any]:
    """The events after which the layer's data lie somewhere else."""
    return [getattr(layer.events, name) for name in _PLACEMENT]


def convert(coordinates: Any, source: Any, target: Any, viewer: Any) -> np.ndarray:
    """Rows of `source` data coordinates as `target` data coordinates.

    Axes that the source lacks take the position of the viewer's sliders.
    """
    coordinates = np.array(coordinates, dtype=float).reshape(-1, source.ndim)
    out, back = _world_matrix(source, viewer), _world_matrix(target, viewer)
    if np.array_equal(out, back):
        return coordinates  # exactly, so that the widget's numbers are those of a script
    return from_world(coordinates @ out[:-1, :-1].T + out[:-1, -1], target, viewer)


def from_world(world: np.ndarray, layer: Any, viewer: Any) -> np.ndarray:
    """Rows of world coordinates as the layer's data coordinates."""
    lacking = layer.ndim - world.shape[1]
    if lacking > 0:
        sliders = viewer.dims.point[-layer.ndim :][:lacking]
        world = np.hstack([np.tile(sliders, (len(world), 1)), world])
    inverse = np.linalg.inv(_world_matrix(layer, viewer))
    return world[:, -layer.ndim :] @ inverse[:-1, :-1].T + inverse[:-1, -1]


def to_world(coordinates: np.ndarray, layer: Any, viewer: Any) -> np.ndarray:
    """One point in the layer's data coordinates as world coordinates."""
    return (_world_matrix(layer, viewer) @ np.append(coordinates, 1))[:-1]


def view_centre(layer: Any, viewer: Any) -> np.ndarray:
    """The layer's data coordinates at the middle of the canvas, in the plane on view."""
    world = np.array(viewer.dims.point, dtype=float)
    shown = list(viewer.dims.displayed)
    world[shown] = viewer.scene.camera.center[-len(shown) :]
    return snap_to_planes(from_world(world[None], layer, viewer))[0]


def snap_to_planes(coordinates: np.ndarray) -> np.ndarray:
    """Round the coordinates that pick a plane."""
    return np.hstack([np.rint(coordinates[:, :-2]), coordinates[:, -2:]])


def pixel_sides(layer: Any) -> tuple[tuple[float, float], bool]:
    """The (y, x) sides of a pixel, and whether they are in µm. If not, only their ratio has a meaning."""
    linear = _matrix(layer)[-3:-1, -3:-1]
    units = layer.units[-2:]
    calibrated = all(unit.is_compatible_with("um") for unit in units)
    if calibrated:
        linear = linear * [[(1 * unit).m_as("um")] for unit in units]
    side_y, side_x = (float(f"{side:.12g}") for side in np.linalg.norm(linear, axis=0))
    return (side_y, side_x), calibrated


def is_sheared(layer: Any) -> bool:
    """Whether the rows and columns of a plane are not at right angles on view."""
    down, across = _matrix(layer)[-3:-1, -3:-1].T
    return bool(abs(down @ across) > _SQUARE_WITHIN * np.linalg.norm(down) * np.linalg.norm(across))


def magnification_on_screen(layer: Any, viewer: Any) -> float:
    """Screen pixels for one of the layer's along x."""
    return float(viewer.scene.camera.zoom) * pixel_in_world(layer, viewer)


def pixel_in_world(layer: Any, viewer: Any) -> float:
    """The width of one of the layer's pixels, in the viewer's units."""
    return float(np.linalg.norm(_world_matrix(layer, viewer)[-3:-1, -2]))


def _matrix(layer: Any) -> np.ndarray:
    """The homogeneous matrix from the layer's data to its own units. `data_to_world` takes one point only."""
    origin = np.array(layer.data_to_world(np.zeros(layer.ndim)), dtype=float)
    matrix = np.eye(layer.ndim + 1)
    matrix[:-1, :-1] = np.transpose([layer.data_to_world(step) - origin for step in np.eye(layer.ndim)])
    matrix[:-1, -1] = origin
    return matrix


def _world_matrix(layer: Any, viewer: Any) -> np.ndarray:
    """As `_matrix`, to the viewer's units. Where the layers' units clash, napari ignores them all."""
    matrix = _matrix(layer)
    world_units = viewer.dims.units
    for axis in range(-min(layer.ndim, len(world_units or ())), 0):
        unit, world_unit = layer.units[axis], world_units[axis]
        if unit != world_unit and unit.is_compatible_with(world_unit):
            matrix[axis - 1] *= (1 * unit).m_as(world_unit)
    return matrix
