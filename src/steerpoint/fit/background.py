"""The weights of a fit: from the noise that the user gives, or learnt from the fit's own residual."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from steerpoint.fit.model import Model
from steerpoint.fit.windows import Windows
from steerpoint.steerable.noise import Noise

QUIETEST = 2e-3  # noise below this share of a window's range is lost in the resampling's own error


class Background(Protocol):
    """`first` and `learn` give each fit's weights, and the mixture of the background family behind them."""

    def first(self, model: Model, window: np.ndarray) -> tuple[np.ndarray, np.ndarray]: ...

    def learn(
        self, model: Model, window: np.ndarray, residuals: np.ndarray, parameters: int
    ) -> tuple[np.ndarray, np.ndarray]: ...

    def photon_slope(self, window: np.ndarray) -> np.ndarray | None:
        """How the variance grows with brightness, as a share of the mean variance; None if not known."""


class Learnt:
    """Each member of the background family, at its best scale, weighted by its likelihood."""

    def first(self, model: Model, window: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        mixture = np.zeros((len(window), len(model.backgrounds)), np.float32)
        return np.tile(model.first_weights, (len(window), 1)), mixture

    def learn(
        self, model: Model, window: np.ndarray, residuals: np.ndarray, parameters: int
    ) -> tuple[np.ndarray, np.ndarray]:
        freedom = model.bank.freedom
        left = np.float32(max(freedom.sum() - parameters, 1))
        precisions = 1 / model.backgrounds
        power = residuals.real**2 + residuals.imag**2 + np.float32(QUIETEST**2) * freedom
        scales = power @ precisions.T / left
        deviance = left * np.log(scales) + np.log(model.backgrounds) @ freedom * (left / freedom.sum())
        belief = np.exp(np.maximum((deviance.min(axis=1, keepdims=True) - deviance) / 2, -30))
        mixture = belief / (belief.sum(axis=1, keepdims=True) * scales)
        return mixture @ precisions, mixture

    def photon_slope(self, window: np.ndarray) -> None:
        return None


@dataclass
class Known:
    """Weights that are set beforehand, one row a window."""

    weights: np.ndarray
    slopes: np.ndarray | None = None

    @classmethod
    def given(cls, model: Model, windows: Windows, noise: Noise) -> "Known":
        scales, gain = np.where(windows.scales, windows.scales, 1), noise.gain * model.geometry.aspect
        variances = model.variances(noise) + gain * np.maximum(windows.means - noise.offset, 0)[:, None]
        weights = (1 / np.clip(variances / scales[:, None] ** 2, 1e-14, 1e14)).astype(np.float32)
        information = weights * np.abs(model.pattern * model.turn) ** 2
        return cls(weights, gain / scales * (weights * information).sum(axis=1) / information.sum(axis=1))

    def photon_slope(self, window: np.ndarray) -> np.ndarray | None:
        return None if self.slopes is None else self.slopes[window]

    def first(self, model: Model, window: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return self.weights[window], np.zeros((len(window), 0), np.float32)

    def learn(
        self, model: Model, window: np.ndarray, residuals: np.ndarray, parameters: int
    ) -> tuple[np.ndarray, np.ndarray]:
        return self.first(model, window)


def background_for(model: Model, windows: Windows, noise: Noise | None) -> Background:
    return Known.given(model, windows, noise) if noise else Learnt()
