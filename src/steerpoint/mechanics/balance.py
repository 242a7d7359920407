"""Solves for the forces, while finding which equations hold and how closely."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import optimize, special

from steerpoint.mechanics.equations import PULLS, Equations

APPROACH = (0.3, 0.15, 0.07)  # imbalance allowed in the first steps, which start from equal tensions
LEAST_IMBALANCE = 0.01  # of a tension, or in radians; about what the blur does to a tangent
OUTLIER_P = 0.001  # an equation that fails this clearly is set aside, as if an edge were missing there
SET_ASIDE = 1.0  # the variance that it then gets: a whole tension
BALANCED_P = 0.01
MOST_UNBALANCED = 0.05  # share of junctions set aside, in a sheet that is still called balanced
OVERLAP = 2.0  # neighbouring equations share their errors, so about this many count as one
MOST_ROUNDS = 6
SETTLED = 0.03  # change of log tension below which 99% of the edges must be


@dataclass(frozen=True)
class Balance:
    """Whether the angles fit a sheet at rest, within their errors."""

    balanced: bool
    p: float  # of so large a misfit, without the junctions that were set aside
    imbalance: float  # the net force on a junction that the errors leave unexplained, in tensions
    junctions: int  # that were tested
    unbalanced: int

    def __str__(self) -> str:
        if not self.junctions:
            return "The balance of forces could not be tested."
        apart = f" {self.unbalanced} of {self.junctions} junctions do not balance, and were set aside."
        if self.balanced:
            verdict = f"The tissue is in balance within its errors (p = {self.p:.2g})."
        elif self.p >= BALANCED_P:
            verdict = "The tissue is in balance only in part."
        else:
            chance = "p < 0.001" if self.p < 0.001 else f"p = {self.p:.2g}"
            verdict = (
                f"The tissue is not in balance within its errors ({chance}): about {self.imbalance:.0%} of a "
                "tension is left over at a junction. The intervals allow for that."
            )
        return verdict + (apart if self.unbalanced else "")


@dataclass
class Tests:
    """Each equation against what all the others predict for it: a row an equation, a column a direction."""

    misfits: np.ndarray
    variances: np.ndarray  # of those, without the imbalance that was allowed in that equation

    def squares(self, allowed: float) -> np.ndarray:
        return np.sum(self.misfits**2 / (self.variances + allowed), axis=1)

    def p_values(self, allowed: float) -> np.ndarray:
        return special.chdtrc(self.misfits.shape[1], self.squares(allowed))

    def imbalance(self, rows: np.ndarray, allowed: float) -> float:
        """The variance that makes these misfits as large as expected, with the others' imbalance added."""
        misfits, variances = self.misfits[rows].ravel(), self.variances[rows].ravel() + allowed
        weights = variances**-1.0

        def excess(change: float) -> float:
            widened = np.maximum(variances + OVERLAP * change, variances / 4)
            return np.sum(weights * (misfits**2 / widened - 1))

        low, high = LEAST_IMBALANCE**2 - allowed, SET_ASIDE
        if not len(misfits) or excess(low) <= 0:
            return LEAST_IMBALANCE**2
        return allowed + (high if excess(high) >= 0 else optimize.brentq(excess, low, high, xtol=1e-6))


class Solution:
    """The solved equations, with the covariance of each edge's block and the tests of the junctions."""

    def __init__(self, equations: Equations, progress: Callable[[float], object]) -> None:
        self.equations = equations
        self.allowed = np.full(2, LEAST_IMBALANCE**2)  # variance of a force, and of a kink
        self.aside = [np.zeros(len(equations.tested), bool), np.zeros(len(equations.between), bool)]
        equations.evaluate()
        for step, imbalance in enumerate(APPROACH):
            doubts = (np.sum(equations.forces**2, axis=1), equations.kinks**2)
            equations.step(*(imbalance**2 + doubt / 4 * (step > 0) for doubt in doubts))
            progress(0.1 * (step + 1))
        self.p = np.nan
        for turn in range(MOST_ROUNDS):
            for _ in range(4):
                if np.quantile(np.abs(equations.step(*self._variances())), 0.99) < SETTLED * (
                    1 if turn else 3
                ):
                    break
            self.covariance = equations.factors.inverse_blocks()
            self._test()
            progress(1 - 0.6 / 2**turn)
            if turn == MOST_ROUNDS - 1 or not self._adjust():
                break

    def _variances(self) -> list[np.ndarray]:
        return [
            np.where(aside, SET_ASIDE, allowed)
            for aside, allowed in zip(self.aside, self.allowed, strict=True)
        ]

    def _test(self) -> None:
        equations, (force_variances, kink_variances) = self.equations, self._variances()
        precisions = np.zeros((len(equations.tested), 2, 2))
        pulls = self.covariance[:, PULLS, PULLS]
        precisions[equations.graph.ends[:, 0]], precisions[equations.graph.ends[:, 1]] = (
            -pulls[:, :2, :2],
            -pulls[:, 2:, 2:],
        )
        sizes, axes = np.linalg.eigh(precisions)
        sizes = np.maximum(sizes, 1e-9)
        misfits = np.einsum("nij,ni->nj", axes, equations.multipliers) / sizes
        forces = Tests(misfits, np.maximum(1 / sizes - force_variances[:, None], 0))
        explained = np.einsum("ei,eij,ej->e", equations.kink_slopes, self.covariance, equations.kink_slopes)
        left = np.maximum(1 - explained / kink_variances, 1e-9)
        kinks = Tests((equations.settled_kinks / left)[:, None], (kink_variances * (1 / left - 1))[:, None])
        self.tests = forces, kinks

    def _worst_nearby(self, p_values: list[np.ndarray]) -> list[np.ndarray]:
        """One false equation makes its neighbours fail too, so only the worst is set aside at a time."""
        ends, (at_nodes, at_edges) = self.equations.graph.ends, p_values
        around = at_nodes.copy()
        np.minimum.at(around, ends, np.minimum(at_edges, at_nodes[ends].min(axis=1))[:, None])
        return [at_nodes <= around, at_edges <= around[ends].min(axis=1)]

    def _adjust(self) -> bool:
        """Set failing equations aside, and allow the imbalance that the rest show. Says if much changed."""
        used = self.equations.tested, self.equations.between
        kept = [rows & ~aside for rows, aside in zip(used, self.aside, strict=True)]
        squares = [test.squares(allowed) for test, allowed in zip(self.tests, self.allowed, strict=True)]
        # Outliers are judged against the typical misfit, lest a sheet that is out of balance lose them all.
        typical = [
            max(np.median(values[rows]) / special.chdtri(freedom, 0.5), 1) if rows.any() else 1
            for values, rows, freedom in zip(squares, kept, (2, 1), strict=True)
        ]
        logs = [-squares[0] / typical[0] / 2, np.log(2) + special.log_ndtr(-np.sqrt(squares[1] / typical[1]))]
        worst = self._worst_nearby([np.where(rows, log, 0) for rows, log in zip(kept, logs, strict=True)])
        failing = [rows & (log < np.log(OUTLIER_P)) for rows, log in zip(used, logs, strict=True)]
        aside = [fails & (was | first) for fails, was, first in zip(failing, self.aside, worst, strict=True)]
        changed = sum(np.count_nonzero(new & ~old) for new, old in zip(aside, self.aside, strict=True))
        sound = [rows & ~fails for rows, fails in zip(kept, failing, strict=True)]
        allowed = np.array(
            [t.imbalance(rows, a) for t, rows, a in zip(self.tests, sound, self.allowed, strict=True)]
        )
        if (self.allowed == LEAST_IMBALANCE**2).all():
            self.p = self._overall_p(sound)
            only_outliers = changed > OUTLIER_P * 10 * sum(map(np.sum, kept)) and max(typical) < 1.5
            if self.p >= BALANCED_P or only_outliers:
                allowed = self.allowed
        if changed <= OUTLIER_P * sum(map(np.sum, kept)) and np.allclose(
            allowed, self.allowed, rtol=0.25, atol=1e-4
        ):
            return False
        self.aside, self.allowed = aside, allowed
        return True

    def _overall_p(self, sound: list[np.ndarray]) -> float:
        """The tests share their errors. They have a degree of freedom for each equation to spare."""
        squares = np.concatenate(
            [
                (t.misfits**2 / (t.variances + LEAST_IMBALANCE**2))[rows].ravel()
                for t, rows in zip(self.tests, sound, strict=True)
            ]
        )
        variances = np.concatenate(
            [t.variances[rows].ravel() for t, rows in zip(self.tests, sound, strict=True)]
        )
        squares = squares[variances < SET_ASIDE / 10]
        freedom = len(squares) / OVERLAP**2
        return float(special.chdtrc(freedom, freedom * squares.mean())) if len(squares) else np.nan

    def verdict(self) -> Balance:
        tested, unbalanced = int(self.equations.tested.sum()), int(self.aside[0].sum())
        balanced = bool(self.p >= BALANCED_P and unbalanced <= max(MOST_UNBALANCED * tested, 1))
        imbalance = 0.0 if self.p >= BALANCED_P else float(np.sqrt(2 * self.allowed[0]))
        return Balance(balanced, self.p, imbalance, 0 if np.isnan(self.p) else tested, unbalanced)
