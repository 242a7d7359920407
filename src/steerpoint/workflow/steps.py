"""Long work that reports its progress, as steps that a window can take one at a time."""

import threading
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError, ThreadPoolExecutor, wait
from typing import Any

_STEP_SECONDS = 0.1  # other work, such as a click, waits no longer than this


def in_steps(work: Callable[[Callable[[int, int], None]], Any]) -> Iterator[tuple[float, Any]]:
    """Run `work(progress)` in a thread. Yields the share done with None, and last 1 with its result.

    Once the steps are dropped, the work is stopped at its next report.
    """
    shares, dropped = [0.0], threading.Event()

    def progress(done: int, total: int) -> None:
        if dropped.is_set():
            raise CancelledError
        shares[0] = done / (total + 1)

    pool = ThreadPoolExecutor(1)
    outcome = pool.submit(work, progress)
    pool.shutdown(wait=False)
    try:
        while not wait([outcome], _STEP_SECONDS).done:
            yield shares[0], None
    finally:
        dropped.set()
    yield 1.0, outcome.result()
