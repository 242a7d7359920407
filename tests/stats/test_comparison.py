import numpy as np
import pandas as pd
import pytest
from cell_tables import cell_arms
from scipy import stats

from steerpoint import compare, summarize
from steerpoint.stats.comparison import compare_specimens
from steerpoint.stats.specimens import Specimens


def study(column="area", period=None, **conditions):
    """One row a specimen."""
    rows = [
        (name, f"{n}.tif", value) for name, values in conditions.items() for n, value in enumerate(values)
    ]
    table = pd.DataFrame(rows, columns=["condition", "file", column])
    return table.assign(period_deg=period) if period else table


def one(table, **options):
    (row,) = compare(table, **options).itertuples()
    return row


def test_numbers_get_welchs_test_on_the_specimens_means_however_many_rows_each_has():
    a, b = [4.0, 5.5, 6.0, 4.2], [8.0, 5.0, 12.0]
    table = study(treated=b, control=a).assign(status="ok")
    many = table.loc[table.index.repeat([1, 50, 2, 7, 1, 300, 3])]
    row = one(pd.concat([many, table.assign(area=99, status="poor_fit")]), value="area")
    expected = stats.ttest_ind(b, a, equal_var=False)
    assert (row.a, row.b, row.n_a, row.n_b) == ("control", "treated", 4, 3)
    assert row.p == pytest.approx(expected.pvalue)
    assert [row.difference - row.ci95, row.difference + row.ci95] == pytest.approx(
        list(expected.confidence_interval())
    )


@pytest.mark.parametrize("turn", [0, 55, 112, 117])
def test_directions_give_the_same_answer_wherever_they_wrap(turn):
    a, b = np.array([1.0, 4, 6]), np.array([9.0, 15, 11, 13])
    row = one(study("angle_deg", 120, a=(a + turn) % 120, b=(b + turn) % 120))
    assert row.difference == pytest.approx(b.mean() - a.mean())
    assert row.p == pytest.approx(stats.ttest_ind(b, a, equal_var=False).pvalue)
    assert row.mean_a == pytest.approx((a.mean() + turn) % 120)


@pytest.mark.parametrize("column", ["direction_deg", "axis_deg"])
def test_the_axes_of_edges_and_cells_wrap_at_180(column):
    assert one(study(column, a=[176, 177, 178], b=[1, 2, 3]), value=column).difference == pytest.approx(5)


def test_directions_at_right_angles_differ_clearly():
    row = one(study("angle_deg", 180, a=[178, 3, 1, 175, 6, 0], b=[85, 90, 98]))
    assert abs(row.difference) == pytest.approx(89.5)
    assert row.p < 0.001


@pytest.mark.parametrize("spread", [10, 40, 1000])
def test_false_alarms_stay_rare_however_widely_the_specimens_scatter(spread):
    names = {"condition": list("aaaaabbbbb"), "specimen": range(10), "clear": True}
    p = [
        compare_specimens(Specimens(pd.DataFrame(names | {"value": row}), "angle_deg", 180))["p"][0]
        for row in np.random.default_rng(0).normal(0, spread, (150, 10)) % 180
    ]
    assert np.mean(np.less(p, 0.05)) < 0.09
    assert 0.4 < np.mean(p) < 0.6


def tissues(**conditions):
    rng = np.random.default_rng(0)
    return pd.concat(
        cell_arms(rng, 8, *shape).assign(condition=name, file=f"{name}{n}.tif")
        for name, shape in conditions.items()
        for n in range(4)
    )


def test_free_arms_are_compared_as_axes():
    row = one(tissues(a=(1.8, 170), b=(1.8, 20)))
    assert (row.period_deg, row.note) == (180, "")
    assert row.difference == pytest.approx(30, abs=row.ci95)
    assert row.p < 0.001


def test_alignment_is_that_of_the_summary_and_a_lack_of_direction_is_noted():
    table = tissues(a=(1, 0), b=(1.8, 0))
    summary = summarize(table, by=["condition", "file"], period_deg=180)
    row = one(table, value="alignment")
    assert row.difference > 0.2
    assert row.p < 0.01
    assert row.p == pytest.approx(one(summary, value="alignment").p)
    assert "No clear direction in 4 of 8" in one(table).note


def test_the_spread_of_openings_is_compared():
    table = study("opening_deg", a=[1, 2, 3], b=[11, 12, 13])
    table = pd.concat(table.assign(opening_deg=120 + way * table["opening_deg"]) for way in (-1, 0, 1))
    assert one(table, value="opening_sd_deg").difference == pytest.approx(10)


def test_images_of_one_animal_are_one_specimen_and_too_few_give_no_p_value():
    table = study(a=[1, 2, 3, 4], b=[7, 8, 9, 10]).assign(specimen=list("ppqqrrst"))
    assert one(table, value="area", specimen="file").p < 0.01
    with pytest.warns(UserWarning, match="Too few specimens.*a has 2 and b has 3"):
        row = one(table, value="area")
    assert np.isnan([row.p, row.ci95, row.p_holm]).all()
    assert row.difference == pytest.approx((7.5 + 9 + 10) / 3 - 2.5)
    assert "Too few" in row.note


def test_paired_specimens_get_the_paired_test():
    a, b = [10, 20, 30, 40], [11, 22, 31.5, 43]
    row = one(study(a=[*a, 7], b=b), value="area", paired=True)
    assert row.p == pytest.approx(stats.ttest_rel(b, a).pvalue)
    assert "no partner: 1" in row.note
    row = one(study("angle_deg", 180, a=[10, 70, 130, 178], b=[14, 75, 136, 3]), paired=True)
    assert row.difference == pytest.approx(5)
    row = one(study("angle_deg", 180, a=[10, 70, 130], b=[96, 162, 36]), paired=True)
    assert row.difference == pytest.approx(88)


def test_three_conditions_give_three_pairs_with_holms_correction():
    found = compare(study(c=[9, 10, 11], a=[1, 2, 3], b=[2, 3, 4.5]), value="area")
    assert (found["a"] + found["b"]).tolist() == ["ab", "ac", "bc"]
    assert (found["p_holm"] / found["p"]).tolist() == pytest.approx([1, 3, 2])


def test_copies_and_rows_with_no_condition_are_named():
    table = study(a=[0.1] * 3, b=[0.7] * 3, c=[5]).replace({"condition": {"c": None}})
    with pytest.warns(UserWarning) as said:
        assert np.isnan(one(table, value="area").p)
    assert "1 rows name no condition" in str(said[0].message)
    assert "copies" in str(said[1].message)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"value": "aera"}, "Did you mean 'area'"),
        ({"value": "file"}, "holds text"),
        ({"value": "area", "by": "drug"}, "drug"),
        ({"value": "area", "by": "day"}, "two conditions"),
        ({"value": "area", "specimen": 3}, "name one column"),
    ],
)
def test_bad_arguments_are_named(options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        compare(study(a=[1, 2], b=[3, 4]).assign(day=1), **options)
