"""A detection's score is 1 where it is only just found at the default sensitivity."""

import numpy as np
from scipy.spatial import KDTree

from steerpoint.fit.arguments import checked_number

LEAST_SCORE = 0.65  # below it, pure noise gives detections
THRESHOLDS = {0.0: 2.5, 0.5: 1.0, 1.0: LEAST_SCORE}  # the score needed at each sensitivity


def score_needed(sensitivity: float) -> float:
    sensitivity = checked_number("sensitivity", sensitivity, 0, 1)
    return float(np.exp(np.interp(sensitivity, list(THRESHOLDS), np.log(list(THRESHOLDS.values())))))


def highest_of_each(places: np.ndarray, height: np.ndarray, separation: float) -> np.ndarray:
    """Marks the candidates that no higher, marked one is near."""
    pairs = KDTree(places).query_pairs(separation, output_type="ndarray")
    pairs = np.where((height[pairs[:, 0]] >= height[pairs[:, 1]])[:, None], pairs, pairs[:, ::-1])
    kept = np.ones(len(places), bool)
    for higher, lower in pairs[np.argsort(-height[pairs[:, 0]], kind="stable")].tolist():
        if kept[higher]:
            kept[lower] = False
    return kept
