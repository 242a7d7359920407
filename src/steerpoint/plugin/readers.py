"""The readers that the manifest names."""

from steerpoint.plugin.layers.image_reader import image_reader
from steerpoint.plugin.layers.results_reader import results_reader
from steerpoint.plugin.tissue.reader import tissue_reader

__all__ = ["image_reader", "results_reader", "tissue_reader"]
