"""A traced plane, an edge and a cell, in sentences. Every ± is a 95% interval."""

import numpy as np

from steerpoint.core.angles import Z_95
from steerpoint.figures.tissue import uncertain
from steerpoint.io.tissue import Traced
from steerpoint.mechanics import forces as mechanics
from steerpoint.tissue import columns
from steerpoint.workflow.tissue_work.picking import Picked
from steerpoint.workflow.tissue_work.work import has_tensions


def _count(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'s' * int(number != 1)}"


def _with_interval(value: float, error: float, unit: str = "") -> str:
    """To two digits of the interval."""
    half = Z_95 * error
    digits = int(np.clip(1 - np.floor(np.log10(half)), 0, 8)) if 0 < half < np.inf else 2
    return f"{value:.{digits}f}{unit} ± {half:.{digits}f}{unit}"


def describe_plane(traced: Traced) -> str:
    network, forces = traced
    if not len(network.edges):
        return (
            f"No edges were found, looking for {network.polarity} lines {network.line_width:.1f} px wide. "
            "If yours differ, say so in the tab Measure."
        )
    sentences = [f"{_count(len(network.cells), 'cell')} and {_count(len(network.edges), 'edge')}."]
    if forces is not None and has_tensions(traced):
        known = int(forces.tensions["tension"].notna().sum())
        vague = f" ({count:,} uncertain)" if (count := uncertain(forces.tensions).sum()) else ""
        sentences[0] = f"{sentences[0][:-1]}, {known:,} with a tension{vague}."
        if (pieces := forces.tensions.dropna(subset="tension")["piece"].nunique()) > 1:
            sentences.append(f"Each of {pieces} separate pieces has its own scale.")
        sentences.append(str(forces.balance))
    elif forces is not None:
        sentences.append("No tension can be given: that needs whole cells with neighbours.")
    return " ".join(sentences)


def describe(traced: Traced, picked: Picked) -> str:
    lines = (_edge_lines if picked.kind == "edge" else _cell_lines)(traced, picked.number)
    return "\n".join(filter(None, lines))


def _edge_lines(traced: Traced, number: int) -> list[str]:
    network, forces = traced
    edge = network.edges.iloc[number]
    length = f"{edge['length_um']:.3g} µm" if "length_um" in edge else f"{edge['length']:.1f} px"
    lines = [
        f"Edge {number}: {length} long, direction {edge['direction_deg']:.0f}°, "
        f"brightness {edge['brightness']:.4g}"
    ]
    if forces is not None:
        row = forces.tensions.iloc[number]
        if np.isfinite(row["tension"]):
            doubt = " (uncertain)" * bool(uncertain(forces.tensions)[number])
            piece = f", in piece {row['piece']}" * bool(forces.tensions["piece"].max() > 0)
            lines.append(f"Tension {_with_interval(row['tension'], row['tension_se'])}{doubt}{piece}")
        else:
            lines.append(f"No tension. {mechanics.STATUSES[row['status']]}")
    if np.isfinite(edge["start_deg"]):
        ends = (_with_interval(edge[f"{end}_deg"], edge[f"{end}_se_deg"], "°") for end in ("start", "stop"))
        lines.append(f"Leaves its ends at {' and '.join(ends)}")
        turn, error = np.degrees([edge["curvature"], edge["curvature_se"]]) * edge["length"]
        lines.append(f"Bends by {_with_interval(abs(turn), error, '°')} from end to end")
    if edge["status"] != "ok":
        lines.append(columns.STATUSES[edge["status"]])
    for junction in sorted({edge["start"], edge["stop"]} - {-1}):
        if forces is not None and (test := forces.junctions.iloc[junction])["status"] == "unbalanced":
            lines.append(f"Junction {junction} is out of balance by {test['imbalance']:.0%} of a tension.")
    return lines


def _cell_lines(traced: Traced, number: int) -> list[str]:
    network, forces = traced
    cell = network.cells.iloc[number - 1]
    area = f"{cell['area_um2']:.4g} µm²" if "area_um2" in cell else f"{cell['area']:,.0f} px²"
    lines = [
        f"Cell {number}: {area}, {_count(int(cell['sides']), 'side')}",
        f"{cell['elongation']:.2f} times as long as wide, along {cell['axis_deg']:.0f}°",
    ]
    if forces is not None:
        row = forces.pressures.iloc[number - 1]
        if np.isfinite(row["pressure"]):
            pressure = _with_interval(row["pressure"], row["pressure_se"])
            lines.append(f"Pressure {pressure} (0 is the mean; in tensions per px)")
        else:
            lines.append(f"No pressure. {mechanics.STATUSES[row['status']]}")
    return lines
