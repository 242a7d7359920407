"""What a template's own noise does to the error bars, on simulated hair bundles.

Each trial makes a template from one field and measures another. An error is split into the offset that all of
a trial's angles share, which is the error of the zero direction, and the rest.
"""

import numpy as np

import steerpoint
from steerpoint import simulate

TRIALS = 20
RADIUS = 12


def clicks(scene, rng):
    return scene.truth[["y", "x"]].to_numpy() + rng.uniform(-1, 1, (len(scene.truth), 2))


def templates(scene, rng):
    first = scene.truth.iloc[0]
    example = {"point": (first.y, first.x), "radius": RADIUS, "direction_deg": first.angle_deg}
    yield "no noise", steerpoint.cut_template(scene.clean, **example)
    single = steerpoint.cut_template(scene.image, **example)
    yield "one example", single
    points = clicks(scene, rng)[:20]
    yield "average of 20", steerpoint.average_template(scene.image, points, single)
    yield "20, mirror", steerpoint.average_template(scene.image, points, single, mirror=True)


def main(photons):
    rng = np.random.default_rng(0)
    outcomes = {}
    for trial in range(TRIALS):
        source, other = (
            simulate.hair_bundles((10, 10), seed=2 * trial + k, photons=photons, spread=180) for k in (0, 1)
        )
        for name, template in templates(source, rng):
            table = steerpoint.measure(other.image, clicks(other, rng), template)
            ok = table["status"] == "ok"
            error = ((table["angle_deg"] - other.truth["angle_deg"] + 180) % 360 - 180)[ok]
            rest = (error - error.mean()) * np.sqrt(len(error) / (len(error) - 1))
            se = table["se_deg"][ok]
            covered = [np.mean(np.abs(values) <= 1.96 * se) for values in (rest, error)]
            squares = [np.mean(rest**2), np.mean(se**2), error.mean() ** 2]
            outcomes.setdefault(name, []).append([ok.mean(), *covered, *squares])
    for name, rows in outcomes.items():
        ok, relative, absolute, *squares = np.mean(rows, axis=0)
        scatter, se, offset = np.sqrt(squares)
        print(
            f"| {photons} | {name} | {ok:.0%} | {scatter:.2f}° | {se:.2f}° | {relative:.1%} "
            f"| {offset:.2f}° | {absolute:.1%} |"
        )


if __name__ == "__main__":
    print("| Photons | Template | ok | Scatter | se_deg | Covers, less the offset | Offset | Covers in all |")
    for photons in (40, 10):
        main(photons)
