"""Arms linked from frame to frame, within their junction's track."""

import numpy as np
import pandas as pd

from steerpoint.core.angles import wrap
from steerpoint.tracking.pairing import NO_TRACK, best_pairs

_MOST_TURN_DEG = 45.0  # from where an arm was last seen; a swap of neighbours turns one by about 60°


def arm_tracks(tracks: np.ndarray, frames: np.ndarray, angles: np.ndarray) -> np.ndarray:
    """Each arm's number within its track. Its number within a frame changes whenever an arm passes 0°."""
    arms = pd.DataFrame({"track": tracks, "frame": frames, "angle": angles, "row": np.arange(len(tracks))})
    arms = arms[(tracks != NO_TRACK) & np.isfinite(angles)]
    begun, last_angle = np.full(len(tracks), NO_TRACK), np.array(angles, float)  # by an arm's first row
    known = arms.iloc[:0]
    for _, here in arms.groupby("frame"):
        pairs = here.assign(new=np.arange(len(here))).merge(known, on="track", suffixes=("", "_first"))
        first = pairs["row_first"].to_numpy()
        costs = (wrap(pairs["angle"].to_numpy() - last_angle[first], 360) / _MOST_TURN_DEG) ** 2
        near = costs < 1
        partners = best_pairs(first[near], pairs["new"].to_numpy()[near], costs[near], len(here))
        rows = here["row"].to_numpy()
        begun[rows] = np.where(partners == NO_TRACK, rows, partners)
        last_angle[begun[rows]] = angles[rows]
        known = pd.concat([known, here[partners == NO_TRACK]])
    numbers = np.full(len(tracks) + 1, NO_TRACK)  # the last serves the rows that begin nowhere
    numbers[known["row"]] = known.groupby("track").cumcount()
    return numbers[begun]
