"""Errors and warnings as napari notifications."""

from collections.abc import Iterator
from contextlib import contextmanager

from napari.utils.notifications import notification_manager, show_error, show_warning

_EXPLAINED = (ValueError, TypeError, OSError, ImportError)  # their messages are written for users
_CONTROLS = {  # messages that the command shares name its flags
    "--points-unit": "More > Points file > Unit",
    "--points-columns": "More > Points file > Columns",
    "--points-count-from": "More > Points file > Count from",
    "--pixel-size": "More > Pixel size and noise",
    "--axes": "More > Image file > Axes",
    "--channel": "More > Image file > Channel",
    "--scene": "More > Image file > Scene",
}


def report(error: Exception) -> str:
    """Show the error, and return its text. One that is not the user's to fix keeps its traceback."""
    if isinstance(error, _EXPLAINED):
        show_error(_for_the_window(str(error)))
    else:
        notification_manager.receive_error(type(error), error, error.__traceback__)
    return _for_the_window(str(error)) or type(error).__name__


def warn(message: str) -> None:
    show_warning(_for_the_window(message))


def _for_the_window(message: str) -> str:
    for flag, control in _CONTROLS.items():
        message = message.replace(flag, f"[{control}]")
    return message


@contextmanager
def reporting() -> Iterator[None]:
    """Turn bad input inside the block into a notification."""
    try:
        yield
    except _EXPLAINED as error:
        report(error)
