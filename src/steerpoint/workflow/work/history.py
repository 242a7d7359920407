"""Undo and redo."""

from collections import deque
from collections.abc import Callable
from typing import Any, NamedTuple

MOST_STEPS = 200  # a step holds a copy of the points: 60 MB in all for 10,000 of them


class Step(NamedTuple):
    label: str  # such as "Reject arm"
    undo: Callable[[], Any]
    redo: Callable[[], Any]


class History:
    """The steps that were taken, and those that were taken back since the last new one."""

    def __init__(self) -> None:
        self.done: deque[Step] = deque(maxlen=MOST_STEPS)
        self.undone: deque[Step] = deque()

    def record(self, label: str, undo: Callable[[], Any], redo: Callable[[], Any]) -> None:
        """Note a change that has just been made."""
        self.done.append(Step(label, undo, redo))
        self.undone.clear()

    def undo(self) -> None:
        if self.done:
            self.undone.append(self.done.pop())
            self.undone[-1].undo()

    def redo(self) -> None:
        if self.undone:
            self.done.append(self.undone.pop())
            self.done[-1].redo()

    def clear(self) -> None:
        self.done.clear()
        self.undone.clear()
