"""Saved results are opened, corrected and saved again, and nothing is lost."""

import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import tifffile
from drawn_junctions import SIZES, mosaic

import steerpoint
from steerpoint import Results, Settings
from steerpoint.io.edits import Edit
from steerpoint.workflow.work import Source, Study, Work
from steerpoint.workflow.work.regions import Outlines
from steerpoint.workflow.work.review import most_doubtful
from steerpoint.workflow.work.study import check_nothing_is_lost, results_of

ARMS = np.array([[20, 140, 260], [50, 160, 290], [80, 200, 330], [10, 100, 230]])
SCENE = mosaic(ARMS)
SETTINGS = Settings(arms=3, **SIZES)


@pytest.fixture(scope="module")
def measured(tmp_path_factory):
    folder = tmp_path_factory.mktemp("images")
    for name, noise in (("a", 0.05), ("b", 0.2), ("c", 0.1)):
        tifffile.imwrite(folder / f"{name}.tif", SCENE.noisy(white=noise).astype(np.float32))
    results = steerpoint.measure_files(folder, SETTINGS)
    table = results.table.assign(
        condition=results.table["file"].str[0], note=results.table["angle_deg"].round()
    )
    return replace(results, table=table)


@pytest.fixture
def path(measured, tmp_path):
    measured.save(tmp_path / "r.csv")
    return tmp_path / "r.csv"


def show(study, number):
    work = study.work(number, "")
    work.use(Source.of_file(study.images[number].read_image()))
    return work


def reject_first_arm(work, point):
    work.edit(point, Edit(rejected_deg=(work.measure()["angle_deg"][3 * point],)), "Reject arm")


def test_results_that_were_only_looked_at_are_saved_as_they_were(path):
    before, study = path.read_text(), Study.load(path)
    assert show(study, 1).missing() == []
    study.results().save(path)
    assert path.read_text() == before


def test_one_image_is_edited_and_the_others_rows_are_still_there(path):
    before, study = Results.load(path).table, Study.load(path)
    work = show(study, 1)
    work.place_points(np.vstack([work.points.positions[1:], [(47, 47)]]))
    reject_first_arm(work, 1)
    results_of(work, study).save(path)

    after = Results.load(path).table
    others = [
        table.query("file != 'b.tif'")[list(before)].reset_index(drop=True) for table in (before, after)
    ]
    pd.testing.assert_frame_equal(*others)
    edited, old = after.query("file == 'b.tif'"), before.query("file == 'b.tif'")
    assert edited["point"].unique().tolist() == [1, 2, 3, 4]  # they keep their numbers
    assert edited["angle_deg"][:9].tolist() == pytest.approx(old["angle_deg"][3:].tolist(), abs=0.05)
    assert edited["note"][:9].tolist() == old["note"][3:].tolist()
    assert set(edited["condition"]) == {"b"}
    assert edited.query("edit == 'rejected'")[["point", "arm", "status"]].to_numpy().tolist() == [
        [2, 0, "rejected"]
    ]

    again = show(Study.load(path), 1)
    assert again.missing() == []
    again.set_settings(replace(SETTINGS, radius=10))
    assert again.measure()["status"][3] == "rejected"
    again.set_settings(SETTINGS)
    again.edit(1, Edit(), "Reset")
    assert again.measure()["status"][3] == "ok"


def test_an_image_keeps_its_own_settings_and_region(path):
    study = Study.load(path)
    work, region = show(study, 2), Outlines((((0, 0), (0, 46), (94, 46), (94, 0)),))
    work.set_settings(replace(SETTINGS, radius=10))
    work.set_region(region)
    with pytest.raises(ValueError, match=r"4 points of c\.tif are not measured"):
        study.results()
    for _, (measurements, chunk) in study.measure():
        measurements.add(chunk)
    study.results().save(path)
    study = Study.load(path)
    assert [saved.settings.radius for saved in study.images] == [12, 12, 10]
    assert show(study, 2).region == region
    assert (show(study, 2).measure()["region"] == 1).sum() == 6


def test_rows_of_a_missing_image_and_of_a_garbled_name_are_kept(path):
    description = path.with_name("r.csv.json")
    description.write_text(description.read_text().replace('/a.tif"', '/gone.tif"'))
    path.write_text(path.read_text().replace("c.tif", "c?.tif"))
    with pytest.warns(UserWarning, match="garbled"):
        study = Study.load(path)
    with pytest.raises(FileNotFoundError):
        study.images[0].read_image()
    reject_first_arm(show(study, 1), 0)
    assert study.results().table["file"].value_counts().to_dict() == {"a.tif": 12, "b.tif": 12, "c?.tif": 12}


@pytest.mark.parametrize("other", [None, Source("other", SCENE.clean)])
def test_corrections_are_never_dropped_because_their_image_is_out_of_use(path, other):
    study = Study.load(path)
    reject_first_arm(work := show(study, 1), 0)
    work.use(other)
    with pytest.raises(ValueError, match=r"corrected points of b\.tif"):
        study.results()


def test_one_images_results_do_not_replace_a_folders(path):
    work = Work(SETTINGS, Source.of_file(Study.load(path).images[0].read_image()))
    work.place_points(SCENE.clicks[:1])
    work.measure()
    with pytest.raises(ValueError, match="3 images, and 2 of them would be lost"):
        check_nothing_is_lost(results_of(work), path)


def test_the_review_goes_through_every_junction_with_the_doubtful_first(measured):
    table = measured.table.assign(status="ok")
    table.loc[[4, 30, 31], "status"] = "ambiguous"
    study, seen = Study(replace(measured, table=table)), []
    work = show(study, 0)
    while (junction := most_doubtful(work, study, seen)) is not None:
        seen.append(junction)
        work = show(study, junction[0])
    assert seen[:2] == [(2, 2), (0, 1)]
    assert sorted(seen) == [(image, point) for image in range(3) for point in range(4)]


def test_settings_keep_the_shape_of_a_pixel_and_make_up_no_size(tmp_path):
    scene = mosaic(ARMS[:1], aspect=2)
    image = scene.noisy(white=0.05).astype(np.float32)
    tifffile.imwrite(tmp_path / "a.tif", image)
    file = steerpoint.read_image(tmp_path / "a.tif")
    work = Work(SETTINGS, Source("a", image, pixel_size=(2.0, 1.0), file=file))
    work.place_points(scene.clicks)
    work.measure()
    results_of(work).save(tmp_path / "r.csv")
    pd.DataFrame(scene.clicks, columns=["y", "x"]).to_csv(tmp_path / "p.csv", index=False)
    settings = Settings.load(tmp_path / "r.csv.json")
    repeated = steerpoint.measure_files(tmp_path / "a.tif", settings, points=tmp_path / "p.csv")
    for results in (Results.load(tmp_path / "r.csv"), repeated):
        assert results.table["angle_deg"].tolist() == pytest.approx(ARMS[0], abs=2)
        assert results.table["y_um"].isna().all()
        assert results.sources[0].pixel_size is None


def test_a_scale_that_version_1_saved_as_a_size_becomes_the_shape_of_a_pixel(measured, tmp_path):
    source = replace(measured.sources[0], pixel_size=(2.0, 1.0))
    Results(measured.rows(source), SETTINGS, (source,)).save(tmp_path / "r.csv")
    document = json.loads((tmp_path / "r.csv.json").read_text()) | {"version": 1}
    del document["settings"]["pixel_aspect"]
    (tmp_path / "r.csv.json").write_text(json.dumps(document))
    results = Results.load(tmp_path / "r.csv")
    assert results.settings == replace(SETTINGS, pixel_aspect=2)
    assert len(results.table) == 12


@pytest.mark.parametrize("edit", [{"arms": 9}, {"pinned": "yes"}, {"start_deg": "north"}, {"colour": 1}])
def test_a_damaged_edit_is_refused_by_name(path, edit):
    description = path.with_name("r.csv.json")
    document = json.loads(description.read_text())
    document["images"][0]["edits"] = [{"point": 0, "frame": 0, "z": None} | edit]
    description.write_text(json.dumps(document))
    with pytest.raises(ValueError, match=r"r\.csv\.json is incomplete or damaged"):
        Results.load(path)
