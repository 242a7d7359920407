import socket
import subprocess
import sys

import dask
import numpy as np
import pandas as pd
import pytest
import threadpoolctl
import tifffile
import zarr
from click.testing import CliRunner
from drawn_images import CENTRES, SIZES, drawn, off_by, write_points

import steerpoint
from steerpoint import Settings, measure_files
from steerpoint.cli import main
from steerpoint.core.threads import single_threaded_blas
from steerpoint.workflow.batch import tasks

SETTINGS = Settings(**SIZES)


@pytest.fixture
def folder(tmp_path):
    """Images a1, a2 and a10, each turned by its number, and one points file for all."""
    (tmp_path / "images").mkdir()
    for angle in (1, 2, 10):
        tifffile.imwrite(tmp_path / f"images/a{angle}.tif", drawn(angle))
    write_points(tmp_path / "points.csv")
    return tmp_path


def time_lapse(path, angles):
    tifffile.imwrite(path, np.array([drawn(a) for a in angles]), imagej=True, metadata={"axes": "TYX"})
    return path


@pytest.mark.parametrize("points", ["images", "{stem}_points.csv"])
def test_each_image_has_its_own_points_file(folder, points):
    write_points(folder / "images/a1_points.csv", CENTRES[:1])
    write_points(folder / "images/a10_points.csv", CENTRES[::-1])
    with pytest.warns(UserWarning, match="Could not measure a2.tif"):
        results = measure_files(
            folder / "images", SETTINGS, points=points if "{" in points else folder / points
        )
    assert results.table["file"].tolist() == ["a1.tif", "a10.tif", "a10.tif"]
    np.testing.assert_allclose(results.table[["y", "x"]], CENTRES[[0, 1, 0]], atol=0.2)
    assert "no points file" in results.failures["a2.tif"]


def test_images_of_one_name_are_told_apart(folder):
    (folder / "more").mkdir()
    tifffile.imwrite(folder / "more/a1.tif", drawn(70))
    inputs = [folder / "images", folder / "more", folder / "images/a2.tif"]
    table = measure_files(inputs, SETTINGS, points=folder / "points.csv").table
    assert table["file"].tolist()[::2] == ["images/a1.tif", "images/a2.tif", "images/a10.tif", "more/a1.tif"]
    assert off_by(table, np.repeat([1, 2, 10, 70], 2)) < 1


def test_each_point_is_measured_in_its_own_frame(tmp_path):
    write_points(tmp_path / "p.csv", [[3, 30, 30], [0, 34, 100], [9, 30, 30], [3, 34, 100]])
    path = time_lapse(tmp_path / "t.tif", [0, 20, 40, 60])
    table = measure_files(path, SETTINGS, points=tmp_path / "p.csv").table
    assert table["point"].tolist() == [0, 1, 2, 3]
    assert table["status"].tolist() == ["ok", "ok", "outside", "ok"]
    assert table.loc[2, ["frame", "y", "x"]].tolist() == [9, 30, 30]
    assert off_by(table.drop(2), [60, 0, 60]) < 1


@pytest.mark.parametrize("sizes", [SIZES, {}])
def test_detection_in_a_time_lapse_agrees_with_python(tmp_path, sizes):
    path = time_lapse(tmp_path / "t.tif", [0, 20, 40])
    stack = steerpoint.read_image(path).data
    expected = steerpoint.measure(stack, steerpoint.detect(stack, **sizes), **sizes)
    table = measure_files(path, Settings(**sizes)).table.rename(columns={"frame": "plane_0"})
    assert len(table) == 6
    pd.testing.assert_frame_equal(table[list(expected)], expected, check_dtype=False)


def test_points_from_a_file_go_straight_into_measure(tmp_path):
    write_points(tmp_path / "p.csv", [[1, 30, 30]])
    image = steerpoint.read_image(time_lapse(tmp_path / "t.tif", [0, 20]))
    assert (
        off_by(steerpoint.measure(image.data, steerpoint.read_points(tmp_path / "p.csv", image), **SIZES), 20)
        < 1
    )


def test_no_points_give_an_empty_table_with_its_columns(folder):
    full = measure_files(folder / "images", SETTINGS, points=folder / "points.csv").table
    (folder / "points.csv").write_text("y,x\n")
    empty = measure_files(folder / "images", SETTINGS, points=folder / "points.csv")
    assert (len(empty.table), list(empty.table), len(empty.sources)) == (0, list(full), 3)


@pytest.mark.filterwarnings("error::UserWarning")
@pytest.mark.parametrize(("sides", "stretch"), [((0.1, 0.2), 2), ((0.1083333, 0.1083334), 1)])
def test_the_angle_is_that_in_the_specimen(tmp_path, sides, stretch):
    image, points = drawn(30)[:, ::stretch], CENTRES / (1, stretch)
    metadata = {"PhysicalSizeY": sides[0], "PhysicalSizeX": sides[1]}
    tifffile.imwrite(tmp_path / "a.ome.tif", image, metadata=metadata)
    write_points(tmp_path / "p.csv", points)
    settings = Settings(radius=12 / stretch, line_width=2.8 / stretch)
    table = measure_files(tmp_path / "a.ome.tif", settings, points=tmp_path / "p.csv").table
    assert off_by(table, 30) < 1
    np.testing.assert_allclose(table[["y_um", "x_um"]], points * sides, atol=0.05)


def test_scenes_and_pixel_sizes_reach_the_table(tmp_path):
    with tifffile.TiffWriter(tmp_path / "a.ome.tif") as file:
        for angle, size in ((10, 0.5), (50, 0.25)):
            file.write(drawn(angle), metadata={"PhysicalSizeX": size, "PhysicalSizeY": size})
    (tmp_path / "p.csv").write_text("scene,y,x\n0,30,30\n1,34,100\n")
    table = measure_files(tmp_path / "a.ome.tif", SETTINGS, points=tmp_path / "p.csv").table
    assert table["scene"].tolist() == [0, 1]
    assert off_by(table, [10, 50]) < 1
    np.testing.assert_allclose(table[["y_um", "x_um"]], [[15, 15], [8.5, 25]], atol=0.1)
    write_points(tmp_path / "p.csv")
    with pytest.warns(UserWarning, match="Could not measure"):
        results = measure_files(tmp_path / "a.ome.tif", SETTINGS, points=tmp_path / "p.csv")
    assert "--scene" in results.failures["a.ome.tif"]


def write_one_of_two_frames(folder, frame, angle):
    planes = "".join(
        f'<TiffData FirstT="{t}" PlaneCount="1"><UUID FileName="t{t}.ome.tif">urn:uuid:{t}</UUID></TiffData>'
        for t in (0, 1)
    )
    sizes = 'DimensionOrder="XYCZT" Type="uint16" SizeX="131" SizeY="65" SizeC="1" SizeZ="1" SizeT="2"'
    xml = f'<OME UUID="urn:uuid:{frame}"><Image><Pixels {sizes}>{planes}</Pixels></Image></OME>'
    tifffile.imwrite(folder / f"t{frame}.ome.tif", drawn(angle), description=xml, metadata=None)


def test_a_time_lapse_that_spans_files_is_measured_once_and_again_when_one_changes(tmp_path):
    for frame in (0, 1):
        write_one_of_two_frames(tmp_path, frame, 40 * frame)
    write_points(tmp_path / "p.csv", [[0, 30, 30], [1, 30, 30]])
    options = {"points": tmp_path / "p.csv", "resume": tmp_path / "resume"}
    table = measure_files(tmp_path, SETTINGS, **options).table
    assert table["file"].tolist() == ["t0.ome.tif"] * 2
    assert off_by(table, [0, 40]) < 1
    write_one_of_two_frames(tmp_path, 1, 70)
    assert off_by(measure_files(tmp_path, SETTINGS, **options).table, [0, 70]) < 1
    (tmp_path / "t1.ome.tif").unlink()
    with pytest.raises(ValueError, match="planes are missing"):
        steerpoint.read_image(tmp_path / "t0.ome.tif")


def test_only_the_chunks_near_the_points_of_a_huge_image_are_read(tmp_path, monkeypatch):
    array = zarr.create_array(tmp_path / "a.zarr", shape=(40_000, 40_000), chunks=(500, 500), dtype="u2")
    corners = 3500 * np.arange(1, 6) + 200
    for corner in corners:
        array[corner : corner + 65, corner : corner + 131] = drawn(30)
    write_points(tmp_path / "p.csv", np.vstack([CENTRES + corner for corner in corners]))
    read, get = set(), zarr.storage.LocalStore.get
    monkeypatch.setattr(
        zarr.storage.LocalStore, "get", lambda s, key, *a, **k: read.add(key) or get(s, key, *a, **k)
    )
    table = measure_files(tmp_path / "a.zarr", SETTINGS, points=tmp_path / "p.csv").table
    assert len(table) == 10
    assert off_by(table, 30) < 1
    assert {key for key in read if key.startswith("c/")} == {f"c/{n}/{n}" for n in corners // 500}


def test_a_damaged_frame_spoils_no_other(tmp_path):
    stack = np.array([drawn(0), drawn(20)])
    zarr.create_array(tmp_path / "a.zarr", data=stack, chunks=(1, 65, 131))
    (tmp_path / "a.zarr/c/0/0/0").write_bytes(b"damaged")
    write_points(tmp_path / "p.csv", [[0, 30, 30], [1, 30, 30]])
    with pytest.warns(UserWarning, match="Could not measure"):
        results = measure_files(tmp_path / "a.zarr", Settings(axes="TYX", **SIZES), points=tmp_path / "p.csv")
    assert results.table["frame"].tolist() == [1]
    assert results.failures["a.zarr"].startswith("frame 0: Cannot read a.zarr")


def test_an_interrupted_run_resumes_and_notices_changes(folder, monkeypatch):
    def run(settings=SETTINGS, **options):
        measured.clear()
        points, resume = folder / "points.csv", folder / "resume"
        return measure_files(folder / "images", settings, points=points, resume=resume, **options).table

    def interrupt(done, total):
        if done == 2:
            raise KeyboardInterrupt

    measured, real = [], tasks.PlaneTask.run
    expected = measure_files(folder / "images", SETTINGS, points=folder / "points.csv").table
    with pytest.raises(KeyboardInterrupt):
        run(progress=interrupt)
    monkeypatch.setattr(tasks.PlaneTask, "run", lambda task: measured.append(task.path.name) or real(task))
    pd.testing.assert_frame_equal(run(), expected, check_exact=True)
    assert len(measured) == 1

    tifffile.imwrite(folder / "images/a2.tif", drawn(77))
    assert off_by(run(), np.repeat([1, 77, 10], 2)) < 1
    assert measured == ["a2.tif"]
    assert set(run(Settings(radius=10, line_width=2.8))["radius"]) == {10}
    write_points(folder / "points.csv", CENTRES[:1])
    assert len(run()) == len(measured) == 3
    for part in (folder / "resume").iterdir():
        part.write_bytes(part.read_bytes()[:100])
    assert len(run()) == len(measured) == 3


def test_planes_are_measured_without_the_threads_of_blas(folder, monkeypatch):
    def run(task):
        with single_threaded_blas():
            limits.append(min(library["num_threads"] for library in threadpoolctl.threadpool_info()))
        return real(task)

    limits, real = [], tasks.PlaneTask.run
    steerpoint.measure(drawn(0), CENTRES, **SIZES)  # this thread is the first to set a limit
    monkeypatch.setattr(tasks.PlaneTask, "run", run)
    measure_files(folder / "images", SETTINGS, points=folder / "points.csv")
    assert limits == [1, 1, 1]


def test_a_worker_with_another_release_measures_nothing(folder):
    task = tasks.PlaneTask(folder / "images/a1.tif", "", SETTINGS, {}, CENTRES, release="0.0.1")
    assert "Give it 0.0.1" in task.run()


def test_a_scheduler_that_does_not_answer_is_named(folder):
    pytest.importorskip("distributed")
    with socket.socket() as ours, dask.config.set({"distributed.comm.timeouts.connect": "200ms"}):
        ours.bind(("127.0.0.1", 0))  # held, and not listening
        address = f"tcp://127.0.0.1:{ours.getsockname()[1]}"
        with pytest.raises(ConnectionError, match=f"Cannot reach a Dask scheduler at {address}"):
            measure_files(folder / "images", SETTINGS, scheduler=address)


@pytest.fixture
def local():
    """A scheduler on loopback, with no dashboard and no workers."""
    distributed = pytest.importorskip("distributed")
    options = {"host": "127.0.0.1", "dashboard_address": None, "scheduler_port": 0, "protocol": "tcp"}
    options["scheduler_kwargs"] = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    with distributed.LocalCluster(n_workers=0, **options) as cluster:
        yield cluster


@pytest.fixture
def workers(local):
    """The processes of two workers of that scheduler."""
    flags = "--host 127.0.0.1 --nthreads 1 --no-nanny --no-dashboard --dashboard-address 127.0.0.1:0"
    command = [sys.executable, "-m", "distributed.cli.dask_worker", local.scheduler_address, *flags.split()]
    started = [subprocess.Popen([*command, "--name", f"w{n}"], stderr=subprocess.DEVNULL) for n in range(2)]
    try:
        local.wait_for_workers(2, timeout=120)
        yield started
    finally:
        for worker in started:
            worker.kill()
            worker.wait()


@pytest.mark.filterwarnings("error:The scheduler at")  # raised, so that the run does not wait
def test_a_scheduler_with_no_workers_is_warned_of(folder, local):
    with pytest.raises(UserWarning, match="no workers yet"):
        measure_files(folder / "images", SETTINGS, scheduler=local.scheduler_address)


def test_a_cluster_gives_the_same_results_also_when_a_worker_is_ended(tmp_path, local, workers):
    path, points = time_lapse(tmp_path / "t.tif", range(60)), tmp_path / "p.csv"
    write_points(points, [[frame, *centre] for frame in range(60) for centre in CENTRES])
    expected = measure_files(path, SETTINGS, points=points).table
    assert off_by(expected, expected["frame"]) < 1

    line = f"measure --radius 12 --line-width 2.8 --scheduler {local.scheduler_address}".split()
    result = CliRunner().invoke(main, [*line, str(path), "--points", str(points), "-o", f"{tmp_path}/r.csv"])
    assert result.exit_code == 0, result.output
    pd.testing.assert_frame_equal(steerpoint.Results.load(tmp_path / "r.csv").table, expected)

    lost = []

    def end_a_worker(done, total):
        if done == 1:
            busy = next(state for state in local.scheduler.workers.values() if state.name == "w0")
            lost.append(len(busy.processing))
            workers[0].kill()

    results = measure_files(
        path, SETTINGS, points=points, scheduler=local.scheduler_address, progress=end_a_worker
    )
    assert lost[0] > 0
    assert not results.failures
    pd.testing.assert_frame_equal(results.table, expected)
