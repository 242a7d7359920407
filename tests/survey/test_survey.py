"""The sizes and polarity that are taken from the image."""

import dask.array as da
import numpy as np
import pytest
from blemished import BLEMISHES, TISSUE
from scipy import ndimage

from steerpoint import SurveyWarning, detect, measure, simulate
from steerpoint.fit.arguments import checked_options
from steerpoint.survey import regions
from steerpoint.survey.blemishes import cleaned
from steerpoint.survey.plane import PlaneSurvey

pytestmark = pytest.mark.filterwarnings("error::steerpoint.SurveyWarning", "error::RuntimeWarning")


def survey(image, radius=None, line_width=None, pixel_size=None, polarity="auto"):
    return PlaneSurvey(image, checked_options(radius, line_width, pixel_size, polarity))


@pytest.mark.parametrize(("cell_size", "line_width"), [(12, 2.5), (30, 2), (40, 4), (70, 9)])
@pytest.mark.parametrize("sign", [1, -1])
def test_sizes_and_polarity_are_the_tissues(cell_size, line_width, sign):
    image = simulate.epithelium((6 * cell_size + 80,) * 2, cell_size=cell_size, line_width=line_width).image
    (radius, width), dark = survey(sign * image.astype(float)).at(None)
    assert width == pytest.approx(line_width, rel=0.15)
    assert 0.3 * cell_size <= radius <= 0.55 * cell_size
    assert dark == (sign < 0)


@pytest.mark.parametrize("name", BLEMISHES)
def test_blemishes_move_neither(name):
    before, after = survey(TISSUE.image).at(None), survey(BLEMISHES[name](TISSUE.image)).at(None)
    assert after.sizes == pytest.approx(before.sizes, rel=0.13)
    assert not after.dark


def test_the_rim_of_a_bright_field_is_no_dark_line():
    y, x = np.indices(TISSUE.clean.shape) - 149.5
    field = ndimage.gaussian_filter(1.0 * (np.hypot(y, x) < 135), 2)
    (_, width), dark = survey(simulate.expose(field * (12 - TISSUE.clean) + 0.5, 300)).at(None)
    assert dark
    assert width == pytest.approx(2.8, rel=0.15)


def test_the_grain_of_an_enlarged_image_does_not_set_the_width():
    image = simulate.epithelium((200, 200), cell_size=70, photons=8).image
    assert survey(ndimage.zoom(image.astype(float), 3, order=1)).at(None).sizes[1] == pytest.approx(
        8.4, rel=0.2
    )


def test_clipped_lines_and_drawn_masks_are_not_blemishes():
    for image in (np.minimum(TISSUE.image, 160), TISSUE.clean > 0.8):
        assert cleaned(image)[1] is None


def test_sizes_follow_the_place_and_not_the_other_points():
    fine = simulate.epithelium((300, 200), cell_size=22, line_width=2.5)
    coarse = simulate.epithelium((300, 400), cell_size=80, line_width=8)
    image = np.hstack([fine.image, coarse.image])
    points = [fine.centres[fine.inside(40)], coarse.centres[coarse.inside(50)] + (0, 200)]
    table = measure(image, np.vstack(points))
    thin, thick = table[: len(points[0])], table[len(points[0]) :]
    assert thin["line_width"].between(2, 3.2).all()
    assert thick["line_width"].between(5.6, 10).all()
    assert thin["radius"].max() < 14 < 20 < thick["radius"].min()
    for row in (0, len(table) - 1):
        alone = measure(image, np.vstack(points)[row])
        assert alone[["radius", "line_width"]].iloc[0].equals(table[["radius", "line_width"]].iloc[row])


def test_one_place_and_many_places_agree_across_regions(monkeypatch):
    monkeypatch.setattr(regions, "REGION_SIDE", 300)
    thick = simulate.epithelium((300, 300), cell_size=70, line_width=7).image
    image = np.hstack([TISSUE.image, np.zeros_like(thick), thick])
    places = np.random.default_rng(0).uniform(-0.5, np.subtract(image.shape, 0.5), (60, 2))
    together, alone = survey(da.from_array(image, chunks=128)), survey(image)
    looks = together.looks(places)
    assert sorted(np.concatenate(list(looks.values()))) == list(range(60))
    assert all(alone.at(places[row]) == look for look, rows in looks.items() for row in rows)
    assert alone.at((150, 450)) == alone.at(None)  # a blank region takes what is typical
    assert alone.at((150, 750)).sizes.line_width > 2 * alone.at((150, 150)).sizes.line_width
    assert together.warnings == []


def test_sizes_are_in_pixels_along_x():
    image = simulate.epithelium((300, 300), line_width=5, cell_size=50).image
    assert survey(image[::2], pixel_size=(2, 1)).at(None).sizes[1] == pytest.approx(5, rel=0.15)
    assert survey(image[:, ::2], pixel_size=(1, 2)).at(None).sizes[1] == pytest.approx(2.5, rel=0.15)


def test_a_given_size_is_kept():
    assert survey(TISSUE.image, radius=9.3).at((9, 9)).sizes == (9.3, 2.8)
    radius, width = survey(TISSUE.image, line_width=3.1).at((9, 9)).sizes
    assert width == 3.1
    assert 12 <= radius <= 19


@pytest.mark.parametrize("sizes", [{}, {"radius": 12, "line_width": 2.8}])
def test_the_wrong_polarity_gives_one_warning(sizes):
    stack = np.stack([1000 - TISSUE.image[:150, :150]] * 2)
    for call in (lambda: detect(stack, **sizes), lambda: measure(stack, [(0, 50, 50), (1, 50, 50)], **sizes)):
        with pytest.warns(SurveyWarning, match="polarity to 'dark' or 'auto'") as caught:
            call()
        assert len(caught) == 1
    assert len(detect(stack, polarity="dark", **sizes)) == len(detect(stack, polarity="auto", **sizes)) > 20


def test_sizes_from_noise_give_a_warning():
    noise = np.random.default_rng(0).normal(size=(200, 200))
    with pytest.warns(SurveyWarning, match="No clear lines .* radius and line width"):
        measure(noise, (100, 100))
    assert measure(noise, (100, 100), radius=12, line_width=3)["status"].item() != "ok"


def test_the_fit_reuses_the_survey_until_the_pixels_change(monkeypatch):
    cuts, cut = [], regions.sections_of
    monkeypatch.setattr(regions, "sections_of", lambda values: cuts.append(1) or cut(values))
    image = simulate.epithelium((160, 160), seed=41).image
    before = measure(image, detect(image)[:2])["line_width"][0]
    assert len(cuts) == 1
    image[:] = simulate.epithelium((160, 160), line_width=6, cell_size=50).image
    assert measure(image, (80, 80))["line_width"].item() > 1.7 * before


@pytest.mark.parametrize("shape", [(1, 9), (3, 40), (13, 13), (200, 5)])
@pytest.mark.parametrize("dtype", [bool, ">u2", np.float16])
def test_tiny_images_have_sizes_and_no_junctions(shape, dtype):
    image = np.random.default_rng(0).integers(0, 3, shape).astype(dtype)
    radius, width = survey(image, pixel_size=(1, 3)).at((0, 0)).sizes
    assert radius > width > 0
    with pytest.warns(SurveyWarning, match="No clear lines"):
        assert detect(image, polarity="auto", sensitivity=1).empty
