"""Readies the machine code of the fit of free arms, without holding up a window.

Its first compilation on a machine takes a minute, and in a thread would take the interpreter from the window
for most of that time. So another process does it, and this one loads what that left on disk.
Run as a module, this is that process.
"""

import contextlib
import inspect
import subprocess
import sys
import threading
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from steerpoint.core.compiled import compiled, is_compiled
from steerpoint.fit.pixels.batch import WORTH_COMPILING
from steerpoint.fit.pixels.growing import fit_windows
from steerpoint.junctions.measurement import measure_arms
from steerpoint.simulate import epithelium
from steerpoint.tissue.tracing import trace_network

TITLE = "Preparing fast code, once"
_HALF_A_COMPILATION_S = 30  # only for the progress bar
_SIZES: dict[str, Any] = {"radius": 12, "line_width": 2.8}  # of the simulated epithelium
_preparing: list[threading.Thread] = []


def prepare() -> threading.Thread:
    """Start, if that has not been done, and return the thread that ends when the code is ready."""
    if not _preparing:
        _preparing.append(threading.Thread(target=_compile_and_load, daemon=True))
        _preparing[0].start()
    return _preparing[0]


def waiting() -> Iterator[tuple[float, bool]]:
    """Short steps of a job, with a guess at the share done. The last says True."""
    thread, started = prepare(), time.monotonic()
    while thread.is_alive():
        thread.join(0.1)
        waited = time.monotonic() - started
        yield waited / (waited + _HALF_A_COMPILATION_S), False
    yield 1.0, True


def must_wait(fits: int) -> bool:
    """Whether so many fits call for machine code that is not ready. False if preparing it failed."""
    return fits >= WORTH_COMPILING and not is_compiled(fit_windows) and prepare().is_alive()


def _compile_and_load() -> None:
    if not is_compiled(fit_windows):
        if not _is_on_disk():
            with contextlib.suppress(OSError):  # then it is compiled here
                no_console = getattr(subprocess, "CREATE_NO_WINDOW", 0)
                command = [sys.executable, "-P", "-m", __name__]  # -P: nothing from the user's folder
                subprocess.run(command, check=False, capture_output=True, creationflags=no_console)
        _fit_many()


def _is_on_disk() -> bool:
    """numba discards machine code that is older than itself, or than the file that asked for it."""
    entry: Any = compiled(fit_windows)
    if (folder := entry.stats.cache_path) is None:
        return False
    changed = max(Path(inspect.getfile(maker)).stat().st_mtime for maker in (compiled, type(entry)))
    indexes = Path(folder).glob(f"*.{entry.py_func.__qualname__}-*.nbi")
    return any(index.stat().st_mtime >= changed for index in indexes)


def _fit_many() -> None:
    scene = epithelium((64, 64))
    points = np.repeat(scene.centres[scene.inside(0)][:1], WORTH_COMPILING, axis=0)
    measure_arms(scene.image, points, arms="auto", **_SIZES)


if __name__ == "__main__":
    _fit_many()
    trace_network(epithelium((128, 128)).image, **_SIZES)
