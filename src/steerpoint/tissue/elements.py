"""Sparse symmetric equations that are a sum of small blocks, one an edge, solved by nested dissection.

SciPy can solve such equations, but error bars need blocks of the inverse too, which it cannot give. Here the
edges are halved by place again and again, and an unknown is eliminated in the smallest part that holds all
its edges (George 1973). Going back down gives the inverse on every block (Takahashi, Fagan and Chen 1973).
The equations may be positive definite, or quasi-definite as those with Lagrange multipliers are.
"""

from dataclasses import dataclass

import numpy as np

LEAF_BLOCKS = 48  # smaller parts cost more in Python than they save in arithmetic


def _leaves(places: np.ndarray, depth: int) -> np.ndarray:
    """The number of each block's smallest part. Parts 2k and 2k + 1 are the halves of part k."""
    part = np.ones(len(places), np.int64)
    for level in range(depth):
        index = part - 2**level
        sizes = np.bincount(index)
        spread_x, spread_y = (
            np.bincount(index, along**2) - np.bincount(index, along) ** 2 / sizes
            for along in (places.real, places.imag)
        )
        order = np.lexsort((np.where((spread_x > spread_y)[index], places.real, places.imag), index))
        rank = np.empty_like(part)
        rank[order] = np.arange(len(part))
        part = 2 * part + (rank - (np.cumsum(sizes) - sizes)[index] >= sizes[index] // 2)
    return part


@dataclass
class _Front:
    """The unknowns of one part: first those eliminated in it, then those that it shares with others."""

    inner: np.ndarray
    outer: np.ndarray
    members: np.ndarray | None  # a smallest part's blocks
    slots: list[np.ndarray]  # where its blocks' entries, or each half's outer unknowns, lie in the front


class Dissection:
    """The order of elimination for blocks whose shared unknowns are `index`, of shape (blocks, k).

    The unknowns are numbered below `size`, and -1 marks a slot that is held at zero.
    """

    def __init__(self, index: np.ndarray, size: int, places: np.ndarray) -> None:
        self.index, self.size = np.where(index < 0, size, index), size
        self.used = index >= 0
        depth = max(int(np.ceil(np.log2(max(len(index), 1) / LEAF_BLOCKS))), 0)
        leaf = _leaves(places, depth)
        low, high = np.full(size + 1, 2 ** (depth + 1)), np.zeros(size + 1, np.int64)
        np.minimum.at(low, self.index, leaf[:, None])
        np.maximum.at(high, self.index, leaf[:, None])
        home = high >> np.frexp(low ^ high)[1]
        home[size] = 1
        members = np.split(np.argsort(leaf, kind="stable"), np.cumsum(np.bincount(leaf - 2**depth))[:-1])
        slot = np.zeros(size + 1, np.int64)
        self.fronts: dict[int, _Front] = {}  # halves come before their whole
        for part in range(2 ** (depth + 1) - 1, 0, -1):
            blocks = members[part - 2**depth] if part >= 2**depth else None
            if blocks is None:
                pieces = [self.fronts[2 * part + half].outer for half in (0, 1)]
            else:
                pieces = [self.index[blocks]]
            unknowns = np.unique(np.concatenate(pieces))
            inner, outer = unknowns[home[unknowns] == part], unknowns[home[unknowns] != part]
            slot[inner], slot[outer] = np.arange(len(inner)), np.arange(len(inner), len(unknowns))
            slots = [slot[piece] for piece in pieces]
            if blocks is not None:
                slots = [(slots[0][:, :, None] * len(unknowns) + slots[0][:, None]).astype(np.int32)]
            self.fronts[part] = _Front(inner, outer, blocks, slots)


class Factors:
    """The factorised sum of `blocks`, with `diagonal` added for the shared unknowns.

    A block's first rows are those of its shared unknowns. Any further rows are unknowns of its own.
    """

    def __init__(self, order: Dissection, blocks: np.ndarray, diagonal: np.ndarray) -> None:
        self.order, k = order, order.index.shape[1]
        self.own_inverse = np.linalg.inv(blocks[:, k:, k:])
        self.own_gain = self.own_inverse @ blocks[:, k:, :k] * order.used[:, None]
        shared = blocks[:, :k, :k] - blocks[:, :k, k:] @ self.own_gain
        shared *= order.used[:, None] & order.used[:, :, None]
        diagonal = np.append(diagonal, 1.0)
        self.pivots: dict[int, tuple[np.ndarray, np.ndarray]] = {}
        updates: dict[int, np.ndarray] = {}
        for part, front in order.fronts.items():
            n, side = len(front.inner), len(front.inner) + len(front.outer)
            if front.members is None:
                flat: np.ndarray = np.zeros(side * side)
                for half, slots in enumerate(front.slots):
                    np.add.at(
                        flat, (slots[:, None] * side + slots).ravel(), updates.pop(2 * part + half).ravel()
                    )
            else:
                flat = np.bincount(front.slots[0].ravel(), shared[front.members].ravel(), side * side)
                flat = flat.astype(float, copy=False)  # it is whole numbers if there are no blocks
            flat[: n * (side + 1) : side + 1] += diagonal[front.inner]
            matrix = flat.reshape(side, side)
            inverse = np.linalg.inv(matrix[:n, :n])
            gain = inverse @ matrix[:n, n:]
            self.pivots[part] = inverse, gain
            updates[part] = matrix[n:, n:] - matrix[n:, :n] @ gain

    def solve(
        self, sides: np.ndarray, shared_side: np.ndarray | float = 0.0
    ) -> tuple[np.ndarray, np.ndarray]:
        """The shared unknowns, and each block's unknowns, for right-hand sides given block by block."""
        order, k = self.order, self.order.index.shape[1]
        reduced = (sides[:, :k] - np.einsum("eq,eqk->ek", sides[:, k:], self.own_gain)) * order.used
        values = np.bincount(order.index.ravel(), reduced.ravel(), order.size + 1).astype(float)
        values[:-1] += shared_side
        for part, front in order.fronts.items():
            values[front.outer] -= values[front.inner] @ self.pivots[part][1]
        solution = np.zeros(order.size + 1)
        for part, front in reversed(order.fronts.items()):
            inverse, gain = self.pivots[part]
            solution[front.inner] = inverse @ values[front.inner] - gain @ solution[front.outer]
        shared = solution[order.index]
        own = np.einsum("eqr,er->eq", self.own_inverse, sides[:, k:])
        return solution[:-1], np.hstack([shared, own - np.einsum("eqk,ek->eq", self.own_gain, shared)])

    def inverse_blocks(self) -> np.ndarray:
        """The inverse of the whole sum, at the rows and columns of each block."""
        order, k = self.order, self.order.index.shape[1]
        shared = np.empty((len(order.index), k, k))
        known = {1: np.empty((0, 0))}
        for part, front in reversed(order.fronts.items()):
            (inverse, gain), outer = self.pivots[part], known.pop(part)
            n = len(front.inner)
            whole = np.empty((n + len(outer),) * 2)
            across = -gain @ outer
            whole[:n, :n], whole[:n, n:] = inverse - across @ gain.T, across
            whole[n:, :n], whole[n:, n:] = across.T, outer
            if front.members is None:
                for half, slots in enumerate(front.slots):
                    known[2 * part + half] = whole.take(slots, 0).take(slots, 1)
            else:
                shared[front.members] = whole.take(front.slots[0])
        shared *= order.used[:, None] & order.used[:, :, None]
        across = -self.own_gain @ shared
        own = self.own_inverse - across @ self.own_gain.swapaxes(1, 2)
        return np.block([[shared, across.swapaxes(1, 2)], [across, own]])
