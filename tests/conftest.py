"""What all tests share: seeded property tests, the sample folder, and a display for tests/plugin/."""

import os
import sys
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

settings.register_profile(
    "seeded", derandomize=True, deadline=None, max_examples=40, suppress_health_check=[HealthCheck.too_slow]
)
settings.load_profile("seeded")

TESTS = Path(__file__).parent


@pytest.fixture(scope="session")
def sample_data():
    """The checkout's sample_data/ folder."""
    return TESTS.parent / "sample_data"


@pytest.fixture
def plugins():
    """napari's installed plugins, which only a window would look for by itself."""
    import npe2

    npe2.PluginManager.instance().discover()
    return npe2.PluginManager.instance()


@pytest.hookimpl(tryfirst=True)
def pytest_runtest_setup(item):
    """Without a display Qt aborts the whole run, so fail each window's test with the remedy instead."""
    has_display = sys.platform != "linux" or os.environ.get("DISPLAY") or os.environ.get("WAYLAND_DISPLAY")
    if item.path.is_relative_to(TESTS / "plugin") and not has_display:
        pytest.fail(
            "needs a display: run `python scripts/run_tests.py` or `xvfb-run -a pytest`", pytrace=False
        )
