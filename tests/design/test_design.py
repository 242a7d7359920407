import doctest
from pathlib import Path

import numpy as np
import pytest
from scipy import fft

from steerpoint import Noise, crlb, simulate
from steerpoint.design.forecast import Design, Forecast
from steerpoint.design.simulation import gaussian_background, run_trials
from steerpoint.design.survey import survey

NOISE = Noise(sigma0=1, gamma=1, white=1)


def test_the_simulated_background_has_the_stated_spectrum():
    field = gaussian_background((256, 256), Noise(2, 1.5, 0.5), np.random.default_rng(0))
    omega = 2 * np.pi * np.hypot(fft.fftfreq(256)[:, None], fft.fftfreq(256))
    power = np.abs(fft.fft2(field)) ** 2 / field.size
    for low in (0.4, 1, 2.5):
        ring = (omega > low) & (omega < low + 0.5)
        assert np.mean(power[ring] / (4 * omega[ring] ** -3 + 0.25)) == pytest.approx(1, abs=0.06)


@pytest.mark.parametrize(
    ("template", "detector"),
    [
        ("Y", {}),
        ("arrow", {}),
        ("arrow", {"harmonics": "first:3"}),
        ("T", {"profile": "log", "scales": [0, 1, 2], "harmonics": "first:6"}),
        ("arrow", {"profile": "meyer", "scales": [0], "harmonics": "best:6"}),
        ("T", {"profile": "shannon", "scales": [1], "fit_centre": False}),
        ("J2", {}),
    ],
    ids=str,
)
def test_measure_achieves_the_forecast_at_the_contrast_that_it_asks_for(template, detector):
    forecast = Forecast(Design(template, 12, NOISE, **detector))
    contrast = forecast.contrast_for(1.0)
    *_, trial = run_trials(forecast, contrast, count=300)
    assert len(trial.errors_deg) > 0.96 * 300
    assert trial.rms_error_deg == pytest.approx(forecast.error_deg / contrast, rel=0.17)
    assert np.mean(np.abs(trial.errors_deg) <= 1.0) > 0.89


def test_a_loose_aim_still_needs_a_pattern_that_can_be_seen():
    forecast = Forecast(Design("Y", 12, NOISE))
    contrast = forecast.contrast_for(30)
    (enough,), (too_little,) = (run_trials(forecast, c, count=25) for c in (contrast, contrast / 2))
    assert len(enough.errors_deg) >= 23
    assert len(too_little.errors_deg) <= 12


def test_long_thin_arms_at_the_least_contrast_give_no_stray_angles():
    forecast = Forecast(Design("Y", 30, Noise(2, 1)))
    *_, trial = run_trials(forecast, forecast.least_contrast, count=200)
    assert len(trial.errors_deg) > 0.96 * 200
    assert trial.rms_error_deg == pytest.approx(forecast.error_deg / forecast.least_contrast, rel=0.2)


@pytest.mark.parametrize(("template", "cost"), [("Y", 1), ("line", 1), ("T", 1.15), ("arrow", 2)])
def test_an_unknown_centre_costs_only_lopsided_patterns(template, cost):
    forecast = Forecast(Design(template, 12, Noise(white=1)))
    assert forecast.error_deg / forecast.crlb_deg == pytest.approx(cost, rel=0.08)


def test_each_point_of_a_curve_is_the_error_of_that_design():
    options = {"profile": "meyer", "scales": [0], "fit_centre": False}
    curves = Forecast(Design("Y", 24, NOISE, **options)).error_curves()
    assert np.isinf(curves["first"][:2]).all()
    uncut = crlb("Y", profile="meyer", harmonics="fold:3", sigma0=1, gamma=1, white=1)
    assert curves["fold"][2] == pytest.approx(curves["first"][8], rel=1e-4)
    assert curves["fold"][2] == pytest.approx(np.degrees(uncut**0.5), rel=0.02)
    best = Forecast(Design("Y", 24, NOISE, harmonics="best:3", **options))
    assert curves["best"][2] == best.error_deg < curves["fold"][2]


def test_the_steerable_picture_nears_the_template_with_more_harmonics():
    def likeness(harmonics):
        template, steerable = Forecast(Design("T", 12, NOISE, harmonics=harmonics)).pictures()
        inside = np.isfinite(template)
        return np.corrcoef(template[inside], steerable[inside])[0, 1]

    assert likeness(2) < likeness(8) < likeness(None)
    assert likeness(None) > 0.95


@pytest.mark.parametrize("polarity", ["bright", "dark"])
def test_a_survey_finds_the_noise_and_contrast_and_not_the_tissue(polarity):
    clean = simulate.epithelium((192, 192), haze=0).clean
    image = 100 * clean + np.random.default_rng(0).normal(0, 20, clean.shape)
    found = survey(image if polarity == "bright" else 500 - image, (96, 96), polarity)
    assert np.sqrt(found.noise.spectrum(np.array(2.0))) == pytest.approx(20, rel=0.1)
    assert found.contrast == pytest.approx(100, rel=0.25)


def test_the_examples_in_the_manual_give_what_it_prints():
    page = Path(__file__).parents[2] / "docs" / "design.md"
    failed, attempted = doctest.testfile(str(page), module_relative=False, encoding="utf-8")
    assert (failed, attempted > 5) == (0, True)
