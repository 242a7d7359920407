"""Sorts points into groups that share a plane, sizes and polarity."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from steerpoint.fit.arguments import Options, inside_image, plane_of
from steerpoint.survey.plane import PlaneSurvey, alike, warn
from steerpoint.survey.sizes import Sizes


class Group(NamedTuple):
    survey: PlaneSurvey
    sizes: Sizes
    dark: bool
    members: np.ndarray  # the points' numbers


def point_groups(image: Any, points: np.ndarray, options: Options) -> Iterator[Group]:
    """The points that lie inside the image, by plane and by size. Warns of what is doubtful."""
    inside = np.flatnonzero(inside_image(points, image.shape))
    doubts: dict[str, None] = {}
    for number, (index, rows) in enumerate(alike(np.rint(points[inside, :-2]).astype(np.intp))):
        survey = PlaneSurvey(plane_of(image, index), options, check=number == 0)
        for look, members in survey.looks(points[inside[rows], -2:]).items():
            yield Group(survey, *look, inside[rows[members]])
        doubts |= dict.fromkeys(survey.warnings)
    warn(doubts)
