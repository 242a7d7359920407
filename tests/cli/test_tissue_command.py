"""`steerpoint tissue`, and the folder that it writes."""

import json
import shutil
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import tifffile
from click.testing import CliRunner
from known_sheets import TREE, photographed, traced_sheet

import steerpoint
from steerpoint.cli import main
from steerpoint.io.tissue import is_tissue_results, results
from steerpoint.simulate.sheets import sheet_film
from steerpoint.workflow.tissue import tasks

SAVED = Path(__file__).parents[1] / "io" / "version_1" / "tissue"


@cache
def film():
    return sheet_film((200, 200), frames=4, cell_size=32, stretch=0.04, seed=2)


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    tifffile.imwrite("a.tif", traced_sheet(200)[0].image)
    return tmp_path


def write_film():
    tifffile.imwrite(
        "film.tif", np.stack([sheet.image for sheet in film()]), imagej=True, metadata={"axes": "TYX"}
    )


def run(line, status=0):
    result = CliRunner().invoke(main, ["tissue", *line.split()], catch_exceptions=False)
    assert result.exit_code == status, result.output
    return result.output


def contents(folder="out"):
    files = (path for path in Path(folder).rglob("*") if path.is_file() and ".resume" not in path.parts)
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in files}


def test_the_command_gives_pythons_numbers_and_explains_every_column():
    assert "is in balance" in run("a.tif --tensions -o out")
    network = traced_sheet(200)[1]
    edges, about = pd.read_csv("out/edges.csv"), json.loads(Path("out/tissue.json").read_text("utf-8"))
    np.testing.assert_allclose(edges["start_deg"], network.edges["start_deg"])
    np.testing.assert_allclose(edges["tension"], steerpoint.infer_tensions(network)["tension"])
    np.testing.assert_array_equal(tifffile.imread("out/labels/a.tif"), network.labels)
    assert set(contents()) == {"tissue.json", *about["files"]} and "figures/a.png" in about["files"]
    for path in Path("out").glob("*.csv"):
        assert all(about["columns"][name] for name in pd.read_csv(path))


def test_a_moved_project_reopens_and_can_be_edited_and_saved_again():
    run("a.tif --tensions --no-figures --pixel-size 0.25 -o out")
    Path("moved").mkdir()
    for name in ("a.tif", "out"):
        shutil.move(name, "moved")
    saved = steerpoint.TissueResults.load("moved/out/tissue.json")
    (network, forces), image = saved.planes[0].load(), saved.read_image(saved.planes[0]).data
    fresh = steerpoint.trace_network(image, pixel_size=(0.25, 0.25))
    pd.testing.assert_frame_equal(forces.tensions, steerpoint.infer_tensions(network))
    pd.testing.assert_frame_equal(*(steerpoint.remove_edges(n, image, 20).edges for n in (network, fresh)))
    before = contents("moved/out")
    saved.save("moved/out", figures=False)
    assert contents("moved/out") == before
    assert is_tissue_results("moved/out") and not is_tissue_results("moved")


def test_settings_that_give_only_the_pixels_shape_give_its_angles_and_no_micrometres():
    image = tifffile.imread("a.tif")[::2]
    tifffile.imwrite("a.tif", image)
    steerpoint.Settings(pixel_aspect=2).save("settings.json")
    run("a.tif --settings settings.json --no-figures -o out")
    edges = pd.read_csv("out/edges.csv")
    np.testing.assert_allclose(
        edges["start_deg"], steerpoint.trace_network(image, pixel_size=(2, 1)).edges["start_deg"]
    )
    assert "length_um" not in edges


def test_a_folder_of_the_first_format_opens_whole():
    saved = steerpoint.TissueResults.load(SAVED)
    for name in ("junctions", "edges", "cells"):
        written = pd.read_csv(SAVED / f"{name}.csv").drop(columns="z")
        pd.testing.assert_frame_equal(saved.tables[name][written.columns], written)
    network, forces = saved.planes[0].load()
    np.testing.assert_allclose(
        steerpoint.infer_tensions(network)["tension"], forces.tensions["tension"], rtol=0.1
    )


def test_edges_and_cells_keep_their_tracks_and_the_swaps_are_the_true_ones():
    write_film()
    run("film.tif --track --no-figures -o out")
    cells, edges, swaps = (pd.read_csv(f"out/{name}.csv") for name in ("cells", "edges", "swaps"))
    labels, true_cell = tifffile.imread("out/labels/film.tif"), {}
    for frame, sheet in enumerate(film()):
        seeds = sheet.cells.query("0 < y < 199 and 0 < x < 199")
        found = labels[frame][tuple(seeds[["y", "x"]].to_numpy().round().astype(int).T)]
        true_cell |= {(frame, cell): name for cell, name in zip(found, seeds.index, strict=True) if cell}
    cells["truth"] = [true_cell.get(key) for key in zip(cells["frame"], cells["cell"], strict=True)]
    assert (cells.groupby("truth")["cell_track"].nunique() == 1).mean() > 0.95
    inner = edges.query("left_track >= 0 and right_track >= 0")
    between = [frozenset(pair) for pair in inner[["left_track", "right_track"]].to_numpy()]
    assert (inner["edge_track"].groupby(pd.factorize(pd.Series(between))[0]).nunique() == 1).all()

    name = cells.groupby("cell_track")["truth"].first()
    touching = [{*map(frozenset, sheet.edges[["left_cell", "right_cell"]].to_numpy())} for sheet in film()]
    assert len(swaps) >= 2
    for swap in swaps.itertuples():
        before, after = touching[swap.frame_before], touching[swap.frame_after]
        assert frozenset(name[[swap.parted_a, swap.parted_b]]) in before - after
        assert frozenset(name[[swap.joined_a, swap.joined_b]]) in after - before
    saved = steerpoint.TissueResults.load("out")
    assert saved.edges["edge_track"].equals(edges["edge_track"]) and len(saved.swaps) == len(swaps)


def test_a_run_that_failed_in_one_frame_goes_on_from_the_others(monkeypatch):
    write_film()
    trace, traced = tasks.trace_plane, []

    def failing(plane, *rest, **more):
        if np.array_equal(plane, film()[2].image) and not traced:
            raise MemoryError
        return trace(plane, *rest, **more)

    monkeypatch.setattr(tasks, "trace_plane", failing)
    assert "frame 2: MemoryError" in run("film.tif --no-figures -o out", status=1)
    assert pd.read_csv("out/planes.csv")["frame"].tolist() == [0, 1, 3]
    assert tifffile.imread("out/labels/film.tif").any(axis=(1, 2)).tolist() == [True, True, False, True]
    monkeypatch.setattr(tasks, "trace_plane", lambda *a, **k: traced.append(1) or trace(*a, **k))
    assert "Resuming: 3 of 4" in run("film.tif --no-figures -o out")
    assert len(traced) == 1 and len(pd.read_csv("out/planes.csv")) == 4 and not Path("out/.resume").exists()


def test_a_broken_file_a_tree_and_a_blank_spoil_nothing_else():
    tifffile.imwrite("=tree.tif", photographed(TREE))
    tifffile.imwrite("blank.tif", np.zeros((50, 50), np.uint8))
    Path("broken.tif").write_bytes(Path("a.tif").read_bytes()[:100])
    said = run(". --tensions --track -o out", status=1)
    assert "broken.tif" in said and "no tensions for =tree.tif" in said and "no edges in blank.tif" in said
    edges = pd.read_csv("out/edges.csv").groupby("file")["tension"].count()
    assert edges.index.tolist() == ["'=tree.tif", "a.tif"] and edges.iloc[0] == 0 and edges.iloc[1] > 50


def test_labels_and_masks_are_found_for_each_image_and_checked():
    labels = traced_sheet(200)[1].labels
    np.save("a_seg.npy", {"masks": 3 * labels})
    run("a.tif --labels {stem}_seg.npy --no-figures -o out")
    assert sorted(pd.read_csv("out/cells.csv")["given_label"]) == list(range(3, 3 * labels.max() + 1, 3))
    tifffile.imwrite("left.tif", np.tile(np.arange(200) < 120, (200, 1)).astype(np.uint8))
    run("a.tif --mask left.tif --no-figures -o out")
    assert 100 < pd.read_csv("out/junctions.csv")["x"].max() < 122
    before = contents()
    tifffile.imwrite("small.tif", labels[:100].astype(np.uint16))
    assert "(100, 200)" in run("a.tif --labels small.tif -o out", status=1)
    assert contents() == before


def test_a_new_run_replaces_the_old_whole_or_not_at_all_and_spares_other_files(monkeypatch):
    shutil.copy("a.tif", "b.tif")
    run("a.tif b.tif --no-figures -o out")
    Path("out/labels/mine.txt").write_text("notes")
    before = contents()
    with monkeypatch.context() as patch:
        patch.setattr(results, "_draw", lambda *_: (_ for _ in ()).throw(OSError(28, "No space left")))
        assert "No space left" in run("a.tif -o out", status=1)
    assert contents() == before
    run("a.tif --no-figures -o out")
    assert set(before) - set(contents()) == {"labels/b.tif", "networks/b.npz"}
    Path("edges.csv").write_text("mine")
    assert "edges.csv is in the way" in run("a.tif -o .", status=1)


def test_damaged_or_newer_folders_are_refused_plainly():
    shutil.copytree(SAVED, "saved")
    network, description = next(Path("saved/networks").glob("*.npz")), Path("saved/tissue.json")
    network.write_bytes(network.read_bytes()[:500])
    with pytest.raises(ValueError, match="damaged or cut short"):
        steerpoint.TissueResults.load("saved").planes[0].load()
    about = json.loads(description.read_text("utf-8"))
    outside = [about["planes"][0] | {"network": "../a.tif"}]
    for change, message in (
        ({"version": 99}, "Update"),
        ({"complete": False}, "cut short"),
        ({"planes": outside}, "not in the folder"),
    ):
        description.write_text(json.dumps(about | change))
        with pytest.raises(ValueError, match=message):
            steerpoint.TissueResults.load("saved")
