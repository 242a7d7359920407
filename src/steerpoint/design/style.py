"""How plots of the bound look, in the paper's figures and in the widget."""

from typing import Any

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
