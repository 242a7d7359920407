"""What the set-up chooses to install, with the package managers replaced."""

import importlib
import sys
from types import SimpleNamespace

import pytest

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="only Linux needs system packages")

LISTING = "installed libgl1 \ninstalled libglib2.0-0t64 libglib2.0-0 (= 2.80)\nconfig-files xvfb \n"
WANTED = ["libgl1", "libglib2.0-0", "xvfb", "xauth"]


@pytest.fixture
def machine(sample_data, monkeypatch):
    monkeypatch.syspath_prepend(sample_data.parent / "scripts")
    environment = importlib.import_module("environment")
    machine = SimpleNamespace(user=0, commands=[], install=environment.install_system_packages)

    def run(command, **options):
        machine.commands.append(command)
        return SimpleNamespace(returncode=0, stdout=LISTING)

    monkeypatch.setattr(environment, "subprocess", SimpleNamespace(run=run))
    monkeypatch.setattr(environment, "shutil", SimpleNamespace(which=lambda name, **_: name))
    monkeypatch.setattr(environment.os, "geteuid", lambda: machine.user)
    return machine


def test_root_installs_only_what_is_missing(machine):
    machine.install(WANTED)
    assert machine.commands[-1][:2] == ["apt-get", "install"]
    assert [word for word in machine.commands[-1] if word in WANTED] == ["xvfb", "xauth"]


def test_other_users_get_the_line_to_run(machine):
    machine.user = 1000
    with pytest.raises(SystemExit, match=r"sudo apt-get install -y xvfb xauth$"):
        machine.install(WANTED)
    machine.install(WANTED[:2])
    assert {command[0] for command in machine.commands} == {"dpkg-query"}


def test_the_project_is_installed_again_only_for_more_or_after_a_change(machine, tmp_path, monkeypatch):
    def installs(extra):
        machine.commands.clear()
        environment.install_project(extra)
        return [command[-1] for command in machine.commands]

    environment = importlib.import_module("environment")
    for name in ("pyproject.toml", "napari.yaml", "python"):
        (tmp_path / name).touch()
    for name, path in {"ROOT": tmp_path, "VENV": tmp_path, "PYTHON": tmp_path / "python"}.items():
        monkeypatch.setattr(environment, name, path)
    assert [installs(extra) for extra in ("test", "test", "gui", "dev")] == [[".[test]"], [], [], [".[dev]"]]
    (tmp_path / "napari.yaml").write_text("changed")
    assert installs("gui") == [".[gui]"]
