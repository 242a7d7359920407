"""Run tasks on this machine's cores, or on a Dask cluster."""

import warnings
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import pandas as pd

from steerpoint.core.threads import CORES
from steerpoint.io.extras import missing_extra
from steerpoint.workflow.errors import describe_error

OnDone = Callable[[str, Any], None]  # called with a task's key, and its result or its failure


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
        from distributed import Client, as_completed
    except ImportError as error:
        raise missing_extra("A scheduler", "cluster") from error
    try:
        client = Client(address, set_as_default=False)
    except (OSError, ValueError) as error:
        raise ConnectionError(f"Cannot reach a Dask scheduler at {address}: {error}") from error
    with client:
        if jobs and not client.nthreads():
            warnings.warn(f"The scheduler at {address} has no workers yet. Waiting for one.", stacklevel=2)
        # The scheduler gives the tasks of a worker that is lost to the others.
        keys = {client.submit(job, pure=False): key for key, job in jobs}
        for future in as_completed(keys, loop=client.loop):
            try:
                outcome = future.result()
            except Exception as error:  # such as a task that ended one worker after another
                outcome = describe_error(error)
            on_done(keys.pop(future), outcome)
