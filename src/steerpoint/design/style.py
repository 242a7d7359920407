"""How plots of the bound look, in the paper's figures and in the widget."""

from typing import Any

from steerpoint.steerable.profiles import PROFILES

PROFILE_NAMES = {name: name.capitalize() for name in PROFILES} | {"log": "LoG"}

# Colours from Okabe and Ito. The lines often coincide, so each has its own marker too.
STRATEGY_STYLES: dict[str, dict[str, Any]] = {
    "first": {"label": "first N", "color": "#56B4E9", "marker": "."},
    "best": {
        "label": "best N",
        "color": "#E69F00",
        "marker": "o",
        "markersize": 5,
        "markerfacecolor": "none",
    },
    "fold": {"label": "k-fold", "color": "#009E73", "marker": "+", "markersize": 4, "linestyle": "--"},
}


def rounded(value: float, digits: int = 3) -> str:
    """So many significant digits, and no exponent for hundreds or thousands."""
    return f"{float(f'{value:.{digits}g}'):g}"


def plain_log_axis(axes: Any, unit: str = "") -> None:
    """Make the y axis logarithmic, with a few round numbers on it however short its range."""
    from matplotlib.ticker import LogLocator, MaxNLocator, NullLocator

    axes.set_yscale("log")
    low, high = axes.get_ylim()
    steps = (1,) if high > 300 * low else (1, 3) if high > 40 * low else (1, 2, 5)
    locator = LogLocator(subs=steps) if high > 8 * low else MaxNLocator(4, steps=[1, 2, 5, 10])
    axes.yaxis.set(major_locator=locator, minor_locator=NullLocator())
    axes.yaxis.set_major_formatter(lambda value, _: rounded(value) + unit)
    axes.grid(axis="y", color="grey", alpha=0.25)
