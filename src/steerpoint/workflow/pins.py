"""A pinned centre is placed by hand. The fit takes it as exact, so the hand's error is added to its bars."""

from collections.abc import Collection

import numpy as np
import pandas as pd

# The standard error of a careful click along each axis. It is assumed, not measured.
LEAST_MISS_PX, MISS_IN_WIDTHS = 0.5, 0.2
TANGENT_LEVER = 4  # a parabola held at one end, and fitted to a line, turns there by 4 × miss / length


def with_hand_error(table: pd.DataFrame, pinned: Collection[int]) -> pd.DataFrame:
    """The rows of free arms, with wider errors for these points. A miss turns a chord by miss / length."""
    rows = table[table["point"].isin(pinned) & table["angle_deg"].notna()]
    if rows.empty:
        return table
    miss = np.maximum(LEAST_MISS_PX, MISS_IN_WIDTHS * rows["line_width"])
    turn = np.degrees(miss / rows["length"])
    next_turn = turn.groupby(rows["point"]).transform(lambda turns: np.roll(turns, -1))
    added = {
        "position_se": miss,
        "se_deg": turn,
        "tangent_se_deg": TANGENT_LEVER * turn,
        "opening_se_deg": np.abs(turn - next_turn * np.exp(1j * np.radians(rows["opening_deg"]))),
    }
    table = table.copy()
    for name, error in added.items():
        table.loc[rows.index, name] = np.hypot(rows[name], error)
    return table
