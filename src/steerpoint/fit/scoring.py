"""Maximises the likelihood by Fisher scoring, for many windows at once."""

import numpy as np

from steerpoint.fit.background import Background
from steerpoint.fit.likelihood import (
    CENTRE,
    Fits,
    derivatives,
    diagonal,
    dot,
    gram,
    ladder_step,
    prior_precision,
    real,
    with_diagonal,
)
from steerpoint.fit.model import LOG_WIDENINGS, NOTABLE_BLUR, Model
from steerpoint.fit.search import Starts
from steerpoint.fit.windows import Windows

MOST_STEPS = 24  # a clear pattern takes two or three
STILL = 0.04  # a step of this many Gaussian widths leaves an error of its square, which is negligible
LEFT_OVER = 0.2  # standard errors by which a fit may stop short of its peak
VANISHED = 0.03  # of the brightest component's amplitude
FROZEN = 1e15  # a prior precision that holds a parameter still
STRIDE, TURN_IN_STRIDES = 1.2, 1.5  # Gaussian widths that the centre may move in a step, and the arms' tips
MOST_DIMMING, MOST_WIDENING = 0.8, 0.3  # in a step: a share of the amplitude, and a logarithm
ROUGH_PRIOR = 1e-3  # of its precision, which only keeps the matrix regular
NOISE_SNR, CLUTTER_SNR = 1.5, 5.0  # over the snr, and its square: how a simulated peak departs from Fisher's
MOST_MISSED = 0.8  # of a step, which a next one would add
MOST_MISSED_BY_ARMS = 0.3  # faint arms only creep on, along a valley that their bars span
STEADY_AMPLITUDE = 0.15  # a step that changes it more was taken with the wrong slopes
SWINGING = (0.5, 1.8)  # the last step over this one, in the opposite direction
PEAK_STILL = STILL / 30  # the paper's estimator is followed to its very peak


def _started(model: Model, starts: Starts, background: Background) -> Fits:
    weights, mixture = background.first(model, starts.window)
    return Fits(
        window=starts.window,
        centres=starts.centres.astype(float),
        angles=starts.angles.astype(float),
        amplitudes=np.maximum(starts.amplitudes, 1e-3).astype(float),
        log_widening=np.zeros(len(weights)),
        grids=np.empty((len(weights), len(model.bank.matrix)), np.float32),
        coefficients=np.empty(weights.shape, np.complex64),
        residuals=np.empty(weights.shape, np.complex64),
        weights=weights,
        background=mixture,
        settled=np.zeros(len(weights), bool),
    )


def _freeze_at_bounds(
    precision: np.ndarray, score: np.ndarray, amplitudes: np.ndarray, rung: np.ndarray
) -> None:
    """Holds a width that pulls past the ladder's end, and a vanished component that pulls below zero."""
    precision[np.where(score[:, -1] < 0, rung == 0, rung == len(LOG_WIDENINGS) - 1), -1] = FROZEN
    count = amplitudes.shape[1]
    if count > 1:
        gone = (amplitudes < VANISHED * amplitudes.max(axis=1, keepdims=True)) & (score[:, count:-3] < 0)
        precision[:, :-3][np.tile(gone, 2)] = FROZEN


def _limit(step: np.ndarray, amplitudes: np.ndarray, stride: float, radius: float) -> None:
    """No part of the pattern may move much further than `stride`, past which the linear model fails."""
    count, turn = amplitudes.shape[1], TURN_IN_STRIDES * stride / radius
    step[:, :count] = step[:, :count].clip(-turn, turn)
    step[:, count:-3] = np.maximum(step[:, count:-3], -MOST_DIMMING * amplitudes)
    step[:, -1] = step[:, -1].clip(-MOST_WIDENING, MOST_WIDENING)
    step *= (stride / np.maximum(np.hypot(*step[:, CENTRE].T), stride))[:, None]


def _scoring_step(
    model: Model,
    rows: np.ndarray,
    to_click: np.ndarray | None,
    amplitudes: np.ndarray,
    rung: np.ndarray,
    rough: bool,
) -> tuple[np.ndarray, np.ndarray]:
    """The step from whitened derivatives that end in the residual, and the Fisher matrix.

    While the noise is only `rough`ly known, priors cannot be weighed, and the width is held.
    """
    products = gram(rows[:, :-1], rows)
    fisher, score = products[..., :-1], products[..., -1].astype(float)
    precision = prior_precision(model, fisher, move=to_click is not None)
    if rough:
        precision *= ROUGH_PRIOR
        precision[:, -1] = FROZEN
    elif to_click is not None:
        score[:, CENTRE] += precision[:, CENTRE] * to_click
        score[:, -1] -= precision[:, -1] * LOG_WIDENINGS[rung]
    _freeze_at_bounds(precision, score, amplitudes, rung)
    return np.linalg.solve(with_diagonal(fisher, precision), score[..., None])[..., 0], fisher


def _left_by(step: np.ndarray, rows: np.ndarray) -> np.ndarray:
    """The whitened residual once the step is taken."""
    mixing = np.ones((len(step), 1, rows.shape[1]), np.float32)
    mixing[:, 0, :-1] = -step
    return (mixing @ real(rows))[:, 0].view(np.complex64)


def _arrived(
    step: np.ndarray, fisher: np.ndarray, amplitudes: np.ndarray, distance: np.ndarray
) -> np.ndarray:
    """Whether what a step misses, by being linear, is small beside the standard errors."""
    count = amplitudes.shape[1]
    moves = step.copy()
    moves[:, count:-3] = 0  # the model is linear in the amplitudes
    gain = dot(moves, dot(fisher, moves[:, None]))
    snr = np.sqrt(dot(amplitudes**2, diagonal(fisher)[:, count:-3]) / count) + 1e-9
    brighter = np.abs(step[:, count:-3]).max(axis=1) / amplitudes.max(axis=1)
    unlike_fisher = NOISE_SNR / snr + (CLUTTER_SNR / snr) ** 2
    most = MOST_MISSED if count == 1 else MOST_MISSED_BY_ARMS
    missed = np.minimum(distance**2 + brighter + np.abs(step[:, -1]) + unlike_fisher, most)
    return (gain * missed**2 < LEFT_OVER**2) & (brighter < STEADY_AMPLITUDE)


def maximise(
    model: Model,
    windows: Windows,
    starts: Starts,
    background: Background,
    *,
    move: bool,
    start_sigma: float,
    most_steps: int = MOST_STEPS,
) -> Fits:
    """Fisher scoring from every start, with the background learnt from each fit's own residual.

    Each step projects the pixels about the current centre. `start_sigma` is the blur at which the starts
    were found: the first steps work at that blur and halve it, so that thin lines are not lost.
    """
    geometry, (total, count) = model.geometry, starts.angles.shape
    fits = _started(model, starts, background)
    if not move:
        fits.centres = windows.clicks[fits.window]
    sigma = geometry.sharpest_sigma
    blurs = [np.sqrt(s**2 - sigma**2) for s in start_sigma / 2.0 ** np.arange(6) if s > NOTABLE_BLUR * sigma]
    last_step, pace, active = np.zeros((total, 2 * count + 3)), np.ones(total), np.arange(total)
    for number, blur in enumerate(blurs + [0.0] * most_steps):
        window, amplitudes = fits.window[active], fits.amplitudes[active]
        clicks, rung = windows.clicks[window], ladder_step(fits.log_widening[active])
        every = np.array_equal(window, np.arange(len(windows.values)))
        pixels = windows.values if every else windows.values[window]
        grids, centres = model.resampler(pixels, fits.centres[active])
        q, root_weights = model.bank.project(grids), np.sqrt(fits.weights[active])
        if blur:
            root_weights *= np.exp(-np.minimum((blur * model.bank.mean_frequencies) ** 2 / 2, 12))
        rows = derivatives(model, fits.angles[active], amplitudes, rung, root_weights)
        np.subtract(q * root_weights, rows[:, -1], out=rows[:, -1])
        to_click, stride = clicks - centres if move else None, STRIDE * np.hypot(sigma, blur)
        step, fisher = _scoring_step(model, rows, to_click, amplitudes, rung, rough=number <= len(blurs))
        if number == len(blurs):  # the first residual gives the noise, and the step is taken again
            _limit(step, amplitudes, stride, geometry.radius)
            weights, _ = background.learn(model, window, _left_by(step, rows) / root_weights, step.shape[1])
            rows *= (np.sqrt(weights) / root_weights).astype(np.complex64)[:, None]
            root_weights = np.sqrt(weights)
            step, fisher = _scoring_step(model, rows, to_click, amplitudes, rung, rough=False)

        moved = np.maximum(
            np.hypot(*step[:, CENTRE].T), np.abs(step[:, :count]).max(axis=1) * geometry.radius
        )
        distance = np.maximum(moved / sigma, np.abs(step[:, -1]))
        if number > len(blurs):  # steps shorten when a fit swings to and fro and hardly calms down
            pull = dot(fisher, step[:, None])
            back = -dot(last_step[active], pull) / (dot(step, pull) + 1e-30)
            pace[active[(back > SWINGING[0]) & (back < SWINGING[1]) & (distance > STILL)]] *= 0.5
        _limit(step, amplitudes, stride, geometry.radius)
        step *= pace[active, None]
        last_step[active] = step

        away = centres + step[:, CENTRE] - clicks
        away *= (geometry.travel / np.maximum(np.hypot(*away.T), geometry.travel))[:, None]
        fits.centres[active] = clicks + away * move
        fits.angles[active] += step[:, :count]
        fits.amplitudes[active] = np.maximum(amplitudes + step[:, count:-3], 1e-4)
        fits.log_widening[active] = (LOG_WIDENINGS[rung] + step[:, -1]).clip(*LOG_WIDENINGS[[0, -1]])
        if blur:
            continue
        residuals = _left_by(step, rows) * (1 / root_weights)
        weights, fits.background[active] = background.learn(model, window, residuals, step.shape[1])
        fits.grids[active], fits.coefficients[active] = grids, q
        fits.residuals[active], fits.weights[active] = residuals, weights
        distance *= pace[active]
        if move:
            sharper = weights.sum(axis=1) / dot(root_weights, root_weights)
            settled = (distance < STILL) | _arrived(
                step, fisher * sharper[:, None, None], amplitudes, distance
            )
        else:
            settled = distance < PEAK_STILL
        fits.settled[active] = settled
        active = active[~settled]
        if not len(active):
            break
    return fits
