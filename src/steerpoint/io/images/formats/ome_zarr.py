"""OME-Zarr and plain Zarr, as a folder or zipped."""

import warnings
from collections.abc import Iterator
from functools import partial
from pathlib import Path, PurePosixPath
from typing import Any

import numpy as np
import zarr

from steerpoint.io.archives import check_archive
from steerpoint.io.images.axes import UNKNOWN_AXIS, unlabelled_axes
from steerpoint.io.images.scene import (
    Scene,
    Scenes,
    valid_pixel_size,
    warn_if_unequal,
)
from steerpoint.io.units import micrometres

_METADATA_FILES = ("zarr.json", ".zgroup", ".zarray")
_AXIS_TYPES = {"time": "T", "channel": "C"}


def zarr_scenes(path: Path) -> Scenes:
    """A scene for each image in the store, so a plate gives one for each field of each well."""
    root = zarr.open(path, mode="r") if path.is_dir() else _open_zip(path)
    return list(_images(root, ""))


def _open_zip(path: Path) -> Any:
    names = map(PurePosixPath, check_archive(path, unpacked_whole=False))
    folders = [name.parent.parts for name in names if name.name in _METADATA_FILES]
    if not folders:
        raise ValueError("the archive holds no Zarr image")
    store = zarr.storage.ZipStore(path, mode="r")
    top = min(folders, key=len)
    return zarr.open(store, mode="r", path="/".join(top))


def _images(node: Any, name: str) -> Iterator[tuple[str, Any]]:
    if isinstance(node, zarr.Array):
        yield name, partial(Scene, node, unlabelled_axes(node.shape))
        return
    attributes = dict(node.attrs.get("ome", node.attrs))  # version 0.5 nests them
    if "multiscales" in attributes:
        yield name, partial(_multiscale, node, attributes)
        return
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Object at .* is not recognized")  # such as .DS_Store or OME-XML
        members = sorted(node.members(), key=lambda member: (len(member[0]), member[0]))
    for key, child in members:
        if key != "labels":
            yield from _images(child, f"{name}/{key}".lstrip("/"))


def _multiscale(group: Any, attributes: dict[str, Any]) -> Scene:
    pyramid = attributes["multiscales"][0]
    finest = pyramid["datasets"][0]
    array = group[finest["path"]]
    listed = pyramid.get("axes", "tczyx"[-array.ndim :])  # early versions have bare names, or none
    axes = [axis if isinstance(axis, dict) else {"name": axis} for axis in listed]
    letters = "".join(map(_letter, axes))
    scale = np.ones(array.ndim)
    for step in finest.get("coordinateTransformations", []) + pyramid.get("coordinateTransformations", []):
        scale *= step.get("scale", 1)
    sides = {
        letter: step * (micrometres(axis.get("unit")) or 0)
        for letter, axis, step in zip(letters, axes, scale, strict=True)
    }
    pixel_size = valid_pixel_size(sides.get("Y"), sides.get("X"))
    if pixel_size is None:
        warn_if_unequal(scale[-2], scale[-1], "This Zarr image")
    names = tuple(channel.get("label", "") for channel in attributes.get("omero", {}).get("channels", []))
    coarser = tuple(group[level["path"]] for level in pyramid["datasets"][1:] if level["path"] in group)
    return Scene(array, letters, pixel_size, names, coarser)


def _letter(axis: dict[str, str]) -> str:
    name = axis["name"].upper()
    return _AXIS_TYPES.get(axis.get("type", ""), name if name in tuple("TCZYX") else UNKNOWN_AXIS)
