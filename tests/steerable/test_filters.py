"""The filter bank's properties, and the views of a fit that the widgets show."""

import numpy as np
import pytest
from drawn_junctions import ARMS, SIZES, mosaic, one, rays, turned

from steerpoint.design.typical_noise import estimate_noise
from steerpoint.fit.model import Geometry
from steerpoint.junctions.explain import explain_fit
from steerpoint.steerable.bank import general_bank
from steerpoint.steerable.noise import Noise

GEOMETRY = Geometry(radius=12, sigma=1.2)
BANK = general_bank(GEOMETRY.disc, GEOMETRY.band)
DY, DX = (axis.ravel() for axis in np.meshgrid(BANK.disc.grid(), BANK.disc.grid(), indexing="ij"))


def project(values):
    return BANK.project(values.astype(np.float32))


def test_turning_a_pattern_multiplies_each_coefficient_by_its_phase():
    before, after = (project(rays(DY, DX, np.add(ARMS["arrow"], turn))) for turn in (0, 37))
    steered = before * np.exp(-1j * BANK.harmonics * np.radians(37))
    assert np.linalg.norm(after - steered) < 0.005 * np.linalg.norm(before)


def test_no_filter_answers_a_tilted_plane():
    assert np.abs(project(3 + DY / 7 - DX / 5)).max() < 1e-3


def test_filters_are_orthonormal():
    used = BANK.matrix[:, BANK.matrix.any(axis=0)] / BANK.disc.spacing
    np.testing.assert_allclose(used.T @ used, np.eye(used.shape[1]), atol=0.06)


def test_variances_are_those_of_simulated_coloured_noise():
    image = mosaic(np.empty((900, 0))).noisy(0.3, 1.0)
    bank = general_bank(type(BANK.disc)(12, 1.0), GEOMETRY.band)
    side = len(bank.disc.grid())
    patches = np.lib.stride_tricks.sliding_window_view(image, (side, side))[::side, ::side]
    power = np.mean(np.abs(bank.project(patches.reshape(-1, side**2).astype(np.float32))) ** 2, axis=0)
    np.testing.assert_allclose(power / bank.freedom, bank.variances(Noise(1, 1, 0.3).spectrum), rtol=0.12)


def test_an_images_noise_is_recovered_between_its_junctions():
    scene, _ = turned("Y", 100)
    noise = estimate_noise(scene.noisy(0.08, 0.1, gamma=1.5), scene.centres, **SIZES)
    omega = np.array([0.5, 1, 2])
    np.testing.assert_allclose(noise.spectrum(omega), Noise(0.1, 1.5, 0.08).spectrum(omega), rtol=0.25)


def test_a_fit_is_explained_by_its_model_residual_and_likelihood():
    image = 50 + 10 * one(np.add(ARMS["T"], 70)) + np.random.default_rng(0).normal(0, 0.5, (49, 49))
    view = explain_fit(image, (25, 23), "T", **SIZES)
    np.testing.assert_allclose(view.model + view.residual, view.patch, atol=1e-3)
    assert np.nanstd(view.residual) < 0.3 * np.nanstd(view.patch)
    assert view.angles_deg[view.log_likelihood.argmax()] == pytest.approx(70, abs=1.1)
    assert explain_fit(image, (-9, 0), "T", **SIZES) is None
