"""Sorts points into groups that share a plane, sizes and polarity."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from steerpoint.fit.arguments import Options, inside_image, plane_of
from steerpoint.survey.plane import PlaneSurvey
from steerpoint.survey.sizes import Sizes, size_region


class Group(NamedTuple):
    plane: Any
    sizes: Sizes
    dark: bool
    members: np.ndarray  # the points' numbers


def point_groups(image: Any, points: np.ndarray, options: Options) -> Iterator[Group]:
    """The points that lie inside the image, by plane and by size."""
    inside = np.flatnonzero(inside_image(points, image.shape))
    keys = np.rint(points[inside, :-2]).astype(np.intp)
    if options.polarity == "auto" or not (options.radius and options.line_width):
        regions = [size_region(image.shape[-2:], place) for place in points[inside, -2:]]
        keys = np.c_[keys, np.array(regions, np.intp).reshape(-1, 2)]
    labels = (
        np.unique(keys, axis=0, return_inverse=True)[1].ravel() if keys.size else np.zeros(len(inside), int)
    )
    order = np.argsort(labels, kind="stable")
    for members in np.split(inside[order], np.flatnonzero(np.diff(labels[order])) + 1) if len(inside) else ():
        first = points[members[0]]
        plane = plane_of(image, tuple(int(i) for i in np.rint(first[:-2])))
        yield Group(plane, *PlaneSurvey(plane, options).at(first[-2:]), members)
