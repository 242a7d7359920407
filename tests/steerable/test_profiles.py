import numpy as np
import pytest
from scipy.integrate import quad

from steerpoint.steerable.profiles import PROFILES, check_well_posed, radial_profile

BAND_LIMITED = [name for name in PROFILES if name != "log"]


@pytest.mark.parametrize("scale", [-2, 0, 1.5])
@pytest.mark.parametrize("name", PROFILES)
def test_every_profile_has_unit_energy_at_every_scale(name, scale):
    kinks = np.pi * np.array([0.25, 0.3, 0.5, 0.6, 1]) / 2**scale
    energy, _ = quad(lambda w: radial_profile(name, w, scale) ** 2 * w, 0, 10 / 2**scale, points=kinks)
    assert energy / (2 * np.pi) == pytest.approx(1, rel=1e-7)


@pytest.mark.parametrize("name", BAND_LIMITED)
def test_wavelet_profiles_tile_the_frequencies_and_keep_to_their_band(name):
    omega = np.linspace(0.2, 3, 500)
    total = sum((radial_profile(name, omega, i) / 2**i) ** 2 for i in range(-2, 7))
    np.testing.assert_allclose(total, total[0], rtol=1e-9)
    assert not radial_profile(name, [0, 0.5, np.pi / 4, 3.15, 9]).any()


def test_only_log_is_ill_posed_and_the_error_says_why():
    check_well_posed("log", 2.99)
    check_well_posed("meyer", 8)
    with pytest.raises(ValueError, match=r"gamma below 3.*infinite variance"):
        check_well_posed("log", 3)


def test_an_unknown_profile_lists_the_known_ones():
    with pytest.raises(ValueError, match=r"meyer.*'haar'"):
        radial_profile("haar", 1.0)
