"""Image files: their scenes, channels, axes and calibration, with pixels that are read on demand."""

from steerpoint.io.images.image import (
    IMAGE_SUFFIXES,
    PLANE_COLUMNS,
    TIFF_SUFFIXES,
    Image,
    ImageFile,
    image_stem,
    is_image,
    read_image,
)

__all__ = [
    "IMAGE_SUFFIXES",
    "PLANE_COLUMNS",
    "TIFF_SUFFIXES",
    "Image",
    "ImageFile",
    "image_stem",
    "is_image",
    "read_image",
]
