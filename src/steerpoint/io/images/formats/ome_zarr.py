"""OME-Zarr, versions 0.1 to 0.6, and plain Zarr, as a folder or zipped."""

import warnings
from collections.abc import Iterator
from functools import partial
from pathlib import Path, PurePosixPath
from typing import Any

import numpy as np
import zarr

from steerpoint.io.archives import check_archive
from steerpoint.io.images.axes import UNKNOWN_AXIS, axis_letter, unlabelled_axes
from steerpoint.io.images.kinds import ZARR_METADATA
from steerpoint.io.images.scene import Calibration, Entry, Scene
from steerpoint.io.units import micrometres, seconds

_AXIS_TYPES = {"time": "T", "channel": "C"}
_NOT_IMAGES = ("labels", "tables", "OME")  # groups that the specification and its tools keep beside images


def zarr_scenes(path: Path) -> list[Entry]:
    """A scene for each image in the store. A plate gives one for each field of each well, such as B/3/0."""
    root = zarr.open(path, mode="r") if path.is_dir() else _open_zip(path)
    return list(_images(root, "", root))


def is_ome_or_array(folder: Path) -> bool:
    """Whether a Zarr folder says that it holds images, or is one array. Other groups may hold anything."""
    try:
        node = zarr.open(folder, mode="r")
    except (OSError, ValueError, TypeError):
        return False
    if isinstance(node, zarr.Array):
        return node.ndim >= 2
    return bool({"multiscales", "plate", "well", "bioformats2raw.layout"} & set(_attributes(node)))


def _open_zip(path: Path) -> Any:
    names = map(PurePosixPath, check_archive(path, unpacked_whole=False))
    folders = [name.parent.parts for name in names if name.name in ZARR_METADATA]
    if not folders:
        raise ValueError("the archive holds no Zarr image")
    store = zarr.storage.ZipStore(path, mode="r")
    top = min(folders, key=len)
    return zarr.open(store, mode="r", path="/".join(top))


def _attributes(node: Any) -> dict[str, Any]:
    return dict(node.attrs) | dict(node.attrs.get("ome", {}))  # version 0.5 nests them


def _images(node: Any, name: str, root: Any) -> Iterator[Entry]:
    if isinstance(node, zarr.Array):
        yield Entry(name, partial(_plain, node))
    elif "multiscales" in _attributes(node):
        yield Entry(name, partial(_multiscale, node, root))
    else:
        members = _members(node)
        for key in sorted(members, key=lambda key: [(len(part), part) for part in key.split("/")]):
            yield from _images(members[key], f"{name}/{key}".lstrip("/"), root)


def _members(group: Any) -> dict[str, Any]:
    """The wells that a plate lists, the fields that a well lists, or else all that may be images."""
    attributes = _attributes(group)
    if listed := attributes.get("plate", {}).get("wells") or attributes.get("well", {}).get("images"):
        members = {item["path"]: group.get(item["path"]) for item in listed}
        if lacking := [key for key, member in members.items() if member is None]:
            warnings.warn(f"The plate lists {', '.join(lacking)}, but does not hold it.", stacklevel=2)
        return {key: member for key, member in members.items() if member is not None}
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Object at .* is not recognized")  # such as .DS_Store or OME-XML
        return {key: member for key, member in group.members() if key not in _NOT_IMAGES}


def _plain(array: Any) -> Scene:
    names = getattr(array.metadata, "dimension_names", None) or array.attrs.get("_ARRAY_DIMENSIONS") or ()
    letters = "".join(axis_letter(name or "") for name in names)
    return Scene(array, letters if {"Y", "X"} <= set(letters) else unlabelled_axes(array.shape))


def _multiscale(group: Any, root: Any) -> Scene:
    attributes = _attributes(group)
    pyramid = attributes["multiscales"][0]
    finest, *others = pyramid["datasets"]
    array = group[finest["path"]]
    steps = list(finest.get("coordinateTransformations", []))
    if systems := pyramid.get("coordinateSystems"):  # version 0.6, whose shared steps lead to other systems
        output = steps[0].get("output") if steps else None
        own = output.get("name") if isinstance(output, dict) else output
        listed = next((system for system in systems if system.get("name") == own), systems[0])["axes"]
    else:
        listed = pyramid.get("axes", "tczyx"[-array.ndim :])  # early versions have bare names, or none
        steps += pyramid.get("coordinateTransformations", [])
    axes = [axis if isinstance(axis, dict) else {"name": axis} for axis in listed]
    if len(axes) != array.ndim:
        raise ValueError(f"it names {len(axes)} axes for an array of shape {array.shape}")
    letters = _letters(axes)
    scale, shift = _placement(steps, array.ndim, (group, root))
    sizes, bare, origin = {}, {}, {}
    for letter, axis, step, start in zip(letters, axes, scale, shift, strict=True):
        unit = (seconds if letter == "T" else micrometres)(axis.get("unit"))
        sizes[letter], bare[letter] = (step * unit, 0) if unit else (0, step)
        origin[letter] = -start / step if step else 0.0
    channels = attributes.get("omero", {}).get("channels", [])
    names = tuple(str(channel.get("label") or "") for channel in channels)
    coarser = tuple(group[level["path"]] for level in others if level["path"] in group)
    return Scene(array, letters, Calibration(sizes, origin, bare), names, coarser)


def _letters(axes: list[dict[str, str]]) -> str:
    """By type, then by name. Axes in space whose names say nothing are z, y and x in that order."""
    letters = [_AXIS_TYPES.get(axis.get("type", "")) or axis_letter(axis["name"]) for axis in axes]
    space = [n for n, axis in enumerate(axes) if axis.get("type") == "space"]
    if not space and not {"Y", "X"} & set(letters):
        space = [n for n, letter in enumerate(letters) if letter == UNKNOWN_AXIS][-2:]
    named = [letters[n] for n in space if letters[n] in "ZYX" and letters.count(letters[n]) == 1]
    free = [letter for letter in "XYZ" if letter not in named]
    for n in reversed(space):
        if letters[n] not in named:
            letters[n] = free.pop(0) if free else UNKNOWN_AXIS
    return "".join(letters)


def _placement(steps: list[Any], count: int, groups: tuple[Any, ...]) -> tuple[np.ndarray, np.ndarray]:
    """The scale and the translation that the steps come to, one after another."""
    scale, shift = np.ones(count), np.zeros(count)
    for step in steps:
        kind = step.get("type") or next((name for name in ("scale", "translation") if name in step), None)
        factor, offset = np.ones(count), np.zeros(count)
        if kind == "sequence":
            factor, offset = _placement(step["transformations"], count, groups)
        elif kind == "scale":
            factor = _vector(step, kind, count, groups)
        elif kind == "translation":
            offset = _vector(step, kind, count, groups)
        elif kind != "identity":
            warnings.warn(f"This Zarr image's transformation of type {kind!r} is not applied.", stacklevel=2)
        scale, shift = scale * factor, shift * factor + offset
    return scale, shift


def _vector(step: dict[str, Any], kind: str, count: int, groups: tuple[Any, ...]) -> np.ndarray:
    """Its numbers, which are listed, or kept in an array at `path`."""
    values = step.get(kind)
    if values is None:
        path = str(step.get("path", "")).removeprefix("./").strip("/")
        found = next((group[path] for group in groups if path and path in group), None)
        if found is None or found.size != count:
            raise ValueError(f"its {kind} is kept at {path!r}, where there is no array of {count} numbers")
        values = found[...]
    if np.size(values) != count:
        raise ValueError(f"its {kind} has {np.size(values)} numbers for {count} axes")
    return np.ravel(values).astype(float)
