import os
import re
import shutil
import signal
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pandas as pd
import PIL.Image
import pytest
import tifffile
from click.testing import CliRunner
from drawn_images import CENTRES, SIZES, drawn, off_by, write_points

import steerpoint
from steerpoint.cli import main, values

FLAGS = "--radius 12 --line-width 2.8"
DOCS = Path(__file__).parents[2] / "docs"


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    tifffile.imwrite("a.tif", drawn(30))
    write_points("points.csv")
    return tmp_path


def run(line, status=0):
    result = CliRunner().invoke(main, ["measure", *line.split()], catch_exceptions=False)
    assert result.exit_code == status, result.output
    return result.output


def test_the_command_runs_with_no_display(folder):
    environment = {k: v for k, v in os.environ.items() if k not in ("DISPLAY", "WAYLAND_DISPLAY")}
    line = f"measure a.tif --points points.csv {FLAGS} -o out/r.csv --overlay out/o.png --rois out/r.zip"
    done = subprocess.run(
        [sys.executable, "-m", "steerpoint", *line.split()],
        env=environment,
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stderr
    assert sorted(p.name for p in (folder / "out").iterdir()) == ["o.png", "r.csv", "r.csv.json", "r.zip"]
    table = pd.read_csv("out/r.csv")
    assert table["file"].tolist() == ["a.tif"] * len(CENTRES)
    assert off_by(table, 30) < 1


@pytest.mark.parametrize("name", ["r.csv", "r.xlsx"])
def test_running_out_of_room_leaves_the_older_file_whole(folder, name):
    pytest.importorskip("resource")
    write_points("points.csv", np.repeat(CENTRES, 200, axis=0))
    (folder / name).write_text("older")
    program = (
        "import resource as r, steerpoint.cli as c; r.setrlimit(r.RLIMIT_FSIZE, (80_000,) * 2); c.main()"
    )
    line = f"measure a.tif --points points.csv {FLAGS} -o {name}"
    done = subprocess.run(
        [sys.executable, "-B", "-c", program, *line.split()], capture_output=True, text=True
    )
    assert done.returncode == 1
    assert "1/1" in done.stderr  # it got as far as the table
    assert "Traceback" not in done.stderr
    assert (folder / name).read_text() == "older"
    assert not list(folder.glob(".steerpoint*"))


@pytest.mark.skipif(os.name != "posix", reason="sends Ctrl-C as a signal")
def test_ctrl_c_ends_the_run_plainly_and_the_same_command_goes_on(folder):
    # The child holds its second frame, so that the signal always comes mid-run.
    program = (
        "import signal, time, steerpoint.workflow.batch.tasks as t, steerpoint.cli as c;"
        "run = t.PlaneTask.run;"
        "waits = iter([0, 100]); t.PlaneTask.run = lambda task: time.sleep(next(waits)) or run(task);"
        "signal.signal(signal.SIGINT, signal.default_int_handler); c.main()"
    )
    tifffile.imwrite("t.tif", np.array([drawn(0), drawn(20)]), imagej=True, metadata={"axes": "TYX"})
    line = f"t.tif --points points.csv {FLAGS} -o r.csv"
    command = [sys.executable, "-c", program, "measure", *line.split()]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as child:
        while child.poll() is None and not list(folder.glob("r.csv.resume/[!.]*")):
            time.sleep(0.05)
        child.send_signal(signal.SIGINT)
        said = child.stderr.read()
    assert (child.returncode, "Traceback" in said, "same command again" in said) == (130, False, True)
    assert not (folder / "r.csv").exists()
    assert "Resuming: 1 of 2" in run(line)
    table = pd.read_csv("r.csv")
    assert off_by(table, 20 * table["frame"]) < 1


def test_it_says_which_sizes_it_chose_and_which_files_gave_nothing():
    tifffile.imwrite("blank.tif", np.zeros((65, 131), np.uint16))
    said = run("a.tif blank.tif --radius 12 -o r.csv")
    assert f"Chosen automatically: line width {pd.read_csv('r.csv')['line_width'][0]:g} px" in said
    assert "no keypoints in blank.tif." in said


def test_an_arrow_up_and_to_the_right_is_30_degrees():
    PIL.Image.fromarray(drawn(30, arms=(140, 180, 220))).save("arrow.png")
    run(f"arrow.png --points points.csv --template ARROW {FLAGS} -o r.xlsx")
    assert off_by(pd.read_excel("r.xlsx"), 30) < 2


@pytest.mark.parametrize(
    ("flags", "options"),
    [
        ("", {}),
        ("--template 0,110,230 --polarity dark", {"template": [0, 110, 230], "polarity": "dark"}),
        ("--pixel-size 0.1,0.12", {"pixel_size": (0.1, 0.12)}),
        ("--profile log --harmonics 3,6", {"profile": "log", "harmonics": [3, 6]}),
        (
            "--profile meyer --scales 0,1 --harmonics fold:3 --no-fit-centre --noise sigma0=2,gamma=1",
            {"profile": "meyer", "scales": [0, 1], "harmonics": "fold:3", "fit_centre": False}
            | {"noise": steerpoint.Noise(sigma0=2, gamma=1)},
        ),
        ("--arms 3", {"arms": 3}),
        ("--arms auto", {"arms": "auto"}),
    ],
)
def test_flags_saved_settings_and_python_give_the_same_numbers(flags, options):
    function = steerpoint.measure_arms if "arms" in options else steerpoint.measure
    expected = function(drawn(30), CENTRES, **SIZES, **options)
    run(f"a.tif --points points.csv {FLAGS} {flags} -o flags.csv")
    run("a.tif --points points.csv --settings flags.csv.json -o saved.csv")
    for name in ("flags.csv", "saved.csv"):
        table = steerpoint.Results.load(name).table
        pd.testing.assert_frame_equal(table[list(expected)], expected, rtol=1e-5, check_dtype=False)


def test_a_flag_overrides_the_settings_file():
    steerpoint.Settings(arms=4, **SIZES).save("s.json")
    run("a.tif --points points.csv --settings s.json --template Y --radius 10 -o r.csv")
    table = pd.read_csv("r.csv")
    assert "arm" not in table
    assert (set(table["radius"]), set(table["line_width"])) == ({10}, {2.8})


def test_a_template_from_a_file():
    steerpoint.save_template("t.tif", drawn(10, noise=0)[15:46, 15:46])
    run(f"a.tif --points points.csv --template t.tif {FLAGS} -o r.csv")
    assert off_by(pd.read_csv("r.csv"), 20) < 1


@pytest.mark.parametrize(("flags", "template"), [("", None), ("--template Y", "Y"), ("--arms 3", None)])
def test_without_points_they_are_detected(flags, template):
    run(f"a.tif {FLAGS} {flags} -o r.csv")
    found = pd.read_csv("r.csv").drop_duplicates("point")[["y", "x"]].to_numpy()
    assert len(found) == len(steerpoint.detect(drawn(30), template, **SIZES))
    assert np.linalg.norm(found[:, None] - CENTRES, axis=2).min(axis=0).max() < 0.5


def test_channel_frames_and_z_are_chosen(folder):
    stack = np.array([[[drawn(10 * t + 3 * z + 50 * c) for c in (0, 1)] for z in (0, 1)] for t in range(4)])
    tifffile.imwrite("s.tif", stack, imagej=True, metadata={"axes": "TZCYX"})
    assert "Choose one with --channel" in run(f"s.tif --points points.csv {FLAGS} -o r.csv", status=1)
    run(f"s.tif --points points.csv {FLAGS} --channel 1 --frames 1,3 --z 1 -o r.csv --overlay o.png")
    table = pd.read_csv("r.csv")
    assert set(zip(table["channel"], table["frame"], table["z"], strict=True)) == {(1, 1, 1), (1, 3, 1)}
    assert off_by(table, 10 * table["frame"] + 53) < 1
    assert sorted(path.name for path in folder.glob("o*")) == ["o-frame1.png", "o-frame3.png"]


def test_an_untidy_folder_is_measured_and_the_broken_file_is_named(folder):
    images = folder / "images"
    images.mkdir()
    for name in ("a.tif", "=1+1 é.tif"):
        tifffile.imwrite(images / name, drawn(30))
    for name in ("notes.txt", ".DS_Store", "._a.tif", "old.csv"):
        (images / name).write_text("not an image")
    (images / "cut.tif").write_bytes((images / "a.tif").read_bytes()[:5000])
    line = f"images --points points.csv {FLAGS} -o images/r.csv --overlay images/o.png"
    assert "1 of 3 files:\n  Cannot read cut.tif" in run(line, status=1)
    results = steerpoint.Results.load(images / "r.csv")
    assert set(results.table["file"]) == {"a.tif", "=1+1 é.tif"}
    assert list(results.failures) == ["cut.tif"]

    tifffile.imwrite(images / "cut.tif", drawn(30))
    assert "Resuming: 2 of 3" in run(line)  # and the pictures from before are not taken for images
    assert not (images / "r.csv.resume").exists()


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("missing.tif -o r.csv", "no image at"),
        ("points.csv -o r.csv", "Cannot read points.csv as an image"),
        ("a.tif --points missing.csv -o r.csv", "no points file"),
        ("a.tif --points points.csv -o points.csv", "would be overwritten"),
        ("a.tif --points . -o a.csv", "would be overwritten"),
        ("a.tif --points {stem}.csv -o a.csv", "would be overwritten"),
        ("a.tif -o r.json", "end in .csv"),
        ("a.tif -o a.tif/r.csv", "not a folder"),
        ("a.tif -o r.csv --rois r.roi", "end in .zip"),
        ("a.tif -o r.csv --template Q", "one of Y, X, T"),
        ("a.tif -o r.csv --template Y --arms 3", "--template or --arms"),
        ("a.tif -o r.csv --arms 3 --profile meyer", "does not go with free arms"),
        ("a.tif -o r.csv --arms many", '"auto"'),
        ("a.tif -o r.csv --radius 1e9", "radius"),
        ("a.tif -o r.csv --harmonics 500,1000", "harmonic of at most"),
        ("a.tif -o r.csv --radius nan", "radius"),
        ("a.tif -o r.csv --noise sigma=1", "sigma0"),
        ("a.tif -o r.csv --profile log --noise sigma0=1,gamma=3.5", "gamma below 3"),
        ("a.tif -o r.csv --pixel-size 0,1", "decimal point"),
        ("a.tif -o r.csv --frames 3", "frames from 0 to 0"),
        ("a.tif -o r.csv --points-unit um", "needs --points"),
        ("a.tif -o r.csv --settings points.csv", "not valid JSON"),
    ],
)
def test_a_mistake_gets_a_plain_message_and_spoils_nothing(folder, line, message):
    (folder / "r.csv").write_text("older")
    write_points("a.csv")
    before = {path: path.read_bytes() for path in folder.iterdir()}
    result = CliRunner().invoke(main, ["measure", *line.split()], catch_exceptions=False)
    assert result.exit_code != 0
    assert message in result.output
    assert {path: path.read_bytes() for path in folder.iterdir()} == before


def test_frames_are_numbers_and_ranges_with_both_ends():
    assert values.frames("7, 0-2,10-20/5") == [7, 0, 1, 2, 10, 15, 20]
    with pytest.raises(ValueError, match="'5-2'"):
        values.frames("5-2")


def test_the_paper_command_reports_what_it_wrote(monkeypatch):
    def reproduce(folder, progress):
        progress(1, 1)
        return [folder / "figure1.png", folder / "figure1.csv"]

    monkeypatch.setattr("steerpoint.paper.reproduce", reproduce)  # the real one has its own, longer tests
    assert "Wrote 2 files to figures" in CliRunner().invoke(main, ["paper", "-o", "figures"]).output
    assert "is a file" in CliRunner().invoke(main, ["paper", "-o", "a.tif"]).output


def test_the_manual_lists_every_flag():
    page = (DOCS / "command.md").read_text("utf-8")
    options = [option for name in ("measure", "compare") for option in main.commands[name].params]
    flags = {flag for option in options for flag in option.opts + option.secondary_opts}
    assert set(re.findall(r"`(--?[a-z-]+)`", page)) == flags - {"images", "tables"}


def test_the_examples_about_files_run(folder, sample_data):
    shutil.copytree(sample_data, folder / "sample_data")
    examples = dict(re.findall(r"```(\w+)\n(.*?)```", (DOCS / "files.md").read_text("utf-8"), re.DOTALL))
    exec(examples["python"], {})
    assert set(pd.read_excel("results.xlsx")["frame"]) == {0}  # the frames that the example chooses
    (folder / "example.json").write_text(examples["json"])
    assert steerpoint.Settings.load("example.json").channel == "ZO-1"


@pytest.mark.parametrize(("page", "written"), [("statistics.md", "rose.pdf"), ("templates.md", "bundle.tif")])
def test_the_examples_about_statistics_and_templates_run(folder, sample_data, page, written):
    shutil.copytree(sample_data, folder / "sample_data")
    names = {}
    exec(re.search(r"```python\n(.*?)```", (DOCS / page).read_text("utf-8"), re.DOTALL)[1], names)
    assert (names["table"]["status"] == "ok").mean() > 0.5
    assert (folder / written).stat().st_size


def test_a_scene_from_the_settings_is_named_and_can_be_widened_to_all():
    with tifffile.TiffWriter("two.ome.tif") as file:
        for angle in (10, 50):
            file.write(drawn(angle))
    steerpoint.Settings(scene=1, **SIZES).save("settings.json")
    assert "scene 1 alone" in run("two.ome.tif --settings settings.json -o one.csv")
    run("two.ome.tif --settings settings.json --scene all -o all.csv")
    assert [set(pd.read_csv(name)["scene"]) for name in ("one.csv", "all.csv")] == [{1}, {0, 1}]
