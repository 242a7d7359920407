import re

import numpy as np
import pytest

from steerpoint import crlb, measure, save_template


@pytest.fixture
def designer(window):
    _, window.widget = window.viewer.window.add_plugin_dock_widget("napari-steerpoint", "Design detector")
    window.settle()
    return window.widget


def shown_numbers(designer):
    """The predicted error and the contrast needed, as the user reads them."""
    return [float(number) for number in re.findall(r"<b>([\d.e+-]+)°?</b>", designer.answer.text())]


def test_it_opens_with_a_prediction_that_follows_what_is_typed(window, designer):
    window.type(designer.form.noise["sigma0"], "0")
    window.type(designer.form.noise["white"], "2,5")
    window.type(designer.contrast, "20")
    error = np.degrees(crlb("Y", radius=12, sigma0=0, white=2.5) ** 0.5)
    assert shown_numbers(designer) == pytest.approx([error / 20, 1.96 * error], rel=0.04)
    window.type(designer.aim, "0.5")
    assert shown_numbers(designer)[1] == pytest.approx(2 * 1.96 * error, rel=0.01)
    lines = designer.canvas.figure.axes[-1].lines
    assert [line.get_label() for line in lines] == [
        "first N",
        "best N",
        "k-fold",
        "this design",
        "aim ÷ 1.96",
    ]
    assert lines[1].get_ydata()[-1] == pytest.approx(error / 20, rel=0.01)
    window.type(designer.contrast, "1")
    assert "Too faint" in designer.answer.text()


def test_the_simulation_confirms_the_prediction_and_is_forgotten_on_a_change(window, designer):
    window.press(designer.simulate)
    assert "500 of 500" in designer.checked.text()
    assert designer.trial.rms_error_deg == pytest.approx(shown_numbers(designer)[0], rel=0.15)
    ring = designer.canvas.figure.axes[-1].lines[-1]
    assert (ring.get_label(), *ring.get_ydata()) == ("simulated", designer.trial.rms_error_deg)
    window.pick(designer.form.pattern, "T")
    assert not designer.checked.isVisible()


@pytest.mark.parametrize(
    ("pattern", "verdict"), [("J1 of the paper", "keeps falling"), ("J2 of the paper", "levels off")]
)
def test_limits_tell_whether_more_harmonics_help(window, designer, pattern, verdict):
    designer.plots.setCurrentIndex(1)
    window.pick(designer.form.pattern, pattern)
    assert verdict in designer.canvas.figure.axes[0].get_title()


def test_bad_input_is_explained_in_place_and_can_be_mended(window, designer):
    window.pick(designer.form.profile, "LoG")
    for field, bad, good, message in [
        (designer.form.noise["gamma"], "3.5", "1", "infinite variance"),
        (designer.form.scales, "one", "1", "numbers for scales"),
        (designer.contrast, "0", "10", "above 0"),
    ]:
        window.type(field, bad)
        assert message in designer.answer.text()
        assert not designer.use.isEnabled()
        window.type(field, good)
        assert designer.use.isEnabled()
    assert not window.messages


def test_noise_and_contrast_come_from_the_plane_on_view(window, designer, draw):
    window.press(designer.form.from_image)
    assert "Open an image" in window.messages[0]
    image = draw([(y, x, (20, 140, 260)) for y in (32, 96) for x in (32, 96)], shape=(128, 128))
    window.viewer.add_image(np.stack([image * k for k in range(1, 6)]))
    window.viewer.dims.set_current_step(0, 1)
    window.press(designer.form.from_image)
    assert np.sqrt(designer.form.design().noise.spectrum(np.array(1.0))) == pytest.approx(6, rel=0.2)
    assert designer.contrast.number() == pytest.approx(200, rel=0.15)
    assert "Found 12 arms" in designer.form.surveyed.text()


def test_an_empty_field_gives_its_noise_and_leaves_the_rest(window, designer, draw):
    window.viewer.add_image(draw([], shape=(128, 128)))
    designer.form.radius.setValue(15)
    window.press(designer.form.from_image)
    design = designer.form.design()
    assert np.sqrt(design.noise.spectrum(np.array(1.0))) == pytest.approx(3, rel=0.1)
    assert (design.radius, designer.contrast.number()) == (15, 10)
    assert "No junction" in designer.form.surveyed.text()


def test_listed_harmonics_set_the_period_and_are_compared_with_the_default(window, designer):
    best = shown_numbers(designer)[0]
    window.type(designer.contrast, "100")
    window.pick(designer.form.strategy, "a list")
    window.type(designer.form.harmonics, "6")
    assert "modulo 60°" in designer.answer.text()
    assert f"would reach {best / 10:.2g}°" in designer.answer.text()


def test_the_small_print_names_what_the_prediction_leaves_out(window, designer):
    assert "exactly this shape" in designer.caveat.text()
    for change, words in [
        (lambda: designer.form.line_width.setValue(1), "between the pixels"),
        (designer.form.fit_centre.toggle, "exact centres"),
        (lambda: window.type(designer.form.noise["gamma"], "4"), "give it the noise"),
    ]:
        change()
        window.settle()
        assert words in designer.caveat.text()


def test_the_plots_follow_the_theme(window, designer):
    dark = designer.canvas.figure.get_facecolor()
    window.viewer.theme = "light"
    window.settle()
    assert dark[0] < 0.3 < 0.7 < designer.canvas.figure.get_facecolor()[0]


def test_a_pattern_from_a_file_is_predicted_at_its_peak_contrast(window, designer, draw, tmp_path):
    template = draw([(16, 16, (0, 100))], shape=(33, 33))
    save_template(tmp_path / "corner.tif", template)
    designer.form.load_template(tmp_path / "corner.tif")
    window.settle()
    window.press(designer.simulate)
    assert designer.form.radius.value() == 16
    assert designer.trial.rms_error_deg == pytest.approx(shown_numbers(designer)[0], rel=0.2)


def test_the_design_is_handed_to_measure_orientation(window, designer, draw):
    image = 300 - draw([(48, 64, (25, 115, 295))])
    window.viewer.add_image(image)
    window.pick(designer.form.pattern, "T")
    window.pick(designer.form.polarity, "dark")
    window.pick(designer.form.profile, "Held")
    window.pick(designer.form.strategy, "first N")
    window.type(designer.form.scales, "0, 1")
    window.press(designer.use)
    _, window.widget = window.viewer.window.add_plugin_dock_widget("napari-steerpoint", "Measure orientation")
    window.settle()
    window.click((48, 64))
    detector = {"profile": "held", "scales": [0, 1], "harmonics": [1, 2, 3, 4]}
    expected = measure(image, window.points.data, "T", radius=12, line_width=3, polarity="dark", **detector)
    assert window.table["angle_deg"].item() == pytest.approx(expected["angle_deg"].item(), abs=1e-3)
    assert window.table["crlb_deg"].item() == pytest.approx(expected["crlb_deg"].item(), rel=1e-3)
    assert window.widget.session.settings.noise is None
