"""Install the package in a new environment outside the checkout, and use it as a user would.

python scripts/check_install.py [wheel] [sdist] [git]
"""

import argparse
import importlib.util
import shutil
import sys
import tempfile
from pathlib import Path

from environment import PYTHON, ROOT, VENV, run


def use_installed_package() -> None:
    """Runs in the new environment, which has no extras: napari finds the plugin, and the command works."""
    import npe2
    import pandas as pd
    from napari.components import ViewerModel

    import steerpoint
    from steerpoint.simulate.samples import sample_folder

    assert not Path(steerpoint.__file__).is_relative_to(ROOT), "the checkout was imported, not the install"
    plugins = npe2.PluginManager.instance()
    plugins.discover()
    offered = plugins.get_manifest("napari-steerpoint").contributions
    assert {widget.display_name for widget in offered.widgets} == {"Measure orientation", "Design detector"}
    for command in offered.commands:  # found, not imported: the widgets need the Qt binding of an extra
        module = command.python_name.partition(":")[0]
        assert importlib.util.find_spec(module), f"{module} is not in the install"
    for sample in offered.sample_data:
        assert ViewerModel().open_sample("napari-steerpoint", sample.key), f"{sample.key} did not open"

    image, points = sample_folder() / "gallery.tif", sample_folder() / "gallery.csv"
    command = shutil.which("steerpoint", path=Path(sys.executable).parent)
    run(command, "measure", image, "--points", points, "--radius", 12, "-o", "results.csv", cwd=Path.cwd())
    found, truth = pd.read_csv("results.csv").iloc[0], pd.read_csv(points).iloc[0]
    assert abs(found["angle_deg"] - truth["angle_deg"]) < 1, f"measured {found}, but the truth is {truth}"


def check(source: str, folder: Path) -> None:
    target: object = f"git+{ROOT.as_uri()}"
    if source != "git":
        # This builds the wheel from the sdist, so it checks both.
        run(sys.executable, "-m", "build", "--quiet", "--outdir", folder / "dist")
        (target,) = (folder / "dist").glob("*.whl" if source == "wheel" else "*.tar.gz")
    python = folder / "venv" / PYTHON.relative_to(VENV)
    run(sys.executable, "-m", "venv", folder / "venv")
    options = ("--quiet", "--disable-pip-version-check", "--no-compile")
    run(python, "-m", "pip", "install", *options, target, cwd=folder)
    run(python, Path(__file__).resolve(), "--installed", cwd=folder)
    print(f"The {source} install works.")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sources", nargs="*", metavar="wheel|sdist|git")
    parser.add_argument("--installed", action="store_true", help=argparse.SUPPRESS)
    options = parser.parse_args()
    if options.installed:
        use_installed_package()
    elif not options.sources or not set(options.sources) <= {"wheel", "sdist", "git"}:
        parser.error("name one or more of wheel, sdist and git")
    for source in options.sources:
        with tempfile.TemporaryDirectory() as scratch:
            check(source, Path(scratch))
