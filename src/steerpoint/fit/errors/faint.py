"""The real width of a faint pattern's likelihood.

The Fisher matrix describes the top of one peak. A faint pattern's centre can slide further than that predicts
and take the angles with it, so the likelihood is summed over a lattice of centres and a fan of angles.
"""

import numpy as np

from steerpoint.core.angles import wrap
from steerpoint.fit.likelihood import CLICK_SPREAD, Fits, energy, ladder_step, real
from steerpoint.fit.model import Model
from steerpoint.fit.search import steering_table
from steerpoint.fit.windows import Windows

WIDEST_TURN = np.radians(60)
LATTICE_STEP = 1.3  # standard errors of the centre
LATTICE = np.array(  # steps along its surest and its least sure direction
    [(a, b) for a in range(-3, 4) for b in range(-4, 5) if (a / 3.3) ** 2 + (b / 4.5) ** 2 <= 1]
)


def _about_centres(
    model: Model, windows: Windows, fits: Fits, centre_covariance: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each harmonic's u C⁻¹ q with axes (fit, centre, harmonic), its u C⁻¹ u, and each centre's log prior."""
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
    return shares, model.by_harmonic(energy(pattern) * fits.weights)[:, None], prior


def _own_sectors(fits: Fits, turns: np.ndarray) -> np.ndarray:
    """Axes (fit, component, turn): the turns that stop short of the other components."""
    gaps = wrap(fits.angles[:, None] - fits.angles[..., None]) + 99 * np.eye(fits.angles.shape[1]) + 1e-9
    limits = gaps * fits.amplitudes[..., None] / (fits.amplitudes[:, None] + fits.amplitudes[..., None])
    return (turns / limits[..., None] <= 1).all(axis=2)


def _normalised(log_belief: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Probabilities along the last axis, and how many times its peak their sum was."""
    belief = np.exp(np.maximum(log_belief - log_belief.max(axis=-1, keepdims=True), -50))
    total = belief.sum(axis=-1)
    return belief / total[..., None], total


def interval_half_width(
    model: Model, windows: Windows, fits: Fits, centre_covariance: np.ndarray, felt: np.ndarray, period: float
) -> np.ndarray:
    """How far either side of each angle holds 95% of the likelihood, on noise `felt` times as strong."""
    shares, own, prior = _about_centres(model, windows, fits, centre_covariance)
    size, count = own.sum(axis=2), fits.angles.shape[1]
    step = 0.6 / model.harmonics[-1]
    half = max(int(min(WIDEST_TURN, period / 2) / step), 1)
    turns = step * np.arange(-half, half + 1)
    table, sectors = steering_table(model.harmonics, turns), _own_sectors(fits, turns)[:, :, None]
    phasors = np.ascontiguousarray(table.T).view(np.complex64)
    frames = np.exp(-1j * fits.angles[..., None] * model.harmonics).astype(np.complex64)[:, :, None]

    # About every centre, each component in turn is fitted to what the others leave.
    parts = [fits.amplitudes[:, k, None, None].astype(np.float32) * own * frames[:, k] for k in range(count)]
    left, scans = shares - sum(parts), {}
    for k in [0] if count == 1 else 2 * list(range(count)):
        left += parts[k]
        scans[k] = np.maximum(real(left * frames[:, k].conj()) @ table, 0) * sectors[:, k]
        best = scans[k].argmax(axis=2)
        height = np.take_along_axis(scans[k], best[..., None], axis=2)
        parts[k] = height * (own / size[..., None] * frames[:, k]) * phasors[best]
        left -= parts[k]

    explained = ((energy(shares) - energy(left)) / (own + 1e-9 * size[..., None])).sum(axis=2)
    centre_belief, given_centre = prior + explained / (2 * felt.mean(axis=1, keepdims=True)), []
    for k, scan in scans.items():
        gain = scan**2 / (2 * size * felt[:, k, None]).astype(np.float32)[..., None]
        belief, breadth = _normalised(gain - np.float32(50) * ~sectors[:, k])
        centre_belief += np.log(breadth)
        given_centre.append(belief)
    centre_belief = _normalised(centre_belief)[0].astype(np.float32)[:, None]
    belief = np.concatenate([centre_belief @ each for each in given_centre], axis=1)

    either_side = belief[..., half:] + np.pad(belief[..., half - 1 :: -1], ((0, 0), (0, 0), (1, 0)))
    needed = np.clip((0.95 - either_side.cumsum(axis=2) + either_side) / (either_side + 1e-12), 0, 1)
    return step * np.maximum(needed.sum(axis=2) - 0.5, 0)
