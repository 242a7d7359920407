"""The one likelihood and Fisher matrix, for many windows at once.

A pattern is a sum of components about one centre: the coefficients have mean Σ_k a_k exp(-j n θ_k) u.
A rigid template is one component, and a junction with free arms is one an arm.
Parameters are ordered: angles, amplitudes, centre y, centre x, log line width.
"""

from dataclasses import dataclass, fields
from typing import Self

import numpy as np

from steerpoint.fit.model import LOG_WIDENINGS, Model
from steerpoint.fit.search import steering_table

CENTRE = slice(-3, -1)
CLICK_SPREAD = 0.7  # prior standard deviation of the centre along each axis, over the largest miss
WIDTH_SPREAD = 0.2  # prior standard deviation of the log of fitted over given line width
WIDTH_STEP = LOG_WIDENINGS[1] - LOG_WIDENINGS[0]


@dataclass
class Rows:
    """Arrays that share their first axis."""

    def __getitem__(self, rows: np.ndarray) -> Self:
        return type(self)(*(getattr(self, field.name)[rows] for field in fields(self)))

    def __add__(self, other: Self) -> Self:
        return type(self)(
            *(np.concatenate([getattr(fit, f.name) for fit in (self, other)]) for f in fields(self))
        )


@dataclass
class Fits(Rows):
    """Fitted patterns, one a row. Centres count from the middle of their window."""

    window: np.ndarray
    centres: np.ndarray
    angles: np.ndarray
    amplitudes: np.ndarray
    log_widening: np.ndarray
    grids: np.ndarray  # the pixels, resampled about the fitted centre
    coefficients: np.ndarray  # q, about the fitted centre
    residuals: np.ndarray
    weights: np.ndarray  # 1 / variance of each coefficient
    background: np.ndarray  # how much of each member of the background family those weights hold
    settled: np.ndarray

    def explained(self, weights: np.ndarray) -> np.ndarray:
        """Twice the log-likelihood gained over an empty patch."""
        return ((energy(self.coefficients) - energy(self.residuals)) * weights).sum(axis=1)


def energy(coefficients: np.ndarray) -> np.ndarray:
    return coefficients.real**2 + coefficients.imag**2


def dot(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    return np.einsum("...i,...i->...", first, second)


def real(coefficients: np.ndarray) -> np.ndarray:
    return coefficients.view(np.float32)


def steer(model: Model, angles: np.ndarray, scale: np.ndarray) -> np.ndarray:
    """scale × exp(-j n θ), with axes (fit, component, filter)."""
    harmonics = model.bank.harmonics
    phase = (angles % (2 * np.pi)).astype(np.float32)[..., None] * -np.arange(
        harmonics[-1] + 1, dtype=np.float32
    )
    turns = np.empty(phase.shape, np.complex64)
    turns.real, turns.imag = np.cos(phase), np.sin(phase)
    steered = turns.take(harmonics, axis=-1)
    steered *= scale[:, None]
    return steered


def ladder_step(log_widening: np.ndarray) -> np.ndarray:
    return np.rint((log_widening - LOG_WIDENINGS[0]) / WIDTH_STEP).astype(np.intp)


def derivatives(
    model: Model, angles: np.ndarray, amplitudes: np.ndarray, step: np.ndarray, root_weights: np.ndarray
) -> np.ndarray:
    """Whitened rows (fit, row, filter): the mean's derivative by each parameter, then the mean itself."""
    total, count = angles.shape
    kinds = model.ladder.take(step, axis=0)[:, None] * steer(model, angles, root_weights)[:, :, None]
    cosine, sine, each = amplitudes * np.cos(angles), amplitudes * np.sin(angles), np.arange(count)
    pattern, right, up, wider, turned = range(5)
    mixing = np.zeros((total, 2 * count + 4, count, 5), np.float32)
    mixing[:, each, each, turned], mixing[:, count + each, each, pattern] = amplitudes, 1
    mixing[:, -4, :, right], mixing[:, -4, :, up] = -sine, -cosine
    mixing[:, -3, :, right], mixing[:, -3, :, up] = cosine, -sine
    mixing[:, -2, :, wider] = mixing[:, -1, :, pattern] = amplitudes
    return (mixing.reshape(total, -1, 5 * count) @ real(kinds).reshape(total, 5 * count, -1)).view(
        np.complex64
    )


def gram(rows: np.ndarray, others: np.ndarray | None = None) -> np.ndarray:
    """Inner products of whitened rows. Among derivatives, they are the Fisher matrix."""
    return real(rows) @ real(rows if others is None else others).transpose(0, 2, 1)


def diagonal(matrices: np.ndarray) -> np.ndarray:
    return np.einsum("pii->pi", matrices)


def with_diagonal(matrices: np.ndarray, added: np.ndarray) -> np.ndarray:
    total = matrices.astype(float)
    diagonal(total)[...] += added
    return total


def prior_precision(model: Model, fisher: np.ndarray, move: bool) -> np.ndarray:
    """What is known before the pixels: the centre is near the click, and the width near the given one.

    It decides only what the pixels cannot, such as the place along a straight line.
    """
    information = diagonal(fisher).astype(float)
    precision = 1e-6 * information + 1e-3
    along_any = information[:, -3:-1].sum(axis=1, keepdims=True)
    if move:
        precision[:, -3:-1] = (CLICK_SPREAD * model.geometry.miss) ** -2 + 1e-4 * along_any
        precision[:, -1] += WIDTH_SPREAD**-2
    else:
        precision[:, -3:] = 1e9 * (1 + along_any + information[:, -1:])
    return precision


@dataclass
class Linear(Rows):
    """Fits near their maximum, in whitened coefficients."""

    jacobian: np.ndarray  # (fit, parameter, filter)
    residual: np.ndarray
    information: np.ndarray  # the Fisher matrix's diagonal
    prior: np.ndarray
    inverse: np.ndarray  # of the Fisher matrix with the prior
    influence: np.ndarray  # (fit, parameter, filter): how the estimates answer the data

    @classmethod
    def about(cls, model: Model, fits: Fits, move: bool) -> Self:
        root_weights, rung = np.sqrt(fits.weights), ladder_step(fits.log_widening)
        rows = derivatives(model, fits.angles, fits.amplitudes, rung, root_weights)
        jacobian, fisher = rows[:, :-1], gram(rows[:, :-1], rows)[..., :-1]
        prior = prior_precision(model, fisher, move)
        inverse = np.linalg.inv(with_diagonal(fisher, prior))
        influence = (inverse.astype(np.float32) @ real(jacobian)).view(np.complex64)
        information = diagonal(fisher).astype(float)
        return cls(jacobian, fits.residuals * root_weights, information, prior, inverse, influence)

    def snr(self, fits: Fits) -> np.ndarray:
        return fits.amplitudes / np.sqrt(diagonal(self.inverse)[:, self.components : -3])

    @property
    def components(self) -> int:
        return self.jacobian.shape[1] // 2 - 1


def angular_scan(
    model: Model,
    coefficients: np.ndarray,
    weights: np.ndarray,
    period: float = 2 * np.pi,
    least: int = 12,
    pattern: np.ndarray | None = None,
) -> tuple[np.ndarray, np.ndarray]:
    """Angles over the period, and the best amplitude of one component at each, with the centre held.

    This is the paper's Re Σ exp(j n θ) u_nᴴ C_n⁻¹ q_n, divided by Σ u_nᴴ C_n⁻¹ u_n.
    """
    harmonics = model.harmonics
    angles = np.linspace(0, period, 4 * max(round(harmonics[-1] * period / 4), least // 4), endpoint=False)
    pattern = (model.pattern if pattern is None else pattern).astype(np.complex64)
    shares = model.by_harmonic(coefficients * weights * pattern.conj())
    return angles, real(shares) @ steering_table(harmonics, angles) / (weights @ energy(pattern))[..., None]
