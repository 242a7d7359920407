from pathlib import Path

import pandas as pd
import pytest

from steerpoint.io.conditions import match_conditions, read_conditions
from steerpoint.io.plain_tables import read_plain_table

IMAGES = {
    name: Path("/lab/study", name) for name in ("day1/a.tif", "day2/a.tif", "day2/b é.ome.tif", "007.tif")
}
ALL = "day1/a.tif,wt\nday2/a.tif,wt\nb é.ome.tif,ko\n007.tif,ko\n"


@pytest.fixture
def matched(tmp_path):
    def match(text, encoding="utf-8"):
        (tmp_path / "c.csv").write_text(text, encoding)
        return match_conditions(read_conditions(tmp_path / "c.csv"), IMAGES, "c.csv")

    return match


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        ("file,condition\n" + ALL, "utf-8"),
        ("My study\n\nFile name;Genotype\n" + ALL.replace(",", " ; "), "cp1252"),
        (
            "Group\tImage\nwt\tDAY1\\A.TIF\nwt\tD:\\old\\day2\\a.tif\nko\tb e\u0301\nko\t007\nko\t007\n",
            "utf-16",
        ),
    ],
)
def test_names_are_matched_as_people_type_them(matched, text, encoding):
    assert matched(text, encoding)["condition"].to_dict() == dict(
        zip(IMAGES, ["wt", "wt", "ko", "ko"], strict=True)
    )


def test_a_workbook_with_specimens_and_doses(tmp_path):
    table = pd.DataFrame({"Embryo": [1, 1, 2, 3], "file": list(IMAGES), "condition": [0, 0, 0.5, 0.5]})
    table.to_excel(tmp_path / "c.xlsx", index=False)
    found = match_conditions(read_conditions(tmp_path / "c.xlsx"), IMAGES, "c.xlsx")
    assert found.to_numpy().tolist() == [["0", "1"], ["0", "1"], ["0.5", "2"], ["0.5", "3"]]


def test_an_image_that_is_not_listed_is_named_beside_a_misspelt_line(matched):
    with pytest.warns(UserWarning, match=r"no condition for 007.tif. It names 07.tif"):
        assert len(matched("file,condition\n" + ALL.replace("007", "07"))) == 3


def test_of_two_columns_that_could_be_the_condition_the_one_taken_is_named(matched):
    with pytest.warns(UserWarning, match="taken from 'treatment', not 'genotype'"):
        matched("file,genotype,treatment\n" + ALL.replace("\n", ",dmso\n"))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (ALL, "columns file and condition"),
        ("file,condition\n", "no files"),
        ("file,condition\na.tif,wt\n", "Line 2.*could be day1/a.tif or day2/a.tif"),
        ("file,condition\nday3/a.tif,wt\n", "names day3/a.tif, but the images are day1/a.tif"),
        ("file,condition\n" + ALL + "007,wt\n", "Lines 5 and 6.*disagree about 007.tif"),
        ("file,condition\n" + ALL.replace("wt", "WT", 1), "'WT' and 'wt'"),
        ("file,condition\n007.tif,\n", "Line 2.*no condition"),
        ("file,condition,Condition\n007.tif,a,b\n", "two columns"),
    ],
)
def test_what_cannot_be_known_is_refused(matched, text, message):
    with pytest.raises(ValueError, match=message):
        matched(text)


def test_a_plain_table_is_read_as_a_spreadsheet_left_it(tmp_path):
    lines = [
        "File;Condition;Angle deg;Status;Area",
        ";;(°);;(px)",
        "01;0;1,5;OK;7",
        "02;5;2,5;border;n/a",
        "Total;;4;;7",
    ]
    (tmp_path / "t.csv").write_text("\n".join(lines), "utf-8")
    with pytest.warns(UserWarning, match="skipped 2 rows"):
        table = read_plain_table(tmp_path / "t.csv")
    assert list(table) == ["file", "condition", "angle_deg", "status", "Area"]
    assert table.fillna(-1).to_numpy().tolist() == [["01", "0", 1.5, "ok", 7], ["02", "5", 2.5, "border", -1]]
    (tmp_path / "t.csv").write_text("file,area\na,1\nb,about 2\nc,3")
    with pytest.raises(ValueError, match=r"Line 3.*number for area"):
        read_plain_table(tmp_path / "t.csv")
