"""Runs independent jobs on all cores."""

import os
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from functools import cache
from typing import Any, TypeVar

import numpy as np
from threadpoolctl import ThreadpoolController

Result = TypeVar("Result")

CORES = min(len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1, 8)
_lock = threading.Lock()
_limits: list[Any] = []  # one a caller that is inside; the first holds what to restore
_cores = threading.BoundedSemaphore(CORES)  # shared, so that many callers take no more memory than one
_inside = threading.local()


@cache
def _controller() -> ThreadpoolController:
    return ThreadpoolController()


@cache
def _keep_freed_memory() -> None:
    """Once glibc has freed one large block, it keeps smaller ones for reuse. Fresh pages are slow."""
    np.empty(31 * 2**20, np.uint8)


def _in_new_thread(job: Callable[[], Result]) -> Result:
    """threadpoolctl ignores every thread but the first to set a limit, for as long as that one lives."""
    with ThreadPoolExecutor(1) as pool:
        return pool.submit(job).result()


@contextmanager
def single_threaded_blas() -> Iterator[None]:
    """Our matrices are small, so BLAS's own threads only get in the way of ours."""
    with _lock:
        _limits.append(
            None if _limits else _in_new_thread(lambda: _controller().limit(limits=1, user_api="blas"))
        )
    try:
        yield
    finally:
        with _lock:
            if (limit := _limits.pop()) is not None:
                _in_new_thread(limit.restore_original_limits)


def run_all(jobs: Sequence[Callable[[], Result]]) -> list[Result]:
    """The jobs' results, in order. A job that itself calls this runs its own jobs in its thread."""

    def run(job: Callable[[], Result]) -> Result:
        _inside.job = True
        with _cores:
            return job()

    _keep_freed_memory()
    with single_threaded_blas():
        if len(jobs) < 2 or getattr(_inside, "job", False):
            return [job() for job in jobs]
        pool = ThreadPoolExecutor(CORES)
        try:
            return list(pool.map(run, jobs))
        finally:
            pool.shutdown(cancel_futures=True)
