"""The user's work, with no window: `Work` is that on one image, and `Study` that on saved results."""

from steerpoint.workflow.work.source import Source
from steerpoint.workflow.work.study import Study
from steerpoint.workflow.work.work import Work

__all__ = ["Source", "Study", "Work"]
