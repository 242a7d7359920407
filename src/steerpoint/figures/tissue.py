"""A traced network as a figure: its edges and cells, its tensions and pressures, and tension by direction."""

from typing import Any

import numpy as np
import pandas as pd

from steerpoint.core.angles import Z_95
from steerpoint.figures.overlay import DOUBTFUL_COLOUR, OK_COLOUR
from steerpoint.figures.picture import add_scale_bar
from steerpoint.mechanics.forces import Forces
from steerpoint.tissue.network import Network

TENSION_COLOURS, PRESSURE_COLOURS = "plasma", "coolwarm"
UNCERTAIN = 0.25  # standard error over tension; the 95% interval then spans a factor of 3
NO_NUMBER = "#9a9a9a"
DIRECTION_BINS = 9  # of 20 degrees
_PANEL_INCHES = 6.0
_DOTS = (900, 2400)  # least and most along a panel; the picture's own size in between


def uncertain(tensions: pd.DataFrame) -> np.ndarray:
    """Marks the edges that have a tension, but one too vague to read from its colour."""
    return (tensions["tension_se"] > UNCERTAIN * tensions["tension"]).to_numpy()


def tension_limits(tensions: pd.DataFrame) -> tuple[float, float]:
    """The ends of the colour bar: about the mean of 1, and wide enough for all but a few edges."""
    known = tensions["tension"].dropna()
    reach = max(float(np.quantile(np.abs(known - 1), 0.97)), 0.1) if len(known) else 0.5
    return max(1 - reach, 0.0), 1 + reach


def pressure_limits(pressures: pd.DataFrame) -> tuple[float, float]:
    known = pressures["pressure"].dropna()
    reach = (float(np.quantile(np.abs(known), 0.95)) if len(known) else 0.0) or 0.01
    return -reach, reach


def plot_tension_by_direction(axes: Any, network: Network, tensions: pd.DataFrame) -> None:
    """Each edge of the largest piece with its 95% interval, and the median in each band of directions."""
    rows = tensions[tensions["tension"].notna() & (tensions["piece"] == 0)]
    direction = network.edges["direction_deg"].to_numpy()[rows["edge"]]
    faintness = float(np.clip(150 / max(len(rows), 1), 0.03, 0.6))
    axes.vlines(
        direction,
        *(rows["tension"] + sign * Z_95 * rows["tension_se"] for sign in (-1, 1)),
        color="#0072b2",
        alpha=faintness / 2,
        linewidth=0.8,
        rasterized=len(rows) > 2000,
    )
    dots = {"color": "#0072b2", "alpha": max(faintness, 0.15), "rasterized": len(rows) > 2000}
    axes.plot(direction, rows["tension"], ".", markersize=4, label="an edge, with its 95% interval", **dots)
    band = 180 / DIRECTION_BINS
    medians = rows["tension"].groupby((direction // band + 0.5) * band).median()
    axes.plot(medians.index, medians, "o-", color="#d55e00", label=f"median in {band:.0f}°")
    low, high = tension_limits(rows)
    axes.set(xlim=(0, 180), ylim=(max(2 * low - 1, 0), 2 * high - 1), xticks=range(0, 181, 45))
    axes.set(xlabel="Direction of the edge (°; 0 is along x, 90 is up)", ylabel="Relative tension")
    axes.legend(loc="upper right", fontsize="small")


def _show(axes: Any, network: Network, plane: Any, title: str, dimmed: bool = False) -> int:
    """The picture, thinned if it is huge. Returns by how much."""
    rows, columns = network.shape
    step = -(-max(rows, columns) // _DOTS[1])
    pixels = np.zeros((1, 1)) if plane is None else np.asarray(plane[::step, ::step], np.float32)
    finite = pixels[np.isfinite(pixels)]
    low, high = np.percentile(finite, [0.5, 99.8]) if finite.size else (0, 1)
    high = high + (high - low) * dimmed if high > low else low + 1
    extent = (-0.5, columns - 0.5, rows - 0.5, -0.5)
    axes.imshow(pixels, cmap="gray", vmin=low, vmax=high, extent=extent, aspect=network.aspect)
    axes.set(xlim=extent[:2], ylim=extent[2:], xticks=[], yticks=[], autoscale_on=False)
    axes.set_title(title, fontsize="medium")
    add_scale_bar(axes, network.pixel_size[1] if network.pixel_size else None)
    return step


def _edges(axes: Any, network: Network, rows: np.ndarray, boldness: float, **style: Any) -> Any:
    from matplotlib.collections import LineCollection

    usual = network.edges["length"].median() if len(network.edges) else 0
    points = np.clip(0.08 * usual * 72 * _PANEL_INCHES / max(network.shape), 0.25, 1.5)
    paths = [network.paths[row][:, ::-1] for row in np.flatnonzero(rows)]
    return axes.add_collection(LineCollection(paths, linewidths=boldness * points, **style))


def _key(axes: Any, *entries: tuple[str, Any, str]) -> None:
    from matplotlib.lines import Line2D

    handles = [Line2D([], [], color=colour, label=label, **_LOOKS[look]) for label, colour, look in entries]
    where = {"loc": "upper right", "bbox_to_anchor": (1, 0), "ncols": len(entries), "frameon": False}
    axes.legend(handles=handles, fontsize="small", columnspacing=1, handletextpad=0.4, **where)


_LOOKS: dict[str, dict[str, Any]] = {
    "line": {"linewidth": 2},
    "dots": {"linewidth": 2, "linestyle": ":"},
    "ring": {"linestyle": "", "marker": "o", "markerfacecolor": "none"},
}


def _draw_network(axes: Any, network: Network, plane: Any) -> None:
    counts = (
        f"{len(network.junctions):,} junctions, {len(network.edges):,} edges, {len(network.cells):,} cells"
    )
    _show(axes, network, plane, counts)
    ok = (network.edges["status"] == "ok").to_numpy()
    _edges(axes, network, ok, 0.7, colors=[OK_COLOUR])
    _edges(axes, network, ~ok, 1.0, colors=[DOUBTFUL_COLOUR])
    _key(axes, ("ok", OK_COLOUR, "line"), ("not ok", DOUBTFUL_COLOUR, "line"))


def _draw_tensions(axes: Any, network: Network, forces: Forces, plane: Any) -> None:
    pieces = forces.tensions["piece"].max() + 1
    _show(axes, network, plane, "Tension" + f", in {pieces} pieces with a scale each" * int(pieces > 1), True)
    values, vague = forces.tensions["tension"].to_numpy(), uncertain(forces.tensions)
    colours = {"cmap": TENSION_COLOURS, "clim": tension_limits(forces.tensions)}
    sure = np.isfinite(values) & ~vague
    _edges(axes, network, np.isnan(values), 0.6, colors=NO_NUMBER)
    _edges(axes, network, vague, 1.6, array=values[vague], linestyles=[(0, (1, 0.7))], **colours)
    lines = _edges(axes, network, sure, 1.8, array=values[sure], capstyle="round", **colours)
    failing = network.junctions[forces.junctions["status"] == "unbalanced"]
    axes.plot(failing["x"], failing["y"], color="#00c9a7", markersize=6, **_LOOKS["ring"])
    bar = axes.inset_axes((1.02, 0, 0.03, 1))
    axes.figure.colorbar(lines, cax=bar, label="Relative tension (mean 1)", extend="both")
    vague_label = f"error over {UNCERTAIN:.0%}"
    _key(axes, (vague_label, "k", "dots"), ("none", NO_NUMBER, "line"), ("unbalanced", "#00c9a7", "ring"))


def _draw_pressures(axes: Any, network: Network, forces: Forces, plane: Any) -> None:
    step = _show(axes, network, plane, "Pressure", True)
    values = np.r_[np.nan, forces.pressures["pressure"]][network.labels[::step, ::step]]
    low, high = pressure_limits(forces.pressures)
    where = {"extent": (*axes.get_xlim(), *axes.get_ylim()), "aspect": axes.get_aspect()}
    cells = axes.imshow(values, cmap=PRESSURE_COLOURS, vmin=low, vmax=high, interpolation="nearest", **where)
    _edges(axes, network, np.ones(len(network.edges), bool), 0.7, colors="k")
    bar = axes.inset_axes((1.02, 0, 0.03, 1))
    axes.figure.colorbar(cells, cax=bar, label="Above the mean (mean tensions a pixel)", extend="both")


def tissue_figure(network: Network, forces: Forces | None = None, plane: Any = None, title: str = "") -> Any:
    """A matplotlib figure of the network on its `plane`. With `forces` it has three more panels."""
    from matplotlib.figure import Figure

    rows, columns = network.shape
    shape = float(np.clip(rows * network.aspect / columns, 0.4, 1.6))
    solved = forces is not None and forces.tensions["tension"].notna().any()
    size = np.array([_PANEL_INCHES + 0.2 + 0.8 * solved, _PANEL_INCHES * shape + 1]) * (1 + solved)
    dpi = np.clip(max(network.shape), *_DOTS) / _PANEL_INCHES
    figure = Figure(figsize=tuple(size), dpi=dpi, layout="constrained")
    notes = [title, "" if forces is None else str(forces.balance)]
    figure.suptitle("\n".join(filter(None, notes)).replace("$", r"\$"), fontsize="medium", wrap=True)
    panels = figure.subplots(1 + solved, 1 + solved, squeeze=False).ravel()
    _draw_network(panels[0], network, plane)
    if solved and forces is not None:
        _draw_tensions(panels[1], network, forces, plane)
        _draw_pressures(panels[2], network, forces, plane)
        plot_tension_by_direction(panels[3], network, forces.tensions)
    return figure
