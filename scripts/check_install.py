"""Install the package in a new environment outside the checkout, and use it as a user would.

python scripts/check_install.py [wheel] [sdist] [git]
"""

import argparse
import pkgutil
import shutil
import sys
import tempfile
from pathlib import Path

from environment import PYTHON, ROOT, VENV, run


def use_command() -> None:
    """Runs in the new environment while it has no extras, and so no Qt."""
    import pandas as pd

    import steerpoint
    from steerpoint.simulate.samples import sample_folder

    assert not Path(steerpoint.__file__).is_relative_to(ROOT), "the checkout was imported, not the install"
    image, points = sample_folder() / "gallery.tif", sample_folder() / "gallery.csv"
    command = shutil.which("steerpoint", path=Path(sys.executable).parent)
    run(command, "measure", image, "--points", points, "--radius", 12, "-o", "results.csv", cwd=Path.cwd())
    found, truth = pd.read_csv("results.csv").iloc[0], pd.read_csv(points).iloc[0]
    assert abs(found["angle_deg"] - truth["angle_deg"]) < 1, f"measured {found}, but the truth is {truth}"


def use_plugin() -> None:
    """Runs there with the gui extra: napari finds the plugin, imports all of it, and opens the samples."""
    import npe2
    from napari.components import ViewerModel

    plugins = npe2.PluginManager.instance()
    plugins.discover()
    offered = plugins.get_manifest("napari-steerpoint").contributions
    assert {widget.display_name for widget in offered.widgets} == {"Measure orientation", "Design detector"}
    for command in offered.commands:
        assert callable(pkgutil.resolve_name(command.python_name)), command.python_name
    for sample in offered.sample_data:
        assert ViewerModel().open_sample("napari-steerpoint", sample.key), f"{sample.key} did not open"


USES = {"command": use_command, "plugin": use_plugin}


def check(source: str, folder: Path) -> None:
    target: object = f"git+{ROOT.as_uri()}"
    if source != "git":
        # This builds the wheel from the sdist, so it checks both.
        run(sys.executable, "-m", "build", "--quiet", "--outdir", folder / "dist")
        (target,) = (folder / "dist").glob("*.whl" if source == "wheel" else "*.tar.gz")
    python = folder / "venv" / PYTHON.relative_to(VENV)
    run(sys.executable, "-m", "venv", folder / "venv")
    options = ("--quiet", "--disable-pip-version-check", "--no-compile")
    for use, wanted in (("command", target), ("plugin", "napari-steerpoint[gui]")):
        run(python, "-m", "pip", "install", *options, wanted, cwd=folder)
        run(python, Path(__file__).resolve(), "--use", use, cwd=folder)
    print(f"The {source} install works.")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sources", nargs="*", metavar="wheel|sdist|git")
    parser.add_argument("--use", choices=USES, help=argparse.SUPPRESS)
    options = parser.parse_args()
    if options.use:
        USES[options.use]()
    elif not options.sources or not set(options.sources) <= {"wheel", "sdist", "git"}:
        parser.error("name one or more of wheel, sdist and git")
    for source in options.sources:
        with tempfile.TemporaryDirectory() as scratch:
            check(source, Path(scratch))
