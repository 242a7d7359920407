import dask.array as da
import numpy as np
import pandas as pd
import pytest
import zarr
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from steerpoint import plot_rose, summarize


def results(angles, period=360, **columns):
    return pd.DataFrame({"angle_deg": angles, "period_deg": period, "se_deg": 1.0, "status": "ok", **columns})


def one(table, **options):
    (row,) = summarize(table, **options).itertuples()
    return row


def wrap(degrees, period):
    return (degrees + period / 2) % period - period / 2


def trials(angles, period, **columns):
    """Summaries of many samples, one a row of `angles`."""
    trial = np.repeat(np.arange(len(angles)), angles[0].size)
    return summarize(results(angles.ravel() % period, period, trial=trial, **columns), by="trial")


@pytest.mark.parametrize(("angles", "period"), [([359, 1], 360), ([119, 1], 120), ([89.5, 0.5], 90)])
def test_the_mean_wraps_at_the_period(angles, period):
    assert one(results(angles, period)).mean_deg == 0


@given(st.integers(0, 999), st.sampled_from([90, 120, 180, 360]), st.floats(-720, 720))
def test_mean_and_spread_agree_with_scipy_from_any_reference(seed, period, reference):
    angles = np.random.default_rng(seed).normal(17, period / 10, 30) % period
    row = one(results(angles, period), reference_deg=reference)
    assert 0 <= row.mean_deg < period
    assert abs(wrap(row.mean_deg + reference - stats.circmean(angles, period), period)) < 1e-6
    assert row.spread_deg == pytest.approx(stats.circstd(angles, period))


def test_a_tight_sample_has_the_ordinary_t_interval():
    angles = np.array([10.1, 10.4, 9.7, 10.0, 10.6])
    expected = stats.t.ppf(0.975, 4) * stats.sem(angles)
    assert one(results(angles, 120, se_deg=0.2)).mean_ci95_deg == pytest.approx(expected, rel=1e-3)


def test_the_interval_is_never_shorter_than_the_measurements_allow():
    assert one(results([7.0] * 4, se_deg=3.0)).mean_ci95_deg == pytest.approx(1.96 * 3 / 2)


def test_the_interval_covers_a_broad_distribution():
    angles = 40 + np.degrees(np.random.default_rng(0).vonmises(0, 1.5, (600, 40))) / 3
    summary = trials(angles, 120)
    assert 0.92 < np.mean(np.abs(wrap(summary["mean_deg"] - 40, 120)) <= summary["mean_ci95_deg"]) < 0.98


def test_uniform_angles_give_uniform_p_values():
    summary = trials(np.random.default_rng(1).uniform(0, 120, (500, 12)), 120)
    assert stats.kstest(summary["uniform_p"], "uniform").pvalue > 0.01


def test_a_small_samples_p_value_is_the_share_of_random_walks_that_get_as_far():
    angles = np.array([0, 25, -25, 45, -45, 10.0])
    walks = np.abs(np.exp(2j * np.pi * np.random.default_rng(0).random((400_000, 6))).sum(axis=1))
    exact = np.mean(walks >= abs(np.exp(1j * np.radians(angles)).sum()))
    assert one(results(angles % 360)).uniform_p == pytest.approx(exact, rel=0.15)  # exp(−z) is twice this


def test_the_interval_ends_where_a_t_test_of_that_direction_just_rejects_it():
    angles = np.array([-62, -48, -35, -20, 20, 35, 48, 62.0])
    end = np.radians(one(results(angles % 360)).mean_ci95_deg)
    # The pull across the interval's end, in standard errors of the pull across the mean.
    pull = np.sin(end - np.radians(angles)).mean() / stats.sem(np.sin(np.radians(angles)))
    assert end > 0.9  # wide enough for an arc to differ from its sine
    assert pull == pytest.approx(stats.t.ppf(0.975, 7))


def test_opening_angles_are_summarised_beside_their_error():
    table = results([0, 100, 240, 9], arm=[0, 1, 2, 0], opening_deg=[100, 140, 120, np.nan], opening_se_deg=2)
    row = one(table)
    assert (row.n_openings, row.opening_mean_deg, row.opening_sd_deg, row.opening_error_deg) == (
        3,
        120,
        20,
        2,
    )
    assert one(results([1, 2])).n_openings == 0


@pytest.mark.parametrize("inside", [True, 255, 0.5])
def test_a_mask_keeps_the_rows_on_it(inside):
    mask = np.zeros((4, 6), type(inside))
    mask[:, 3:] = inside
    row = one(results([10, 20, 30, 80], y=[1, 1, 1, -9], x=[1, 4, 5, 4]), mask=mask)
    assert (row.n, row.left_out, row.mean_deg) == (2, 0, pytest.approx(25))


def test_the_arms_of_one_junction_count_once():
    angles = np.random.default_rng(2).normal(30, 25, 20) % 120
    arms = results(
        (angles[:, None] + [0, 120, 240]).ravel(),
        point=np.repeat(np.arange(20), 3),
        arm=np.tile([0, 1, 2], 20),
    )
    folded, rigid = one(arms, period_deg=120), one(results(angles, 120))
    assert folded.n == 60
    for name in ("mean_deg", "mean_ci95_deg", "uniform_p"):
        assert getattr(folded, name) == pytest.approx(getattr(rigid, name))
    assert np.isnan(one(arms).mean_deg)  # unfolded, they cancel


def test_excess_spread_is_the_spread_without_measurement_error():
    rng = np.random.default_rng(3)
    errors = rng.uniform(2, 6, 5000)
    row = one(results((rng.normal(0, 3, 5000) + rng.normal(0, errors)) % 120, 120, se_deg=errors))
    assert row.excess_spread_deg == pytest.approx(3, rel=0.07)
    assert row.spread_deg > 5


def test_rows_left_out_are_counted_by_status():
    table = results([10, 12, 200, np.nan, np.nan], status=["ok", "ok", "ambiguous", "border", "border"])
    row = one(table)
    assert (row.n, row.left_out, row.left_out_ambiguous, row.left_out_border) == (2, 3, 1, 2)
    assert row.mean_deg == pytest.approx(11)


@pytest.mark.parametrize("table", [results([]), results([5.0], status="poor_fit"), results([5.0])])
def test_too_few_angles_give_no_interval(table, tmp_path):
    row = one(table)
    assert np.isnan([row.mean_ci95_deg, row.uniform_p]).all()
    plot_rose(table, tmp_path / "rose.svg")
    assert "±" not in (tmp_path / "rose.svg").read_text(encoding="utf-8")


def test_no_groups_give_an_empty_table_with_its_columns():
    empty = summarize(results([], plane_0=[]), by="plane_0")
    assert empty.empty
    assert list(empty) == list(summarize(results([1], plane_0=0), by="plane_0"))


@pytest.mark.parametrize("store", [np.asarray, da.from_array, zarr.array])
def test_groups_by_the_label_under_each_centre_in_its_own_frame(store):
    labels = np.zeros((2, 4, 6), np.uint8)
    labels[0, :, 3:], labels[1, :, 3:] = 5, 7
    table = results(
        [10, 20, 30, 40, 50], plane_0=[0, 1, 1, 0, 0], y=[1, 1, 1, -3, np.nan], x=[2.6, 4, 2.4, 4, 4]
    )
    summary = summarize(table, labels=store(labels)).set_index("label")
    assert summary["mean_deg"].to_dict() == pytest.approx({0: 40, 5: 10, 7: 20})
    summary = summarize(table, by="plane_0", labels=store(labels[0])).set_index(["plane_0", "label"])
    assert summary["n"].to_dict() == {(0, 0): 2, (0, 5): 1, (1, 0): 1, (1, 5): 1}


@pytest.mark.parametrize(("frame", "z"), [([0, 1], None), (0, [0, 1])])
def test_a_saved_table_takes_the_labels_of_a_time_lapse_or_a_z_stack(frame, z):
    table = results([10, 20], frame=frame, z=z, y=0, x=0).astype({"z": "Int64"})
    summary = summarize(table, labels=np.array([5, 7]).reshape(2, 1, 1)).set_index("label")
    assert summary["mean_deg"].to_dict() == pytest.approx({5: 10, 7: 20})


@pytest.mark.parametrize(
    ("table", "options", "message"),
    [
        (results([1, 2], [120, 90]), {}, "one period"),
        (results([1], 120), {"period_deg": 180}, "divides"),
        (results([1]), {"period_deg": 0}, "above 0"),
        (results([1]), {"reference_deg": np.nan}, "finite"),
        (results([1]), {"by": "frame"}, "frame"),
        (results([1]), {"by": np.ones((3, 3), int)}, "goes in `labels`"),
        (results([1], y=0, x=0), {"labels": np.ones((3, 3))}, "integer image"),
        (results([1], y=0, x=0), {"labels": np.ones((2, 3, 3), int)}, "shape"),
        (results([1, 2], y=0, x=0, file=["a", "b"]), {"labels": np.ones((3, 3), int)}, "one image"),
        (results([1, 2], y=0, x=0, scene=[0, 1]), {"labels": np.ones((3, 3), int)}, "2 scenes"),
        (results([1], y=0, x=0), {"mask": np.ones(3)}, "mask as an image"),
        ([1, 2], {}, "results table"),
    ],
)
def test_bad_arguments_are_named(table, options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        summarize(table, **options)


@pytest.mark.parametrize("reference", [0, 20])
def test_petals_point_as_in_the_image_and_repeat_with_the_period(reference):
    (axes,) = plot_rose(results([30] * 4 + [80], 120), reference_deg=reference).axes
    axes.figure.draw_without_rendering()
    areas = {}
    for petal in axes.patches:
        if petal.get_height():
            tip, centre = axes.transData.transform([(petal.get_center()[0], petal.get_height()), (0, 0)])
            areas[round(np.degrees(np.arctan2(*(tip - centre)[::-1]))) % 360] = petal.get_height() ** 2
    assert areas == {30: 4, 150: 4, 270: 4, 80: 1, 200: 1, 320: 1}


@pytest.mark.parametrize(("name", "start"), [("a.PNG", b"\x89PNG"), ("a.svg", b"<?xml"), ("a.pdf", b"%PDF")])
def test_each_format_is_saved(name, start, tmp_path):
    figure = plot_rose(results([1, 2, 3], file=["$a_$.tif", "b", "b"]), tmp_path / name, by="file")
    assert len(figure.axes) == 2
    assert (tmp_path / name).read_bytes().startswith(start)


def test_a_failed_save_keeps_the_older_plot(tmp_path, monkeypatch):
    def fill_the_disk(self, path, **options):
        path.write_text("half")
        raise OSError(28, "No space left on device")

    (tmp_path / "rose.svg").write_text("older")
    monkeypatch.setattr("matplotlib.figure.Figure.savefig", fill_the_disk)
    with pytest.raises(OSError, match="No space"):
        plot_rose(results([1, 2]), tmp_path / "rose.svg")
    assert [path.read_text() for path in tmp_path.iterdir()] == ["older"]


def test_unknown_formats_and_too_many_roses_are_refused(tmp_path):
    with pytest.raises(ValueError, match=r"\.png, \.svg or \.pdf"):
        plot_rose(results([1]), tmp_path / "rose.docx")
    with pytest.raises(ValueError, match="received 100"):
        plot_rose(results(np.arange(100), cell=np.arange(100)), by="cell")
