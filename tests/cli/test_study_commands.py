"""Masks, films, conditions and figures, from the command."""

import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import PIL.Image
import pytest
import roifile
import tifffile
from click.testing import CliRunner
from drawn_images import CENTRES, drawn, write_points

import steerpoint
from steerpoint.cli import main

FLAGS = "--radius 12 --line-width 2.8"


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_points("points.csv")


def run(line, status=0):
    result = CliRunner().invoke(main, line.split(), catch_exceptions=False)
    assert result.exit_code == status, result.output
    return result.output


def around(point):
    y, x = np.indices(drawn(0).shape)
    return np.uint8(255) * (np.hypot(y - CENTRES[point][0], x - CENTRES[point][1]) < 8)


def measured(line):
    run(f"measure {line} {FLAGS} -o r.csv")
    return steerpoint.Results.load("r.csv").table


def study():
    for condition, angles in (("control", (116, 119, 2)), ("treated", (17, 19, 21))):
        Path("study", condition).mkdir(parents=True)
        for number, angle in enumerate(angles):
            tifffile.imwrite(f"study/{condition}/{number}.tif", drawn(angle))


@pytest.mark.parametrize("mask", ["m.tif", "red.png", "m.roi"])
def test_a_mask_limits_detection_and_given_points(mask):
    tifffile.imwrite("a.tif", drawn(30))
    tifffile.imwrite("m.tif", around(1))
    PIL.Image.fromarray(around(1)[..., None] * np.uint8([0, 0, 1])).save("red.png")
    roifile.ImagejRoi.frompoints([(94, 28), (106, 28), (106, 40), (94, 40)]).tofile("m.roi")
    (found,) = measured(f"a.tif --mask {mask}")[["y", "x"]].to_numpy()
    assert found == pytest.approx(CENTRES[1], abs=0.5)
    assert measured(f"a.tif --mask {mask} --points points.csv")["point"].tolist() == [1]


def test_each_image_and_frame_has_its_own_mask_which_is_not_itself_measured():
    Path("in").mkdir()
    for name, points in (("a", (0, 1)), ("b", (1, 0))):
        tifffile.imwrite(f"in/{name}.tif", np.stack([drawn(30)] * 2), imagej=True, metadata={"axes": "TYX"})
        tifffile.imwrite(
            f"in/{name}_mask.tif",
            np.stack([around(n) for n in points]),
            imagej=True,
            metadata={"axes": "ZYX"},
        )
    table = measured("in --mask in")
    assert table["file"].tolist() == ["a.tif"] * 2 + ["b.tif"] * 2
    assert table[["y", "x"]].to_numpy() == pytest.approx(np.array(CENTRES)[[0, 1, 1, 0]], abs=0.5)


def test_a_bad_mask_is_named_and_a_changed_one_is_not_resumed():
    tifffile.imwrite("a.tif", drawn(30))
    assert "no mask at" in run("measure a.tif --mask m.tif -o r.csv", 1)
    tifffile.imwrite("m.tif", around(0)[:-1])
    assert "image's shape" in run("measure a.tif --mask m.tif -o r.csv", 1)
    for point in (0, 1):
        tifffile.imwrite("m.tif", around(point))
        results = steerpoint.measure_files("a.tif", points="points.csv", mask="m.tif", resume="kept")
        assert results.table["point"].tolist() == [point]


def test_polarity_auto_finds_dark_lines():
    tifffile.imwrite("a.tif", drawn(30).max() - drawn(30))
    assert measured("a.tif --polarity auto --points points.csv")["angle_deg"].tolist() == pytest.approx(
        [30] * len(CENTRES), abs=1
    )


def test_tracks_follow_the_samples_junctions(sample_data):
    shutil.copy(sample_data / "time_lapse.tif", "film.tif")
    tifffile.imwrite("still.tif", drawn(30))
    said = run(f"measure film.tif still.tif --arms 3 --track --frames 0-2 {FLAGS} -o r.csv --methods m.txt")
    assert "still.tif has one frame" in said
    table = steerpoint.Results.load("r.csv").table.query("status == 'ok'")
    assert set(table.loc[table["file"] == "still.tif", "track"]) == {-1}
    film = table[table["file"] == "film.tif"]
    # Undo the sample's known turn and stretch: a junction then stays put.
    places = (film["x"] - 96 - 1j * (film["y"] - 96)).to_numpy() * np.exp(
        -1j * np.radians(3 * film["frame"].to_numpy())
    )
    rest = pd.DataFrame({"x": places.real / 1.06 ** film["frame"], "y": places.imag * 1.06 ** film["frame"]})
    assert rest.groupby(film["track"]).agg(np.ptp).max().max() < 2
    assert (film.groupby("track")["frame"].nunique() == 3).sum() > 20
    turns = film.groupby(["track", "arm_track"])["angle_deg"].diff()
    assert ((turns + 180) % 360 - 180).abs().max() < 15
    assert "linked between frames" in Path("m.txt").read_text("utf-8")


def test_conditions_come_from_subfolders_a_table_or_separate_results():
    study()
    table = measured("study --conditions folders --points points.csv")
    assert list(table)[:2] == ["file", "condition"]
    expected = steerpoint.compare(table)
    assert expected["difference"][0] == pytest.approx(20, abs=1)

    table[["file", "condition"]].drop_duplicates().to_csv("c.csv", index=False)
    table.to_csv("plain.csv", index=False, sep=";", decimal=",")
    for condition in ("control", "treated"):
        run(f"measure study/{condition} --points points.csv {FLAGS} -o {condition}.csv")
    run(f"measure study/control study/treated --points points.csv {FLAGS} -o both.csv")
    for inputs in (
        "r.csv",
        "both.csv",
        "both.csv --conditions c.csv",
        "control.csv treated.csv",
        "plain.csv",
    ):
        assert "treated − control: +" in run(f"compare {inputs} -o d.csv")
        assert pd.read_csv("d.csv")["p"][0] == pytest.approx(expected["p"][0])
        assert pd.read_csv("d-specimens.csv")["value"].tolist() == pytest.approx(
            [116, 119, 2, 17, 19, 21], abs=1
        )


def test_too_few_specimens_are_said_and_still_plotted():
    study()
    lines = [f"{c}/{n},{c},{c}{n // 2}" for c in ("control", "treated") for n in range(3)]
    Path("c.csv").write_text("\n".join(["file,condition,animal", *lines]))
    measured("study --conditions c.csv --points points.csv")
    said = run("compare r.csv --plot p.svg -o d.xlsx")
    assert "Too few specimens" in said
    assert "p =" not in said
    assert pd.read_excel("d.xlsx")["p"].isna().all()
    assert "Too few specimens" in Path("p.svg").read_text("utf-8")
    assert "holds results" in run("compare r.csv -o r.csv", 2)
    assert "Did you mean 'amplitude'" in run("compare r.csv --value amplitud", 1)


def test_retyped_headings_still_wrap_and_a_retyped_condition_is_not_a_third():
    rows = [f"{c}{n},{c},{(turn + n) % 180}" for c, turn in (("a", 179), ("b", 9)) for n in range(3)]
    Path("t.csv").write_text("\n".join(["File,Condition,Axis deg", *rows]))
    run("compare t.csv --value Axis_deg -o d.csv")
    assert pd.read_csv("d.csv")["difference"].tolist() == pytest.approx([10])
    study()
    measured("study --conditions folders --points points.csv")
    Path("r.csv").write_text(Path("r.csv").read_text().replace(",control,", ",Control,", 1))
    assert "'Control' and 'control'" in run("compare r.csv", 1)


def test_one_folder_has_no_conditions():
    study()
    assert "lie in one folder" in run("measure study/control --conditions folders -o r.csv", 1)


def test_the_figure_and_the_methods_say_what_was_done():
    tifffile.imwrite("a.tif", drawn(30))
    measured(
        "a.tif --pixel-size 0.25 --arms 3 --sensitivity 0.4 --overlay o.svg --true-scale --methods m.txt"
    )
    figure, methods = (Path(name).read_text("utf-8") for name in ("o.svg", "m.txt"))
    assert "95% interval, true scale" in figure
    assert " µm<" in figure
    arms = 3 * len(CENTRES)
    for words in (
        "1 image ",
        "sensitivity of 0.4",
        "3 free arms",
        "radius was 12 px (3 µm)",
        f"Of {arms} arms, {arms} ",
    ):
        assert words in methods
    measured("a.tif --template 0,120,240 --points points.csv --polarity auto --methods m.txt")
    methods = Path("m.txt").read_text("utf-8")
    assert "arms at 0°, 120°, 240°" in methods
    assert not any(word in methods for word in ("µm", "detected", "linked", "nan"))


def test_a_doubt_about_the_polarity_names_its_file(sample_data):
    tissue = tifffile.imread(sample_data / "time_lapse.tif")[0]
    tifffile.imwrite("bright.tif", tissue)
    tifffile.imwrite("inverted.tif", tissue.max() - tissue)
    said = run("measure bright.tif inverted.tif --points points.csv -o r.csv")
    assert "Warning: inverted.tif: " in said
    assert "bright.tif" not in said
