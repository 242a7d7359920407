"""The sizes and polarity at each place of one plane."""

import warnings
from typing import Any, NamedTuple

from steerpoint.fit.arguments import Options
from steerpoint.survey.sizes import Sizes, complete_sizes, looks_dark, size_region


class SurveyWarning(UserWarning):
    """The estimated sizes are doubtful, or the polarity looks wrong."""


class Look(NamedTuple):
    sizes: Sizes
    dark: bool


class PlaneSurvey:
    """Fills in what the options leave open. It reads only near the places asked for, and only once."""

    def __init__(self, plane: Any, options: Options) -> None:
        self.plane, self.options = plane, options
        self.warnings: list[str] = []
        self._looks: dict[Any, Look] = {}

    def at(self, place: Any) -> Look:
        """At this (y, x), or with None what is typical of the plane."""
        region = None if place is None else size_region(self.plane.shape, place)
        if region not in self._looks:
            polarity = self.options.polarity
            dark = looks_dark(self.plane, place, self.options) if polarity == "auto" else polarity == "dark"
            self._looks[region] = Look(complete_sizes(self.plane, place, self.options, dark), dark)
        return self._looks[region]


def warn(sentences: Any) -> None:
    for sentence in sentences:
        warnings.warn(sentence, SurveyWarning, stacklevel=3)


def is_dark(plane: Any, place: Any, options: Options) -> bool:
    """The polarity alone. One that was given needs no pixels."""
    if options.polarity == "auto":
        return PlaneSurvey(plane, options).at(place).dark
    return options.polarity == "dark"
