import re

import numpy as np
import pandas as pd
import PIL.Image
import pytest

from steerpoint.figures.overlay import OK_COLOUR
from steerpoint.figures.picture import View, draw_overlay, save_overlay_picture

ARM = pd.DataFrame(
    {"y": [50.0], "x": 50.0, "arm": 0, "angle_deg": 30.0, "period_deg": 360.0, "radius": 40.0}
).assign(crlb_deg=0.4, se_deg=0.5, status="ok")


@pytest.fixture
def saved(tmp_path):
    """Saves a square figure, and gives the dots of its image from 0 to 1."""

    def save(plane, table=ARM, pixel_size=None, **view):
        path = tmp_path / "a.png"
        save_overlay_picture(path, plane, table, template="Y", pixel_size=pixel_size, view=View(**view))
        with PIL.Image.open(path) as picture:
            assert picture.info["dpi"] == pytest.approx((300, 300), abs=0.01)
            return np.asarray(picture)[: picture.width, :, :3] / 255

    return save


def words(plane, table=ARM, **view):
    figure = draw_overlay(plane, table, template="Y", view=View(**view))
    return [text.get_text() for text in figure.findobj(lambda a: hasattr(a, "get_text")) if text.get_text()]


def arm_dots(dots):
    down, right = np.nonzero(np.abs(dots - OK_COLOUR[:3]).max(axis=-1) < 0.02)
    return (right + 0.5 - len(dots) / 2) + 1j * (len(dots) / 2 - down - 0.5)


def test_the_arm_is_drawn_at_its_angle_in_the_specimen(saved):
    square, tall = saved(np.zeros((101, 101))), saved(np.zeros((50, 100)), ARM.assign(y=24.5, x=49.5), (2, 1))
    for dots in (square, tall):
        assert np.degrees(np.angle(arm_dots(dots).mean())) == pytest.approx(30, abs=0.5)


def test_the_bar_follows_true_scale(saved):
    for magnification, half_width in ((1, 5.88), (2, 11.76)):
        dots = arm_dots(saved(np.zeros((101, 101)), ARM.assign(se_deg=3.0), magnification=magnification))
        tip = dots[np.abs(dots) > 0.9 * np.abs(dots).max()]
        assert np.ptp(np.degrees(np.angle(tip))) / 2 == pytest.approx(half_width, abs=0.7)
    assert "95% interval, true scale" in words(np.zeros((101, 101)), magnification=1)
    assert "95% interval, magnified ×10" in words(np.zeros((101, 101)))


def test_only_the_region_is_shown_with_its_contrast_gamma_and_colours(saved):
    plane = np.zeros((300, 400))
    plane[100:120, 200:220], plane[100:110, 200:210] = 300, 150
    view = {"region": (99.5, 119.5, 199.5, 219.5), "contrast": (100, 300), "gamma": 0.5}
    dots = saved(plane, **view, colours=[(0, 0, 0), (0, 1, 0)])
    half = len(dots) // 2
    assert np.abs(dots[2 : half - 2, 2 : half - 2] - (0, 0.5, 0)).max() < 0.01
    assert np.abs(dots[2 : half - 2, half + 2 : -2] - (0, 1, 0)).max() < 0.01


def test_the_scale_bar_is_as_long_as_it_says(saved):
    dots = saved(np.zeros((200, 200)), ARM.iloc[:0], pixel_um=0.13)
    longest = (dots.min(axis=-1) > 0.5).sum(axis=1).max()
    assert longest / len(dots) * 200 * 0.13 == pytest.approx(5, rel=0.01)
    assert "5 µm" in words(np.zeros((200, 200)), pixel_um=0.13)


@pytest.mark.parametrize(("pixel_um", "label"), [(None, "50 px"), (0.004, "200 nm"), (30, "1 mm")])
def test_the_scale_bar_has_a_fitting_unit_and_makes_none_up(pixel_um, label):
    assert label in words(np.zeros((200, 200)), pixel_um=pixel_um)


def test_the_legend_names_only_what_is_on_view():
    table = pd.concat([ARM, ARM.assign(x=350.0, status="rejected")])
    assert "Rejected" in words(np.zeros((101, 400)), table)
    assert "Rejected" not in words(np.zeros((101, 400)), table, region=(0, 100, 0, 100))


def test_vector_formats_keep_their_text_and_the_images_own_pixels(tmp_path):
    for name in ("a.svg", "a.pdf"):
        save_overlay_picture(tmp_path / name, np.eye(101), ARM, template="Y", view=View(pixel_um=0.1))
    assert ">2 µm<" in (tmp_path / "a.svg").read_text("utf-8")
    assert re.search(rb"/Width 101\b", (tmp_path / "a.pdf").read_bytes())


def test_a_picture_needs_no_rows_but_needs_a_plane_on_view(saved):
    assert np.median(saved(np.full((60, 60), np.nan), ARM.iloc[:0])) == 0
    with pytest.raises(ValueError, match="2-D plane"):
        saved(np.zeros((2, 30, 60)))
    with pytest.raises(ValueError, match="on view"):
        saved(np.zeros((60, 60)), region=(100, 200, 0, 50))
