"""All that `Design detector` shows of a design: computed once, then drawn for any contrast."""

from dataclasses import dataclass
from typing import Any, Literal, Self

import numpy as np

from steerpoint.design.forecast import Design, Forecast
from steerpoint.design.style import STRATEGY_STYLES
from steerpoint.design.trend import Trend, crlb_trend

_COARSEST_SCALE = 3  # the trend along scales starts here, unless the design's own are coarser
_USED, _UNUSED, _BACKGROUND = "#E69F00", "#6B7580", "#262930"
_STYLE: Any = {
    "font.size": 8,
    "axes.titlesize": 8.5,
    "axes.facecolor": _BACKGROUND,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "legend.frameon": False,
    **dict.fromkeys(
        ["text.color", "axes.labelcolor", "axes.edgecolor", "xtick.color", "ytick.color"], "#F0F1F2"
    ),
}


@dataclass(frozen=True)
class Report:
    """A forecast with everything slow already worked out, so that drawing it is quick."""

    forecast: Forecast
    pictures: tuple[np.ndarray, np.ndarray]
    curves: dict[str, np.ndarray]
    trends: tuple[Trend, Trend]

    @classmethod
    def of(cls, design: Design) -> Self:
        forecast = Forecast(design)
        scales = [0] if design.scales is None else design.scales
        trends = (
            _trend(design, "harmonics", scales=scales),
            _trend(design, "scales", scales=[*scales, _COARSEST_SCALE], harmonics=forecast.harmonics),
        )
        return cls(forecast, forecast.pictures(), forecast.error_curves(), trends)


def _trend(design: Design, along: Literal["harmonics", "scales"], **detector: Any) -> Trend:
    noise = design.noise
    options = {"gamma": noise.gamma, "sigma0": noise.sigma0, "white": noise.white, **design.shape, **detector}
    return crlb_trend(design.template, along, profile=design.profile or "meyer", **options)


def draw_forecast(figure: Any, report: Report, contrast: float) -> None:
    """The template, its steerable approximation, each harmonic's information, and the error against N."""
    from matplotlib import rc_context

    forecast = report.forecast
    with rc_context(_STYLE):
        _clear(figure)
        top, bottom = figure.add_gridspec(2, 1, height_ratios=[1, 1.5])
        *tiles, bars = (figure.add_subplot(cell) for cell in top.subgridspec(1, 3, width_ratios=[1, 1, 1.5]))
        for axes, picture, title in zip(tiles, report.pictures, ("Template", "Steerable"), strict=True):
            axes.imshow(picture, cmap="gray")
            axes.set_title(title)
            axes.set_axis_off()

        n = np.arange(len(forecast.information))
        share = 100 * forecast.information / forecast.information.sum()
        bars.bar(n, share, color=np.where(np.isin(n, forecast.harmonics), _USED, _UNUSED))
        bars.set(title="Information (%)", xlabel="harmonic")

        errors = figure.add_subplot(bottom)
        for strategy, curve in report.curves.items():
            errors.plot(1 + np.arange(len(curve)), curve / contrast, **STRATEGY_STYLES[strategy])
        own = len(forecast.harmonics), forecast.error_deg / contrast
        errors.plot(*own, "w*", markersize=10, label="this design")
        _label_errors(errors, "Predicted error", "number of harmonics N")
        errors.legend(ncols=2)


def draw_trends(figure: Any, report: Report, contrast: float) -> None:
    """The paper's bound for the pattern without a radius, as harmonics or finer scales are added."""
    from matplotlib import rc_context

    amplitude = contrast / report.forecast.peak
    labels = {"More harmonics": "first N harmonics", "Finer scales": "number of scales, from coarse to fine"}
    with rc_context(_STYLE):
        _clear(figure)
        for axes, trend, (title, label) in zip(
            figure.subplots(2), report.trends, labels.items(), strict=True
        ):
            axes.plot(np.degrees(np.sqrt(trend.crlb)) / amplitude, color=_USED)
            limit = np.degrees(np.sqrt(trend.limit)) / amplitude
            verdict = f"levels off at {limit:.2g}°" if trend.levels_off else "keeps falling"
            _label_errors(axes, f"{title}: the bound {verdict}", label)


def _clear(figure: Any) -> None:
    figure.clear()
    figure.set(facecolor=_BACKGROUND, layout_engine="constrained")


def _label_errors(axes: Any, title: str, along: str) -> None:
    """A logarithmic axis with plain numbers."""
    from matplotlib.ticker import LogLocator, MaxNLocator, NullLocator

    axes.set(title=title, xlabel=along, yscale="log")
    low, high = axes.get_ylim()
    steps = (1,) if high > 300 * low else (1, 2, 5) if high > 6 * low else (1, 1.5, 2, 3, 4, 5, 7)
    axes.yaxis.set(major_locator=LogLocator(subs=steps), minor_locator=NullLocator())
    axes.yaxis.set_major_formatter("{x:.3g}°")
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
