"""Figure 2: the error of `measure` on noisy images, beside the bound."""

from collections.abc import Callable, Iterator
from functools import lru_cache, partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from steerpoint.design.crlb import crlb
from steerpoint.design.simulation import angle_errors, gaussian_background, mosaic, turned_offsets
from steerpoint.design.style import PROFILE_NAMES
from steerpoint.junctions.measurement import measure
from steerpoint.paper.analytic import panels
from steerpoint.steerable.noise import Noise
from steerpoint.steerable.patterns import AnalyticPattern
from steerpoint.steerable.templates import TemplateLike, make_template

# The built-in arrow, with barbs at 40°, has nothing in harmonics 3 and 6, so this one has them at 45°.
_DRAWN: dict[str, TemplateLike] = {"Y": "Y", "T": "T", "arrow": (135, 180, 225)}
PATTERNS = ("J1", *_DRAWN)
PROFILES = {"meyer": "#0072B2", "log": "#D55E00"}  # and their colours
SNR_DB = 17.22
GAMMA = 1.0
DRAWS = 1000
RADII = {1: 14, 2: 14, 3: 17, 4: 22, 5: 27}  # by the number of harmonics: higher ones have wider filters
SNR_RADIUS = 20
LINE_WIDTH = 2.0
_HALF_TILE = max(RADII.values()) + 5
_ANGLES = 50  # each is drawn once, and seen on many backgrounds


class Images(NamedTuple):
    """Noisy pictures of one pattern in one image, and what is true of them."""

    image: np.ndarray
    centres: np.ndarray
    angles_deg: np.ndarray
    noise: Noise
    template: Any


def cases() -> Iterator[Callable[[], pd.DataFrame]]:
    """One step of the work for each row of the figure's table."""
    for name in PATTERNS:
        for count in RADII:
            for profile in PROFILES:
                yield partial(run_case, name, profile, count, DRAWS)


def picture(name: str, angle_deg: float) -> np.ndarray:
    if name == "J1":
        return AnalyticPattern(name).image(_HALF_TILE, angle_deg)
    dy, dx = np.mgrid[-_HALF_TILE : _HALF_TILE + 1, -_HALF_TILE : _HALF_TILE + 1]
    return make_template(_DRAWN[name], LINE_WIDTH).render(*turned_offsets(dy, dx, angle_deg))


@lru_cache(maxsize=1)
def noisy_images(name: str, draws: int, seed: int = 0) -> Images:
    """The SNR is the pattern's variance over the background's, both among the pixels within SNR_RADIUS."""
    rng = np.random.default_rng([seed, PATTERNS.index(name)])
    angles, which = rng.uniform(0, 360, _ANGLES), np.arange(draws) % _ANGLES
    clean, centres = mosaic(np.array([picture(name, angle) for angle in angles])[which])
    background = gaussian_background(clean.shape, Noise(1.0, GAMMA), rng)
    dy, dx = np.mgrid[-SNR_RADIUS : SNR_RADIUS + 1, -SNR_RADIUS : SNR_RADIUS + 1]
    inside = np.hypot(dy, dx) <= SNR_RADIUS
    discs = centres[:, :1] + dy[inside], centres[:, 1:] + dx[inside]
    sigma0 = np.sqrt(
        clean[discs].var(axis=1).mean() / background[discs].var(axis=1).mean() / 10 ** (SNR_DB / 10)
    )
    template = picture(name, 0) if name == "J1" else _DRAWN[name]
    return Images(clean + sigma0 * background, centres, angles[which], Noise(float(sigma0), GAMMA), template)


def run_case(name: str, profile: str, count: int, draws: int, seed: int = 0) -> pd.DataFrame:
    """The paper's estimator with the first `count` multiples of 3. Angles of any status count."""
    images = noisy_images(name, draws, seed)
    detector: dict[str, Any] = {"profile": profile, "harmonics": range(3, 3 * count + 1, 3)}
    if name != "J1":
        detector["line_width"] = LINE_WIDTH
    table = measure(
        images.image,
        images.centres,
        images.template,
        radius=RADII[count],
        noise=images.noise,
        fit_centre=False,
        **detector,
    )
    errors = np.radians(angle_errors(table, images.angles_deg))
    errors = errors[np.isfinite(errors)]  # a pattern that is lost in the noise has no angle
    bound = crlb(images.template, gamma=GAMMA, sigma0=images.noise.sigma0, **detector)
    row = {
        "pattern": name,
        "profile": profile,
        "harmonics": count,
        "radius": RADII[count],
        "sigma0": images.noise.sigma0,
        "period_deg": table["period_deg"].median(),
        "draws": len(errors),
        "crlb_rad2": bound,
        "crlb_in_disc_rad2": np.radians(table["crlb_deg"].median()) ** 2,
        "mse_rad2": np.mean(errors**2),
        "mse_se_rad2": np.std(errors**2) / np.sqrt(len(errors)),
        "variance_rad2": np.var(errors),
        "bias_rad": np.mean(errors),
        "bias_se_rad": np.std(errors) / np.sqrt(len(errors)),
        "mse_over_crlb": np.mean(errors**2) / bound,
    }
    return pd.DataFrame([row])


def draw(table: pd.DataFrame) -> Any:
    title = (
        f"Figure 2. Simulated: {DRAWS:,} images a point, SNR {SNR_DB} dB, γ = {GAMMA:g}, every third harmonic"
    )
    figure, rows = panels(len(PATTERNS), [0.7, 1, 1, 1, 1], title)
    for name, (example, *errors, ratio, bias) in zip(PATTERNS, rows, strict=True):
        side = 2 * _HALF_TILE + 1
        example.imshow(noisy_images(name, 1).image[:side, :side], cmap="gray")
        example.set(title=name, xticks=[], yticks=[])
        ratio.axhline(1, color="k", linewidth=0.8)
        bias.axhline(0, color="k", linewidth=0.8)
        errors[1].sharey(errors[0])
        for (profile, colour), error, aside in zip(PROFILES.items(), errors, (-0.1, 0.1), strict=True):
            part = table[(table["pattern"] == name) & (table["profile"] == profile)]
            n, bound, label = part["harmonics"], part["crlb_rad2"], PROFILE_NAMES[profile]
            error.semilogy(n, bound, "k-", label="CRLB")
            error.semilogy(
                n, part["mse_rad2"], "o--", color=colour, markerfacecolor="none", ms=9, label="MSE"
            )
            error.semilogy(n, part["variance_rad2"], "+", color=colour, label="variance")
            error.set(title=f"{label}: error (rad²)")
            style = {"fmt": "o", "color": colour, "label": label}
            ratio.errorbar(n + aside, part["mse_over_crlb"], 2 * part["mse_se_rad2"] / bound, **style)
            bias.errorbar(
                n + aside, part["bias_rad"] / bound**0.5, 2 * part["bias_se_rad"] / bound**0.5, **style
            )
        ratio.set(title="MSE / CRLB, ± 2 s.e.", ylim=(0.7, 1.4))
        bias.set(title="bias / √CRLB, ± 2 s.e.", ylim=(-0.25, 0.25))
        for axes in (*errors, ratio, bias):
            axes.set_xticks(list(RADII))
    for axes in rows[0, 1:3]:
        axes.legend()
    rows[0, 3].legend(ncols=2, loc="upper center", handletextpad=0)
    for axes in rows[-1, 1:]:
        axes.set_xlabel("number of harmonics")
    return figure
