"""Stated limits. Past them, work is refused at once with a message."""

MAX_TABLE_BYTES = 2**30  # a points, results or settings file
MAX_TABLE_ROWS = 5_000_000
MAX_UNPACKED_BYTES = 2**30  # a ROI set or a workbook; one chunk of a zipped Zarr
MAX_ARCHIVE_MEMBERS = 1_000_000
MIN_RADIUS = 3  # pixels
MAX_RADIUS = 250  # pixels
MAX_TEMPLATE_ARMS = 24
MAX_TEMPLATE_SIDE = 1025  # pixels
MAX_ROSES = 36  # groups in one rose figure
