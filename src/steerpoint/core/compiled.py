"""Inner loops that run as plain Python for a few points, and compiled for many.

Importing numba and compiling take seconds, and a click must wait for neither. So a kernel is an ordinary
function, and numba sees it only when `compiled` is first asked for it. The machine code is kept on disk.
"""

import hashlib
import inspect
import threading
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

Function = TypeVar("Function", bound=Callable[..., Any])

# Sums may be reordered, so that they vectorise. NaN and infinity keep their meaning.
_OPTIONS: dict[str, Any] = {"fastmath": {"reassoc", "contract", "nsz", "arcp"}, "error_model": "numpy"}
_lock = threading.Lock()
_unregistered: list[tuple[Callable[..., Any], Callable[..., Any], bool]] = []
_entries: dict[Callable[..., Any], Callable[..., Any]] = {}


def kernel(function: Function) -> Function:
    """Marks a function that compiled code may call. It makes no arrays, so no references are counted."""
    _unregistered.append((function, function, False))
    return function


def allocating_kernel(function: Function) -> Function:
    """Marks a function that compiled code may call, and that makes arrays or lists of its own."""
    _unregistered.append((function, function, True))
    return function


def compiled_as(loops: Callable[..., Any]) -> Callable[[Function], Function]:
    """Marks a NumPy function for which compiled code calls the kernel `loops`, of the same arguments."""

    def mark(function: Function) -> Function:
        _unregistered.append((function, loops, False))
        return function

    return mark


def _each_index(count: int) -> Any:
    return range(np.uint64(max(count, 0)))  # a signed index may count from the end, which stops vectorising


def _itself(value: Any) -> Any:
    return value


@compiled_as(_each_index)
def lanes(count: int) -> Any:
    """`for i in lanes(n)` is a loop when compiled, and a single pass over whole arrays in plain Python."""
    return (slice(0, count),)


@compiled_as(_itself)
def fold(value: Any) -> Any:
    """`total += fold(a[i])` sums over the lanes."""
    return np.sum(value)


def _register(function: Callable[..., Any], body: Callable[..., Any], allocates: bool) -> None:
    from numba.extending import overload

    options: Any = {**_OPTIONS, "_nrt": allocates, "no_cfunc_wrapper": True}
    overload(function, jit_options=options, strict=False)(lambda *arguments: body)


@cache
def _digest(folder: Path) -> str:
    """numba checks only one file's date, so the name of its cache carries the sources beside that file."""
    sources = [Path(__file__), *sorted(folder.glob("*.py"))]
    return hashlib.sha256(b"".join(path.read_bytes() for path in sources)).hexdigest()[:16]


def is_compiled(function: Callable[..., Any]) -> bool:
    """Whether this process can run the kernel's machine code with no wait."""
    return bool(getattr(_entries.get(function), "signatures", ()))


def compiled(function: Function) -> Function:
    """The machine code of a kernel, which frees other threads while it runs.

    The kernels that it calls must be in its own folder.
    """
    with _lock:
        if function not in _entries:
            import numba

            while _unregistered:
                _register(*_unregistered.pop())

            def entry(*arguments: Any) -> Any:
                return function(*arguments)

            entry.__qualname__ = f"{function.__name__}_{_digest(Path(inspect.getfile(function)).parent)}"
            try:
                _entries[function] = numba.njit(entry, nogil=True, cache=True, **_OPTIONS)
            except RuntimeError:  # no folder can be written
                _entries[function] = numba.njit(entry, nogil=True, **_OPTIONS)
    return _entries[function]  # type: ignore[return-value]
