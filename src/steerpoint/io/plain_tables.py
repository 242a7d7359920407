"""A table of measurements with no description beside it, read to compare its conditions."""

import warnings
from pathlib import Path

import pandas as pd

from steerpoint.core.table import COLUMN_MEANINGS
from steerpoint.io.conditions import check_spellings, plain_text
from steerpoint.io.tables import NoHeader, bare, is_blank, read_cells, to_numbers
from steerpoint.io.tissue.tables import MEANINGS as TISSUE_MEANINGS

_NAMING = ("file", "condition", "specimen", "status")  # text, even where it looks like a number
_TISSUE_ANGLES = [name for name in TISSUE_MEANINGS if name.endswith("_deg")]  # the name says that they wrap
_OUR_NAMES = {bare(name): name for name in (*_NAMING, *COLUMN_MEANINGS, *_TISSUE_ANGLES)}
_TOTALS = ("total", "sum", "mean", "average")  # rows that people add in a spreadsheet


def read_plain_table(path: Path) -> pd.DataFrame:
    """It needs a column `file` or `specimen`. Another column is of numbers if most of its cells are."""
    try:
        cells = read_cells(path, _is_header)
    except NoHeader:
        raise ValueError(f"Expected {path.name} to have a header with a column file or specimen.") from None
    cells.columns = [_OUR_NAMES.get(bare(name), name) for name in cells.columns]
    cells = cells.loc[:, cells.columns != ""]
    for name in cells.columns[cells.columns.duplicated()]:
        raise ValueError(f"{path.name} has two columns called {name!r}.")
    names = cells[[name for name in ("file", "specimen") if name in cells]].map(bare)
    if len(foreign := cells.index[names.isin(["", *_TOTALS]).all(axis=1)]):
        warnings.warn(
            f"{path.name}: skipped {len(foreign)} rows of no specimen, from line {foreign[0]}.", stacklevel=2
        )
        cells = cells.drop(index=foreign)

    table = cells.map(lambda cell: plain_text(cell) or None)
    if "status" in cells:
        table["status"] = table["status"].mask(cells["status"].map(bare) == "ok", "ok")
    if "condition" in cells:
        check_spellings(table["condition"].dropna(), path.name)
    numbers = to_numbers(cells[[name for name in cells if name not in _NAMING]], path.name)
    for name in numbers:
        unread = cells.loc[numbers[name].isna() & ~cells[name].map(is_blank).astype(bool), name]
        if len(unread) <= numbers[name].count():
            for line, text in unread.items():
                raise ValueError(f"Line {line} of {path.name}: expected a number for {name}, got {text!r}.")
            table[name] = numbers[name]
    return table.reset_index(drop=True)


def _is_header(row: list[str]) -> bool:
    return sum(map(bool, row)) > 1 and not {"file", "specimen"}.isdisjoint(map(bare, row))
