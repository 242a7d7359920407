"""Steerpoint beside its alternatives on simulated patterns: `python benchmarks/compare.py [FIGURE.png]`.

Needs the `benchmark` extra. Prints error, coverage and time, and plots the error against the SNR.
"""

import sys
import time
from pathlib import Path

import numpy as np
import orientationpy
import pandas as pd
from matplotlib.figure import Figure
from mosaics import ARMS, LINE_WIDTH, RADIUS, SIZES, Mosaic, drawn, wrap
from scipy import signal

import steerpoint

COUNT = 400
ANGLE_STEP = 5
SINGLE_SCALE = {"profile": "meyer", "scales": [1], "harmonics": "first:12"}


def default(image, mosaic):
    return steerpoint.measure(image, mosaic.clicks, mosaic.template, **SIZES)


def single_scale(image, mosaic):
    return steerpoint.measure(image, mosaic.clicks, mosaic.template, **SINGLE_SCALE, **SIZES)


def single_scale_at_the_click(image, mosaic):
    """As printed in the paper: the centre and the noise are taken as known, and the bar is the bound."""
    known = {"fit_centre": False, "noise": steerpoint.Noise(sigma0=mosaic.sigma0, gamma=1)}
    table = steerpoint.measure(image, mosaic.clicks, mosaic.template, **known, **SINGLE_SCALE, **SIZES)
    return table.assign(se_deg=table["crlb_deg"], status=np.where(table["angle_deg"].isna(), "", "ok"))


def template_matching(image, mosaic):
    """Correlation with turned templates within 3 px of each click, and a parabola through the best three."""
    arms, period = ARMS[mosaic.template]
    angles = np.arange(0, period, ANGLE_STEP)
    dy, dx = np.mgrid[-RADIUS : RADIUS + 1, -RADIUS : RADIUS + 1]
    disc = np.hypot(dy, dx) <= RADIUS
    turned = np.stack([drawn(np.add(arms, angle), dy, dx) for angle in angles])
    turned = (turned - turned[:, disc].mean(axis=1)[:, None, None]) * disc
    turned /= np.linalg.norm(turned, axis=(1, 2), keepdims=True)
    found = []
    for y, x in np.rint(mosaic.clicks).astype(int):
        patch = image[None, y - RADIUS - 3 : y + RADIUS + 4, x - RADIUS - 3 : x + RADIUS + 4]
        patch = np.broadcast_to(patch, (len(angles), *patch.shape[1:]))
        match = signal.fftconvolve(patch, turned[:, ::-1, ::-1], "valid", axes=(1, 2)).reshape(
            len(angles), -1
        )
        best, place = np.unravel_index(match.argmax(), match.shape)
        before, peak, after = match[:, place].take([best - 1, best, best + 1], mode="wrap")
        found.append(angles[best] + ANGLE_STEP * (after - before) / (2 * (2 * peak - before - after)))
    return pd.DataFrame({"angle_deg": found, "se_deg": np.nan, "status": "ok"})


def structure_tensor(image, mosaic):
    """orientationpy's map of the whole image, read at the clicks. Its Gaussian window is half the radius."""
    tensor = orientationpy.computeGradientStructureTensor(image, sigma=RADIUS / 2)
    angles = orientationpy.computeOrientation(tensor)["theta"][tuple(np.rint(mosaic.clicks).astype(int).T)]
    return pd.DataFrame({"angle_deg": angles, "se_deg": np.nan, "status": "ok"})


METHODS = {
    "Steerpoint": default,
    "One Meyer scale, centre fitted": single_scale,
    "One Meyer scale, at the click": single_scale_at_the_click,
    "Template matching": template_matching,
    "orientationpy": structure_tensor,
}


def scored(method, image, mosaic):
    start = time.perf_counter()
    table = method(image, mosaic)
    seconds = time.perf_counter() - start
    ok = (table["status"] == "ok").to_numpy()
    error = wrap(table["angle_deg"].to_numpy() - mosaic.angles, ARMS[mosaic.template][1])[ok]
    se = table["se_deg"].to_numpy()[ok]
    return {
        "given": ok.mean(),
        "rmse_deg": np.sqrt(np.mean(error**2)) if ok.any() else np.nan,
        "coverage": np.mean(np.abs(error) <= 1.96 * se) if np.isfinite(se).any() else np.nan,
        "us_a_point": 1e6 * seconds / len(ok),
    }


def applicable(template):
    return {name: method for name, method in METHODS.items() if template == "line" or name != "orientationpy"}


def side_by_side():
    rows = []
    for template in ("Y", "arrow", "line"):
        mosaic = Mosaic(template, COUNT)
        image = mosaic.noisy(mosaic.sigma0_at(snr_db=5))
        for name, method in applicable(template).items():
            runs = pd.DataFrame([scored(method, image, mosaic) for _ in range(3)])
            rows.append({"template": template, "method": name, **runs.min()})
    return pd.DataFrame(rows)


def against_snr(template, levels):
    mosaic, rows = Mosaic(template, COUNT), []
    for snr_db in levels:
        sigma0 = mosaic.sigma0_at(snr_db)
        image = mosaic.noisy(sigma0)
        bound = steerpoint.crlb(template, radius=RADIUS, line_width=LINE_WIDTH, sigma0=sigma0, gamma=1)
        common = {"template": template, "snr_db": snr_db, "bound_deg": np.degrees(np.sqrt(bound))}
        rows += [common | {"method": n} | scored(m, image, mosaic) for n, m in applicable(template).items()]
    return pd.DataFrame(rows)


def plot(sweep, path):
    figure = Figure(figsize=(9, 5.2), layout="constrained")
    colours = dict(zip(METHODS, ("#0072B2", "#009E73", "#E69F00", "#D55E00", "#CC79A7"), strict=True))
    panels = figure.subplots(2, 2, sharex=True, sharey="row", height_ratios=(3, 1))
    for (error, share), (template, table) in zip(panels.T, sweep.groupby("template"), strict=True):
        for (name, rows), marker in zip(table.groupby("method", sort=False), "os^vD", strict=False):
            shown = rows[rows["given"] >= 0.05]
            error.semilogy(
                shown["snr_db"], shown["rmse_deg"], marker=marker, ms=4, color=colours[name], label=name
            )
        ours = table[table["method"] == "Steerpoint"]
        error.semilogy(ours["snr_db"], ours["bound_deg"], "k--", label="Bound")
        error.set_title(f"Simulated {template}")
        error.yaxis.set_major_formatter("{x:g}")
        share.plot(ours["snr_db"], 100 * ours["given"], "o-", ms=4, color=colours["Steerpoint"], label="ok")
        share.plot(ours["snr_db"], 100 * ours["coverage"], "k.:", label="of those, covered")
        share.set_xlabel("SNR (dB)")
    panels[0, 0].set_ylabel("RMS error (°)")
    panels[1, 0].set_ylabel("Steerpoint (%)")
    panels[1, 1].legend(frameon=False, loc="lower right")
    figure.legend(
        *panels[0, 1].get_legend_handles_labels(), loc="outside upper center", ncols=3, frameon=False
    )
    figure.savefig(path, dpi=100)


if __name__ == "__main__":
    print(side_by_side().round(3).to_string(index=False))
    sweep = pd.concat([against_snr(template, range(-15, 36, 5)) for template in ("Y", "line")])
    ours = sweep[sweep["method"] == "Steerpoint"].eval("over_bound = rmse_deg / bound_deg")
    print(ours.drop(columns=["method", "us_a_point"]).round(3).to_string(index=False))
    plot(sweep, path := Path(sys.argv[1] if len(sys.argv) > 1 else "error_against_snr.png"))
    print("Wrote", path)
