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
MIN_LINE_WIDTH = 0.5  # pixels
MAX_PIXEL_ASPECT = 10
MAX_HARMONIC = 128
MAX_RADIUS_AT_SCALE_0 = 128  # pixels, for a named profile; it doubles with each scale
MAX_NETWORK_PIXELS = 2**28  # of a plane that is traced: 16,384²
MAX_CELLS = 100_000  # in one solve for tensions
MAX_EDGES = 4 * MAX_CELLS  # in one network
MAX_PLANE_PIXELS = 10**11  # a whole slide has up to a fifth of this
MAX_DECODED_PIXELS = 2**31  # a PNG or JPEG, or one compressed strip, tile or chunk
MAX_PLANES = 10**7  # frames × z-planes × channels of one scene
WORKER_WAIT_SECONDS = 60  # for another Dask worker, once the last one is lost
FIRST_WORKER_WAIT_SECONDS = 1800  # a cluster's queue can take long to start one
