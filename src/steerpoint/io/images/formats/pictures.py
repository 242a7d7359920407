"""PNG, JPEG and whatever else Pillow reads. Such a file is decoded whole."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import imagecodecs
import numpy as np
from PIL import Image, ImageSequence

from steerpoint.io.images.axes import UNKNOWN_AXIS
from steerpoint.io.images.palettes import is_display_lut
from steerpoint.io.images.scene import Entry, Scene, check_size

_pillows_limit = threading.RLock()


def picture_scenes(path: Path) -> list[Entry]:
    """The file's one scene."""
    with open_picture(path) as picture:
        scene = picture_scene(picture, path)
    return [Entry("", lambda: scene)]


@contextmanager
def open_picture(path: Path) -> Iterator[Any]:
    """Open it under our own limit on pixels. Pillow's, a global one, is below many a stitched image."""
    with _pillows_limit:
        limit, Image.MAX_IMAGE_PIXELS = Image.MAX_IMAGE_PIXELS, None
        try:
            with Image.open(path) as picture:
                yield picture
        finally:
            Image.MAX_IMAGE_PIXELS = limit


def picture_scene(picture: Any, path: Path) -> Scene:
    """All the pages of an open picture."""
    count = 1 if picture.format == "MPO" else getattr(picture, "n_frames", 1)  # MPO: a JPEG and its previews
    sides = (picture.height, picture.width)
    check_size(sides, count, (count, *sides) if count > 1 else sides)
    palette = None
    if count > 1:
        pixels = np.stack([_pixels(page) for page in ImageSequence.Iterator(picture)])
    elif picture.format == "PNG" and picture.mode in ("RGB", "RGBA"):
        pixels = imagecodecs.png_decode(path.read_bytes())[None]  # Pillow cuts 16-bit colour to 8 bits
    elif picture.mode in ("P", "PA"):
        pixels, palette = np.asarray(picture.getchannel(0))[None], _palette(picture)
    else:
        pixels = _pixels(picture)[None]
    return Scene(pixels, UNKNOWN_AXIS + "YXS"[: pixels.ndim - 1], palette=palette)


def _palette(picture: Any) -> np.ndarray | None:
    colours = np.reshape(np.array(picture.getpalette("RGB"), np.uint8), (-1, 3))
    return None if is_display_lut(colours) else np.pad(colours, ((0, 256 - len(colours)), (0, 0)))


def _pixels(page: Image.Image) -> np.ndarray:
    if page.mode in ("PA", "CMYK", "YCbCr") or (page.mode == "P" and _palette(page) is not None):
        page = page.convert("RGB")
    elif page.mode in ("1", "LA"):
        page = page.convert("L")
    return np.asarray(page)
