"""Relative tensions and pressures, each with its standard error."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from steerpoint.core import limits
from steerpoint.core.threads import single_threaded_blas
from steerpoint.detection.planar import components
from steerpoint.mechanics.balance import Balance, Solution
from steerpoint.mechanics.equations import PRESSURES, TENSION, Equations
from steerpoint.tissue.network import Network

WIDEST_SE = 0.5  # of log tension; past this the interval reaches zero
WIDEST_FIRST_SE = 0.8  # the same against the geometric mean, which no unknown edge can carry off
WIDEST_PRESSURE_SE = 2.0  # tensions an edge's length; a difference that would bend it to a third of a circle

STATUSES = {
    "ok": "The value and its error bar can be used.",
    "undetermined": "The angles do not fix this value.",
    "unbalanced": "The forces at this junction, or at each junction of this edge, do not balance.",
    "isolated": "No chain of junctions ties this to a whole cell's edges, or this cell to a neighbour.",
    "no_edge": "The edge itself was not seen in the picture.",
    "untested": "The junction is not part of a sheet of cells, or has an edge that was not seen.",
}

COLUMN_MEANINGS = {
    "tension": "Relative tension. The ok edges of each piece have a mean of 1.",
    "tension_se": "Standard error of the tension. The 95% interval is ±1.96 of it.",
    "piece": "Number of the connected piece, from 0, largest first; -1 for none. Pieces cannot be compared.",
    "pressure": "Pressure above the mean of the connected cells, in mean tensions a pixel.",
    "pressure_se": "Standard error of the pressure. The 95% interval is ±1.96 of it.",
    "imbalance": "Net force on the junction, given all the other junctions, in mean tensions of its edges.",
    "p": "Chance of so large an imbalance, from the errors and the imbalance usual in this tissue.",
}


@dataclass(frozen=True, eq=False)
class Forces:
    """A row for every edge, cell and junction of the network, and the test of its balance."""

    tensions: pd.DataFrame
    pressures: pd.DataFrame
    junctions: pd.DataFrame
    balance: Balance


def _pieces(network: Network, tested: np.ndarray) -> np.ndarray:
    """Each edge's piece: the edges that junctions tie together, if they go round a cell. The largest is 0."""
    ends, count = network._model.graph.ends, len(network.edges)
    edge, end = np.nonzero(tested[ends])
    group = components(count + len(tested), np.c_[edge, count + ends[edge, end]])[:count]
    bounding = (network.edges[["left_cell", "right_cell"]].to_numpy() > 0).any(axis=1) & tested[ends].all(
        axis=1
    )
    sizes = np.bincount(group) * (np.bincount(group, bounding) > 0)
    rank = np.argsort(np.argsort(-sizes, kind="stable"))
    return np.where(sizes > 0, rank, -1)[group]


def _weights(groups: np.ndarray, values: np.ndarray) -> np.ndarray:
    """Each value's share of its group's sum."""
    return values / np.maximum(np.bincount(groups + 1, values), 1e-300)[groups + 1]


def _group_sums(groups: np.ndarray, values: np.ndarray) -> np.ndarray:
    return np.bincount(groups + 1, values)[groups + 1]


def _relative_variances(solution: Solution, pieces: np.ndarray, counts: np.ndarray) -> tuple[np.ndarray, ...]:
    """The variance of each log tension over its piece's mean; that mean's own; and its covariance with the
    shared unknowns. Each edge `counts` so much. Pieces are independent, so one solve serves them all."""
    weights = _weights(pieces, counts)
    sides = np.zeros(solution.covariance.shape[:2])
    sides[:, TENSION] = weights
    shared, own = solution.equations.factors.solve(sides)
    of_mean = _group_sums(pieces, weights * own[:, TENSION])
    return (
        np.maximum(solution.covariance[:, TENSION, TENSION] - 2 * own[:, TENSION] + of_mean, 0),
        of_mean,
        shared,
    )


def _tension_table(solution: Solution, pieces: np.ndarray, seen: np.ndarray) -> tuple[pd.DataFrame, ...]:
    equations = solution.equations
    holding = (equations.tested & ~solution.forces.aside)[equations.graph.ends].any(axis=1)
    ok, sizes = (pieces >= 0) & seen & holding & (equations.beyond == 0), np.exp(equations.logs)
    # The mean should not rest on edges that are themselves unknown.
    ok &= _relative_variances(solution, pieces, ok * 1.0)[0] < WIDEST_FIRST_SE**2
    ok &= _relative_variances(solution, pieces, ok * sizes)[0] < WIDEST_SE**2
    variances, of_mean, with_mean = _relative_variances(solution, pieces, ok * sizes)
    means = _group_sums(pieces, sizes * _weights(pieces, ok * 1.0))
    tensions = sizes / np.where(ok, means, np.nan)
    reasons = {"no_edge": ~seen, "isolated": pieces < 0, "unbalanced": ~holding, "undetermined": ~ok}
    table = pd.DataFrame(
        {
            "edge": np.arange(len(ok)),
            "tension": tensions,
            "tension_se": tensions * np.sqrt(variances),
            "piece": pieces,
            "status": pd.array(np.select(list(reasons.values()), list(reasons), "ok"), "str"),
        }
    )
    return table, means, of_mean, with_mean


def _pressure_table(
    solution: Solution, means: np.ndarray, of_mean: np.ndarray, with_mean: np.ndarray
) -> pd.DataFrame:
    equations = solution.equations
    count, edges = len(equations.pressures), np.flatnonzero(equations.between)
    pairs = equations.beside[edges]
    groups, variances, scales, scale_variances = components(count, pairs), *np.zeros((3, count))
    variances[pairs] = np.diagonal(solution.covariance[edges, PRESSURES, PRESSURES], axis1=1, axis2=2)
    scales[pairs], scale_variances[pairs] = means[edges, None], of_mean[edges, None]
    linked = ok = scales > 0
    widest = WIDEST_PRESSURE_SE / np.median(equations.graph.curves.lengths)
    for last in (False, True):
        weights, side = _weights(groups, ok * 1.0), np.zeros(len(with_mean))
        side[-count:] = weights
        with_level = equations.factors.solve(np.zeros(solution.covariance.shape[:2]), side)[0][-count:]
        pressures, with_scale = (
            v - _group_sums(groups, weights * v) for v in (equations.pressures, with_mean[-count:])
        )
        relative = variances - 2 * with_level + _group_sums(groups, weights * with_level)
        errors = np.sqrt(
            np.maximum(relative - 2 * pressures * with_scale + pressures**2 * scale_variances, 0)
        )
        ok = ok if last else ok & (errors < widest * scales)
    scales = np.where(ok, scales, np.nan)
    status = pd.array(np.select([ok, linked], ["ok", "undetermined"], "isolated"), "str")
    columns = {"pressure": pressures / scales, "pressure_se": errors / scales, "status": status}
    return pd.DataFrame({"cell": np.arange(1, count + 1), **columns})


def _junction_table(solution: Solution, nodes: np.ndarray) -> pd.DataFrame:
    tests, tested = solution.forces, solution.equations.tested[nodes]
    status = np.select([~tested, tests.aside[nodes]], ["untested", "unbalanced"], "ok")
    known = tests.variances < 1  # in some directions the other junctions predict nothing
    return pd.DataFrame(
        {
            "junction": np.arange(len(nodes)),
            "imbalance": np.where(tested, np.linalg.norm(tests.misfits * known, axis=1)[nodes], np.nan),
            "p": np.where(tested, tests.p_values()[nodes], np.nan),
            "status": pd.array(status, "str"),
        }
    )


def no_forces(network: Network) -> Forces:
    """The tables with no number in them, for a network in which there is nothing to solve."""

    def table(numbers: pd.Series, status: str, **columns: float) -> pd.DataFrame:
        return numbers.to_frame().assign(**columns, status=pd.array([status] * len(numbers), "str"))

    return Forces(
        table(network.edges["edge"], "isolated", tension=np.nan, tension_se=np.nan, piece=-1),
        table(network.cells["cell"], "isolated", pressure=np.nan, pressure_se=np.nan),
        table(network.junctions["junction"], "untested", imbalance=np.nan, p=np.nan),
        Balance(False, np.nan, np.nan, 0, 0),
    )


def infer_forces(network: Network, progress: Callable[[float], object] | None = None) -> Forces:
    """The tensions of `infer_tensions`, with the cells' pressures and the test of each junction's balance.

    `progress` is called with the share that is done, and may raise to stop the work.
    """
    if not isinstance(network, Network):
        raise TypeError(f"network must be what trace_network returns, got {type(network).__name__}")
    if len(network.junctions) and not len(network.cells):
        raise ValueError(
            f"tensions need a sheet of cells, but these {len(network.edges)} edges enclose none. "
            "The angles of a tree, such as an axon, are not set by a balance of tensions"
        )
    if len(network.cells) > limits.MAX_CELLS:
        raise ValueError(
            f"tensions are solved for at most {limits.MAX_CELLS:,} cells, got {len(network.cells):,}. "
            "Trace the image in parts, with a mask or a crop"
        )
    model, seen = network._model, network.edges["start_deg"].notna().to_numpy()
    tested = (model.graph.degrees > 2) & model.frame.well_inside(model.graph.nodes, model.texture.line_width)
    pieces = _pieces(network, tested)
    tested[model.graph.ends[pieces < 0]] = False
    if not tested.any():
        return no_forces(network)
    beside = np.maximum(network.edges[["left_cell", "right_cell"]].to_numpy() - 1, -1)
    beside[~seen | (pieces < 0)] = -1
    with single_threaded_blas():
        solution = Solution(
            Equations(model, tested, beside, len(network.cells)), progress or (lambda share: None)
        )
        tensions, *scale = _tension_table(solution, pieces, seen)
        pressures = _pressure_table(solution, *scale)
    return Forces(tensions, pressures, _junction_table(solution, model.junction_nodes), solution.verdict())


def infer_tensions(network: Network) -> pd.DataFrame:
    """The relative tension of every edge, for a flat sheet in balance with one tension an edge.

    The table has ``edge``, ``tension``, ``tension_se``, ``piece`` and ``status``. The tensions of each
    connected piece have a mean of 1. An edge that the angles cannot fix has no number, and a status.
    """
    return infer_forces(network).tensions
