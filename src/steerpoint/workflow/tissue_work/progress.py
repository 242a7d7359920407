"""The progress of long work, as the share that is done. Reporting it raises once the work is cancelled."""

from collections.abc import Callable, Iterator
from typing import Any

from steerpoint.workflow.steps import in_steps

Progress = Callable[[float], object]

_PARTS = 1000


def steps_of(work: Callable[[Progress], Any]) -> Iterator[tuple[float, Any]]:
    """As `in_steps`, for work that reports a share."""
    return in_steps(lambda report: work(lambda share: report(round(share * _PARTS), _PARTS)))


def part(progress: Progress, start: float, stop: float) -> Progress:
    """The progress function of a part of the work, which takes it from `start` to `stop`."""
    return lambda share: progress(start + (stop - start) * share)
