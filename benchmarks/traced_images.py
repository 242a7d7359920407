"""Scores Steerpoint at its defaults against your own tracings, beside a tuned watershed or skeleton.

    python benchmarks/traced_images.py FOLDER [--polarity P] [--tolerance PIXELS] [--no-rival] [-o TABLE.csv]

Beside each image NAME.tif (one plane, in any format that Steerpoint reads) put one of:

    NAME.edges.csv    the columns edge, y and x: each traced line's points in order, from junction to junction
    NAME.labels.tif   or .png: a number for each cell

NAME.scored.png, if present, is nonzero where the tracing is complete. Images whose names agree up to the
first hyphen are pooled. The rival gets whichever of 36 settings gives that pool its best F1, which a user
with no tracing could not know.

f1     of junctions, matched one to one within the tolerance: by default a fifth of the median edge
given  of the traced arms at matched junctions, two tolerances or longer: those with an ok arm within 20°
wrong  of the ok arms at matched junctions: those over 20° from every traced arm
"""

import argparse
import sys
from collections import defaultdict
from dataclasses import dataclass
from pathlib import Path

import imageio.v3 as iio
import numpy as np
import pandas as pd
import skeletons
from scipy.optimize import linear_sum_assignment
from scipy.spatial.distance import cdist
from skimage.segmentation import expand_labels

import steerpoint
from steerpoint.fit.arguments import checked_options
from steerpoint.survey.plane import PlaneSurvey

GROSS_DEG = 20
TRACINGS = (".edges.csv", ".labels.tif", ".labels.png")
SHARED_END = 0.5  # pixels: traced lines that end this close meet
LEAST_TOLERANCE = 3.0  # pixels: no tracing is better


def direction(path, radius):
    """Of the chord from a path's start to its first point at `radius`, or to its end, as a phase."""
    offsets = (path - path[0]) @ [-1j, 1]
    beyond = np.flatnonzero(np.abs(offsets) >= radius)
    if not len(beyond):
        return offsets[-1]
    near, far = offsets[beyond[0] - 1 : beyond[0] + 1]
    return near + (far - near) * (radius - abs(near)) / (abs(far) - abs(near))


@dataclass
class Counts:
    matched: int = 0
    found: int = 0
    traced: int = 0
    traced_arms: int = 0
    given: int = 0
    ok_arms: int = 0
    wrong: int = 0

    def shares(self):
        return {
            "junctions": self.traced,
            "f1": 2 * self.matched / max(self.found + self.traced, 1),
            "given": self.given / self.traced_arms if self.traced_arms else np.nan,
            "wrong": self.wrong / self.ok_arms if self.ok_arms else np.nan,
        }


class TracedImage:
    def __init__(self, image, paths, scored=None, tolerance=None):
        self.image, self.scored = image, np.ones(image.shape, bool) if scored is None else scored
        self.junctions, self.arms = skeletons.forks_of(paths, SHARED_END)
        if not len(self.junctions):
            raise ValueError("no three traced lines end at one place")
        usual = np.median([np.hypot(*(path[-1] - path[0])) for path in paths])
        self.tolerance = tolerance or max(usual / 5, LEAST_TOLERANCE)

    def is_scored(self, places):
        last = np.subtract(self.image.shape, 1)
        inside = np.minimum(places, last - places).min(axis=1) > 2 * self.tolerance
        return inside & self.scored[tuple(np.clip(np.rint(places), 0, last).astype(int).T)]

    def score(self, counts, places, arms):
        """Adds to the counts. `arms` has, for each place, a radius and the phases of its usable arms."""
        distances = cdist(places, self.junctions)
        near = distances <= self.tolerance
        rows, columns = linear_sum_assignment(np.where(near, distances, distances.size * self.tolerance + 1))
        rows, columns = rows[near[rows, columns]], columns[near[rows, columns]]
        wanted = self.is_scored(self.junctions)
        counts.traced += wanted.sum()
        counts.matched += wanted[columns].sum()
        counts.found += wanted[columns].sum() + np.delete(self.is_scored(places), rows).sum()
        for row, column in zip(rows[wanted[columns]], columns[wanted[columns]], strict=True):
            radius, found = arms[row]

            def agree(ways, radius=radius, found=found):
                traced = np.array([direction(way, radius) for way in ways], complex)
                return np.abs(np.angle(np.outer(found, traced.conj()), deg=True)) <= GROSS_DEG

            long = [way for way in self.arms[column] if np.hypot(*(way[-1] - way[0])) >= 2 * self.tolerance]
            counts.traced_arms += len(long)
            counts.given += agree(long).any(axis=0).sum()
            # A tracing may have two junctions where one was found.
            nearby = [way for other in np.flatnonzero(near[row]) for way in self.arms[other]]
            counts.ok_arms += len(found)
            counts.wrong += (~agree(nearby).any(axis=1)).sum()


def read_traced(tracing, tolerance):
    suffix = next(suffix for suffix in TRACINGS if tracing.name.endswith(suffix))
    name = tracing.name.removesuffix(suffix)
    files = sorted(file for file in tracing.parent.iterdir() if file.stem in (name, f"{name}.ome"))
    if not files:
        raise ValueError(f"there is no image called {name} beside it")
    image = np.squeeze(np.asarray(steerpoint.read_image(files[0]).data))
    if image.ndim != 2:
        raise ValueError(f"{files[0].name} must hold one plane, but has the shape {image.shape}")

    def read_alike(file):
        if (values := iio.imread(file)).shape != image.shape:
            raise ValueError(f"{file.name} must have the image's shape {image.shape}, but has {values.shape}")
        return values

    if suffix == ".edges.csv":
        table = pd.read_csv(tracing)
        if not {"edge", "y", "x"} <= set(table):
            raise ValueError(f"it must have the columns edge, y and x, but has {list(table)}")
        paths = [rows[["y", "x"]].to_numpy(float) for _, rows in table.groupby("edge")]
    else:
        paths = skeletons.label_paths(expand_labels(read_alike(tracing), 2))  # over drawn outlines
    scored = tracing.with_name(f"{name}.scored.png")
    return TracedImage(image, paths, read_alike(scored) > 0 if scored.exists() else None, tolerance)


def score_steerpoint(counts, traced, polarity):
    points = steerpoint.detect(traced.image, polarity=polarity)[["y", "x"]].to_numpy()
    table = steerpoint.measure_arms(traced.image, points, arms="auto", polarity=polarity)
    phases, ok = np.exp(1j * np.radians(table["angle_deg"].to_numpy())), table["status"].to_numpy() == "ok"
    arms = [
        (table["radius"][rows[0]], phases[rows[ok[rows]]]) for rows in table.groupby("point").indices.values()
    ]
    traced.score(counts, points, arms)


def score_rivals(counts, traced, polarity):
    """The rival is told Steerpoint's sizes and polarity."""
    (radius, width), dark = PlaneSurvey(traced.image, checked_options(None, None, None, polarity)).at(None)
    for setting, paths in skeletons.every_setting(traced.image.astype(float) * (-1 if dark else 1), width):
        places, ways = skeletons.forks_of(paths)
        arms = [(radius, [direction(way, radius) for way in leaving]) for leaving in ways]
        traced.score(counts[setting], places, arms)


def score_folder(folder, polarity="auto", tolerance=None, rival=True):
    """The table of scores, and a sentence for each tracing that could not be used."""
    ours, theirs, problems = defaultdict(Counts), defaultdict(lambda: defaultdict(Counts)), []
    for tracing in sorted(file for file in Path(folder).iterdir() if file.name.endswith(TRACINGS)):
        try:
            traced = read_traced(tracing, tolerance)
        except (ValueError, OSError) as error:
            problems.append(f"{tracing.name}: {error}")
            continue
        pool = tracing.name.rsplit(".", 2)[0].split("-")[0]
        score_steerpoint(ours[pool], traced, polarity)
        if rival:
            score_rivals(theirs[pool], traced, polarity)
    rows = []
    for pool, counts in ours.items():
        rows.append({"images": pool, "method": "Steerpoint", **counts.shares()})
        if rival:
            setting, best = max(theirs[pool].items(), key=lambda item: item[1].shares()["f1"])
            rows.append({"images": pool, "method": setting, **best.shares()})
    return pd.DataFrame(rows), problems


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--polarity", choices=["auto", "bright", "dark"], default="auto")
    parser.add_argument("--tolerance", type=float, help="in pixels")
    parser.add_argument("--no-rival", action="store_true", help="much quicker")
    parser.add_argument("-o", "--output", type=Path, help="also write the table to this CSV file")
    options = parser.parse_args()
    if not options.folder.is_dir():
        parser.error(f"{options.folder} is not a folder")
    if options.tolerance is not None and not options.tolerance > 0:
        parser.error(f"the tolerance must be positive, got {options.tolerance:g}")
    table, problems = score_folder(options.folder, options.polarity, options.tolerance, not options.no_rival)
    if len(table):
        print(table.round(3).to_string(index=False))
        if options.output:
            table.to_csv(options.output, index=False)
    elif not problems:
        problems = [f"{options.folder} has no file that ends in {' or '.join(TRACINGS)}"]
    return "\n".join(problems) or None


if __name__ == "__main__":
    sys.exit(main())
