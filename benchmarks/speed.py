"""Time against what a user would write, and against ten times the work: `python benchmarks/speed.py`."""

import timeit
import tracemalloc

import numpy as np
from mosaics import ARMS, RADIUS, SIZES, Mosaic, drawn
from scipy.optimize import least_squares
from skimage.feature import match_template

import steerpoint

DY, DX = np.mgrid[-RADIUS : RADIUS + 1, -RADIUS : RADIUS + 1]
Y = ARMS["Y"][0]


def seconds(work):
    return min(timeit.repeat(work, number=1, repeat=4))


def peak_megabytes(work):
    tracemalloc.start()
    work()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 1e6


def pixel_fit(image, click, angle):
    """One Y fitted to its pixels, from 5° off."""
    pixels = image[round(click[0]) + DY, round(click[1]) + DX]

    def residual(fit):
        y, x, turn, height, level = fit
        return (height * drawn(np.add(Y, turn), DY - y, DX - x) + level - pixels).ravel()

    return least_squares(residual, (0, 0, angle + 5, 1, 0), method="lm")


def main():
    mosaic = Mosaic("Y", 43**2)
    image, clicks = mosaic.noisy(0.15), mosaic.clicks
    by_hand = seconds(lambda: [pixel_fit(image, clicks[k], mosaic.angles[k]) for k in range(30)]) / 30
    print(f"least_squares: {1e6 * by_hand:.0f} µs a point")
    for estimator in (steerpoint.measure, steerpoint.measure_arms):
        each = seconds(lambda estimator=estimator: estimator(image, clicks, **SIZES)) / len(clicks)
        print(f"{estimator.__name__}: {1e6 * each:.0f} µs a point, {by_hand / each:.0f} times faster")

    matching = 24 * seconds(lambda: match_template(image, drawn(Y, DY, DX).astype(np.float32)))
    ours = seconds(lambda: steerpoint.measure(image, steerpoint.detect(image, "Y", **SIZES), **SIZES))
    print(f"match_template at 24 turns of {image.shape}: {matching:.2f} s")
    print(f"detect and measure: {ours:.2f} s, {matching / ours:.1f} times faster")

    more_clicks, more_pixels = np.tile(clicks, (10, 1)), np.tile(image, (2, 5))
    for name, usual, tenfold in (
        ("measure, points", (steerpoint.measure, image, clicks), (image, more_clicks)),
        ("measure_arms, points", (steerpoint.measure_arms, image, clicks), (image, more_clicks)),
        ("detect, pixels", (steerpoint.detect, image), (more_pixels,)),
    ):
        function, *small = usual
        jobs = [
            lambda given=given, function=function: function(*given, **SIZES) for given in (small, tenfold)
        ]
        (one, ten), memory = map(seconds, jobs), [round(peak_megabytes(job)) for job in jobs]
        print(f"{name} × 10: {one:.2f} s to {ten:.2f} s, {ten / one:.1f} times; peak {memory} MB")


if __name__ == "__main__":
    main()
