"""A program that was written against a release keeps working.

Each file in released/ lists what one release offered. Never change one. To add the present release, run
`python tests/test_released.py > tests/released/VERSION.json`.
"""

import inspect
import json
import tempfile
from fnmatch import fnmatch
from functools import cache
from pathlib import Path

import pytest
import tifffile
import yaml
from drawn_images import CENTRES, SIZES, drawn

import steerpoint
from steerpoint.cli import main

TESTS = Path(__file__).parent


def arguments(function):
    """Each as it would be declared, with "*" where those that are given only by name begin."""
    signature = inspect.signature(function)
    plain = [parameter.replace(annotation=parameter.empty) for parameter in signature.parameters.values()]
    by_place = [str(parameter) for parameter in plain if parameter.kind < parameter.KEYWORD_ONLY]
    return [*by_place, "*", *map(str, plain[len(by_place) :])]


def names():
    public = {name: getattr(steerpoint, name) for name in steerpoint.__all__}
    for name, kind in [item for item in public.items() if inspect.isclass(item[1])]:
        public |= {f"{name}.{part}": value for part, value in inspect.getmembers(kind) if part[0] != "_"}
    return {name: " | ".join(arguments(value)) if callable(value) else None for name, value in public.items()}


def columns(folder):
    image, sizes = drawn(20), SIZES | {"pixel_size": (0.5, 0.5)}
    tifffile.imwrite(folder / "a.tif", image)
    arms = steerpoint.measure_arms(image[None], [[0, *CENTRES[0]]], **sizes)
    tables = {
        "measure": steerpoint.measure(image, CENTRES, **sizes),
        "measure_arms": arms,
        "detect": steerpoint.detect(image[None], **SIZES),
        "summarize": steerpoint.summarize(arms, period_deg=120),
        "measure_files": steerpoint.measure_files(folder / "a.tif", steerpoint.Settings(**SIZES)).table,
    }
    return {name: list(table) for name, table in tables.items()}


@cache
def offered():

    plugin = yaml.safe_load((TESTS.parent / "napari.yaml").read_text(encoding="utf-8"))["contributions"]
    with tempfile.TemporaryDirectory() as folder:
        tables = columns(Path(folder))
    return {
        "names": names(),
        "columns": tables,
        "flags": {
            name: [flag for option in command.params for flag in option.opts + option.secondary_opts]
            for name, command in main.commands.items()
        },
        "napari": {
            "widgets": [widget["display_name"] for widget in plugin["widgets"]],
            "samples": [sample["key"] for sample in plugin["sample_data"]],
            "opens": [pattern for reader in plugin["readers"] for pattern in reader["filename_patterns"]],
        },
    }


@pytest.fixture(params=sorted(TESTS.glob("released/*.json")), ids=lambda path: path.stem)
def release(request):
    return json.loads(request.param.read_text(encoding="utf-8"))


def test_every_call_that_worked_still_does(release):
    now = offered()["names"]
    assert set(release["names"]) <= set(now)
    for name, declared in release["names"].items():
        if declared is not None:
            old, new = declared.split(" | "), now[name].split(" | ")
            assert new[: old.index("*")] == old[: old.index("*")], f"{name} has moved an argument"
            assert set(old) <= set(new), f"{name} has lost an argument, or changed a default"
            assert all("=" in added or "*" in added for added in set(new) - set(old)), f"{name} needs more"


@pytest.mark.parametrize("kind", ["columns", "flags"])
def test_no_column_or_flag_is_gone(release, kind):
    for name, listed in release[kind].items():
        assert set(listed) <= set(offered()[kind][name]), name


def test_napari_still_has_the_widgets_samples_and_readers(release):
    now = offered()["napari"]
    for kind in ("widgets", "samples"):
        assert set(release["napari"][kind]) <= set(now[kind])
    for pattern in release["napari"]["opens"]:
        assert any(fnmatch(pattern, offer) for offer in now["opens"]), pattern


if __name__ == "__main__":
    print(json.dumps(offered(), indent=1))
