"""What the Tissue tab draws and saves, with no window."""

from dataclasses import replace
from functools import cache

import numpy as np
import pandas as pd
import pytest
import tifffile
from tissue_window import film, frames

import steerpoint
from steerpoint import Settings
from steerpoint.io.tissue import TissueResults, Traced
from steerpoint.workflow.tissue_work import changes, starts, words
from steerpoint.workflow.tissue_work.drawing import UNBALANCED_COLOUR, Drawing
from steerpoint.workflow.tissue_work.picking import Picked
from steerpoint.workflow.tissue_work.saving import Saving
from steerpoint.workflow.tissue_work.study import TissueStudy
from steerpoint.workflow.tissue_work.work import KeptPlane, TissueWork
from steerpoint.workflow.work.history import History
from steerpoint.workflow.work.regions import Labels
from steerpoint.workflow.work.source import Source


def unwatched(share):
    pass


@pytest.fixture(autouse=True)
def no_figures(monkeypatch):
    save = TissueResults.save
    monkeypatch.setattr(
        TissueResults, "save", lambda *given, **more: save(*given, **more | {"figures": False})
    )


@cache
def traced(frame=0):
    network = steerpoint.trace_network(film()[frame].image)
    return Traced(network, steerpoint.infer_forces(network))


def work_with(planes):
    work = TissueWork()
    work.change({plane: KeptPlane(own, Settings()) for plane, own in planes.items()}, "Find", History())
    return work


def in_file(path, pixels, axes="YX"):
    path.parent.mkdir(exist_ok=True)
    tifffile.imwrite(path, pixels, imagej=True, metadata={"axes": axes})
    return Source.of_file(steerpoint.read_image(path))


@pytest.mark.parametrize("unit", ["um", None])
def test_wedges_span_the_interval_in_the_specimen_when_pixels_are_not_square(unit):
    sheet = film()[0]
    image = sheet.image.reshape(80, 2, 160).mean(axis=1)
    source = Source("tall", image, pixel_size=(2.0, 1.0), calibrated=unit is not None)
    run = changes.Run(source, Settings(), [()], {}, starts.from_image, None, False)(unwatched)
    own = run.done[()].load()
    edges = own.network.edges
    assert ("length_um" in edges) == (unit is not None)
    shapes = Drawing(own).shapes(np.flatnonzero((edges["start_se_deg"] < 3) & (edges["stop_se_deg"] < 3)), 5)
    wedges = np.array([v for v, kind in zip(shapes.vertices, shapes.kinds, strict=True) if kind == "polygon"])
    places = wedges[..., 1] - 1j * (2 * wedges[..., 0] + 0.5)  # in the sheet's own square pixels
    low, middle, high = (places[:, [1, 3, 5]] - places[:, :1]).T
    errors = edges.iloc[np.unique(shapes.edges)][["start_se_deg", "stop_se_deg"]].to_numpy().ravel()
    assert np.degrees(np.angle(high / low)) == pytest.approx(2 * 1.96 * 5 * errors, rel=1e-3)

    true_ends = (sheet.ends[..., 1] - 1j * sheet.ends[..., 0]).ravel()
    true_ways = np.exp(1j * np.radians(sheet.edges[["start_deg", "stop_deg"]].to_numpy().ravel()))
    misses = np.abs(np.degrees(np.angle(middle[:, None] / true_ways)))
    misses = np.where(np.abs(places[:, :1] - true_ends) < 2, misses, np.inf).min(axis=1)
    assert len(misses) > 40 and np.median(misses) < 2.5


def test_doubts_are_drawn_and_said():
    network, forces = traced()
    tensions, pressures, junctions = forces.tensions.copy(), forces.pressures.copy(), forces.junctions.copy()
    vague, unknown = network.edges["length"].where(network.edges["start"] >= 0).nlargest(2).index
    junction = network.edges.loc[vague, "start"]
    tensions.loc[:, "tension_se"], pressures.loc[:, "pressure_se"], junctions.loc[:, "status"] = 0.01, 0, "ok"
    tensions.loc[vague, ["tension", "tension_se"]] = 1.0, 0.4
    tensions.loc[unknown, ["tension", "status"]] = np.nan, "undetermined"
    pressures.loc[0, "pressure_se"] = 1.0
    junctions.loc[junction, ["status", "imbalance"]] = "unbalanced", 0.5
    doubted = Traced(network, replace(forces, tensions=tensions, pressures=pressures, junctions=junctions))

    drawing = Drawing(doubted)
    shapes = drawing.shapes(np.arange(len(tensions)), None)
    assert np.flatnonzero(np.bincount(shapes.edges) > 1).tolist() == [vague]
    assert np.ptp(shapes.colours[shapes.edges == unknown, :3]) == 0  # grey
    vectors, colours = drawing.marks(None, None, 0.3)
    ring, middles = (colours == UNBALANCED_COLOUR).all(axis=1), vectors[:, 0] + vectors[:, 1] / 2
    assert middles[ring].mean(axis=0) == pytest.approx(network.junctions.loc[junction, ["y", "x"]].to_list())
    assert np.allclose(middles[~ring], [network.cells.loc[0, ["y", "x"]].to_list()] * 2)

    text = words.describe(doubted, Picked("edge", vague))
    assert "Tension 1.00 ± 0.78 (uncertain)" in text and "out of balance by 50%" in text
    assert "No tension. The angles do not fix" in words.describe(doubted, Picked("edge", unknown))


def test_one_bad_frame_leaves_the_others():
    labels = np.array([traced().network.labels, 0 * traced().network.labels])
    source = Source("film", frames()[:2], "T")
    start = starts.from_labels("masks", Labels(labels, np.eye(3, 4)), source)
    run = changes.Run(source, Settings(), [(1,), (0,)], {}, start, None, False)(unwatched)
    assert list(run.done) == [(0,)] and run.report().startswith("1 of 2 planes failed (frame 1): ")


def test_labels_find_their_plane_and_their_place():
    labels = np.arange(1, 1 + 2 * 6 * 8).reshape(2, 6, 8)
    source = Source("film", np.zeros((2, 3, 6, 8)), "TC")
    start = starts.from_labels("masks", Labels(labels, np.eye(3, 5, 1)), source)
    assert np.array_equal(start((1, 2))["labels"], labels[1])
    halved = Labels(labels[0, :3, :4], np.array([[0, 0, 0.5, 0, -0.25], [0, 0, 0, 0.5, -0.25]]))
    assert np.array_equal(
        starts.from_labels("half", halved, source)((0, 0))["labels"], np.kron(halved.labels, np.ones((2, 2)))
    )
    with pytest.raises(ValueError, match=r"shape \(5, 6, 8\)"):
        starts.from_labels("other", Labels(np.ones((5, 6, 8), int), np.eye(3, 5, 1)), source)


def test_saving_into_a_folder_keeps_its_other_images_even_of_the_same_name(tmp_path):
    for frame, day in enumerate(("monday", "tuesday")):
        source, work = in_file(tmp_path / day / "a.tif", frames()[frame]), work_with({(): traced(frame)})
        for _ in range(2):
            saving = Saving(tmp_path / "out", work, source, None)
            assert not saving.overwritten
            saving(unwatched)
    study = TissueStudy(tmp_path / "out")
    assert study.names() == ["a.tif", "tuesday/a.tif"]
    for frame in (0, 1):
        work, image = study.open(frame)
        assert np.array_equal(np.asarray(image.data), frames()[frame])
        assert np.array_equal(work.planes[()].load().network.labels, traced(frame).network.labels)
    assert Saving(tmp_path / "out", work_with({(): traced()}), source, None).overwritten == ["tuesday/a.tif"]


def test_each_channel_of_a_stack_reopens_on_its_own_pixels(tmp_path):
    pixels = np.array([frames()[:2], frames()[:2][::-1]])
    work = work_with({(0, 1): traced(1), (1, 1): traced(0)})
    Saving(tmp_path, work, Source("stack", pixels, "CZ"), None)(unwatched)
    study = TissueStudy(tmp_path)
    for channel in (0, 1):
        work, image = study.open(channel)
        assert image.axes == "ZYX" and np.array_equal(np.asarray(image.data), pixels[channel])
        assert np.array_equal(work.planes[1,].load().network.labels, traced(1 - channel).network.labels)


def test_a_film_that_gains_a_frame_keeps_the_one_it_had(tmp_path):
    source = in_file(tmp_path / "film.tif", frames(), "TYX")
    Saving(tmp_path / "out", work_with({(1,): traced(1)}), source, None)(unwatched)
    study = TissueStudy(tmp_path / "out")
    work, _ = study.open(0)
    work.change({(0,): KeptPlane(Traced(traced().network), Settings(), awaits_forces=True)}, "Add", History())
    for _ in range(2):
        Saving(tmp_path / "out", work, source, study)(unwatched)
    pd.testing.assert_frame_equal(work.planes[1,].read().network.edges, traced(1).network.edges)
    edges = TissueResults.load(tmp_path / "out").edges
    for frame in (0, 1):
        saved = edges.loc[edges["frame"] == frame, "tension"]
        assert np.allclose(saved, traced(frame).forces.tensions["tension"], equal_nan=True)


def test_a_cancelled_save_leaves_the_folder_as_it_was(tmp_path):
    Saving(tmp_path, work_with({(): traced()}), Source("one", frames()[0]), None)(unwatched)
    before = {path: path.read_bytes() for path in tmp_path.rglob("*") if path.is_file()}

    def cancel(share):
        if share > 0.5:
            raise InterruptedError

    work = work_with({(): traced(1)})
    with pytest.raises(InterruptedError):
        Saving(tmp_path, work, Source("two", frames()[1]), None)(cancel)
    assert {
        path: path.read_bytes() for path in tmp_path.rglob("*") if path.is_file()
    } == before and work.unsaved


def test_an_image_that_was_replaced_is_not_taken_for_the_traced_one(tmp_path):
    Saving(tmp_path / "out", work_with({(): traced()}), in_file(tmp_path / "a.tif", frames()[0]), None)(
        unwatched
    )
    tifffile.imwrite(tmp_path / "a.tif", frames()[0, :100])
    work, image = TissueStudy(tmp_path / "out").open(0)
    assert (
        image is None and "(100, 160)" in work.problem and work.planes[()].load().network.shape == (160, 160)
    )
