"""The message for a feature whose libraries are not installed."""

import sys


def missing_extra(what: str, extra: str) -> ImportError:
    """It names this Python, since the `pip` on the path may belong to another environment."""
    python = f'"{sys.executable}"' if " " in sys.executable else sys.executable
    line = f'{python} -m pip install "napari-steerpoint[{extra}]"'
    return ImportError(f"{what} needs the '{extra}' extra. Install it with: {line}")
