"""The sequence of every fit: search, climb, search again where the pattern is faint, and judge.

A kind of junction is a subclass that says how to climb and how to judge.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass, field
from typing import Generic, TypeVar

import numpy as np

from steerpoint.fit.likelihood import diagonal
from steerpoint.fit.model import Geometry, Model, general_model
from steerpoint.fit.search import Scan, search_for
from steerpoint.fit.sharp_search import blurs_lines, sharp_scan
from steerpoint.fit.windows import Windows
from steerpoint.steerable.noise import Noise
from steerpoint.steerable.templates import Template

Climbed = TypeVar("Climbed")


@dataclass
class Outcome:
    """The best fit of each window: its parameters, their covariance, and what they are worth.

    Angles are in radians, and centres count from the middle of their window, in pixels along x.
    """

    centres: np.ndarray  # (window, 2)
    angles: np.ndarray  # (window, component)
    covariance: np.ndarray  # (window, 2 + component, 2 + component): y, x, and then the angles
    amplitudes: np.ndarray  # (window, component), as a share of the window's range
    crlb: np.ndarray  # (window, component): the bound's square root, with all else known
    snr: np.ndarray  # (window, component)
    quality: np.ndarray  # (window,)
    status: np.ndarray  # (window, component)
    counts: np.ndarray  # (window,): how many of the components are rows of the table
    more: dict[str, np.ndarray] = field(default_factory=dict)  # further columns, as (window, component)

    @property
    def se(self) -> np.ndarray:
        return np.sqrt(diagonal(self.covariance)[:, 2:])

    @property
    def position_se(self) -> np.ndarray:
        (yy, xy), (_, xx) = self.covariance[:, :2, :2].transpose(1, 2, 0)
        return np.sqrt((yy + xx) / 2 + np.hypot((yy - xx) / 2, xy))


class Estimator(ABC, Generic[Climbed]):
    """Fits windows of one geometry. With `move` off, each click is taken as the exact centre."""

    is_cramped = False  # whether a window is too small to show that its pattern is made of lines

    def __init__(self, template: Template, geometry: Geometry, noise: Noise | None, move: bool) -> None:
        self.template, self.geometry, self.noise, self.move = template, geometry, noise, move
        self.search = search_for(template, geometry, move)
        self.period = 2 * np.pi / template.symmetry  # of the pattern
        self.period_deg = 360 / template.symmetry  # of the angle that is reported

    @property
    def model(self) -> Model:
        """The template in every filter that the disc holds."""
        return general_model(self.template, self.geometry, self.noise)

    @abstractmethod
    def climb(self, windows: Windows, scan: Scan, earlier: Climbed | None) -> Climbed:
        """The best fits from this scan's peaks. With `earlier` fits, the scan is the sharp one."""

    @abstractmethod
    def faint(self, climbed: Climbed) -> tuple[np.ndarray, np.ndarray]:
        """The windows whose fits may have started from noise, and the weights to scan them with."""

    @abstractmethod
    def judge(self, windows: Windows, scan: Scan, climbed: Climbed) -> Outcome: ...

    def best_fits(self, windows: Windows, thorough: bool = True) -> tuple[Scan, Climbed]:
        scan = self.search(windows)
        climbed = self.climb(windows, scan, None)
        if thorough and blurs_lines(self.search, self.geometry):
            window, weights = self.faint(climbed)
            if len(window):
                sharp = sharp_scan(self.model, windows, window, weights, self.period, self.move)
                climbed = self.climb(windows, sharp, climbed)
        return scan, climbed

    def __call__(self, windows: Windows) -> Outcome:
        return self.judge(windows, *self.best_fits(windows))
