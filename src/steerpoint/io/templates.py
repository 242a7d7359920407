"""A user's own pattern as a file."""

import json
import os
from pathlib import Path

import numpy as np

from steerpoint.core.atomic import atomic_write
from steerpoint.core.limits import MAX_TEMPLATE_SIDE
from steerpoint.io.documents import document_text, parse_document
from steerpoint.io.images import TIFF_SUFFIXES, read_image
from steerpoint.io.images.pixels import reading
from steerpoint.steerable.templates import make_template

_NOTE = "Square pixels. The keypoint is the middle of the image, and angle 0 is as drawn."


def save_template(path: str | os.PathLike[str], template: np.ndarray) -> None:
    """Save a 2-D pattern as a floating-point TIFF, with no loss."""
    import tifffile

    if Path(path).suffix.lower() not in (".tif", ".tiff"):
        raise ValueError(f"Expected a template's name to end in .tif, got {Path(path).name!r}.")
    if np.ndim(template) != 2:
        raise ValueError(f"Expected a template to be a 2-D array, got {np.ndim(template)} dimensions.")
    make_template(template, line_width=1.0)  # refuses what could not be used
    description = json.dumps(json.loads(document_text("template", {"note": _NOTE})))
    with atomic_write(path) as temporary:
        tifffile.imwrite(temporary, np.asarray(template, float), description=description, metadata=None)


def read_template(path: str | os.PathLike[str]) -> np.ndarray:
    """Read a pattern that `save_template` wrote, any one-channel 2-D image, or a .npy array."""
    path = Path(path)
    if not path.exists():
        raise FileNotFoundError(f"There is no template at {path}.")
    if path.suffix.lower() == ".npy":
        with reading(path.name):
            pixels = np.load(path, mmap_mode="r")
    else:
        _check_version(path)
        try:
            pixels = read_image(path).pixels
        except ValueError as error:
            cause = str(error).partition(" Choose one")[0]
            raise ValueError(f"Expected a template to be one grey image. {cause}") from error
    if pixels.ndim != 2 or max(pixels.shape) > MAX_TEMPLATE_SIDE:
        raise ValueError(
            f"Expected a template to be 2-D and at most {MAX_TEMPLATE_SIDE} pixels a side, "
            f"but {path.name} has the shape {pixels.shape}."
        )
    template = np.array(pixels, dtype=float)
    make_template(template, line_width=1.0)
    return template


def _check_version(path: Path) -> None:
    import tifffile

    if path.suffix.lower() not in TIFF_SUFFIXES:
        return
    try:
        description = str(tifffile.tiffcomment(path))
    except (ValueError, IndexError):  # no description, or a fault that reading the image will name
        return
    if '"steerpoint-template"' in description:
        parse_document(description, path.name, "template")
