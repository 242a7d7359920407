import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.integrate import quad

from steerpoint import Noise, crlb, crlb_trend, wavelet_crlb
from steerpoint.steerable.bounds import coefficients, covariance, excluded_gamma, wavelet_constants
from steerpoint.steerable.patterns import AnalyticPattern, make_pattern
from steerpoint.steerable.profiles import PROFILES, radial_profile

BAND_LIMITED = [name for name in PROFILES if name != "log"]
MEYER = {"profile": "meyer", "gamma": 2.5, "sigma0": 1}


def spots(dy, dx, angle=0.0):
    """A smooth pattern with no symmetry."""
    places = np.array([6, 4j, -5 - 3j]) * np.exp(1j * angle)
    return sum(np.exp(-(np.abs(dx - 1j * dy - place) ** 2) / 5) for place in places)


def centred_grid(rows, columns):
    return np.mgrid[:rows, :columns] - (np.reshape([rows, columns], (2, 1, 1)) - 1) / 2


@pytest.mark.parametrize(
    ("name", "first_four", "up_to_100"),
    [
        ("J1", 0.070678, 0.0059277),
        ("J2", 1.2678, 1.1172),
        ("J3", 0.039753, 0.0047313),
        ("J4", 0.055586, 0.048983),
    ],
)
def test_reference_values_at_one_scale(name, first_four, up_to_100):
    assert crlb(name, harmonics="fold:4", **MEYER) == pytest.approx(first_four, rel=1e-4)
    assert crlb(name, harmonics=100, **MEYER) == pytest.approx(up_to_100, rel=1e-4)


@pytest.mark.parametrize(
    ("lam", "expected"),
    [(2.1, [1.2678, 0.11244, 0.0018957, 7.9315e-07]), (4.5, [8.3012, 6.7594, 6.3696, 6.3455])],
)
def test_reference_values_over_scales(lam, expected):
    found = [
        crlb("J2", harmonics=[3, 6, 9, 12], scales=range(i, 1), lam=lam, **MEYER) for i in (0, -1, -3, -7)
    ]
    assert found == pytest.approx(expected, rel=1e-4)


def test_reference_constants_and_both_rows_of_the_table():
    assert wavelet_constants("meyer", Noise(1, 2.5)) == pytest.approx((0.0882316, 0.0134489), rel=1e-5)
    names = ["shannon", "simoncelli", "meyer", "papadakis", "held"]
    printed, defined = [np.inf, 0.736, 1.978, 1.476, 1.443], [np.inf, 1.620, 2.624, 2.185, 2.156]
    assert [excluded_gamma(name, -1) for name in names] == pytest.approx(printed, abs=1e-3)
    assert [excluded_gamma(name) for name in names] == pytest.approx(defined, abs=1e-3)


@pytest.mark.parametrize("name", ["J1", "J2", "J3", "J4"])
def test_closed_form_harmonics_equal_the_printed_pattern(name):
    pattern = AnalyticPattern(name, beta=9.5)
    series = np.fft.fft(pattern.angular(np.linspace(0, 2 * np.pi, 120_000, endpoint=False)), norm="forward")
    n = np.arange(40)
    np.testing.assert_allclose(pattern.angular_harmonics(n), series[n] * 1j ** (n % 2), atol=5e-5)


@pytest.mark.parametrize("gamma", [0, 1.3, 2.9])
@pytest.mark.parametrize("profile", ["log", "papadakis"])
def test_covariance_equals_adaptive_integration(profile, gamma):
    noise = Noise(0.7, gamma, white=0.3)

    def integrand(omega):
        return (
            omega * noise.spectrum(omega) * radial_profile(profile, omega) * radial_profile(profile, omega, 1)
        )

    expected = quad(integrand, 0, 8, points=np.pi * np.array([0.25, 0.3, 0.5]))[0] / (2 * np.pi)
    assert covariance(profile, [0, 1], noise)[0, 1] == pytest.approx(expected, rel=1e-6)


@given(
    pairs=st.sets(st.tuples(st.integers(1, 4), st.integers(-2, 4)), min_size=1, max_size=16),
    profile=st.sampled_from(BAND_LIMITED),
    gamma=st.floats(0, 4),
)
def test_theorem_3_equals_a_dense_inverse_and_lies_within_its_limits(pairs, profile, gamma):
    arms, fisher = [0, 70, 200], 0
    for n in {n for n, _ in pairs}:
        scales = [i for m, i in pairs if m == n]
        u = coefficients(make_pattern(arms), np.array([n]), profile, scales)[0]
        fisher += (
            2 * n**2 * (u.conj() @ np.linalg.inv(covariance(profile, scales, Noise(0.5, gamma))) @ u).real
        )
    bound = wavelet_crlb(arms, list(pairs), profile=profile, gamma=gamma, sigma0=0.5)
    assert bound.crlb == pytest.approx(1 / fisher, rel=1e-6)
    assert 0 < bound.lower * (1 - 1e-9) <= bound.crlb <= bound.upper * (1 + 1e-9)


@given(profile=st.sampled_from(BAND_LIMITED), gamma=st.floats(0, 6))
def test_b_exceeds_twice_d(profile, gamma):
    b, d = wavelet_constants(profile, Noise(1, gamma))
    assert b > 2 * abs(d)


@pytest.mark.parametrize("shape", [(41, 41), (40, 45)])
def test_the_general_detector_on_white_noise_has_the_bound_of_all_pixels(shape):
    dy, dx = centred_grid(*shape)
    slope = (spots(dy, dx, 1e-5) - spots(dy, dx, -1e-5)) / 2e-5
    assert crlb(spots(dy, dx) + 7, sigma0=0.3) == pytest.approx(0.3**2 / np.sum(slope**2), rel=1e-3)


@pytest.mark.parametrize("profile", PROFILES)
def test_more_scales_help_but_never_beat_the_general_detector(profile):
    template, noise = spots(*centred_grid(41, 41)), {"gamma": 1, "white": 0.5}
    one, several = (crlb(template, profile=profile, scales=s, **noise) for s in ([1], [0, 1, 2, 3]))
    assert one > several > crlb(template, **noise)


@pytest.mark.parametrize("name", ["J2", "J3", "T", "arrow"])
def test_a_pattern_and_its_picture_have_the_same_coefficients(name):
    pattern = make_pattern(name)
    picture = pattern.image(60) if name[0] == "J" else pattern.render(*centred_grid(121, 121))
    n = np.arange(1, 13)
    drawn, exact = (coefficients(p, n, "meyer", [1]) for p in (make_pattern(picture), pattern))
    np.testing.assert_allclose(drawn, exact, atol=0.01 * np.abs(exact).max())


def test_analytic_images_turn_counter_clockwise():
    pattern = AnalyticPattern("J2")
    np.testing.assert_allclose(pattern.image(20, 90), np.rot90(pattern.image(20)), atol=1e-5)


def test_best_n_is_never_worse_and_empty_harmonics_give_no_bound():
    first, fold, best = (crlb("J1", harmonics=f"{s}:6", **MEYER) for s in ("first", "fold", "best"))
    assert best < fold < first
    assert crlb("Y", harmonics=[1, 2, 4], **MEYER) == np.inf
    assert crlb("J1", harmonics=[300], **MEYER) < np.inf


@pytest.mark.parametrize(
    ("template", "options", "levels_off"),
    [
        ("J1", {}, False),
        ("J2", {}, True),
        ("J3", {}, False),
        ("J4", {}, True),
        ("Y", {}, False),
        ("J2", {"beta": 0.4}, False),  # harmonics fall as n^(-1-β), so Σ n² |u_n|² needs β > 1/2
        ("J2", {"beta": 0.7}, True),
        (spots(*centred_grid(31, 31)), {}, True),
        ("J2", {"along": "scales", "lam": 3.4}, False),  # the sum over scales needs λ > γ + 1
        ("J2", {"along": "scales", "lam": 3.6}, True),
        ("J2", {"along": "scales", "lam": 4.5, "profile": "log"}, True),
        ("Y", {"along": "scales"}, True),
    ],
)
def test_the_bound_levels_off_exactly_when_its_series_converges(template, options, levels_off):
    trend = crlb_trend(template, gamma=2.5, **options)
    assert trend.levels_off is levels_off
    assert (trend.limit > 0) == levels_off
    assert trend.limit <= trend.crlb.iloc[-1] * (1 + 1e-9)


def test_the_limit_is_what_a_far_larger_detector_reaches():
    options = {"harmonics": [3, 6], "lam": 4.0, **MEYER}
    expected = crlb("J2", scales=range(-20, 1), **options)
    assert crlb_trend("J2", "scales", **options).limit == pytest.approx(expected, rel=1e-4)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: crlb("J2", profile="log", gamma=3), "infinite variance"),
        (lambda: crlb("J2", profile="meyer", scales=[]), "one or more scales"),
        (lambda: crlb("J2", profile="meyer", scales=[np.nan]), "one or more scales"),
        (lambda: crlb("J1", lam=2), "only beta.*lam"),
        (lambda: crlb("J2", beta=-1), "beta above 0"),
        (lambda: crlb("J5"), "J1.*J5"),
        (lambda: crlb("J2", sigma0=0), "above 0"),
        (lambda: crlb("Y"), "radius or a profile"),
        (lambda: wavelet_crlb("J2", [(3, 0)], profile="log"), "band-limited"),
        (lambda: wavelet_crlb("J2", [3, 0]), "pairs"),
        (lambda: crlb_trend("J2", "time"), "'harmonics' or 'scales'"),
    ],
)
def test_bad_arguments_are_named(call, message):
    with pytest.raises((ValueError, TypeError), match=message):
        call()
