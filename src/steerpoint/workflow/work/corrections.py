"""What each correction means for a junction's edit, for its fit and for its rows."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from steerpoint.core.angles import wrap
from steerpoint.io.edits import Edit
from steerpoint.junctions.arms import ARM_COUNTS
from steerpoint.junctions.hints import Hint

SAME_ARM_DEG = 20.0  # two fits of one arm agree within this, and two arms are seldom so close
REJECTED = "rejected"


def hint_of(edit: Edit) -> Hint | None:
    """The part of an edit that changes the fit."""
    if not (edit.arms or edit.start_deg or edit.pinned):
        return None
    arms = edit.arms or (max(len(edit.start_deg), ARM_COUNTS[0]) if edit.start_deg else None)
    return Hint(arms, edit.start_deg, edit.pinned)


def nearest_arm(angles: np.ndarray, direction: float) -> int | None:
    """Which of these arms is the one in this direction, if any."""
    gaps = np.nan_to_num(np.abs(wrap(np.asarray(angles, float) - direction, 360)), nan=np.inf)
    return int(gaps.argmin()) if gaps.min(initial=np.inf) <= SAME_ARM_DEG else None


def toggle_rejection(edit: Edit, angles: np.ndarray, arm: int) -> Edit:
    """Reject one of the arms at these angles, or take it back."""
    if not np.isfinite(angles[arm]):
        raise ValueError("This arm has no angle, so there is nothing to reject.")
    others = _without(edit.rejected_deg, angles, arm)
    return replace(edit, rejected_deg=others if others != edit.rejected_deg else (*others, angles[arm]))


def aim_arm(edit: Edit, angles: np.ndarray, arm: int | None, direction: float) -> Edit:
    """Start one arm's fit from this direction, and the others from where they are. None is a new arm."""
    start = (*(a for n, a in enumerate(angles) if n != arm and np.isfinite(a)), direction % 360)
    return Edit(
        arms=max(edit.arms, len(start)) if edit.arms else None,
        start_deg=start,
        dragged_deg=(*_without(edit.dragged_deg, angles, arm), direction % 360),
        rejected_deg=_without(edit.rejected_deg, angles, arm),
        pinned=edit.pinned,
    )


def set_arm_count(edit: Edit, angles: np.ndarray, count: int | None) -> Edit:
    """With fewer arms, the rejected ones go first. None returns to the setting, and forgets dragged arms."""
    if count is None:
        return Edit(rejected_deg=edit.rejected_deg, pinned=edit.pinned)
    rejected = {nearest_arm(angles, direction) for direction in edit.rejected_deg}
    kept = tuple(a for n, a in enumerate(angles) if n not in rejected and np.isfinite(a))
    dragged = edit.dragged_deg[-count:]
    start = kept if (rejected or edit.start_deg) and len(kept) <= count else dragged
    return replace(edit, arms=count, start_deg=start, dragged_deg=dragged)


def _without(directions: tuple[float, ...], angles: np.ndarray, arm: int | None) -> tuple[float, ...]:
    return tuple(d for d in directions if arm is None or nearest_arm(angles, d) != arm)


def mark_edits(table: pd.DataFrame, edits: Mapping[int, Edit]) -> pd.DataFrame:
    """The rows of free arms with the column `edit`, and with rejected arms out of use.

    `edits` is keyed by the table's `point`, which is in rising order.
    """
    points, angles = table["point"].to_numpy(), table["angle_deg"].to_numpy(float)
    marks, rejected = np.full(len(table), "", object), np.zeros(len(table), bool)
    no_opening = rejected.copy()
    for point, edit in edits.items():
        rows = np.arange(*np.searchsorted(points, [point, point + 1]))
        refused = {nearest_arm(angles[rows], direction) for direction in edit.rejected_deg}
        dragged = {_nearest_of_any(angles[rows], direction) for direction in edit.dragged_deg}
        for arm, row in enumerate(rows):
            said = {
                REJECTED: arm in refused,
                "dragged": arm in dragged,
                f"{edit.arms} arms": edit.arms,
                "pinned": edit.pinned,
            }
            marks[row] = ", ".join(word for word, holds in said.items() if holds)
            if arm in refused:
                rejected[row] = no_opening[row] = no_opening[rows[arm - 1]] = True
    openings = {
        name: table[name].mask(no_opening) for name in ("opening_deg", "opening_se_deg") if name in table
    }
    table = table.drop(columns="edit", errors="ignore").assign(
        status=table["status"].mask(rejected, REJECTED), **openings
    )
    table.insert(list(table).index("status") + 1, "edit", marks)
    return table


def _nearest_of_any(angles: np.ndarray, direction: float) -> int | None:
    """A dragged arm is marked however far its fit went from where it was put."""
    return (
        int(np.nan_to_num(np.abs(wrap(angles - direction, 360)), nan=180).argmin()) if len(angles) else None
    )
