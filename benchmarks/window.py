"""Times the `Measure orientation` widget in a real window, at its first settings, on simulated epithelia.

Run `python benchmarks/window.py`; on Linux with no display, put `xvfb-run -a` before it.
On a busy machine, `--cpu` counts this process's own time in place of the clock's.
"""

import statistics
import sys
import time

import napari
import numpy as np
from qtpy.QtCore import QEventLoop, QPoint, Qt, QTimer
from qtpy.QtTest import QTest

import steerpoint
from steerpoint.simulate import epithelium

CLICKS = 7
BY_CPU = "--cpu" in sys.argv
clock = time.process_time if BY_CPU else time.perf_counter
window_clock = time.thread_time if BY_CPU else time.perf_counter


def wait_until(condition):
    """Run the window until the condition holds. Returns how long each turn of the event loop took."""
    loop, timer, ticks = QEventLoop(), QTimer(), [window_clock()]

    def tick():
        ticks.append(window_clock())
        if condition():
            loop.quit()

    timer.timeout.connect(tick)
    timer.start(5)
    loop.exec()
    timer.stop()
    return np.diff(ticks)


def pause(seconds):
    end = time.perf_counter() + seconds
    return wait_until(lambda: time.perf_counter() > end)


def time_click(viewer, widget, place):
    """Seconds from a mouse click until its rows and its shapes are there and the canvas has drawn them."""
    viewer.scene.camera.center, viewer.scene.camera.zoom = tuple(place), 3
    pause(0.2)
    wait_until(lambda: widget.overlay.idle)
    canvas, rows = viewer.window._qt_viewer.canvas.native, len(widget.session.table)
    started = clock()
    middle = QPoint(canvas.width() // 2, canvas.height() // 2)
    QTest.mouseClick(canvas, Qt.MouseButton.LeftButton, pos=middle)
    wait_until(lambda: len(widget.session.table) > rows and widget.overlay.idle)
    wait_until(lambda: True)
    seconds = clock() - started
    wait_until(lambda: widget.idle)
    return seconds


def first_clicks(viewer, junctions):
    started = clock()
    _, widget = viewer.window.add_plugin_dock_widget("napari-steerpoint", "Measure orientation")
    opened = clock()
    wait_until(lambda: widget.idle)
    print(
        f"Opening the widget: {opened - started:.2f} s, and {clock() - opened:.2f} s more until it is ready"
    )
    first, *rest = (time_click(viewer, widget, place) for place in junctions[: 1 + CLICKS])
    later = statistics.median(rest)
    print(f"First click: {first:.2f} s. Later ones: {later:.2f} s. Ratio {first / later:.1f}")
    return widget


def in_python(image):
    started = clock()
    steerpoint.measure_arms(image, steerpoint.detect(image, polarity="auto"), arms="auto", polarity="auto")
    return clock() - started


def detect_many(viewer, widget, image):
    widget.session.points.data = np.empty((0, 2))
    widget.session.image.data = image
    viewer.reset_view()
    wait_until(lambda: widget.idle)
    started = clock()
    widget.detection.detect.click()
    turns = wait_until(lambda: widget.idle)
    seconds, python = clock() - started, in_python(image[::-1].copy())  # mirrored, so nothing is remembered
    print(
        f"{len(widget.session.positions):,} detections found, measured and drawn: {seconds:.1f} s. "
        f"In Python: {python:.1f} s. Ratio {seconds / python:.2f}. Longest pause: {turns.max():.2f} s"
    )


def work_among_many(viewer, widget):
    session = widget.session
    steps = {
        "zoom in": lambda: setattr(viewer.scene.camera, "zoom", 3),
        "next doubtful": widget.review.go_on,
        "reject an arm": lambda: widget.results.correct.reject(0, 0),
        "undo it": session.undo,
        "zoom out": viewer.reset_view,
        "undo Detect": session.undo,
        "redo Detect": session.redo,
    }
    longest_pauses(widget, steps, "among them")


def longest_pauses(widget, steps, where):
    for name, step in steps.items():
        QTimer.singleShot(0, step)
        turns = [*pause(0.05), *wait_until(lambda: widget.idle), *pause(0.05)]
        print(f"Longest pause {where}, to {name}: {max(turns):.2f} s")


def trace_tissue(viewer, widget, image):
    widget.session.points.data = np.empty((0, 2))
    widget.session.image.data = image
    viewer.reset_view()
    wait_until(lambda: widget.idle)
    steps = {
        "open the tab Tissue": lambda: widget.show_tab("Tissue"),
        "find edges": widget.tissue.find_edges.click,
        "infer tensions": widget.tissue.infer.click,
        "zoom in": lambda: setattr(viewer.scene.camera, "zoom", 3),
    }
    longest_pauses(widget, steps, "in a tissue")


def main():
    tissue = epithelium((1100, 1100))
    junctions = np.random.default_rng(0).permutation(tissue.centres[tissue.inside(20)])
    viewer = napari.Viewer()
    viewer.window.resize(1366, 768)
    viewer.add_image(tissue.image)
    pause(1)
    widget = first_clicks(viewer, junctions)
    in_python(tissue.image)  # whatever is compiled is then ready for both
    detect_many(viewer, widget, np.tile(tissue.image, (3, 3))[:2700, :2700])
    work_among_many(viewer, widget)
    trace_tissue(viewer, widget, tissue.image)
    viewer.close()


if __name__ == "__main__":
    main()
