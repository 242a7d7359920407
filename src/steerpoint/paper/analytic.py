"""Figures 1 and 3 and Table II, which need no simulation."""

from itertools import product
from typing import Any

import numpy as np
import pandas as pd

from steerpoint.design.crlb import HIGHEST_HARMONIC, crlb, wavelet_crlb
from steerpoint.design.style import STRATEGY_STYLES, plain_log_axis
from steerpoint.design.trend import crlb_trend
from steerpoint.steerable.bounds import coefficients, excluded_gamma
from steerpoint.steerable.harmonics import STRATEGIES
from steerpoint.steerable.patterns import ANALYTIC_PARAMETERS, AnalyticPattern

GAMMA = 2.5
_MOST_COUNTED = 25  # the 4-fold strategy then ends at the highest harmonic that "best" may pick


def harmonics_table() -> pd.DataFrame:
    """Figure 1. In a row, n is both the harmonic of |u_n| and the number N of harmonics in the bounds."""
    n = np.arange(1, HIGHEST_HARMONIC + 1)
    tables = []
    for name in ANALYTIC_PARAMETERS:
        size = np.abs(coefficients(AnalyticPattern(name), n, "meyer", [0])[:, 0])
        table = pd.DataFrame({"pattern": name, "n": n, "abs_u": size, "n_abs_u": n * size})
        for strategy in STRATEGIES:
            table[f"crlb_{strategy}_rad2"] = pd.Series(
                crlb(name, profile="meyer", harmonics=f"{strategy}:{count}", gamma=GAMMA)
                for count in n[:_MOST_COUNTED]
            )
        trend = crlb_trend(name, gamma=GAMMA)
        tables.append(table.assign(levels_off=trend.levels_off, limit_rad2=trend.limit))
    return pd.concat(tables)


def scales_table() -> pd.DataFrame:
    """Figure 3: J2 with harmonics 3, 6, 9 and 12, from scale 0 to ever finer ones."""
    tables = []
    for lam in (2.1, 4.5):
        trend = crlb_trend("J2", "scales", harmonics="fold:4", gamma=GAMMA, lam=lam)
        table = trend.crlb.reset_index()
        sets = (list(product((3, 6, 9, 12), range(1 - count, 1))) for count in table["scales"])
        table[["lower_rad2", "upper_rad2"]] = [wavelet_crlb("J2", s, gamma=GAMMA, lam=lam)[1:] for s in sets]
        table = table.assign(levels_off=trend.levels_off, limit_rad2=trend.limit)
        table.insert(0, "lam", lam)
        tables.append(table)
    return pd.concat(tables)


def excluded_gammas() -> pd.DataFrame:
    """Table II. Its printed values leave the factor ω out of b and d, which makes them b₋₁ and d₋₁."""
    return pd.DataFrame(
        [
            (name, excluded_gamma(name, z=-1), excluded_gamma(name))
            for name in ("shannon", "simoncelli", "meyer", "papadakis", "held")
        ],
        columns=["profile", "gamma_as_printed", "gamma_as_defined"],
    )


def draw_harmonics(table: pd.DataFrame) -> Any:
    title = f"Figure 1. Meyer profile, scale 0, γ = {GAMMA}, σ0 = 1; best N of the first {HIGHEST_HARMONIC}"
    figure, rows = panels(4, [1, 1.5, 1.5], title)
    for (name, part), (picture, decay, bound) in zip(table.groupby("pattern"), rows, strict=True):
        _show_spectrum(picture, AnalyticPattern(name), f"Spectrum of {name}")
        held = part[part["abs_u"] > 0]
        decay.semilogy(held["n"], held["abs_u"], "k.-", label="$|u_n|$")
        decay.semilogy(held["n"], held["n_abs_u"], ".-", color="#CC79A7", label="$n\\,|u_n|$")
        decay.set(xlabel="harmonic n (those not drawn are 0)", xlim=(0, HIGHEST_HARMONIC + 1))
        decay.legend()
        for strategy, style in STRATEGY_STYLES.items():
            bound.semilogy(part["n"], part[f"crlb_{strategy}_rad2"], **style)
        _label_bound(bound, part, "number of harmonics N")
        plain_log_axis(bound)
        bound.legend()
    return figure


def draw_scales(table: pd.DataFrame) -> Any:
    figure, rows = panels(
        2, [1, 1.8], f"Figure 3. Meyer wavelets, harmonics 3, 6, 9, 12, γ = {GAMMA}, σ0 = 1"
    )
    for (lam, part), (picture, bound) in zip(table.groupby("lam"), rows, strict=True):
        _show_spectrum(picture, AnalyticPattern("J2", lam=lam), f"Spectrum of J2, λ = {lam}")
        bound.plot(part["scales"], part["crlb_rad2"], "ko-", label="CRLB")
        limits = part["lower_rad2"], part["upper_rad2"]
        bound.fill_between(part["scales"], *limits, color="#56B4E9", alpha=0.3, label="limits of Theorem 3")
        bound.set_yscale("linear" if part["levels_off"].all() else "log")
        _label_bound(bound, part, "number of scales, from 0 towards finer ones")
        bound.legend(loc="upper right")
    return figure


def panels(rows: int, widths: list[float], title: str) -> tuple[Any, np.ndarray]:
    """A figure with a grid of axes."""
    from matplotlib.figure import Figure

    figure = Figure(figsize=(2.7 * sum(widths), 2.6 * rows + 0.4), layout="constrained")
    figure.suptitle(title)
    return figure, figure.subplots(rows, len(widths), width_ratios=widths)


def _show_spectrum(axes: Any, pattern: AnalyticPattern, title: str) -> None:
    right, up = np.meshgrid(*[np.linspace(-np.pi, np.pi, 400)] * 2)
    spectrum = pattern.radial(np.hypot(right, up)) * pattern.angular(np.arctan2(up, right))
    axes.imshow(spectrum, cmap="gray", origin="lower", extent=(-1, 1, -1, 1))
    axes.set(title=title, xticks=[-1, 0, 1], yticks=[-1, 0, 1])
    axes.set(xticklabels=["−π", "0", "π"], yticklabels=["−π", "0", "π"])


def _label_bound(axes: Any, part: pd.DataFrame, along: str) -> None:
    limit = part["limit_rad2"].iloc[0]
    if limit:
        axes.axhline(limit, color="grey", linestyle=":")
    title = f"Levels off at {limit:.3g} rad²" if limit else "Falls to 0 in the limit"
    axes.set(title=title, xlabel=along, ylabel="CRLB (rad²)")
