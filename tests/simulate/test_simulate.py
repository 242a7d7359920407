"""The simulator's truth is checked against its own pixels, by means that share no code with it."""

import numpy as np
import pytest
from scipy import ndimage
from scipy.spatial import cKDTree

from steerpoint import simulate


def wrap(degrees):
    return (degrees + 180) % 360 - 180


def on_circle(image, centres, angles, radius):
    """Values at `radius` from each centre; `angles` has one row a centre."""
    y, x = centres.T.reshape(2, -1, *[1] * (angles.ndim - 1))
    turn = np.radians(angles)
    return ndimage.map_coordinates(image, [y - radius * np.sin(turn), x + radius * np.cos(turn)])


def ridge_offsets(image, centres, angles, radius):
    """How far, in degrees, the brightest place on the circle lies from each angle."""
    offsets = np.arange(-12, 12, 0.05)
    return offsets[on_circle(image, centres, angles[..., None] + offsets, radius).argmax(axis=-1)]


@pytest.mark.parametrize(
    "options", [{}, {"curvature": 0.02}, {"curvature": 0.02, "stretch": 1.2, "turn": 20}]
)
def test_ridges_lie_along_the_true_chords(options):
    tissue = simulate.epithelium((256, 300), haze=0, **options)
    keep = tissue.inside(14)
    offsets = ridge_offsets(tissue.clean, tissue.centres[keep], tissue.chord_angles(10)[keep], 10)
    long_enough = tissue.lengths[keep] > 16
    assert long_enough.sum() > 150
    assert np.percentile(np.abs(offsets[long_enough]), 95) < 0.3


def test_curved_arms_leave_their_tangent_and_end_on_a_junction():
    tissue = simulate.epithelium(curvature=0.02)
    assert np.std(wrap(tissue.chord_angles(10) - tissue.angles)) == pytest.approx(np.degrees(0.1), rel=0.15)
    np.testing.assert_allclose(tissue.chord_angles(0), tissue.angles)

    keep = tissue.inside(70)
    chords = (2 * np.sin(tissue.curvatures * tissue.lengths / 2) / tissue.curvatures)[keep]
    turn = np.radians(tissue.chord_angles(1000)[keep])
    ends = tissue.centres[keep, None] + chords[..., None] * np.stack([-np.sin(turn), np.cos(turn)], axis=-1)
    assert cKDTree(tissue.centres).query(ends)[0].max() < 1e-6


@pytest.mark.parametrize("line_width", [2.0, 6.0])
def test_an_edge_has_height_one_and_the_stated_width(line_width):
    tissue = simulate.epithelium(cell_size=15 * line_width, line_width=line_width, haze=0)
    keep = tissue.inside(8 * line_width) & (tissue.lengths[:, 0] > 8 * line_width)
    centres, angles, along = tissue.centres[keep], tissue.angles[keep, 0], 4 * line_width
    beside = np.degrees(np.arctan2(line_width / 2, along))
    ridge = on_circle(tissue.clean, centres, angles, along)
    flank = on_circle(tissue.clean, centres, angles + beside, np.hypot(along, line_width / 2))
    assert np.median(ridge) == pytest.approx(1, abs=0.03)
    assert np.median(flank) == pytest.approx(0.5, abs=0.03)


@pytest.mark.parametrize("share", [0.0, 0.3])
def test_short_edges_give_that_share_of_near_neighbours(share):
    tissue = simulate.epithelium((512, 512), short_edges=share)
    nearest = cKDTree(tissue.centres).query(tissue.centres, k=2)[0][:, 1]
    assert np.mean(nearest <= 3 * 2.8) == pytest.approx(share, abs=0.06)


@pytest.mark.parametrize(("option", "varies_along"), [("uneven_between", False), ("uneven_along", True)])
def test_uneven_brightness(option, varies_along):
    tissue = simulate.epithelium(haze=0, **{option: 0.3})
    keep = tissue.inside(20)
    long_enough = tissue.lengths[keep] > 22
    near, far = (
        np.log(on_circle(tissue.clean, tissue.centres[keep], tissue.angles[keep], r)[long_enough])
        for r in (6, 16)
    )
    assert near.std() == pytest.approx(0.3, rel=0.2)
    assert (np.std(near - far) > 0.2) == varies_along


def test_noise_is_that_of_counted_photons():
    counts = simulate.expose(np.full((300, 300), 2.0), photons=25)
    assert counts.mean() == pytest.approx(150, abs=0.2)
    assert counts.var() == pytest.approx(50 + 1.5**2, rel=0.02)


def test_a_seed_fixes_the_image_and_the_cells():
    first, again, other = (simulate.epithelium((96, 96), seed=seed) for seed in (1, 1, 2))
    harder = simulate.epithelium((96, 96), seed=1, photons=5, curvature=0.02, uneven_along=0.3)
    np.testing.assert_array_equal(first.image, again.image)
    np.testing.assert_array_equal(first.centres, harder.centres)
    assert np.corrcoef(first.clean.ravel(), other.clean.ravel())[0, 1] < 0.3


def test_time_lapse_frames_have_their_own_noise():
    first, second = simulate.time_lapse(frames=2)
    noise = [(tissue.image - 100.0 - 50 * tissue.clean).ravel() for tissue in (first, second)]
    assert abs(np.corrcoef(*noise)[0, 1]) < 0.03


@pytest.mark.parametrize(
    ("name", "arms"),
    [("Y", [0, 120, 240]), ("T", [0, 90, 270]), ("X", [0, 90, 180, 270]), ("arrow", [140, 180, 220])],
)
def test_gallery_arms_lie_at_the_true_angles(name, arms):
    scene = simulate.gallery()
    rows = scene.truth[scene.truth["template"] == name]
    angles = rows[["angle_deg"]].to_numpy() + arms
    assert np.abs(ridge_offsets(scene.clean, rows[["y", "x"]].to_numpy(), angles, 15)).max() < 0.2


def test_a_hair_bundle_points_at_its_leading_spot():
    scene = simulate.hair_bundles()
    centres, angles = scene.truth[["y", "x"]].to_numpy(), scene.truth["angle_deg"].to_numpy()
    assert np.abs(ridge_offsets(scene.clean, centres, angles, 7.5)).max() < 0.5
