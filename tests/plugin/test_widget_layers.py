"""Transforms, units, channels and planes: the right pixels are measured, and the overlay lies on them."""

import warnings

import dask.array as da
import numpy as np
import pytest
from qtpy.QtCore import Qt

A = (40, 50)
SIZES = {"radius": 12, "line_width": 3}


def y_at(angle, place=A):
    return [(*place, (angle, angle + 120, angle + 240))]


def wedge_in_world(window):
    """The apex of the first wedge, and the middle of its rim."""
    layer = window.error_bars
    wedge = layer.data[layer.shape_type.index("polygon")]
    return np.array([layer.data_to_world(wedge[0]), layer.data_to_world(wedge[len(wedge) // 2])])


def test_an_arrow_at_30_degrees_is_30_in_the_table_and_on_screen(window, draw):
    window.viewer.add_image(draw([(*A, (170, 210, 250))]))
    window.open(template="arrow", **SIZES)
    window.click(A)
    assert window.table["angle_deg"][0] == pytest.approx(30, abs=1.5)
    apex, rim = (window._on_screen(place) for place in wedge_in_world(window))
    assert np.degrees(np.arctan2(apex.y() - rim.y(), rim.x() - apex.x())) == pytest.approx(30, abs=1.5)


@pytest.mark.parametrize("own_points", [False, True])
@pytest.mark.parametrize(
    "transform",
    [
        {"scale": (0.1, 0.1), "translate": (30, -20)},
        {"rotate": 25, "affine": [[-1, 0, 7], [0, 1, 3], [0, 0, 1]]},
    ],
)
def test_a_transformed_image_is_measured_at_the_right_pixel(window, draw, transform, own_points):
    layer = window.viewer.add_image(draw(y_at(20)), **transform)
    if own_points:
        window.viewer.add_points(ndim=2, size=0.5)
    window.open(**SIZES)
    window.click(layer.data_to_world(A))
    assert window.table.loc[0, ["y", "x", "angle_deg"]].tolist() == pytest.approx([*A, 20], abs=0.7)
    assert "y_um" not in window.table  # a scale with no unit is no calibration
    tip = np.add(A, 12 * np.array([-np.sin(np.radians(20)), np.cos(np.radians(20))]))
    drawn = [layer.world_to_data(place) for place in wedge_in_world(window)]
    assert np.array(drawn) == pytest.approx(np.array([A, tip]), abs=0.4)


def test_results_and_overlay_follow_an_image_that_is_moved(window, draw):
    layer = window.viewer.add_image(draw(y_at(20) + y_at(50, (40, 100))))
    window.open(**SIZES)
    window.click((40, 100))
    layer.translate = (0, 50)
    window.settle()
    assert window.table["angle_deg"][0] == pytest.approx(20, abs=1)
    assert wedge_in_world(window)[0] == pytest.approx((40, 100), abs=0.4)


def test_points_in_nanometres_on_an_image_in_micrometres(window, draw):
    window.viewer.add_image(draw(y_at(20)), scale=(0.1, 0.1), units="um")
    window.viewer.add_points(ndim=2, units="nm")
    window.open(**SIZES)
    window.click((4000, 5000))
    row = window.table.iloc[0]
    assert row[["y", "x", "angle_deg"]].tolist() == pytest.approx([*A, 20], abs=0.7)
    assert row[["y_um", "x_um"]].tolist() == pytest.approx([4, 5], abs=0.05)
    assert window.error_bars.units == window.viewer.layers[0].units


@pytest.mark.parametrize("pixel_size", [(0.1, 0.2), (0.1083333, 0.1083334)])
def test_unequal_pixels_give_the_angle_in_the_specimen(window, draw, pixel_size):
    layer = window.viewer.add_image(draw(y_at(35), pixel_size=pixel_size), scale=pixel_size, units="um")
    window.open(**SIZES)
    with warnings.catch_warnings(action="error", category=UserWarning):
        window.click(layer.data_to_world(A))
    assert window.table["angle_deg"][0] == pytest.approx(35, abs=1)
    down, right = np.diff(wedge_in_world(window), axis=0)[0]
    assert np.degrees(np.arctan2(-down, right)) == pytest.approx(35, abs=1)
    assert window.messages == []


@pytest.mark.parametrize("colours", [3, 4])
def test_the_chosen_colour_is_measured(window, draw, colours):
    planes = [
        draw(y_at(20), (95, 127)) / 2,
        draw(y_at(50), (95, 127)),
        draw([], (95, 127)),
        np.full((95, 127), 510),
    ]
    window.viewer.add_image((np.dstack(planes[:colours]) / 2).astype(np.uint8), rgb=True)
    widget = window.open(**SIZES)
    window.click(A)
    assert widget.layers.colours.currentText() == "green"  # it has the most detail
    assert window.table["angle_deg"][0] == pytest.approx(50, abs=1)
    window.pick(widget.layers.colours, "red")
    assert window.table["angle_deg"][0] == pytest.approx(20, abs=1)
    assert widget.files.current_settings().channel == 0


def test_the_channel_on_view_is_measured_and_is_not_called_a_frame(window, draw):
    window.viewer.add_image(np.stack([draw(y_at(20)), draw(y_at(50))]))
    widget = window.open(**SIZES)
    window.viewer.dims.set_point(0, 1)
    window.click(A)
    assert window.table["angle_deg"].tolist() == pytest.approx([50], abs=1)
    assert widget.files.current_settings().channel == 1
    assert widget.image_file.axes.text() == "CYX"
    window.type(widget.image_file.axes, "tyx")
    assert widget.files.current_settings().channel is None


def test_the_retina_sample_is_measured_as_dark_lines_in_green(window):
    widget = window.open(as_new=True)
    for sample, polarity in (("retina", "auto: dark"), ("gallery", "auto: bright")):
        window.viewer.open_sample("napari-steerpoint", sample)
        window.settle()
        assert widget.pattern.polarity.currentText() == polarity
        assert widget.layers.colours.currentText() == "green" * (sample == "retina")


def test_channels_on_the_last_axis_are_refused_and_not_taken_for_columns(window, draw):
    window.viewer.add_image(np.dstack([draw(y_at(20))] * 2))
    widget = window.open()
    assert "looks like channels" in widget.results.detail.text()


def test_each_point_is_measured_in_its_own_frame_and_channel(window, draw):
    stack = np.array([[draw(y_at(10 + 20 * t + 7 * c)) for c in range(2)] for t in range(5)])
    window.viewer.add_image(stack, scale=(30, 1, 1, 1))
    window.open(**SIZES)
    for frame, channel in [(3, 1), (0, 0)]:
        window.viewer.dims.current_step = (frame, channel, 0, 0)
        window.click(A)
    assert window.table["angle_deg"].tolist() == pytest.approx([77, 10], abs=1)
    assert window.table[["plane_0", "plane_1"]].to_numpy().tolist() == [[3, 1], [0, 0]]
    assert {tuple(shape[0, :2]) for shape in window.error_bars.data} == {(3, 1), (0, 0)}


def test_flat_points_on_a_stack_are_measured_in_the_plane_on_view(window, draw):
    window.viewer.add_image(np.stack([draw(y_at(10 + 20 * t)) for t in range(5)]))
    window.viewer.add_points(ndim=2)
    window.open(**SIZES)
    window.viewer.dims.set_point(0, 3)
    window.click(A)
    assert window.table["angle_deg"].tolist() == pytest.approx([70], abs=1)
    window.viewer.dims.set_point(0, 1)
    window.settle()
    assert window.table["angle_deg"].tolist() == pytest.approx([30], abs=1)


def test_a_huge_multiscale_image_is_measured_at_full_resolution_from_nearby_chunks(window, draw):
    tile, read = draw(y_at(20, (250, 250)), (500, 500)), set()

    def load(block_id):
        read.add(block_id)
        return tile

    finest = da.map_blocks(load, chunks=((500,) * 80,) * 2, dtype=tile.dtype, meta=tile[:0, :0])
    coarser = [da.zeros((40_000 >> level,) * 2, dtype=tile.dtype) for level in range(1, 8)]
    window.viewer.add_image([finest, *coarser], contrast_limits=(0, 200))
    window.open(**SIZES)
    window.points.add([(250 + 4000 * step, 750) for step in range(9)])
    window.viewer.scene.camera.center, window.viewer.scene.camera.zoom = (30250, 30250), 4
    window.click((30250, 30250))
    assert window.table["angle_deg"].tolist() == pytest.approx([20] * 10, abs=1)
    assert len(read) < 100  # of 6,400


def test_an_image_opened_later_is_measured_and_the_first_keeps_its_results(window, draw):
    widget = window.open(**SIZES)
    assert widget.results.headline.text() == "Open an image"
    first = window.viewer.add_image(draw(y_at(20)))
    window.settle()
    window.click(A)
    first_points = window.points
    second = window.viewer.add_image(np.stack([draw(y_at(50), (90, 100))] * 5))
    window.settle()
    window.click(A)
    assert window.table["angle_deg"].tolist() == pytest.approx([50], abs=1)
    assert first_points.features["angle_deg"].tolist() == pytest.approx([20], abs=1)
    assert not first_points.visible
    window.pick(widget.layers.images, first.name)
    assert window.points is first_points
    assert (first_points.visible, second.visible) == (True, False)


def test_removing_layers_leaves_a_working_widget(window, draw):
    window.paint()
    window.viewer.add_image(draw(y_at(20)))
    window.open(**SIZES)
    window.click(A)
    for layer in (window.error_bars, window.points):
        window.viewer.layers.remove(layer)
        window.settle()
        window.click(A, held=Qt.KeyboardModifier.ShiftModifier)  # adds a point even where there is one
        assert window.error_bars.nshapes == 2 * len(window.points.data)
    window.viewer.layers.clear()
    window.settle()
    window.viewer.add_image(draw(y_at(50)))
    window.settle()
    window.click(A)
    assert window.table["angle_deg"].tolist() == pytest.approx([50], abs=1)


def test_a_closed_widget_stops_and_the_next_one_carries_on(window, draw):
    window.viewer.add_image(draw([(*A, (30, 120, 300))]))
    closed = window.open(template="T", **SIZES)
    points = window.points
    window.click(A)
    window.viewer.window.remove_dock_widget(closed)
    window.closed.append(closed)
    window.click((41, 51))
    assert window.error_bars.nshapes == 2
    window.open(as_new=True)
    assert points.features["angle_deg"].tolist() == pytest.approx([30, 30], abs=1)
    assert window.error_bars.nshapes == 4
