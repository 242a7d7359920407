"""Times the `Measure orientation` widget in a real window, on simulated epithelia.

Run `python benchmarks/window.py`; on Linux with no display, put `xvfb-run -a` before it.
"""

import statistics
import time

import napari
import numpy as np
from qtpy.QtCore import QEventLoop, QPoint, Qt, QTimer
from qtpy.QtTest import QTest

from steerpoint.simulate import epithelium

CLICKS = 15


def wait_until(condition):
    """Run the window until the condition holds. Returns how long each turn of the event loop took."""
    loop, timer, ticks = QEventLoop(), QTimer(), [time.perf_counter()]

    def tick():
        ticks.append(time.perf_counter())
        if condition():
            loop.quit()

    timer.timeout.connect(tick)
    timer.start(1)
    loop.exec()
    timer.stop()
    return np.diff(ticks)


def pause(seconds):
    end = time.perf_counter() + seconds
    wait_until(lambda: time.perf_counter() > end)


def canvas_of(viewer):
    return viewer.window._qt_viewer.canvas.native


def time_click(viewer, widget, place):
    """Seconds from a mouse click until its row and its shapes are there and the canvas has drawn them."""
    viewer.scene.camera.center, viewer.scene.camera.zoom = tuple(place), 3
    pause(0.2)
    canvas, rows = canvas_of(viewer), len(widget.session.table)
    started = time.perf_counter()
    QTest.mouseClick(canvas, Qt.MouseButton.LeftButton, pos=QPoint(canvas.width() // 2, canvas.height() // 2))
    wait_until(lambda: len(widget.session.table) > rows and widget.overlay.idle)
    seconds = time.perf_counter() - started
    wait_until(lambda: widget.idle)
    return seconds


def time_one_shape(viewer):
    """Seconds for napari to add one shape to the same overlay and draw it."""
    layer = next(layer for layer in viewer.layers if layer.name.startswith("Error bars"))
    pause(0.2)
    started = time.perf_counter()
    layer.add_polygons(np.array([[0, 0], [0, 9], [9, 9]]))
    wait_until(lambda: True)
    seconds = time.perf_counter() - started
    layer.remove([layer.nshapes - 1])
    return seconds


def first_click(viewer, junctions):
    started = time.perf_counter()
    _, widget = viewer.window.add_plugin_dock_widget("napari-steerpoint", "Measure orientation")
    print(f"Opening the widget: {time.perf_counter() - started:.2f} s")
    print(f"First click, 0.2 s later: {time_click(viewer, widget, junctions[0]):.2f} s")
    return widget


def click_among_many(viewer, widget, junctions, arms):
    widget.session.points.data = junctions[:1000]
    widget.session.change(arms=arms)
    wait_until(lambda: widget.idle)
    pairs = [(time_click(viewer, widget, place), time_one_shape(viewer)) for place in junctions[-CLICKS:]]
    click, shape = (1000 * statistics.median(times) for times in zip(*pairs, strict=True))
    print(
        f"Click among 1,000 points, {'free arms' if arms else 'Y'}: {click:.0f} ms; "
        f"napari adds a shape in {shape:.0f} ms; ratio {click / shape:.1f}"
    )


def detect_many(viewer, widget, arms):
    widget.session.points.data = np.empty((0, 2))
    widget.session.change(arms=arms)
    viewer.reset_view()
    wait_until(lambda: widget.idle)
    widget.detection.detect.click()
    turns = wait_until(lambda: widget.idle)
    print(
        f"{len(widget.session.points.data):,} detections, {'free arms' if arms else 'Y'}: found, measured "
        f"and drawn in {turns.sum():.1f} s; the window's longest pause was {turns.max():.2f} s"
    )


def main():
    tissue = epithelium((1100, 1100))
    junctions = tissue.centres[tissue.inside(20)]
    large = np.tile(tissue.image, (3, 3))[:2700, :2700]  # a little over 10,000 junctions
    viewer = napari.Viewer()
    viewer.window.resize(1366, 768)
    layer = viewer.add_image(tissue.image)
    pause(1)
    widget = first_click(viewer, junctions)
    for arms in (None, 3):
        click_among_many(viewer, widget, junctions, arms)
    widget.session.points.data = np.empty((0, 2))
    layer.data = large
    for arms in (None, 3):
        detect_many(viewer, widget, arms)
    viewer.close()


if __name__ == "__main__":
    main()
