"""All that `Design detector` shows of a design: computed once, then drawn for any contrast."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any, Literal, Self

import numpy as np

from steerpoint.core.angles import Z_95
from steerpoint.design.forecast import Design, Forecast
from steerpoint.design.style import PROFILE_NAMES, STRATEGY_STYLES, plain_log_axis, rounded
from steerpoint.design.trend import Trend, crlb_trend

_COARSEST_SCALE = 3  # the trend along scales starts here, unless the design's own are coarser
_USED, _UNUSED, _SIMULATED = "#E69F00", "#8A929B", "#CC79A7"


@dataclass(frozen=True)
class Report:
    """A forecast with everything slow already worked out, so that drawing it is quick."""

    forecast: Forecast
    pictures: tuple[np.ndarray, np.ndarray]
    curves: dict[str, np.ndarray]
    trends: tuple[Trend, Trend]
    least_contrast: float

    @classmethod
    def of(cls, design: Design) -> Self:
        forecast = Forecast(design)
        scales = [0] if design.scales is None else design.scales
        trends = (
            _trend(design, "harmonics", scales=scales),
            _trend(design, "scales", scales=[*scales, _COARSEST_SCALE], harmonics=forecast.harmonics),
        )
        return cls(forecast, forecast.pictures(), forecast.error_curves(), trends, forecast.least_contrast)


def _trend(design: Design, along: Literal["harmonics", "scales"], **detector: Any) -> Trend:
    noise = design.noise
    options = {"gamma": noise.gamma, "sigma0": noise.sigma0, "white": noise.white, **design.shape, **detector}
    return crlb_trend(design.template, along, profile=design.profile or "meyer", **options)


@dataclass(frozen=True)
class View:
    """What may change without a new report."""

    contrast: float
    aim_deg: float  # either side, at 95%
    simulated_deg: float | None
    ink: str
    paper: str


def draw_forecast(figure: Any, report: Report, view: View) -> None:
    """The template, its steerable approximation, each harmonic's information, and the error against N."""
    forecast = report.forecast
    with _afresh(figure, view):
        top, bottom = figure.subfigures(2, height_ratios=[1, 1.6])
        *tiles, bars = top.subplots(1, 3, width_ratios=[1, 1, 1.7])
        for axes, picture, title in zip(tiles, report.pictures, ("Template", "Steerable"), strict=True):
            axes.imshow(picture, cmap="gray")
            axes.set(title=title, anchor="N")
            axes.set_axis_off()

        n = np.arange(len(forecast.information))
        share = 100 * forecast.information / forecast.information.sum()
        bars.bar(n, share, color=np.where(np.isin(n, forecast.harmonics), _USED, _UNUSED))
        bars.set(title="Information by harmonic", xlim=(0, len(n)))
        bars.yaxis.set_major_formatter("{x:g}%")

        errors = bottom.subplots()
        for strategy, curve in report.curves.items():
            errors.plot(1 + np.arange(len(curve)), curve / view.contrast, **STRATEGY_STYLES[strategy])
        count, error_deg = len(forecast.harmonics), forecast.error_deg / view.contrast
        errors.plot(count, error_deg, "*", color=view.ink, markersize=10, label="this design")
        errors.axhline(view.aim_deg / Z_95, color=view.ink, linestyle=":", linewidth=1, label="aim ÷ 1.96")
        if view.simulated_deg is not None:
            ring = {"markersize": 12, "markerfacecolor": "none", "markeredgewidth": 1.5}
            errors.plot(count, view.simulated_deg, "o", color=_SIMULATED, label="simulated", **ring)
        _label_errors(errors, "number of harmonics N")
        errors.set_ylabel("standard error")
        bottom.legend(loc="outside right center", handlelength=1.5, borderaxespad=0)


def draw_trends(figure: Any, report: Report, view: View) -> None:
    """The paper's bound for the pattern without a radius, as harmonics or finer scales are added."""
    amplitude = view.contrast / report.forecast.peak
    labels = {"More harmonics": "first N harmonics", "Finer scales": "number of scales, from coarse to fine"}
    profile = PROFILE_NAMES[report.forecast.design.profile or "meyer"]
    with _afresh(figure, view):
        figure.suptitle(f"{profile} filters, with no limit of radius or pixels")
        for axes, trend, (title, label) in zip(
            figure.subplots(2), report.trends, labels.items(), strict=True
        ):
            axes.plot(np.degrees(np.sqrt(trend.crlb)) / amplitude, color=_USED)
            limit = np.degrees(np.sqrt(trend.limit)) / amplitude
            verdict = f"levels off at {rounded(limit, 2)}°" if trend.levels_off else "keeps falling"
            axes.set_title(f"{title}: the bound {verdict}")
            _label_errors(axes, label)


@contextmanager
def _afresh(figure: Any, view: View) -> Iterator[None]:
    """Clear the figure, and draw on it in the view's colours."""
    from matplotlib import rc_context

    inked = ["text.color", "axes.labelcolor", "axes.edgecolor", "xtick.color", "ytick.color"]
    style: Any = {
        **dict.fromkeys(["font.size", "axes.titlesize", "figure.titlesize"], 8),
        **dict.fromkeys(["axes.spines.top", "axes.spines.right", "legend.frameon"], False),
        **dict.fromkeys(["axes.facecolor", "figure.facecolor"], view.paper),
        **dict.fromkeys(inked, view.ink),
    }
    with rc_context(style):
        figure.clear()
        figure.set(facecolor=view.paper, layout_engine="constrained")
        yield


def _label_errors(axes: Any, along: str) -> None:
    axes.set_xlabel(along)
    axes.locator_params("x", integer=True)
    plain_log_axis(axes, "°")
