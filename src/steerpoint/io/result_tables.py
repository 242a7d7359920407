"""The table of results as CSV, TSV or xlsx. Text stays text in a spreadsheet."""

import contextlib
import json
import math
import warnings
from collections.abc import Collection, Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from steerpoint.core.table import STATUSES
from steerpoint.io.documents import software_version
from steerpoint.io.tables import NoHeader, bare, escape, is_blank, read_cells, to_numbers, unescape

TABLE_SUFFIXES = (".csv", ".tsv", ".xlsx")
EXCEL_ROWS = 1_048_575
_ESSENTIAL = ("y", "x", "angle_deg", "status")


def column_types(table: pd.DataFrame) -> dict[str, str]:
    """Each column as "integer", "number" or "text"."""
    kinds = {"i": "integer", "u": "integer", "f": "number"}
    return {str(name): kinds.get(dtype.kind, "text") for name, dtype in table.dtypes.items()}


def write_table(path: Path, table: pd.DataFrame, about: Mapping[str, Any]) -> None:
    """Write the kind of table that the suffix names. A workbook gets `about` as a second sheet."""
    if path.suffix.lower() == ".xlsx":
        _write_workbook(path, table, about)
        return
    table = table.rename(columns=str)
    texts = [name for name, kind in column_types(table).items() if kind == "text"]
    table = table.assign(**{n: table[n].map(lambda v: escape(str(v)), na_action="ignore") for n in texts})
    words = [*table.columns, *(word for name in texts for word in table[name].dropna().unique())]
    table.rename(columns=escape).to_csv(
        path,
        index=False,
        sep="\t" if path.suffix.lower() == ".tsv" else ",",
        encoding="utf-8" if all(word.isascii() for word in words) else "utf-8-sig",  # Excel needs the mark
        errors="backslashreplace",
    )


def _write_workbook(path: Path, table: pd.DataFrame, about: Mapping[str, Any]) -> None:
    import openpyxl
    from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE, WriteOnlyCell

    if len(table) > EXCEL_ROWS:
        raise ValueError(f"A workbook holds {EXCEL_ROWS:,} rows, but the table has {len(table):,}. Use .csv.")

    def cell(sheet: Any, value: Any) -> Any:
        if pd.isna(value):
            return None
        if isinstance(value, int | float | np.number) and math.isfinite(value):
            return value
        text = WriteOnlyCell(sheet, ILLEGAL_CHARACTERS_RE.sub("\ufffd", str(value)))
        text.data_type = "s"  # never a formula
        return text

    book = openpyxl.Workbook(write_only=True)
    results, described = book.create_sheet("results"), book.create_sheet("about")
    results.freeze_panes = "A2"
    for column, width in zip("ABC", (14, 18, 120), strict=True):
        described.column_dimensions[column].width = width
    try:
        results.append([cell(results, name) for name in table.columns])
        for row in table.itertuples(index=False):
            results.append([cell(results, value) for value in row])
        for row in _about_rows(about):
            described.append([cell(described, value) for value in row])
        book.save(path)
    except Exception as error:
        for sheet in (results, described):  # left open, each would print a traceback when it is collected
            with contextlib.suppress(Exception):
                sheet.close()
        if str(error).startswith("IO_"):  # lxml's name for an OSError
            raise OSError(f"Cannot write the workbook ({error}). Is the disk full?") from error
        raise


def _about_rows(about: Mapping[str, Any]) -> Iterator[tuple[str, str, str]]:
    yield "software", "napari-steerpoint", software_version()
    for section, content in about.items():
        for name, value in content.items() if isinstance(content, Mapping) else enumerate(content):
            text = value if isinstance(value, str) else json.dumps(value, ensure_ascii=False)
            yield section, str(name), text if len(text) < 2000 else "see the JSON file beside this workbook"


def read_table(path: Path, types: Mapping[str, str], files: Collection[str] = ()) -> pd.DataFrame:
    """Read the table of these image files back, also after a spreadsheet has filtered it or saved it."""
    cells = _result_cells(path, types, files)
    numbers = to_numbers(cells[[name for name in cells if types.get(name, "text") != "text"]], path.name)
    columns = {}
    for name in cells:
        if name not in numbers:
            columns[name] = (cells[name].map(unescape) if cells.attrs["delimiter"] else cells[name]).astype(
                str
            )
            continue
        values = numbers[name]
        whole = types[name] == "integer"
        for line, text in cells.loc[values.isna() | (whole & (values % 1 != 0)), name].items():
            if not is_blank(text):
                kind = "a whole number" if whole else "a number"
                raise ValueError(f"Line {line} of {path.name}: expected {kind} for {name}, got {text!r}.")
        columns[name] = values.astype("Int64" if name == "z" or values.hasnans else int) if whole else values
    return pd.DataFrame(columns).reset_index(drop=True)


def _result_cells(path: Path, types: Mapping[str, str], files: Collection[str]) -> pd.DataFrame:
    essential = [name for name in _ESSENTIAL if name in types] or list(types)
    try:
        cells = read_cells(path, lambda row: set(map(bare, essential)) <= set(map(bare, row)))
    except NoHeader:
        raise ValueError(f"{path.name} has no header with the columns {', '.join(essential)}.") from None
    known = {bare(name): name for name in types}
    cells.columns = [name if name in types else known.get(bare(name), name) for name in cells.columns]
    cells = cells.loc[:, cells.columns != ""]
    for name in cells.columns[cells.columns.duplicated()]:
        raise ValueError(f"{path.name} has two columns called {name!r}.")
    if "status" not in cells:
        return cells
    statuses = {bare(status): status for status in STATUSES}
    typed = cells["status"]
    named = typed.map({text: statuses.get(bare(text)) for text in set(typed)})
    # A measurement whose status the user typed over is kept, as not ok. A total that they added is none.
    measured = named.notna()
    if "file" in cells and "y" in cells:
        known_files = {*files, *map(escape, files), *cells["file"][measured]}
        measured |= cells["file"].isin(known_files) & ~cells["y"].map(is_blank).astype(bool)
    cells["status"], foreign = named.fillna(typed), cells.index[~measured]
    if len(foreign):
        warnings.warn(
            f"{path.name}: skipped {len(foreign)} rows with no known status, from line {foreign[0]}.",
            stacklevel=2,
        )
    return cells.drop(index=foreign)
