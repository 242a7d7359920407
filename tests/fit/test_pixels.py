"""The pixel fit's parts, against differences, dense algebra and each other."""

import numpy as np
import pytest
from drawn_junctions import SIZES

from steerpoint import measure_arms
from steerpoint.fit.pixels import batch, drawing, patch
from steerpoint.fit.pixels.render import render
from steerpoint.fit.pixels.solving import CLICK_SPREAD, FREE_COUNT, blank_fit, choose_parameters
from steerpoint.simulate.flaws import FLAWS, photograph


@pytest.mark.parametrize("aspect", [1.0, 1.4])
def test_each_slope_is_the_models_own_derivative(aspect):
    fit = blank_fit(12.0, 1.2, aspect)
    sketch, blank = fit.drawing, np.zeros((41, 41), np.float32)
    patch.cut_patch(fit.patch, blank, blank, 0.0, 0.0)
    drawing.add_vertex(sketch, 0.3, -0.2, 0.5)
    for angle in (0.3, 2.2, 4.4):
        sketch.values[drawing.at_stroke(drawing.add_stroke(sketch, 0, angle, 1.0, 0.1)) + drawing.BEND] = 0.1
    drawing.add_stroke(sketch, drawing.cut_stroke(sketch, 0, 7.0), 1.4, 0.7, 0.0)
    fit.task[CLICK_SPREAD] = 2
    choose_parameters(fit)
    in_disc = fit.patch.planes[patch.IN_DISC] > 0

    def model(parameter, change):
        sketch.values[parameter] += change
        render(fit.patch, sketch, fit.slopes, fit.ripples)
        sketch.values[parameter] -= change
        return fit.patch.planes[patch.MODEL][in_disc].astype(float)

    for parameter in fit.free[: int(fit.task[FREE_COUNT])]:
        difference = (model(parameter, 0.005) - model(parameter, -0.005)) / 0.01
        model(parameter, 0)
        index = np.flatnonzero(in_disc)
        within = (index >= fit.slopes.firsts[parameter]) & (index < fit.slopes.lasts[parameter])
        slope = fit.slopes.rows[parameter][in_disc] * within
        # The slopes leave out how a bend changes a ridge's width, which is of second order.
        assert np.linalg.norm(slope - difference) < 0.05 * np.linalg.norm(difference), parameter


def test_plain_python_and_machine_code_give_the_same_arms(monkeypatch):
    rng = np.random.default_rng(0)
    image, centres = photograph([flaw(rng) for flaw in 2 * list(FLAWS.values())], rng)
    machine = measure_arms(image, centres, "auto", **SIZES)
    monkeypatch.setattr(batch, "compiled", lambda function: function)
    plain = measure_arms(image, centres, "auto", **SIZES)
    assert list(plain["status"]) == list(machine["status"])
    columns = ["y", "x", "angle_deg", "se_deg", "tangent_deg", "length"]
    np.testing.assert_allclose(plain[columns], machine[columns], atol=0.02)
