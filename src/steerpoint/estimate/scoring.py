"""Maximises the likelihood by Fisher scoring, for many windows at once."""

import numpy as np

from steerpoint.estimate.background import Background
from steerpoint.estimate.likelihood import (
    CENTRE,
    Fits,
    derivatives,
    gram,
    ladder_step,
    prior_precision,
    real,
    with_diagonal,
)
from steerpoint.estimate.model import LOG_WIDENINGS, Model
from steerpoint.estimate.search import Starts
from steerpoint.estimate.windows import Windows

MOST_STEPS = 24
STILL = 0.04  # a step of this many Gaussian widths leaves an error of its square, which is negligible
VANISHED = 0.03  # of the brightest component's amplitude
FROZEN = 1e15  # a prior precision that holds a parameter still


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
    count, turn = amplitudes.shape[1], 1.5 * stride / radius
    step[:, :count] = step[:, :count].clip(-turn, turn)
    step[:, count:-3] = np.maximum(step[:, count:-3], -0.8 * amplitudes)
    step[:, -1] = step[:, -1].clip(-0.3, 0.3)
    step *= (stride / np.maximum(np.hypot(*step[:, CENTRE].T), stride))[:, None]


def maximise(
    model: Model, windows: Windows, starts: Starts, background: Background, *, move: bool, start_sigma: float
) -> Fits:
    """Fisher scoring from every start, with the background learnt from each fit's own residual.

    Each step projects the pixels about the current centre. `start_sigma` is the blur at which the starts
    were found: the first steps work at that blur and halve it, so that thin lines are not lost.
    """
    geometry, (total, count) = model.geometry, starts.angles.shape
    fits = _started(model, starts, background)
    sigma = geometry.sharpest_sigma
    blurs = [np.sqrt(s**2 - sigma**2) for s in start_sigma / 2.0 ** np.arange(6) if s > 1.4 * sigma]
    last_step, pace = np.zeros((total, 2 * count + 3)), np.ones(total)
    active, slack = np.arange(total), 1.0 if move else 0.03
    for number, blur in enumerate(blurs + [0.0] * MOST_STEPS):
        window, weights = fits.window[active], fits.weights[active]
        clicks, rung = windows.clicks[window], ladder_step(fits.log_widening[active])
        every = np.array_equal(window, np.arange(len(windows.values)))
        grids, centres = model.resampler(
            windows.values if every else windows.values[window], fits.centres[active]
        )
        q, root_weights, amplitudes = model.bank.project(grids), np.sqrt(weights), fits.amplitudes[active]
        if blur:
            root_weights *= np.exp(-np.minimum((blur * model.bank.mean_frequencies) ** 2 / 2, 12))
        rows = derivatives(model, fits.angles[active], amplitudes, rung, root_weights)
        np.subtract(q * root_weights, rows[:, -1], out=rows[:, -1])
        products = gram(rows[:, :-1], rows)
        fisher, score = products[..., :-1], products[..., -1].astype(float)

        precision = prior_precision(model, fisher, move)
        learning = number <= len(blurs)  # until the noise's scale is known, priors cannot be weighed
        if learning:
            precision *= 1e-3
            precision[:, -1] = FROZEN
        else:
            score[:, -1] -= precision[:, -1] * LOG_WIDENINGS[rung]
        score[:, CENTRE] += precision[:, CENTRE] * (clicks - centres) * move
        _freeze_at_bounds(precision, score, amplitudes, rung)
        step = np.linalg.solve(with_diagonal(fisher, precision), score[..., None])[..., 0]

        # Steps shorten when a fit swings to and fro.
        pull = (fisher @ step.astype(np.float32)[..., None])[..., 0]
        gain = (step * pull).sum(axis=1)
        moved = np.maximum(
            np.hypot(*step[:, CENTRE].T), np.abs(step[:, :count]).max(axis=1) * geometry.radius
        )
        distance = np.maximum(moved / sigma, np.abs(step[:, -1])) / slack
        if number > len(blurs) + 1:
            swung = (last_step[active] * pull).sum(axis=1) < -0.5 * gain
            pace[active[swung & (distance > STILL)]] *= 0.5
        _limit(step, amplitudes, 1.2 * np.hypot(sigma, blur), geometry.radius)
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
        explained = (step.astype(np.float32)[:, None] @ real(rows)[:, :-1])[:, 0].view(np.complex64)
        residuals = (rows[:, -1] - explained) * (1 / root_weights)
        learnt, fits.background[active] = background.learn(model, window, residuals, step.shape[1])
        fits.weights[active] = learnt
        if learning:
            continue
        fits.grids[active], fits.coefficients[active], fits.residuals[active] = grids, q, residuals
        gain *= pace[active] ** 2 * learnt.sum(axis=1) / weights.sum(axis=1)
        fits.settled[active] = settled = (gain < 0.5 * slack**2) | (distance * pace[active] < STILL)
        active = active[~settled]
        if not len(active):
            break
    return fits
