"""Install the package in a new environment outside the checkout, and use it as a user would.

python scripts/check_install.py [wheel] [sdist] [git] [least]

"least" is the wheel with the least version of every dependency. It also runs the core and file tests,
and then installs from git over it.
"""

import argparse
import pkgutil
import re
import shutil
import sys
import tempfile
import tomllib
from pathlib import Path

from environment import PYTHON, ROOT, VENV, run

SOURCES = ("wheel", "sdist", "git", "least")
CORE_AND_FILE_TESTS = ("core", "steerable", "fit", "io", "junctions/test_conventions.py", "test_released.py")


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


def least_versions(*extras: str) -> list[str]:
    """The requirements of the package and these extras, each held to its least version."""
    project = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    wanted = project["dependencies"] + [
        r for extra in extras for r in project["optional-dependencies"][extra]
    ]
    if lacking := [requirement for requirement in wanted if ">=" not in requirement]:
        sys.exit(f"pyproject.toml gives no least version for {', '.join(lacking)}.")
    return [re.sub(",.*", "", requirement).replace(">=", "==") for requirement in wanted]


def check(source: str, folder: Path) -> None:
    def install(*wanted: object) -> None:
        run(
            python,
            "-m",
            "pip",
            "install",
            "--quiet",
            "--disable-pip-version-check",
            "--no-compile",
            *wanted,
            cwd=folder,
        )

    def use(part: str) -> None:
        run(python, Path(__file__).resolve(), "--use", part, cwd=folder)

    target = from_git = f"git+{ROOT.as_uri()}"
    if source != "git":
        # This builds the wheel from the sdist, so it checks both.
        run(sys.executable, "-m", "build", "--quiet", "--outdir", folder / "dist")
        (target,) = map(str, (folder / "dist").glob("*.tar.gz" if source == "sdist" else "*.whl"))
    python, least = folder / "venv" / PYTHON.relative_to(VENV), source == "least"
    run(sys.executable, "-m", "venv", folder / "venv")
    install(target, *least_versions() * least)
    use("command")
    install(
        "napari-steerpoint[gui]", *[*least_versions("formats", "cluster"), "pytest", "hypothesis"] * least
    )
    use("plugin")
    if least:
        tests = [ROOT / "tests" / name for name in CORE_AND_FILE_TESTS]
        run(python, "-m", "pytest", "--quiet", "-p", "no:cacheprovider", *tests, cwd=folder)
        if (ROOT / ".git").exists():
            install("--force-reinstall", "--no-deps", from_git)
            use("plugin")
    print(f"The {source} install works.")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sources", nargs="*", metavar="|".join(SOURCES))
    parser.add_argument("--use", choices=USES, help=argparse.SUPPRESS)
    options = parser.parse_args()
    if options.use:
        USES[options.use]()
    elif not options.sources or not set(options.sources) <= set(SOURCES):
        parser.error(f"name one or more of {', '.join(SOURCES)}")
    for source in options.sources:
        with tempfile.TemporaryDirectory() as scratch:
            check(source, Path(scratch))
