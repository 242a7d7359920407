"""The paper's detectors in `measure`, against the paper's formulas written out directly."""

import numpy as np
import pytest
from scipy import fft, optimize, stats
from scipy.special import ndtr

from steerpoint import Noise, crlb, measure
from steerpoint.junctions import detectors
from steerpoint.steerable.profiles import PROFILES, radial_profile

SIDE = 128
MIDDLE = SIDE // 2
UP, RIGHT = MIDDLE - np.arange(SIDE)[:, None], np.arange(SIDE) - MIDDLE
WAVE_UP, WAVE_RIGHT = -2 * np.pi * fft.fftfreq(SIDE)[:, None], 2 * np.pi * fft.fftfreq(SIDE)
OMEGA, PHI = np.hypot(WAVE_UP, WAVE_RIGHT), np.arctan2(WAVE_UP, WAVE_RIGHT)
NOISE = Noise(sigma0=0.1, gamma=1)
POWER = NOISE.sigma0**2 / np.where(OMEGA > 0, OMEGA, np.inf) ** 2
ARMS = {"Y": (0, 120, 240), "T": (0, 90, 270), "X": (0, 90, 180, 270), "arrow": (140, 180, 220)}
WIDTH = 2.8


def junction(name, angle, length=50):
    sigma, total = WIDTH / 2.3548, 0
    for arm in np.radians(np.add(ARMS[name], angle)):
        along, across = RIGHT * np.cos(arm) + UP * np.sin(arm), UP * np.cos(arm) - RIGHT * np.sin(arm)
        total = total + np.exp(-(across**2) / (2 * sigma**2)) * ndtr(along / sigma) * ndtr(
            (length - along) / 2
        )
    return total


def noisy(name, count, length=50, level=1.0):
    """A stack of junctions on the paper's background, their points, and their true angles."""
    rng = np.random.default_rng(0)
    angles = rng.uniform(0, 360, count)
    background = fft.ifft2(fft.fft2(rng.normal(size=(count, SIDE, SIDE))) * np.sqrt(POWER)).real
    stack = np.array([junction(name, angle, length) for angle in angles]) + level * background
    return stack, [(k, MIDDLE, MIDDLE) for k in range(count)], angles


def spectrum(image):
    return fft.fft2(fft.ifftshift(image, axes=(-2, -1)))


def wrapped(degrees, period):
    return (np.asarray(degrees) + period / 2) % period - period / 2


def direct_estimate(stack, name, profile, harmonics, scales):
    """Maximise Re Σ e^(jnθ) u_nᴴ C_n⁻¹ q_n on a fine grid. Returns degrees, and the bound's square root."""
    grid = np.radians(np.arange(0, 360, 0.005))
    likelihood, fisher = 0, 0
    for n in harmonics:
        filters = np.array([radial_profile(profile, OMEGA, i) * np.exp(1j * n * PHI) for i in scales])
        q = np.einsum("pyx,ayx->pa", spectrum(stack), filters.conj()) / SIDE**2
        u = np.einsum("yx,ayx->a", spectrum(junction(name, 0)), filters.conj()) / SIDE**2
        weighted = np.linalg.solve(np.einsum("ayx,byx->ab", filters.conj() * POWER, filters) / SIDE**2, u)
        likelihood = likelihood + np.outer(q @ weighted.conj(), np.exp(1j * n * grid)).real
        fisher += 2 * n**2 * np.vdot(u, weighted).real
    return np.degrees(grid[likelihood.argmax(axis=1)]), np.degrees(fisher**-0.5)


@pytest.mark.parametrize(
    ("name", "profile", "harmonics", "scales"),
    [
        ("Y", "meyer", [3, 6, 9], [0]),
        ("Y", "held", [3, 6], [1]),
        ("X", "log", [4, 8], [0]),
        ("T", "meyer", [1, 2, 3, 4, 5], [0, 1]),
    ],
)
def test_with_the_centre_and_noise_given_measure_is_the_papers_estimator(name, profile, harmonics, scales):
    stack, points, _ = noisy(name, 12)
    detector = {"profile": profile, "harmonics": harmonics, "scales": scales, "line_width": WIDTH}
    table = measure(stack, points, name, radius=36, noise=NOISE, fit_centre=False, **detector)
    expected, bound = direct_estimate(stack, name, profile, harmonics, scales)
    assert np.abs(wrapped(table["angle_deg"] - expected, table["period_deg"])).max() < 0.2 * bound
    np.testing.assert_allclose(table["crlb_deg"] * table["amplitude"], bound, rtol=0.02)
    assert np.degrees(crlb(name, gamma=1, sigma0=0.1, **detector) ** 0.5) == pytest.approx(bound, rel=0.01)


def test_the_general_detector_is_the_whitened_matched_filter():
    stack, points, angles = noisy("T", 16, length=8)
    template = junction("T", 0, length=8)[MIDDLE - 20 : MIDDLE + 21, MIDDLE - 20 : MIDDLE + 21]
    table = measure(stack, points, template, noise=NOISE, fit_centre=False)

    def best_angle(image, start):
        def cost(angle):
            return np.sum(np.abs(spectrum(image - junction("T", angle, length=8))) ** 2 * OMEGA**2)

        return optimize.minimize_scalar(cost, bounds=(start - 5, start + 5)).x

    expected = [best_angle(image, angle) for image, angle in zip(stack, angles, strict=True)]
    # An efficient estimator is uncorrelated with its difference from any other, so the variances subtract.
    slope = (junction("T", 0.05, length=8) - junction("T", -0.05, length=8)) / 0.1
    whole_image = SIDE**2 / np.sum(np.abs(spectrum(slope)) ** 2 * OMEGA**2 / NOISE.sigma0**2)
    in_disc = np.mean(table["crlb_deg"] * table["amplitude"]) ** 2
    assert whole_image < in_disc < 1.03 * whole_image
    differences = wrapped(table["angle_deg"] - expected, 360)
    assert np.sum(differences**2) / (in_disc - whole_image) < stats.chi2.ppf(0.999, len(stack))


@pytest.fixture(scope="module")
def y_junctions():
    return noisy("Y", 60, level=0.5)


@pytest.mark.parametrize(
    "detector",
    [
        *({"profile": profile, "scales": scales} for profile in PROFILES for scales in ([1], [0, 1, 2])),
        *(
            {"profile": p, "harmonics": h}
            for p in (None, "meyer")
            for h in ("first:7", "best:3", "fold:3", [3, 9])
        ),
        {"profile": "meyer", "scales": [0.5]},
    ],
    ids=str,
)
def test_every_detector_finds_the_angle_from_a_missed_click_with_an_honest_error(y_junctions, detector):
    stack, points, angles = y_junctions
    table = measure(stack, np.add(points, (0, 1.2, -0.9)), "Y", radius=14, line_width=WIDTH, **detector)
    assert (table["status"] == "ok").mean() > 0.9
    assert (table["period_deg"] == 120).all()
    scores = wrapped(table["angle_deg"] - angles, 120) / table["se_deg"]
    assert 0.7 < np.sqrt(np.mean(scores**2)) < 1.3


@pytest.mark.parametrize("name", ["T", "arrow"])
def test_intervals_cover_when_a_lopsided_patterns_centre_is_fitted_and_its_width_misjudged(name, monkeypatch):
    from_centre, variance_from_centre = [], detectors.variance_from_centre

    def recorded(*arguments):
        from_centre.append(variance := variance_from_centre(*arguments))
        return variance

    monkeypatch.setattr(detectors, "variance_from_centre", recorded)
    stack, points, angles = noisy(name, 300, level=0.5)
    clicks = np.add(points, (0, 1.2, -0.9))
    for detector in (
        {"harmonics": "first:3"},
        {"profile": "meyer", "scales": [1]},
        {"profile": "log", "scales": [0, 1, 2], "harmonics": "first:6"},
    ):
        from_centre.clear()
        table = measure(stack, clicks, name, radius=12, line_width=0.75 * WIDTH, **detector)
        scores = (wrapped(table["angle_deg"] - angles, 360) / table["se_deg"])[table["status"] == "ok"]
        assert len(scores) > 290, detector
        # A centre fitted with more filters can bring the error below the bound, where the bar stops.
        gained = np.degrees(1) ** 2 * min(np.concatenate(from_centre).mean(), 0)
        least = 0.85 * np.sqrt(1 + gained / np.mean(table["se_deg"] ** 2))
        assert least < np.sqrt(np.mean(scores**2)) < 1.2, detector
        assert np.mean(np.abs(scores) <= 1.96) > 0.9, detector


def test_the_error_bar_is_the_same_on_every_repeat_of_a_shortened_period():
    options = {"radius": 12, "line_width": WIDTH, "harmonics": [4, 8, 12], "noise": NOISE}
    tables = [measure(junction("T", angle), [MIDDLE, MIDDLE], "T", **options) for angle in (20, 110, 200)]
    for table in tables:
        assert table["angle_deg"].item() == pytest.approx(20, abs=0.1)
        assert table["se_deg"].item() == pytest.approx(tables[0]["se_deg"].item(), rel=0.01)


@pytest.mark.parametrize(
    ("name", "harmonics", "period"),
    [("T", [3, 6], 120), ("T", [2, 4], 180), ("T", [3, 4], 360), ("Y", [5, 6, 7], 60)],
)
def test_the_period_follows_from_the_harmonics_that_carry_signal(name, harmonics, period):
    table = measure(
        junction(name, 200), [MIDDLE, MIDDLE], name, radius=14, line_width=WIDTH, harmonics=harmonics
    )
    assert table["period_deg"].item() == period
    assert table["angle_deg"].item() == pytest.approx(200 % period, abs=0.1)


@pytest.mark.parametrize("detector", [{}, {"profile": "simoncelli", "scales": [0, 1], "harmonics": "best:4"}])
def test_crlb_with_a_radius_is_the_bound_that_measure_reports(detector):
    options = {"radius": 10, "line_width": WIDTH, **detector}
    table = measure(3 * junction("T", 33), [MIDDLE, MIDDLE], "T", noise=NOISE, **options)
    expected = np.degrees(crlb("T", gamma=1, sigma0=0.1, **options) ** 0.5) / 3
    assert table["crlb_deg"].item() == pytest.approx(expected, rel=0.02)


def test_detectors_that_cannot_work_say_why():
    def run(**detector):
        return measure(junction("Y", 20), [MIDDLE, MIDDLE], "Y", radius=10, line_width=WIDTH, **detector)

    with pytest.warns(UserWarning, match="cannot be resolved"):
        assert run(profile="meyer", harmonics=[3, 6, 90])["angle_deg"].item() == pytest.approx(20, abs=0.1)
    with pytest.raises(ValueError, match="highest that can be resolved"):
        run(harmonics=[90])
    with pytest.raises(ValueError, match=r"no signal.*strongest are \[3, 6, 9\]"):
        run(harmonics=[1, 2])
    with pytest.raises(ValueError, match=r"no signal.*larger radius"):
        run(profile="meyer", scales=[3.5])
    with pytest.raises(ValueError, match="infinite variance"):
        run(profile="log", noise=Noise(1, 3.2))
