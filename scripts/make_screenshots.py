"""Follow the tutorials in a real napari window, and save its screenshots in docs/images/.

Run `python scripts/make_screenshots.py`; on Linux with no display, put
`xvfb-run -a -s "-screen 0 1920x1200x24"` before it.
"""

import tempfile
from pathlib import Path

import napari
import numpy as np
import pandas as pd
import tifffile
from napari.utils.notifications import notification_manager
from PIL import Image
from qtpy.QtCore import QPoint, Qt
from qtpy.QtTest import QTest

import steerpoint

ROOT = Path(__file__).resolve().parent.parent
SAMPLES, PLUGIN = ROOT / "sample_data", "napari-steerpoint"


class Tour:
    """A window with the widget open. Each tutorial starts with one that is empty."""

    def __init__(self, viewer, folder):
        self.viewer, self.folder = viewer, folder
        viewer.window.resize(1366, 768)
        _, self.widget = viewer.window.add_plugin_dock_widget(PLUGIN, "Measure orientation")
        self.canvas = viewer.window._qt_viewer.canvas.native

    def settle(self):
        QTest.qWait(50)
        while not self.widget.idle:
            QTest.qWait(20)

    def open_sample(self, name):
        self.viewer.open_sample(PLUGIN, name)
        self.settle()
        self.viewer.reset_view()

    def click(self, place):
        camera = self.viewer.scene.camera
        down, right = np.subtract(place, camera.center[-2:]) * camera.zoom
        spot = QPoint(round(self.canvas.width() / 2 + right), round(self.canvas.height() / 2 + down))
        QTest.mouseClick(self.canvas, Qt.MouseButton.LeftButton, pos=spot)
        self.settle()

    def press(self, button):
        button.click()
        self.settle()

    def pick(self, choice, text):
        choice.setCurrentIndex([choice.itemText(index) for index in range(choice.count())].index(text))
        self.settle()

    def look_at(self, place, zoom):
        self.viewer.scene.camera.center, self.viewer.scene.camera.zoom = tuple(place), zoom

    def save(self, name):
        """As a PNG with a palette, which is a quarter of the size."""
        self.settle()
        QTest.qWait(300)
        picture = Image.fromarray(self.viewer.screenshot(canvas_only=False, flash=False)).convert("RGB")
        picture.quantize(256, Image.Quantize.MAXCOVERAGE, kmeans=200, dither=Image.Dither.NONE).save(
            self.folder / f"{name}.png", optimize=True
        )


def places(sample):
    return pd.read_csv(SAMPLES / f"{sample}.csv")[["y", "x"]].to_numpy()


def window(tour):
    """For the README: a few clicks, far enough apart that their arms do not overlap."""
    tour.open_sample("epithelium")
    tour.pick(tour.widget.pattern.pattern, "Free arms: 3")
    junctions, chosen = places("epithelium"), []
    middle = junctions.mean(axis=0)
    tour.look_at(middle, 4)
    for place in sorted(junctions, key=lambda place: np.linalg.norm(place - middle)):
        if np.abs(place - middle).max() < 68 and all(np.linalg.norm(place - other) > 42 for other in chosen):
            chosen.append(place)
    for place in chosen[::-1]:
        tour.click(place)
    tour.save("window")


def first_click(tour):
    tour.open_sample("gallery")
    tour.pick(tour.widget.pattern.pattern, "Y junction")
    row_of_ys = places("gallery")[:7]
    for place in row_of_ys:
        tour.click(place + 1)
    tour.save("first-click")


def whole_tissue(tour):
    widget = tour.widget
    tour.open_sample("epithelium")
    tour.pick(widget.pattern.pattern, "Free arms: 3")
    widget.pattern.radius.setValue(12)
    tour.press(widget.detection.detect)
    widget.tabs.setCurrentIndex(1)
    tour.settle()
    tour.save("tissue")


def own_pattern(tour):
    widget, panel = tour.widget, tour.widget.example
    tour.open_sample("hair_bundles")
    tour.click(places("hair_bundles")[0])
    tour.pick(widget.pattern.pattern, "Own pattern…")
    panel.radius.setValue(12)
    panel.direction.setValue(90)
    tour.press(panel.take)
    tour.press(widget.detection.detect)
    panel.mirror.setChecked(True)
    tour.press(panel.improve)
    widget.session.points.selected_data = {0}
    tour.save("own-pattern")


def folder(tour):
    widget = tour.widget
    with tempfile.TemporaryDirectory() as scratch:
        for day, frame in enumerate(tifffile.imread(SAMPLES / "time_lapse.tif")):
            tifffile.imwrite(Path(scratch, f"day{day}.tif"), frame)
        results = steerpoint.measure_files(scratch, steerpoint.Settings(arms=3, radius=12))
        results.save(Path(scratch, "results.csv"))
        widget.files.open_results(Path(scratch, "results.csv"))
        tour.settle()
        tour.pick(widget.review.images, "day4.tif")
        tour.save("folder")


TUTORIALS = (window, first_click, whole_tissue, own_pattern, folder)


def main():
    images = ROOT / "docs" / "images"
    images.mkdir(exist_ok=True)
    notification_manager.dispatch = lambda note: print(note.message)  # or it would cover the image
    for tutorial in TUTORIALS:
        viewer = napari.Viewer()
        tutorial(Tour(viewer, images))
        viewer.close()


if __name__ == "__main__":
    main()
