"""Save the paper's figures, a tension map and a picture of `Design detector` in docs/images/.

Run `python scripts/make_method_images.py`; on Linux with no display, put
`xvfb-run -a -s "-screen 0 1920x1200x24"` before it.
"""

import tempfile
from pathlib import Path

import napari
from PIL import Image
from qtpy.QtTest import QTest

import steerpoint
from steerpoint.figures.tissue import tissue_figure
from steerpoint.paper import reproduce

IMAGES = Path(__file__).resolve().parent.parent / "docs" / "images"


def picture_the_widget(path):
    viewer = napari.Viewer()
    viewer.window.resize(1366, 860)
    viewer.open_sample("napari-steerpoint", "epithelium")
    dock, widget = viewer.window.add_plugin_dock_widget("napari-steerpoint", "Design detector")
    widget.form.strategy.setCurrentText("k-fold")
    for step in (widget.form.from_image.click, widget.simulate.click):
        step()
        while not widget.idle:
            QTest.qWait(50)
    QTest.qWait(500)
    dock.grab().save(str(path))
    viewer.close()


def draw_tensions(path):
    image = steerpoint.read_image(IMAGES.parents[1] / "sample_data" / "tensions.tif").data
    network = steerpoint.trace_network(image)
    tissue_figure(network, steerpoint.infer_forces(network), image).savefig(path, dpi=80)


def main():
    with tempfile.TemporaryDirectory() as scratch:
        reproduce(scratch)
        draw_tensions(Path(scratch, "tensions.png"))
        picture_the_widget(Path(scratch, "design.png"))
        for path in Path(scratch).glob("*.png"):
            small = Image.open(path).convert("RGB").quantize(256, Image.Quantize.MAXCOVERAGE, kmeans=1)
            small.save(IMAGES / path.name, optimize=True)


if __name__ == "__main__":
    main()
