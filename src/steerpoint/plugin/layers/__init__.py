"""napari's layers: their coordinates, features and overlays, and the readers that make them."""
