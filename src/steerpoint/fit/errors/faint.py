"""The real width of a faint pattern's likelihood.

The Fisher matrix describes the top of one peak. A faint pattern's centre can slide further than that predicts
and take the angle with it, so the likelihood is summed over a lattice of centres and a fan of angles.
"""

import numpy as np

from steerpoint.fit.likelihood import CLICK_SPREAD, Fits, energy, ladder_step, real
from steerpoint.fit.model import Model
from steerpoint.fit.search import steering_table
from steerpoint.fit.windows import Windows

WIDEST_TURN = np.radians(60)  # past the widest interval that is ok
TURN_STEP = 0.6  # radians of the highest harmonic's phase: ten samples a cycle
COVERAGE = 0.95
LATTICE_STEP = 1.3  # standard errors of the centre
LATTICE = np.array(  # steps along its surest and its least sure direction
    [(a, b) for a in range(-3, 4) for b in range(-4, 5) if (a / 3.3) ** 2 + (b / 4.5) ** 2 <= 1]
)


def _about_centres(
    model: Model, windows: Windows, fits: Fits, centre_covariance: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """u C⁻¹ q with axes (fit, centre, harmonic), the whole u C⁻¹ u, and each centre's log prior."""
    geometry = model.geometry
    variances, axes = np.linalg.eigh(centre_covariance)
    steps = np.minimum(LATTICE_STEP * np.sqrt(np.abs(variances)), geometry.travel / 3)[:, None] * axes
    centres = fits.centres[:, None] + LATTICE @ steps.transpose(0, 2, 1)
    away = np.linalg.norm(centres - windows.clicks[fits.window, None], axis=2)
    reachable = away <= geometry.travel + 0.01

    pattern = model.ladder[ladder_step(fits.log_widening), 0]
    matched, pixels = pattern.conj() * fits.weights, windows.values[fits.window]
    shares = np.zeros((*away.shape, len(model.harmonics)), np.complex64)
    centres = np.where(reachable[..., None], centres, fits.centres[:, None])
    for place in range(len(LATTICE)):
        shares[:, place] = model.by_harmonic(model.coefficients_of(pixels, centres[:, place])[0] * matched)
    prior = np.where(reachable, -((away / (CLICK_SPREAD * geometry.miss)) ** 2) / 2, -np.inf)
    return shares, (energy(pattern) * fits.weights).sum(axis=1, keepdims=True), prior


def _normalised(log_belief: np.ndarray) -> np.ndarray:
    belief = np.exp(np.maximum(log_belief - log_belief.max(axis=-1, keepdims=True), -50))
    return belief / belief.sum(axis=-1, keepdims=True)


def interval_half_width(
    model: Model, windows: Windows, fits: Fits, centre_covariance: np.ndarray, felt: np.ndarray, period: float
) -> np.ndarray:
    """How far either side of the angle holds 95% of the likelihood, on noise `felt` times as strong."""
    shares, size, prior = _about_centres(model, windows, fits, centre_covariance)
    step = TURN_STEP / model.harmonics[-1]
    half = max(int(min(WIDEST_TURN, period / 2) / step), 1)
    table = steering_table(model.harmonics, step * np.arange(-half, half + 1))
    unturned = shares * np.exp(1j * fits.angles[..., None] * model.harmonics).astype(np.complex64)
    gain = np.maximum(real(unturned) @ table, 0) ** 2 / (2 * size * felt).astype(np.float32)[..., None]
    log_belief = (gain + prior[..., None].astype(np.float32)).reshape(len(gain), -1)
    belief = _normalised(log_belief).reshape(gain.shape).sum(axis=1, keepdims=True)

    either_side = belief[..., half:] + np.pad(belief[..., half - 1 :: -1], ((0, 0), (0, 0), (1, 0)))
    needed = np.clip((COVERAGE - either_side.cumsum(axis=2) + either_side) / (either_side + 1e-12), 0, 1)
    return step * np.maximum(needed.sum(axis=2) - 0.5, 0)
