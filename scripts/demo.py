"""Set everything up and show a measured sample: `python scripts/demo.py`.

With a display it opens napari. Without one it writes the table and a picture.
"""

import shutil
import sys
from pathlib import Path

import environment

OUTPUT = environment.ROOT / "demo-output"


def show_measured_sample(viewer):
    """Open the simulated epithelium, and start to detect its junctions and measure their arms."""
    viewer.open_sample("napari-steerpoint", "epithelium")
    viewer.scene.camera.zoom = 4  # near enough to see the error bars
    _, widget = viewer.window.add_plugin_dock_widget("napari-steerpoint", "Measure orientation")
    widget.detection.start()
    return widget


def write_measured_sample(folder):
    image = environment.ROOT / "sample_data" / "epithelium.tif"
    table, picture = folder / "epithelium.csv", folder / "epithelium.png"
    command = shutil.which("steerpoint", path=Path(sys.executable).parent)
    environment.run(command, "measure", image, "--arms", "auto", "--overlay", picture, "-o", table)
    print(f"There is no display, so the simulated sample's results are in files:\n  {table}\n  {picture}")


def main():
    if "--ready" not in sys.argv:
        if environment.has_display():
            environment.install_system_packages(environment.QT_LIBRARIES)
        environment.install_project("gui")
        environment.run(environment.PYTHON, Path(__file__).resolve(), "--ready")
    elif environment.has_display():
        import napari

        viewer = napari.Viewer()
        show_measured_sample(viewer)
        napari.run()
    else:
        write_measured_sample(OUTPUT)


if __name__ == "__main__":
    main()
