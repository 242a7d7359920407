"""Figure 2: the error of `measure` on noisy images, beside the bound."""

from collections.abc import Callable, Iterator
from functools import lru_cache, partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from steerpoint.design.crlb import crlb
from steerpoint.design.simulation import angle_errors, gaussian_background, mosaic, turned_offsets
from steerpoint.estimate.measurement import measure
from steerpoint.paper.analytic import panels
from steerpoint.steerable.noise import Noise
from steerpoint.steerable.patterns import AnalyticPattern
from steerpoint.steerable.templates import TemplateLike, make_template

# The built-in arrow, with barbs at 40°, has nothing in harmonics 3 and 6, so this one has them at 45°.
_DRAWN: dict[str, TemplateLike] = {"Y": "Y", "T": "T", "arrow": (135, 180, 225)}
PATTERNS = ("J1", *_DRAWN)
PROFILES = {"meyer": "Meyer", "log": "LoG"}
SNR_DB = 17.22
GAMMA = 1.0
DRAWS = 1000
RADII = {1: 14, 2: 14, 3: 17, 4: 22, 5: 27}  # by the number of harmonics: higher ones have wider filters
SNR_RADIUS = 20
LINE_WIDTH = 2.0
_HALF_TILE = max(RADII.values()) + 5
_ANGLES = 50  # each is drawn once, and seen on many backgrounds
_SEED = 0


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
def noisy_images(name: str, draws: int) -> Images:
    """The SNR is the pattern's variance over the background's, both among the pixels within SNR_RADIUS."""
    rng = np.random.default_rng([_SEED, PATTERNS.index(name)])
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


def run_case(name: str, profile: str, count: int, draws: int) -> pd.DataFrame:
    """The paper's estimator with the first `count` multiples of 3. Every draw counts, whatever its status."""
    images = noisy_images(name, draws)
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
    bound = crlb(images.template, gamma=GAMMA, sigma0=images.noise.sigma0, **detector)
    row = {
        "pattern": name,
        "profile": profile,
        "harmonics": count,
        "radius": RADII[count],
        "sigma0": images.noise.sigma0,
        "draws": np.isfinite(errors).sum(),
        "crlb_rad2": bound,
        "crlb_in_disc_rad2": np.radians(table["crlb_deg"].median()) ** 2,
        "mse_rad2": np.nanmean(errors**2),
        "variance_rad2": np.nanvar(errors),
        "bias_rad": np.nanmean(errors),
        "bias_se_rad": np.nanstd(errors) / np.sqrt(draws),
        "mse_over_crlb": np.nanmean(errors**2) / bound,
    }
    return pd.DataFrame([row])


def draw(table: pd.DataFrame) -> Any:
    title = (
        f"Figure 2. Simulated: {DRAWS:,} images a point, SNR {SNR_DB} dB, γ = {GAMMA:g}, every third harmonic"
    )
    figure, rows = panels(len(PATTERNS), [0.8, 1.25, 1, 1.25, 1], title)
    for name, (example, *plots) in zip(PATTERNS, rows, strict=True):
        side = 2 * _HALF_TILE + 1
        example.imshow(noisy_images(name, 1).image[:side, :side], cmap="gray")
        example.set(title=name, xticks=[], yticks=[])
        for profile, error, bias in zip(PROFILES, plots[::2], plots[1::2], strict=True):
            part = table[(table["pattern"] == name) & (table["profile"] == profile)]
            n = part["harmonics"]
            error.semilogy(n, part["crlb_rad2"], "k-", label="CRLB")
            error.semilogy(n, part["mse_rad2"], "o--", color="#E69F00", label="MSE")
            error.semilogy(n, part["variance_rad2"], "+", color="#0072B2", label="variance")
            error.set(title=f"{PROFILES[profile]}: error (rad²)", xticks=n)
            bias.axhline(0, color="k", linewidth=0.8)
            bias.errorbar(n, 1e3 * part["bias_rad"], 2e3 * part["bias_se_rad"], fmt="o", color="#0072B2")
            bias.set(title="bias ± 2 s.e. (mrad)", xticks=n)
    rows[0, 1].legend()
    for axes in rows[-1, 1:]:
        axes.set_xlabel("number of harmonics")
    return figure
