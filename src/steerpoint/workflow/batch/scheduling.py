"""Run tasks on this machine's cores, or on a Dask cluster."""

import asyncio
import queue
import time
import warnings
from collections.abc import Callable, Mapping
from concurrent.futures import CancelledError
from functools import partial
from typing import Any

import pandas as pd

from steerpoint.core.limits import FIRST_WORKER_WAIT_SECONDS, WORKER_WAIT_SECONDS
from steerpoint.core.threads import CORES
from steerpoint.io.extras import missing_extra
from steerpoint.workflow.errors import describe_error

OnDone = Callable[[str, Any], None]  # called with a task's key, and its result or its failure

_LOOK_EVERY_SECONDS = 0.5
_RESUME = "What was finished is kept: the same command goes on from there."


def run_tasks(tasks: Mapping[str, Any], scheduler: str | None, on_done: OnDone) -> None:
    """Run every task, calling `on_done` in this thread as each one ends."""
    # Wrapped, so that Dask does not look inside the tasks for more tasks.
    jobs = {
        f"plane-{n:09}": (key, partial(type(task).run, task)) for n, (key, task) in enumerate(tasks.items())
    }
    if scheduler is None:
        _run_here(jobs, on_done)
    else:
        _run_on_cluster(list(jobs.values()), scheduler, on_done)


def _run_here(jobs: dict[str, Any], on_done: OnDone) -> None:
    from dask import threaded

    def after_task(name: str, outcome: pd.DataFrame | str, *_: Any) -> None:
        on_done(jobs[name][0], outcome)

    graph = {name: (job,) for name, (_, job) in jobs.items()}
    threaded.get(graph, list(graph), num_workers=CORES, callbacks=[(None, None, None, after_task, None)])


def _run_on_cluster(jobs: list[Any], address: str, on_done: OnDone) -> None:
    try:
        from distributed import Client
    except ImportError as error:
        raise missing_extra("A scheduler", "cluster") from error
    try:
        client = Client(address, set_as_default=False)
    except (OSError, ValueError) as error:
        raise ConnectionError(f"Cannot reach a Dask scheduler at {address}: {error}") from error
    with client:
        if jobs and not client.nthreads():
            waiting = f"Waiting up to {FIRST_WORKER_WAIT_SECONDS / 60:g} minutes for one."
            warnings.warn(f"The scheduler at {address} has no workers yet. {waiting}", stacklevel=2)
        # The scheduler gives the tasks of a worker that is lost to the others.
        _collect(client, {client.submit(job, pure=False): key for key, job in jobs}, address, on_done)


def _collect(client: Any, keys: dict[Any, str], address: str, on_done: OnDone) -> None:
    """Hand on each outcome as it comes. With no worker for too long, the tasks that are left fail."""
    ended: queue.SimpleQueue[Any] = queue.SimpleQueue()
    for future in keys:
        future.add_done_callback(ended.put)
    patience, last_seen = FIRST_WORKER_WAIT_SECONDS, time.monotonic()
    while keys and time.monotonic() - last_seen < patience:
        try:
            future = ended.get(timeout=_LOOK_EVERY_SECONDS)
        except queue.Empty:
            if _has_workers(client):
                patience, last_seen = WORKER_WAIT_SECONDS, time.monotonic()
            continue
        try:
            outcome = future.result(timeout=WORKER_WAIT_SECONDS)
        except TimeoutError:  # its worker was lost before the result was fetched, so it is run again
            future.add_done_callback(ended.put)
            patience = WORKER_WAIT_SECONDS
            last_seen = time.monotonic() if _has_workers(client) else last_seen
            continue
        except (asyncio.CancelledError, CancelledError):
            outcome = f"The scheduler at {address} was lost, or cancelled the work. {_RESUME}"
        except Exception as error:  # such as a task that ended one worker after another
            outcome = describe_error(error)
        on_done(keys.pop(future), outcome)
        patience, last_seen = WORKER_WAIT_SECONDS, time.monotonic()
    for key in keys.values():
        on_done(key, f"The scheduler at {address} had no worker for {patience:g} s. {_RESUME}")


def _has_workers(client: Any) -> bool:
    try:
        return client.status == "running" and bool(client.nthreads())
    except OSError:
        return False
