"""The plane that a network is traced in."""

from typing import Any

import numpy as np

from steerpoint.core import limits
from steerpoint.fit.arguments import checked_image
from steerpoint.survey.blemishes import cleaned


def checked_plane(image: Any) -> Any:
    image = checked_image(image)
    if len(image.shape) != 2:
        raise ValueError(
            f"image must be one (Y, X) plane, got shape {tuple(image.shape)}. Choose one, such as "
            "image[0]; the command `steerpoint tissue` traces every plane of a film"
        )
    if image.shape[0] * image.shape[1] > limits.MAX_NETWORK_PIXELS:
        raise ValueError(
            f"a network is traced in at most {limits.MAX_NETWORK_PIXELS:,} pixels, got shape "
            f"{tuple(image.shape)}. Crop or bin the image"
        )
    return image


def bright_pixels(plane: Any, polarity: str) -> np.ndarray:
    """The plane with bright lines, and NaN where it is missing or painted. An offset would cost precision."""
    pixels = np.asarray(plane[:, :])
    finite = np.isfinite(pixels)
    if finite.any() and (painted := cleaned(pixels)[1]) is not None:
        finite &= ~painted
    lowest = pixels[finite].min() if finite.any() else 0
    pixels = np.where(finite, np.subtract(pixels, lowest, dtype=np.result_type(pixels, np.float32)), np.nan)
    return (-pixels if polarity == "dark" else pixels).astype(np.float32, copy=False)
