"""Joins segments end to end into chains, which run from one fork or tip to the next."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np


@dataclass(frozen=True)
class Chains:
    """All chains' steps in one run. A step is a segment, taken from the node `tail` to the node `head`."""

    segment: np.ndarray
    tail: np.ndarray
    head: np.ndarray
    bounds: np.ndarray  # chain k has the steps from bounds[k] up to bounds[k + 1]

    def __len__(self) -> int:
        return len(self.bounds) - 1

    @cached_property
    def owner(self) -> np.ndarray:
        return np.repeat(np.arange(len(self)), np.diff(self.bounds))

    @cached_property
    def ends(self) -> np.ndarray:
        """The first and the last node of each chain."""
        return np.c_[self.tail[self.bounds[:-1]], self.head[self.bounds[1:] - 1]]

    def total(self, values: np.ndarray) -> np.ndarray:
        """Each chain's sum of one value a step."""
        return np.add.reduceat(values, self.bounds[:-1]) if len(self) else values[:0]

    def cut(self, longest: int) -> "Chains":
        """The same steps, with each chain cut into even pieces of at most `longest` steps."""
        lengths = np.diff(self.bounds)
        pieces = -(-lengths // longest)
        chain = np.repeat(np.arange(len(self)), pieces)
        number = np.arange(len(chain)) - (np.cumsum(pieces) - pieces)[chain]
        starts = self.bounds[chain] + number * lengths[chain] // pieces[chain]
        return replace(self, bounds=np.r_[starts, len(self.segment)])

    def only(self, kept: np.ndarray) -> "Chains":
        """The chains of the marked steps. What is left of each is walked as one segment, which is quick."""
        steps = np.flatnonzero(kept)
        apart = (np.diff(steps, prepend=-2) > 1) | (np.diff(self.owner[steps], prepend=-1) > 0)
        starts, lengths = steps[apart], np.diff(np.flatnonzero(apart), append=len(steps))
        stops = starts + lengths - 1
        joined = chains_of(np.c_[self.tail[starts], self.head[stops]])
        starts, stops, lengths = starts[joined.segment], stops[joined.segment], lengths[joined.segment]
        forwards, bounds = (joined.tail == self.tail[starts]).repeat(lengths), np.r_[0, np.cumsum(lengths)]
        along = np.arange(bounds[-1]) - bounds[:-1].repeat(lengths)
        steps = np.where(forwards, starts.repeat(lengths) + along, stops.repeat(lengths) - along)
        tail, head = self.tail[steps], self.head[steps]
        tail, head = np.where(forwards, tail, head), np.where(forwards, head, tail)
        return Chains(self.segment[steps], tail, head, bounds[joined.bounds])

    def window(self, reach: int) -> tuple[np.ndarray, np.ndarray]:
        """For each step, the first and last steps of its chain that are at most `reach` away."""
        step = np.arange(len(self.segment))
        return (
            np.maximum(step - reach, self.bounds[self.owner]),
            np.minimum(step + reach, self.bounds[self.owner + 1] - 1),
        )


def window_means(values: np.ndarray, first: np.ndarray, last: np.ndarray) -> np.ndarray:
    sums = np.r_[0, np.cumsum(values, dtype=np.result_type(values, float))]
    return ((sums[last + 1] - sums[first]) / (last + 1 - first)).astype(values.dtype)


def chains_of(segments: np.ndarray) -> Chains:
    """Of segments given as rows of two node numbers. A ring with no fork on it is left out."""
    tails = segments.ravel()  # step 2k is segment k forwards, and 2k + 1 backwards
    steps = np.arange(len(tails))
    passes = (np.bincount(tails) == 2)[tails]
    other = np.bincount(tails, steps).astype(np.intp)[tails] - steps
    following = np.where(passes, other, -1)[steps ^ 1]

    # All chains are walked at once, from both ends.
    starts = np.flatnonzero(~passes)
    walker, depth, finish = np.zeros(len(tails), np.intp), np.full(len(tails), -1), starts.copy()
    at, walking, count = starts, np.arange(len(starts)), 0
    while len(at):
        walker[at], depth[at], finish[walking] = walking, count, at
        at = following[at]
        at, walking, count = at[at >= 0], walking[at >= 0], count + 1

    forwards = starts < finish ^ 1
    lengths = np.where(forwards, depth[finish] + 1, 0)
    taken = np.flatnonzero(depth >= 0)
    taken = taken[forwards[walker[taken]]]
    order = np.empty(len(taken), np.intp)
    order[(np.cumsum(lengths) - lengths)[walker[taken]] + depth[taken]] = taken
    return Chains(order >> 1, tails[order], tails[order ^ 1], np.r_[0, np.cumsum(lengths[forwards])])
