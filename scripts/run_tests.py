"""Set everything up and run the tests: `python scripts/run_tests.py [PYTEST ARGUMENTS]`."""

import os
import shutil
import subprocess
import sys

import environment

MOST_WORKERS = 4  # each holds a napari window


def main() -> int:
    needs_xvfb = not environment.has_display()
    environment.install_system_packages(environment.QT_LIBRARIES + needs_xvfb * environment.VIRTUAL_DISPLAY)
    environment.install_project("test")
    variables = environment.activated()
    # With every installed plugin loaded, pytest would rewrite the assertions in all of napari.
    plugins = ["--disable-plugin-autoload", "-p", "pytest-qt", "-p", "xdist"]
    command = [str(environment.PYTHON), "-m", "pytest", *plugins, *sys.argv[1:]]
    if not sys.argv[1:]:  # the whole suite
        environment.run(environment.PYTHON, "-m", "steerpoint.workflow.work.fast_code")  # compiles it once
        command += ["--numprocesses", str(min(os.cpu_count() or 1, MOST_WORKERS)), "--dist", "loadfile"]
    if needs_xvfb:
        if not shutil.which("xvfb-run"):
            sys.exit("There is no display, and xvfb-run was not found. Install Xvfb and run this again.")
        command = ["xvfb-run", "--auto-servernum", "--server-args=-screen 0 1920x1200x24", *command]
        variables["QT_QPA_PLATFORM"] = "xcb"  # "offscreen" has no OpenGL
    return subprocess.run(command, cwd=environment.ROOT, env=variables, check=False).returncode


if __name__ == "__main__":
    sys.exit(main())
