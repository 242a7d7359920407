"""Solves for the forces, while finding which equations hold and how closely."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import optimize, special

from steerpoint.mechanics.equations import EDGE_SPREAD, PULLS, Equations

APPROACH = (0.3, 0.15, 0.07)  # imbalance allowed in the first steps, which start from equal tensions
LEAST_IMBALANCE = 0.01  # of a tension, or in radians; about what the blur does to a tangent
OUTLIER_P = 0.001  # an equation that fails this clearly is set aside, as if an edge were missing there
SET_ASIDE = 1.0  # the variance that it then gets: a whole tension
BALANCED_P = 0.01
MOST_UNBALANCED = 0.05  # share of junctions set aside, in a sheet that is still called balanced
OVERLAP = 2.0  # neighbouring equations share their errors, so about this many count as one
FEWEST = 12  # equations that have a typical misfit
FIRST_SPREAD = 1.0  # of log tension, while the first steps are far from the answer
# Set on a Surface Evolver tissue that had not come to rest: what it showed, and what was hidden in it.
CLEAR_IMBALANCE, DRAG, RIM_DRAG, DRAG_BEND = 0.025, 0.045, 0.35, 0.4  # of a tension, or in radians
MOST_ROUNDS = 6
SETTLED = 0.06  # change of log tension below which 95% of the edges must be; the next step is a fifth of it


@dataclass(frozen=True)
class Balance:
    """Whether the angles fit a sheet at rest, within their errors."""

    balanced: bool
    p: float  # of so large a misfit, without the junctions that were set aside
    imbalance: float  # the net force on a junction or an edge that the errors leave unexplained, in tensions
    junctions: int  # that were tested
    unbalanced: int

    def __str__(self) -> str:
        if not self.junctions:
            return "The balance of forces could not be tested."
        verbs = "does not balance, and was" if self.unbalanced == 1 else "do not balance, and were"
        apart = f" {self.unbalanced} of {self.junctions} junctions {verbs} set aside."
        if self.balanced:
            chance = "p > 0.99" if self.p > 0.99 else f"p = {self.p:.2g}"
            verdict = f"The tissue is in balance within its errors ({chance})."
        elif self.p >= BALANCED_P:
            verdict = "The tissue is in balance only in part."
        else:
            chance = "p < 0.001" if self.p < 0.001 else f"p = {self.p:.2g}"
            verdict = (
                f"The tissue is not in balance within its errors ({chance}): about {self.imbalance:.0%} of a "
                "tension is left over on a junction or an edge. The intervals allow for that."
            )
        return verdict + (apart if self.unbalanced else "")


@dataclass
class Family:
    """Equations of one kind, each tested against what all the others predict for it."""

    used: np.ndarray
    kinds: list[np.ndarray]  # each has an imbalance of its own, which is at least that of the one before

    def __post_init__(self) -> None:
        self.allowed = np.full(len(self.used), LEAST_IMBALANCE**2)  # a variance
        self.aside = np.zeros(len(self.used), bool)
        # A row an equation, a column a direction. The variances leave out what the equation is allowed.
        self.misfits = self.variances = np.empty((len(self.used), 0))

    @property
    def leeway(self) -> np.ndarray:
        return np.where(self.aside, SET_ASIDE, self.allowed)

    @property
    def usual(self) -> float:
        """What is allowed in the first kind."""
        return self.allowed[self.kinds[0]].max(initial=LEAST_IMBALANCE**2)

    @property
    def scores(self) -> np.ndarray:
        return self.misfits**2 / (self.variances + self.allowed[:, None])

    def p_values(self) -> np.ndarray:
        return special.chdtrc(self.misfits.shape[1], self.scores.sum(axis=1))

    def log_chances(self) -> np.ndarray:
        """Of each misfit, beside the typical one of its kind, lest a sheet out of balance lose them all."""
        squares, freedom = self.scores.sum(axis=1), self.misfits.shape[1]
        for kind in self.kinds:
            if np.count_nonzero(kind & ~self.aside) >= FEWEST:
                squares[kind] /= max(np.median(squares[kind & ~self.aside]) / special.chdtri(freedom, 0.5), 1)
        return self.used * (-squares / 2 if freedom == 2 else np.log(2) + special.log_ndtr(-np.sqrt(squares)))

    def telling_scores(self, rows: np.ndarray) -> np.ndarray:
        """Without the directions in which the other equations predict nothing."""
        return self.scores[rows][self.variances[rows] < SET_ASIDE / 10]

    def imbalance(self, rows: np.ndarray) -> float:
        """The variance that makes these misfits as large as expected, with the others' imbalance added."""
        allowed = self.allowed[rows].max(initial=LEAST_IMBALANCE**2)
        misfits, variances = self.misfits[rows].ravel(), self.variances[rows].ravel() + allowed

        def excess(change: float) -> float:
            return np.sum(
                (misfits**2 / np.maximum(variances + OVERLAP * change, variances / 4) - 1) / variances
            )

        low, high = LEAST_IMBALANCE**2 - allowed, SET_ASIDE
        if excess(low) <= 0:
            return LEAST_IMBALANCE**2
        return allowed + (high if excess(high) >= 0 else optimize.brentq(excess, low, high, xtol=1e-6))

    def adjust(self, failing: np.ndarray, worst: np.ndarray) -> bool:
        """Set failing equations aside, and allow the imbalance that the rest show. Says if much changed."""
        aside, allowed, least = failing & (self.aside | worst), self.allowed.copy(), LEAST_IMBALANCE**2
        for kind in self.kinds:
            sound = kind & ~self.aside & ~failing
            if (self.allowed[kind] > least).any() or _chance(self.telling_scores(sound)) < BALANCED_P:
                least = max(least, self.imbalance(sound))
            allowed[kind] = least
        changed = np.count_nonzero(aside != self.aside) > OUTLIER_P * self.used.sum()
        changed |= not np.allclose(allowed, self.allowed, rtol=0.25, atol=1e-4)
        self.proposed = aside, allowed
        return bool(changed)


def _chance(scores: np.ndarray) -> float:
    """Of such a mean of chi-squared scores, which share their errors."""
    freedom = len(scores) / OVERLAP**2
    return float(special.chdtrc(freedom, freedom * scores.mean())) if len(scores) else np.nan


class Solution:
    """The solved equations, with the covariance of each edge's block and the tests of the junctions."""

    def __init__(self, equations: Equations, progress: Callable[[float], object]) -> None:
        self.equations, tested = equations, equations.tested
        rim = np.zeros(len(tested), bool)  # which may be pulled by what is not in the picture
        rim[equations.graph.ends[~equations.between]] = True
        self.forces = Family(tested, [~rim & tested, rim & tested])
        self.kinks = Family(equations.between, [equations.between])
        self.p = np.nan
        equations.evaluate()
        for step, imbalance in enumerate(APPROACH):
            forces, kinks = np.sum(equations.forces**2, axis=1), equations.kinks**2
            doubt = (step > 0) / 4
            equations.step(imbalance**2 + doubt * forces, imbalance**2 + doubt * kinks, FIRST_SPREAD)
            progress(0.1 * (step + 1))
        for turn in range(MOST_ROUNDS):
            spread = None if turn else EDGE_SPREAD  # which steadies the steps until the worst are set aside
            for _ in range(4):
                changes = np.abs(equations.step(self.forces.leeway, self.kinks.leeway, spread))
                if np.quantile(changes, 0.95) < SETTLED:
                    break
            self.covariance = equations.factors.inverse_blocks()
            self._test()
            progress(1 - 0.6 / 2**turn)
            unsettled = self._adjust() or np.quantile(changes, 0.95) > SETTLED or not turn
            if turn == MOST_ROUNDS - 1 or not unsettled:
                break
            for family in (self.forces, self.kinks):
                family.aside, family.allowed = family.proposed
        self._allow_for_flow()

    def _allow_for_flow(self) -> None:
        """A tissue that is out of balance is moving. Its drag is alike at neighbouring junctions, so most
        of it passes for a gradient of tension, and the tests cannot see it."""
        inner = max(self.forces.usual, self.kinks.usual) - LEAST_IMBALANCE**2
        if (share := min(inner / CLEAR_IMBALANCE**2, 1)) > 0:
            forces = self.forces.leeway + share * np.where(self.forces.kinds[0], DRAG, RIM_DRAG) ** 2
            kinks = self.kinks.leeway + share * DRAG_BEND**2
            for _ in range(3):
                self.equations.step(forces, kinks)
            self.covariance = self.equations.factors.inverse_blocks()

    def _test(self) -> None:
        equations, forces, kinks = self.equations, self.forces, self.kinks
        precisions, pulls = np.zeros((len(forces.used), 2, 2)), self.covariance[:, PULLS, PULLS]
        precisions[equations.graph.ends[:, 0]] = -pulls[:, :2, :2]
        precisions[equations.graph.ends[:, 1]] = -pulls[:, 2:, 2:]
        sizes, axes = np.linalg.eigh(precisions)
        sizes = np.maximum(sizes, 1e-9)
        forces.misfits = np.einsum("nij,ni->nj", axes, equations.multipliers) / sizes
        forces.variances = np.maximum(1 / sizes - forces.leeway[:, None], 0)
        explained = np.einsum("ei,eij,ej->e", equations.kink_slopes, self.covariance, equations.kink_slopes)
        left = np.clip(1 - explained / kinks.leeway, 1e-9, 1)
        kinks.misfits = (equations.settled_kinks / left)[:, None]
        kinks.variances = (kinks.leeway * (1 / left - 1))[:, None]

    def _worst_nearby(self, at_nodes: np.ndarray, at_edges: np.ndarray) -> list[np.ndarray]:
        """One false equation makes its neighbours fail too, so only the worst is set aside at a time."""
        ends, around = self.equations.graph.ends, at_nodes.copy()
        np.minimum.at(around, ends, np.minimum(at_edges, at_nodes[ends].min(axis=1))[:, None])
        return [at_nodes <= around, at_edges <= around[ends].min(axis=1)]

    def _adjust(self) -> bool:
        families = self.forces, self.kinks
        logs = [family.log_chances() for family in families]
        worst = self._worst_nearby(*(log * ~family.aside for log, family in zip(logs, families, strict=True)))
        failing = [log < np.log(OUTLIER_P) for log in logs]
        if all(family.allowed.max() == LEAST_IMBALANCE**2 for family in families):
            sound = (
                f.telling_scores(f.used & ~f.aside & ~fails)
                for f, fails in zip(families, failing, strict=True)
            )
            self.p = _chance(np.concatenate(list(sound)))
        return any([family.adjust(*marks) for family, *marks in zip(families, failing, worst, strict=True)])  # noqa: C419

    def verdict(self) -> Balance:
        tested, unbalanced = int(self.forces.used.sum()), int(self.forces.aside.sum())
        balanced = bool(self.p >= BALANCED_P and unbalanced <= max(MOST_UNBALANCED * tested, 1))
        at_junction = np.sqrt(2 * np.mean(self.forces.allowed[self.forces.used]))
        left_over = max(at_junction, 2 * np.sqrt(self.kinks.usual))  # a kink is half of an edge's turn
        imbalance = 0.0 if self.p >= BALANCED_P else float(left_over)
        return Balance(balanced, self.p, imbalance, 0 if np.isnan(self.p) else tested, unbalanced)
