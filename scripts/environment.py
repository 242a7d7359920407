"""Set up a checkout with only Python: a virtual environment, and on Linux the libraries that Qt needs."""

from __future__ import annotations  # an older Python must get as far as the message about its version

import hashlib
import importlib.util
import os
import shutil
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
VENV = Path(os.environ.get("STEERPOINT_VENV") or ROOT / ".venv").resolve()
PYTHON = VENV / ("Scripts/python.exe" if os.name == "nt" else "bin/python")

# Debian's and Ubuntu's names.
QT_LIBRARIES = [
    *("libglx-mesa0", "libgl1-mesa-dri", "libegl1", "libgl1", "libfontconfig1", "fontconfig", "libdbus-1-3"),
    *("libglib2.0-0", "libxkbcommon0", "libxkbcommon-x11-0", "libxcb-cursor0", "libxcb-icccm4"),
    *("libxcb-image0", "libxcb-keysyms1", "libxcb-render-util0", "libxcb-shape0", "libxcb-randr0"),
]
VIRTUAL_DISPLAY = ["xvfb", "xauth"]
EXTRAS = ["gui", "test", "dev"]  # each includes those before it


def has_display() -> bool:
    return sys.platform != "linux" or bool(os.environ.get("DISPLAY") or os.environ.get("WAYLAND_DISPLAY"))


def run(*command: object, **options: object) -> None:
    """Run a step, and stop with a plain message if it fails."""
    words = [str(word) for word in command]
    print("+", " ".join(words), flush=True)
    if status := subprocess.run(words, **{"cwd": ROOT, **options}, check=False).returncode:
        sys.exit(f"Stopped: `{' '.join(words)}` ended with status {status}.")


def install_system_packages(packages: list[str]) -> None:
    """Install those that are missing when we are root. Otherwise stop, and print the line to run."""
    if sys.platform != "linux":
        return
    if not (shutil.which("dpkg-query") and shutil.which("apt-get")):
        print("If Qt fails to start, install your system's equivalents of:", *packages)
        return
    query = ["dpkg-query", "--show", "--showformat", "${db:Status-Status} ${Package} ${Provides}\n"]
    listing = subprocess.run(query, capture_output=True, text=True, check=True).stdout.replace(",", " ")
    present = {
        name for line in listing.splitlines() if line.startswith("installed ") for name in line.split()
    }
    missing = [name for name in packages if name not in present]
    if not missing:
        return
    if os.geteuid() != 0:
        sys.exit(
            "Some system packages are missing. Run this line, and then this command again:\n"
            f"  sudo apt-get update && sudo apt-get install -y {' '.join(missing)}"
        )
    subprocess.run(["apt-get", "update", "-qq"], check=False)  # one dead source need not stop the install
    quiet = {**os.environ, "DEBIAN_FRONTEND": "noninteractive"}
    run("apt-get", "install", "-y", "-qq", "--no-install-recommends", *missing, env=quiet)


def install_project(extra: str) -> None:
    """Make the virtual environment and install the checkout with this extra, unless that is already done."""
    if sys.version_info < (3, 11):  # noqa: UP036 (this runs before pip could refuse)
        sys.exit(f"Python 3.11 or later is needed, but this is {sys.version.split()[0]}.")
    # An editable install holds copies of these files, and the checkout's path.
    copied = [ROOT / "pyproject.toml", ROOT / "napari.yaml", *sorted(ROOT.glob("sample_data/*.*"))]
    digest = hashlib.sha256(b"".join([bytes(ROOT), *(path.read_bytes() for path in copied)])).hexdigest()
    stamps = [VENV / f"installed-{name}" for name in EXTRAS[EXTRAS.index(extra) :]]
    if PYTHON.exists() and any(stamp.exists() and stamp.read_text() == digest for stamp in stamps):
        return
    if not (PYTHON.exists() and shutil.which("pip", path=PYTHON.parent)):
        if importlib.util.find_spec("ensurepip") is None:  # Debian's own Python comes without it
            install_system_packages([f"python3.{sys.version_info.minor}-venv"])
        run(sys.executable, "-m", "venv", VENV)
    print(f"Installing into {VENV}. The first time, this takes a few minutes.", flush=True)
    run(PYTHON, "-m", "pip", "install", "--quiet", "--disable-pip-version-check", "--editable", f".[{extra}]")
    stamps[0].write_text(digest)


def activated() -> dict[str, str]:
    """The process environment, with the virtual environment's commands first on the path."""
    return {**os.environ, "PATH": os.pathsep.join([str(PYTHON.parent), os.environ.get("PATH", "")])}


if __name__ == "__main__":
    # `python scripts/environment.py` sets up for work on the code, and runs nothing.
    install_system_packages(QT_LIBRARIES)
    install_project("dev")
