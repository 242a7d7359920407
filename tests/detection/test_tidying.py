"""What is taken out of a network of lines once it has been found: false walls, and branches that touch."""

from itertools import pairwise

import numpy as np
import pytest
from scipy import ndimage

from steerpoint import detect
from steerpoint.detection.chains import chains_of
from steerpoint.detection.walls import false_walls
from steerpoint.survey.smoothing import blurred


def drawn(strokes, shape=(120, 160)):
    """Lines 3 pixels wide between places y + jx, each of its own height."""
    y, x = np.indices(shape)
    image = np.zeros(shape)
    for start, stop, height in strokes:
        share = np.clip(((y + 1j * x - start) / (stop - start)).real, 0, 1)
        image = np.maximum(
            image, height * np.exp(-(abs(y + 1j * x - start - share * (stop - start)) ** 2) / 3.2)
        )
    return image + np.random.default_rng(0).normal(0, 0.01, shape)


@pytest.mark.parametrize(("neck", "junctions"), [(0.25, 2), (1.0, 3)])
def test_a_branch_that_only_touches_another_makes_no_junction(neck, junctions):
    trunk = [(90 + 10j, 90 + 150j, 1), (90 + 40j, 15 + 40j, 1), (90 + 110j, 50 + 100j, 1)]
    branch = [(50 + 100j, 50 + 48j, 1), (50 + 48j, 50 + 40j, neck)]
    assert len(detect(drawn(trunk + branch), radius=12, line_width=3)) == junctions


@pytest.mark.parametrize(
    ("corner", "strength", "false"), [(0, 0.65, True), (8, 0.65, False), (0, 3.0, False)]
)
def test_a_faint_wall_is_false_where_it_pulls_no_corners(corner, strength, false):
    """An H, whose uprights bend towards its bar by so many points."""
    forks = np.array([0j, 20j])
    tips = [fork + y + 1j * way * corner for fork, way in zip(forks, (-1, 1), strict=True) for y in (-14, 14)]
    lines = [np.linspace(*pair, 17) for pair in [forks, *zip(forks.repeat(2), tips, strict=True)]]
    places, nodes = np.unique(np.round(lines, 6), return_inverse=True)
    edges = chains_of(np.stack([nodes[:, :-1], nodes[:, 1:]], axis=-1).reshape(-1, 2))
    marked = false_walls(edges, places, np.repeat([strength, 3, 3, 3, 3], 16), np.ones(80))
    assert set(edges.segment[marked[edges.owner]]) == (set(range(16)) if false else set())


@pytest.mark.parametrize("seed", range(5))
def test_what_is_left_of_chains_is_chained_as_if_afresh(seed):
    rng, nodes = np.random.default_rng(seed), np.arange(144).reshape(12, 12)
    across, down = (
        np.c_[nodes[:, :-1].ravel(), nodes[:, 1:].ravel()],
        np.c_[nodes[:-1].ravel(), nodes[1:].ravel()],
    )
    segments = rng.permutation(np.r_[across, down])[:150]
    whole = chains_of(segments)
    kept = rng.uniform(size=len(whole.segment)) < 0.85
    left, afresh = whole.only(kept), chains_of(segments[whole.segment[kept]])

    def courses(chains):
        paths = [(*chains.tail[a:b], chains.head[b - 1]) for a, b in pairwise(chains.bounds)]
        return sorted(min(path, path[::-1]) for path in paths)

    assert courses(left) == courses(afresh)
    assert (np.sort(segments[left.segment]) == np.sort(np.c_[left.tail, left.head])).all()


@pytest.mark.parametrize("sigma", [0.7, 7.5])
def test_blurring_is_scipys(sigma):
    values = np.random.default_rng(0).uniform(size=(9, 50)).astype(np.float32)
    np.testing.assert_allclose(
        blurred(values, sigma), ndimage.gaussian_filter(values, sigma, truncate=3), 1e-5
    )
