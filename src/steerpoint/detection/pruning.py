"""Chooses the crests that are lines, all together, so that neighbours support each other.

The chosen set has the most evidence, less a cost for each free end, bend and fork. So a faint stretch that
joins two clear ones is kept, and one that leads nowhere is not. Max-product belief propagation finds it.
"""

import numpy as np

ROUNDS = 20  # a message crosses one crest a round; more rounds change nothing that is scored
DAMPING = 0.3  # the share of the last message that is kept, which stops small loops from ringing


class Meetings:
    """The nodes where two crests meet (`joints`) or three (`forks`). Crest k has the ends 2k and 2k + 1.

    Both arrays hold ends, with one column a node. A line may stop for nothing at a node of one crest.
    """

    def __init__(self, ends: np.ndarray) -> None:
        nodes = ends.ravel()
        order = np.argsort(nodes, kind="stable")
        degree = np.bincount(nodes)[nodes[order]]
        self.joints, self.forks = (order[degree == n].reshape(-1, n).T.copy() for n in (2, 3))

    def chosen(
        self, evidence: np.ndarray, end_cost: np.ndarray, fork_cost: np.ndarray, bend_cost: np.ndarray
    ) -> np.ndarray:
        """Which crests the best set holds.

        `end_cost` has a value for each end, and `fork_cost` for each fork. `bend_cost[k]` is that of a line
        through a fork's two crests other than k.
        """
        evidence, end_cost, fork, bend = (
            np.asarray(values, np.float32) for values in (evidence, end_cost, fork_cost, bend_cost)
        )
        own, far, end = evidence[self.forks >> 1], self.forks ^ 1, end_cost[self.forks[0]]
        joined, joined_far, stop = evidence[self.joints >> 1], self.joints ^ 1, end_cost[self.joints[0]]
        messages, sent = np.zeros(2 * len(evidence), np.float32), np.zeros_like(own)
        for _ in range(ROUNDS):
            heard = own + messages.take(far)
            for k in range(3):
                i, j = (k + 1) % 3, (k + 2) % 3
                both = heard[i] + heard[j]
                through = np.maximum(heard[i] - bend[j], heard[j] - bend[i])
                on = np.maximum(through, np.maximum(both - fork, -end))
                off = np.maximum(np.maximum(np.maximum(heard[i], heard[j]) - end, both - bend[k]), 0)
                sent[k] += (1 - DAMPING) * (on - off - sent[k])
            messages[self.forks] = sent
            messages[self.joints[::-1]] = np.clip(joined + messages.take(joined_far), -stop, stop)
        return evidence + messages[::2] + messages[1::2] > 0
