"""Follow the tutorials in a real napari window, and save its screenshots in docs/images/.

Run `python scripts/make_screenshots.py [TUTORIAL...]`; on Linux with no display, put
`xvfb-run -a -s "-screen 0 1920x1200x24"` before it.
"""

import sys
import tempfile
from pathlib import Path

import napari
import numpy as np
import pandas as pd
from napari.utils.notifications import notification_manager
from PIL import Image
from qtpy.QtCore import QPoint, Qt
from qtpy.QtTest import QTest

import steerpoint

ROOT = Path(__file__).resolve().parent.parent
SAMPLES, PLUGIN = ROOT / "sample_data", "napari-steerpoint"
RETINA_MIDDLE = (1100, 860)


class Tour:
    """A window with the widget open. Each tutorial starts with one that is empty."""

    def __init__(self, viewer, folder, scratch, study=SAMPLES / "conditions"):
        self.viewer, self.folder, self.scratch, self.study = viewer, folder, Path(scratch), study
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

    def spot(self, place):
        camera = self.viewer.scene.camera
        down, right = np.subtract(place, camera.center[-2:]) * camera.zoom
        return QPoint(round(self.canvas.width() / 2 + right), round(self.canvas.height() / 2 + down))

    def click(self, place, button=Qt.MouseButton.LeftButton):
        QTest.mouseClick(self.canvas, button, pos=self.spot(place))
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
    """A few clicks, far enough apart that their arms do not overlap."""
    tour.open_sample("epithelium")
    junctions, chosen = places("epithelium"), []
    middle = junctions.mean(axis=0)
    tour.look_at(middle, 4)
    for place in sorted(junctions, key=lambda place: np.linalg.norm(place - middle)):
        if np.abs(place - middle).max() < 68 and all(np.linalg.norm(place - other) > 52 for other in chosen):
            chosen.append(place)
    for place in chosen[::-1]:
        tour.click(place)
    tour.save("window")
    tour.press(tour.widget.detection.detect)


def first_click(tour):
    tour.open_sample("gallery")
    tour.pick(tour.widget.pattern.pattern, "Y junction")
    row_of_ys = places("gallery")[:7]
    for place in row_of_ys:
        tour.click(place + 1)
    tour.save("first-click")


def retina(tour):
    widget = tour.widget
    tour.open_sample("retina")
    tour.pick(widget.detection.region, "Draw a region…")
    turns = np.linspace(0, 2 * np.pi, 24, endpoint=False)
    tour.viewer.layers["Region"].add_polygons(RETINA_MIDDLE + np.c_[185 * np.sin(turns), 170 * np.cos(turns)])
    tour.settle()
    tour.press(widget.detection.detect)
    tour.look_at(RETINA_MIDDLE, 1.85)
    table = widget.session.table
    clearest = (
        table[table["status"] == "ok"].groupby("point")["se_deg"].agg(["size", "max"]).query("size == 3")
    )
    tour.click(widget.session.positions[clearest["max"].idxmin()])
    tour.save("retina")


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


def correcting(tour):
    widget, path = tour.widget, tour.scratch / "results.csv"
    steerpoint.measure_files(tour.study, steerpoint.Settings(arms="auto"), conditions="folders").save(path)
    widget.files.open_results(path)
    tour.settle()
    QTest.keyClick(tour.canvas, Qt.Key.Key_N)
    tour.settle()
    worst = widget.session.selected_rows.reset_index()["se_deg"].idxmax()
    tour.press(widget.results.correct.arms[worst])
    tour.save("correcting")
    tour.press(widget.review.save)


def film(tour):
    tour.open_sample("time_lapse")
    tour.widget.show_tab("Film")
    truth = pd.read_csv(SAMPLES / "time_lapse.csv").query(f"frame == {tour.viewer.dims.point[0]}")
    junctions = truth[["y", "x"]].to_numpy()
    for near in ((140, 50), (50, 140), (70, 70)):
        tour.click(junctions[np.linalg.norm(junctions - near, axis=1).argmin()])
    tour.save("film")


def conditions(tour):
    widget = tour.widget
    widget.show_tab("Compare")
    widget.compare.measure_folder(tour.study, tour.scratch / "study.csv")
    tour.save("conditions")
    widget.show_tab("Figure")
    tour.look_at((22, 22), 36)
    tour.save("figure-tab")


def tensions(tour):
    tab = tour.widget.tissue
    tour.open_sample("tensions")
    tour.widget.show_tab("Tissue")
    tour.press(tab.find_edges)
    tour.press(tab.infer)
    edges = pd.read_csv(SAMPLES / "tensions.csv")
    middles = (edges[["start_y", "start_x"]].to_numpy() + edges[["stop_y", "stop_x"]].to_numpy()) / 2
    tour.click(middles[np.linalg.norm(middles - middles.mean(axis=0), axis=1).argmin()])
    tour.save("tensions-window")


TUTORIALS = (window, first_click, retina, own_pattern, correcting, tensions, film, conditions)


def main():
    images = ROOT / "docs" / "images"
    images.mkdir(exist_ok=True)
    notification_manager.dispatch = lambda note: print(note.message)  # or it would cover the image
    for tutorial in [t for t in TUTORIALS if t.__name__ in sys.argv] or TUTORIALS:
        viewer = napari.Viewer()
        with tempfile.TemporaryDirectory() as scratch:
            tutorial(Tour(viewer, images, scratch))
        viewer.close()


if __name__ == "__main__":
    main()
