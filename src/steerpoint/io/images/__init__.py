"""Image files: their scenes, channels, axes and calibration, with pixels that are read on demand."""

from steerpoint.io.images.image import PLANE_COLUMNS, Image, ImageFile, read_image
from steerpoint.io.images.kinds import IMAGE_SUFFIXES, TIFF_SUFFIXES, image_stem, is_image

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
