"""Progress, warnings and errors in a terminal."""

import logging
import os
import sys
import warnings
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import click

from steerpoint.workflow.batch.run import FailedFiles
from steerpoint.workflow.errors import describe_error

INTERRUPTED = 130


def say(text: str, *, problem: bool = False) -> None:
    """Print a line, whatever the terminal's encoding."""
    stream = sys.stderr if problem else sys.stdout
    encoding = getattr(stream, "encoding", None) or "utf-8"
    print(text.encode(encoding, "backslashreplace").decode(encoding), file=stream, flush=True)


@contextmanager
def plain_messages(if_interrupted: str = "") -> Iterator[None]:
    """Show each warning once as a line of text, and end on an error with a message but no traceback."""
    shown = set()

    def show(message: Warning | str, *_: Any) -> None:
        if str(message) not in shown:
            shown.add(str(message))
            say(f"Warning: {message}", problem=True)

    for library in ("tifffile", "bioio"):  # they log damage, which is reported as an error
        logging.getLogger(library).addHandler(logging.NullHandler())
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        warnings.filterwarnings("always", category=UserWarning, module=r"steerpoint\b")
        warnings.simplefilter("ignore", FailedFiles)  # each is listed with its reason
        warnings.showwarning = show  # type: ignore[assignment]
        try:
            yield
        except KeyboardInterrupt:
            say(f"Interrupted. {if_interrupted}".strip(), problem=True)
            os._exit(INTERRUPTED)  # an ordinary exit would wait for the planes in other threads
        except click.ClickException:
            raise
        except Exception as error:
            raise click.ClickException(describe_error(error)) from error


@contextmanager
def progress_bar(label: str) -> Iterator[Callable[[int, int], None]]:
    """Yield the function to call with (done, total). A log file gets only the bar's last state."""
    from rich import progress
    from rich.console import Console

    clocks = (progress.TimeElapsedColumn(), "gone,", progress.TimeRemainingColumn(), "left")
    columns = (label, progress.BarColumn(), progress.MofNCompleteColumn(), *clocks)
    bar = progress.Progress(*columns, console=Console(stderr=True), redirect_stdout=False)
    task = bar.add_task(label, total=None)

    def update(done: int, total: int) -> None:
        bar.update(task, completed=done, total=total)
        if total:
            bar.start()

    try:
        yield update
    finally:
        if bar.live.is_started:
            bar.stop()


def noting_resumed(bar: Callable[[int, int], None]) -> Callable[[int, int], None]:
    started = False

    def progress(done: int, total: int) -> None:
        nonlocal started
        if done and not started:
            say(f"Resuming: {done} of {total} planes are already measured.")
        started = True
        bar(done, total)

    return progress


def failure_report(failures: Mapping[str, str], total: int) -> str:
    lines = [reason if name in reason else f"{name}: {reason}" for name, reason in failures.items()]
    if total == 1:
        return lines[0]
    return "\n  ".join([f"Could not measure {len(lines)} of {total} files:", *lines])
