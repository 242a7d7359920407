"""What users do without Steerpoint: a watershed or a threshold, thinned to a skeleton, read as paths."""

import itertools

import numpy as np
from scipy import ndimage
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree
from skimage import morphology, segmentation

from steerpoint.detection.basins import borders
from steerpoint.detection.chains import chains_of

SMOOTHINGS = (0.3, 0.5, 0.8)  # Gaussian widths, in line widths
DEPTHS = (0.02, 0.05, 0.1, 0.2, 0.4, 0.8)  # of a watershed's basins, in the image's standard deviations
COVERED = (0.01, 0.02, 0.04, 0.08, 0.15, 0.3)  # shares of the image that a threshold keeps
ONE_FORK = 2.0  # pixels: thinning splits a crossing into forks this close


def _paths(segments, places, shortest_spur=0.0):
    """The chains of segments between forks and tips, as (y, x) rows."""
    chains = chains_of(segments)
    tips = (np.bincount(segments.ravel())[chains.ends] == 1).any(axis=1)
    spurs = tips & (np.diff(chains.bounds) < shortest_spur)
    if spurs.any():
        chains = chains_of(segments[chains.segment[~spurs[chains.owner]]])
    return [
        places[np.r_[chains.tail[first], chains.head[first:stop]]]
        for first, stop in itertools.pairwise(chains.bounds)
    ]


def label_paths(labels):
    """The borders between labelled cells."""
    segments, places, _ = borders(labels)
    return _paths(segments, np.c_[places.real, places.imag].astype(float))


def skeleton_paths(mask, shortest_spur):
    places = np.argwhere(skeleton := morphology.skeletonize(mask))
    pairs = KDTree(places).query_pairs(1.5, output_type="ndarray")
    (y0, x0), (y1, x1) = places[pairs].transpose(1, 2, 0)
    cuts_a_corner = (y0 != y1) & (x0 != x1) & (skeleton[y0, x1] | skeleton[y1, x0])
    return _paths(pairs[~cuts_a_corner], places.astype(float), shortest_spur)


def forks_of(paths, within=ONE_FORK):
    """Where three or more paths end: the places, and for each the paths that leave it."""
    ways = [way for path in paths for way in (path, path[::-1]) if np.ptp(path, axis=0).max() > within]
    starts = np.array([way[0] for way in ways]).reshape(-1, 2)
    pairs = KDTree(starts).query_pairs(within * np.sqrt(2), output_type="ndarray")
    links = coo_array((np.ones(len(pairs)), tuple(pairs.T)), (len(ways),) * 2)
    group = connected_components(links, directed=False)[1]
    members = [np.flatnonzero(group == number) for number in np.flatnonzero(np.bincount(group) > 2)]
    places = np.array([starts[rows].mean(axis=0) for rows in members]).reshape(-1, 2)
    return places, [[ways[row] for row in rows] for rows in members]


def every_setting(bright, line_width):
    """Yields the name of each method and setting, and the paths that it finds among bright lines."""
    background = ndimage.gaussian_filter(bright, 3 * line_width)
    for smoothing in SMOOTHINGS:
        smooth = ndimage.gaussian_filter(bright, smoothing * line_width)
        for depth in DEPTHS:
            filled = morphology.reconstruction(smooth + depth * smooth.std(), smooth, "erosion")
            labels = segmentation.watershed(smooth, ndimage.label(morphology.local_minima(filled))[0])
            yield f"watershed, smoothing {smoothing}, depth {depth}", label_paths(labels)
        for share in COVERED:
            mask = smooth - background > np.quantile(smooth - background, 1 - share)
            yield f"skeleton, smoothing {smoothing}, share {share}", skeleton_paths(mask, 1.5 * line_width)
