"""The tables of a run: each plane's rows under its file and frame, and what every column means."""

from typing import Any

import numpy as np
import pandas as pd

from steerpoint.io.tissue.networks import Traced
from steerpoint.mechanics import forces as mechanics
from steerpoint.tissue import columns

TABLES = ("junctions", "edges", "cells", "planes")

CONVENTIONS = {
    "angles": "Degrees, counter-clockwise from +x as the image is usually shown, with row 0 on top, so 90 "
    "points up. With unequal pixel sides, the angle in the specimen.",
    "errors": "A column with _se in its name is a standard error. The 95% interval is ±1.96 of it.",
    "positions": "(y, x) in pixels from the top left; whole numbers are pixel centres. Sizes are in pixels.",
    "numbering": "Cells count from 1, as in the label images, and all else from 0, afresh in each plane.",
    "tensions": "They assume a flat sheet in balance, with one tension an edge. They are relative: those of "
    "different planes or pieces cannot be compared in size.",
}
STATUSES = {"status": columns.STATUSES, "tension_status, pressure_status, balance_status": mechanics.STATUSES}
_TRACK = "Number that the {} keeps through the film; -1 for none."
MEANINGS = {
    "file": "The image file.",
    "scene": "The scene or series within the file.",
    "channel": "The channel that was traced.",
    "frame": "The time point; 0 for a single image.",
    "z": "The z-plane; empty for a projection or an image with no z-axis.",
    **columns.COLUMN_MEANINGS,
    **mechanics.COLUMN_MEANINGS,
    "balance_p": "Chance of so large an imbalance, if the forces do balance.",
    **{
        f"{name}_status": f"Whether the {name} can be used: ok, or why not."
        for name in ("tension", "pressure")
    },
    "balance_status": "Whether the forces balance: ok, unbalanced or untested.",
    **{name: f"How many {name} the plane has." for name in ("junctions", "edges", "cells")},
    "line_width": "Full width at half maximum of the lines, as given or estimated, in pixels along x.",
    "polarity": "Whether the lines were taken as bright or dark.",
    "unbalanced_junctions": "How many junctions do not balance, and were set aside.",
    "track": _TRACK.format("junction"),
    **{f"{name}_track": _TRACK.format(name) for name in ("edge", "cell")},
    **{f"{end}_track": _TRACK.format(f"junction at the {end}") for end in ("start", "stop")},
    **{f"{side}_track": _TRACK.format(f"cell to the {side}") for side in ("left", "right")},
    "frame_before": "The last frame with the edge that a swap of neighbours took away.",
    "frame_after": "The first frame with the edge that the swap made.",
    **{f"edge_track_{when}": f"Track of the edge {when} the swap." for when in ("before", "after")},
    **{f"length_{when}": f"Length of the edge {when} the swap, in pixels." for when in ("before", "after")},
    **{f"{how}_{k}": f"Track of a cell that the swap {how}." for how in ("parted", "joined") for k in "ab"},
}


def plane_tables(traced: Traced) -> dict[str, pd.DataFrame]:
    """The network's tables with the forces beside them, and one row about the whole plane."""
    network, forces = traced
    tables = {"junctions": network.junctions, "edges": network.edges, "cells": network.cells}
    whole: dict[str, Any] = {name: len(table) for name, table in tables.items()}
    whole |= {"line_width": network.line_width, "polarity": network.polarity}
    if forces is not None:
        beside = {"junctions": forces.junctions, "edges": forces.tensions, "cells": forces.pressures}
        for (name, table), kind in zip(beside.items(), ("balance", "tension", "pressure"), strict=True):
            renamed = table.rename(columns={"status": f"{kind}_status", "p": "balance_p"})
            tables[name] = tables[name].merge(renamed, on=name[:-1])
        balance = forces.balance
        whole |= {
            "balance_status": "ok" if balance.balanced else "unbalanced" if balance.junctions else "untested",
            "balance_p": balance.p,
            "imbalance": balance.imbalance if balance.junctions else np.nan,
            "unbalanced_junctions": balance.unbalanced,
        }
    return tables | {"planes": pd.DataFrame([whole])}


def placed(table: pd.DataFrame, place: dict[str, Any]) -> pd.DataFrame:
    """With the columns that name a plane in front."""
    return table.assign(**place).astype({"file": str, "z": "Int64"})[[*place, *table.columns]]


def stacked(tables: list[pd.DataFrame]) -> pd.DataFrame:
    """Empty tables are left out, since they could change the columns' types."""
    filled = [table for table in tables if len(table)] or tables[:1]
    return pd.concat(filled, ignore_index=True) if filled else pd.DataFrame()
