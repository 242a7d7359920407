"""PNG, JPEG and whatever else Pillow reads."""

from pathlib import Path

import imagecodecs
import numpy as np
from PIL import Image, ImageSequence

from steerpoint.io.images.axes import UNKNOWN_AXIS
from steerpoint.io.images.scene import Scene, Scenes


def picture_scenes(path: Path) -> Scenes:
    """The file's one scene, read whole."""
    with Image.open(path) as picture:
        if picture.format == "PNG" and picture.mode in ("RGB", "RGBA") and picture.n_frames == 1:  # type: ignore[attr-defined]
            pages = [imagecodecs.png_decode(path.read_bytes())]  # Pillow cuts 16-bit colour to 8 bits
        elif picture.format == "MPO":  # a camera's JPEG, followed by its previews
            pages = [_pixels(picture)]
        else:
            pages = [_pixels(page) for page in ImageSequence.Iterator(picture)]
    scene = Scene(np.stack(pages), UNKNOWN_AXIS + "YXS"[: pages[0].ndim])
    return [("", lambda: scene)]


def _pixels(page: Image.Image) -> np.ndarray:
    if page.mode in ("P", "PA", "CMYK", "YCbCr"):
        page = page.convert("RGB")
    elif page.mode in ("1", "LA"):
        page = page.convert("L")
    return np.array(page)
