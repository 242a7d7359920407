import csv
import json
import re
import shutil
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest
import roifile
import tifffile

from steerpoint.core.limits import MAX_TEMPLATE_SIDE
from steerpoint.io import result_tables
from steerpoint.io.points import read_points
from steerpoint.io.results import Results, Source, is_results, tidy_table
from steerpoint.io.settings import Settings
from steerpoint.io.templates import read_template, save_template
from steerpoint.steerable.noise import Noise

FROZEN = Path(__file__).parent / "version_1"  # never to be saved again: users have files like these
ELL = np.zeros((9, 9))
ELL[4, 4:], ELL[:4, 4] = 1, 1 / 3


def made_up(file="a.tif", path=None, pixel_size=None):
    table = pd.DataFrame(
        {
            "point": [0, 1],
            "plane_0": [2, 0],
            "y": [20.25, 100 / 3],
            "x": [30.5, -4.0],
            "angle_deg": [30.0, np.nan],
            "period_deg": 360.0,
            "crlb_deg": [0.25, np.nan],
            "se_deg": [0.5, np.nan],
            "status": ["ok", "outside"],
            "radius": 12.0,
        }
    )
    settings = Settings(template="T", radius=12)
    return Results(tidy_table(table, file=file, channel=1), settings, (Source(file, 0, path, pixel_size),))


@pytest.mark.parametrize("suffix", [".csv", ".tsv", ".xlsx"])
@pytest.mark.parametrize("file", ["a.tif", "=1+1.tif", "'-1.tif", 'Zoë, 3 "µm"; 細胞.tif'])
def test_saved_results_load_unchanged(tmp_path, suffix, file):
    saved, path = made_up(file, tmp_path / "b.tif", (0.1, 0.2)), tmp_path / f"r{suffix}"
    saved.save(path)
    for name in (path, f"{path}.json"):
        assert is_results(name)
        loaded = Results.load(name)
        pd.testing.assert_frame_equal(loaded.table, saved.table, check_exact=suffix != ".xlsx", rtol=1e-14)
        assert (loaded.settings, loaded.sources) == (saved.settings, saved.sources)
    assert Settings.load(f"{path}.json") == saved.settings


def test_a_file_name_stays_text_in_a_spreadsheet(tmp_path):
    made_up("=1+1 é.tif").save(tmp_path / "r.csv")
    assert (tmp_path / "r.csv").read_bytes().startswith(b"\xef\xbb\xbf")  # or Excel garbles the accent
    rows = list(csv.DictReader((tmp_path / "r.csv").read_text("utf-8-sig").splitlines()))
    assert (rows[1]["file"], rows[1]["x"]) == ("'=1+1 é.tif", "-4.0")
    made_up("=1+1 é.tif").save(tmp_path / "r.xlsx")
    cell = openpyxl.load_workbook(tmp_path / "r.xlsx")["results"]["A2"]
    assert (cell.value, cell.data_type) == ("=1+1 é.tif", "s")


def test_the_export_explains_itself(tmp_path):
    made_up().save(tmp_path / "r.xlsx")
    about = json.loads((tmp_path / "r.xlsx.json").read_text("utf-8"))
    assert list(about["columns"]) == list(made_up().table)
    assert all(about["columns"].values())
    sheet = str(list(openpyxl.load_workbook(tmp_path / "r.xlsx")["about"].values))
    for fact in ("counter-clockwise", "1.96", "pixels", "µm", "napari-steerpoint", "line_width"):
        assert fact in sheet
        assert fact in str(about)


@pytest.mark.parametrize("name", ["r.csv", "r.xlsx"])
def test_an_export_over_a_longer_one_leaves_no_stale_rows(tmp_path, name):
    made_up().save(tmp_path / name)
    Results(made_up().table[:0], Settings()).save(tmp_path / name)
    table = Results.load(tmp_path / name).table
    assert table.empty
    assert list(table) == list(made_up().table)


def test_an_interrupted_export_leaves_both_older_files(tmp_path, monkeypatch):
    made_up().save(tmp_path / "r.csv")
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}

    def interrupted(self, path, **_):
        path.write_text("file,sc")
        raise KeyboardInterrupt

    monkeypatch.setattr(pd.DataFrame, "to_csv", interrupted)
    with pytest.raises(KeyboardInterrupt):
        Results(made_up().table, Settings(arms=4)).save(tmp_path / "r.csv")
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before


def test_a_table_too_long_for_a_workbook_is_refused(tmp_path, monkeypatch):
    monkeypatch.setattr(result_tables, "EXCEL_ROWS", 1)
    with pytest.raises(ValueError, match=r"Use \.csv"):
        made_up().save(tmp_path / "r.xlsx")


def test_results_saved_again_by_a_european_spreadsheet(tmp_path):
    results = made_up("é.tif")
    results.save(tmp_path / "r.csv")
    results.table.to_csv(tmp_path / "r.csv", sep=";", decimal=",", index=False, encoding="cp1252")
    pd.testing.assert_frame_equal(Results.load(tmp_path / "r.csv").table, results.table)


def test_a_status_typed_in_capitals_keeps_its_row(tmp_path):
    made_up().save(tmp_path / "r.csv")
    (tmp_path / "r.csv").write_text((tmp_path / "r.csv").read_text().replace(",ok,", ",OK,"))
    pd.testing.assert_frame_equal(Results.load(tmp_path / "r.csv").table, made_up().table)


def test_a_total_under_the_results_is_not_a_measurement(tmp_path):
    made_up().save(tmp_path / "r.csv")
    with (tmp_path / "r.csv").open("a") as file:
        file.write("Total,0,2,2,,1,53.6,26.5,30\n")
    with pytest.warns(UserWarning, match="no known status, from line 4"):
        pd.testing.assert_frame_equal(Results.load(tmp_path / "r.csv").table, made_up().table)


def test_a_row_whose_status_was_typed_over_is_kept(tmp_path):
    results = made_up()
    results.table["file"], results.table["status"] = results.table["file"][0], ["ok", "debris"]
    results.table["y"] = 5.0
    results.save(tmp_path / "r.csv")
    assert Results.load(tmp_path / "r.csv").table["status"].tolist() == ["ok", "debris"]


def test_an_image_whose_statuses_were_all_typed_over_keeps_its_rows(tmp_path):
    results = made_up("=a.tif")
    results.table["status"] = "excluded"
    results.save(tmp_path / "r.csv")
    assert Results.load(tmp_path / "r.csv").table["status"].tolist() == ["excluded"] * 2


def test_a_table_without_its_description_is_not_results(tmp_path):
    made_up().table.to_csv(tmp_path / "r.csv")
    assert not is_results(tmp_path / "r.csv")
    with pytest.raises(FileNotFoundError, match=r"needs r\.csv\.json"):
        Results.load(tmp_path / "r.csv")


def test_a_moved_folder_still_finds_its_image(tmp_path):
    (tmp_path / "old").mkdir()
    data = np.arange(3 * 2 * 5 * 7, dtype=np.uint8).reshape(3, 2, 5, 7)
    tifffile.imwrite(tmp_path / "old/a.tif", data, imagej=True, metadata={"axes": "TCYX"})
    made_up(path=tmp_path / "old/a.tif").save(tmp_path / "old/out/r.csv")
    shutil.move(tmp_path / "old", tmp_path / "new")
    loaded = Results.load(tmp_path / "new/out/r.csv")
    assert np.array_equal(loaded.read_image(loaded.sources[0]).data.compute(), data[:, 1])


@pytest.mark.parametrize("pixel_size", [(1, 1), (0.1, 0.2)])
def test_rois_show_30_degrees_up_and_to_the_right(tmp_path, pixel_size):
    (path,) = made_up(pixel_size=pixel_size).save_rois(tmp_path / "rois.zip")
    lines = [roi for roi in roifile.roiread(path) if roi.roitype == roifile.ROI_TYPE.LINE]
    angles = [np.arctan2((r.y1 - r.y2) * pixel_size[0], (r.x2 - r.x1) * pixel_size[1]) for r in lines]
    assert np.degrees(angles) == pytest.approx([30, 120, -60], abs=1e-3)
    assert {(r.x1, r.y1, r.t_position) for r in lines} == {(30.5, 20.25, 3)}
    # In a time-lapse that is no hyperstack, ImageJ takes the frame from a name of this form.
    assert all(re.match(r"00003-\d{5}-.{5}", r.name) for r in lines)
    with pytest.warns(UserWarning, match="3 line"):
        np.testing.assert_allclose(read_points(path), made_up().table[["frame", "y", "x"]], rtol=1e-6)


def test_a_saved_template_is_read_back_exactly(tmp_path):
    save_template(tmp_path / "t.tif", ELL)
    np.save(tmp_path / "t.npy", ELL)
    assert np.array_equal(read_template(tmp_path / "t.tif"), ELL)
    assert np.array_equal(read_template(tmp_path / "t.npy"), ELL)


@pytest.mark.parametrize(
    ("array", "description", "message"),
    [
        (np.ones((9, 9)), None, "flat"),
        (np.zeros((MAX_TEMPLATE_SIDE + 1, 9), np.uint8), None, "at most"),
        (np.stack([ELL, ELL]), None, "one grey image"),
        (ELL, '{"format": "steerpoint-template", "version": 2}', "Update napari-steerpoint"),
    ],
)
def test_an_unusable_template_file_is_refused(tmp_path, array, description, message):
    tifffile.imwrite(tmp_path / "t.tif", array, description=description)
    with pytest.raises(ValueError, match=message):
        read_template(tmp_path / "t.tif")


def test_files_of_version_1_still_open():
    assert np.array_equal(read_template(FROZEN / "template.tif"), ELL)
    settings = Settings.load(FROZEN / "settings.json")
    assert (settings.template, settings.harmonics, settings.z) == ((0, 110, 230), (3, 6), "max")
    assert settings.noise == Noise(sigma0=2, gamma=1, white=0.5)
    for name in ("results.csv", "results.xlsx"):
        results = Results.load(FROZEN / name)
        assert results.table.loc[0, ["file", "frame", "angle_deg"]].tolist() == ["=é.tif", 2, 30]
        assert results.settings.template == "T"
        assert results.sources[0].pixel_size == (0.1, 0.2)
