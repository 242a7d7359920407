"""Cells and numbers from tables, as people and spreadsheets save them."""

import contextlib
import csv
import io
import itertools
import re
import unicodedata
import warnings
from collections.abc import Callable, Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from steerpoint.core.limits import MAX_TABLE_ROWS
from steerpoint.io.archives import check_archive
from steerpoint.io.text import check_file_size, read_text

Rows = Iterator[tuple[int, list[str]]]  # each row's line number, and its cells
HeaderTest = Callable[[list[str]], bool]

_DELIMITERS = ("\t", ";", ",", "|", " ")
_HEADER_WITHIN = 200  # lines
_OLD_EXCEL = b"\xd0\xcf\x11\xe0"
_NO_VALUE = {"", "nan", "na", "n/a", "#n/a", "none", "null", "<na>", "-", "–", "—"}


class NoHeader(ValueError):
    """No line of the table passed as its header."""


def read_cells(path: Path, is_header: HeaderTest, names: Sequence[str] | None = None) -> pd.DataFrame:
    """The text of the cells under the header, indexed by line number, without empty rows and comments.

    The header is the first row that passes `is_header`, whichever delimiter that takes. With `names`
    the table has none: they name its first columns, and it starts at the first row that passes.
    """
    with path.open("rb") as file:
        start = file.read(4)
    if start == _OLD_EXCEL:
        raise ValueError(f"{path.name} is an old or a protected Excel workbook. Save it as .xlsx or .csv.")
    try:
        for delimiter, rows in _sheets(path) if start.startswith(b"PK\x03") else _splittings(path):
            for line, row in itertools.islice(rows, _HEADER_WITHIN):
                if is_header(row):
                    header = row if names is None else [*names, *[""] * (len(row) - len(names))]
                    body = rows if names is None else itertools.chain([(line, row)], rows)
                    cells = _body(path, header, body)
                    cells.attrs["delimiter"] = delimiter
                    return cells
    except csv.Error as error:
        raise ValueError(f"{path.name} is not a readable table: {error}.") from None
    raise NoHeader(path.name)


def _splittings(path: Path) -> Iterator[tuple[str, Rows]]:
    text = read_text(path)
    if max(text.count("\n"), text.count("\r")) > MAX_TABLE_ROWS + 1:
        raise ValueError(f"{path.name} has more rows than the limit of {MAX_TABLE_ROWS:,}.")
    for delimiter in _DELIMITERS:
        yield delimiter, _split(text, delimiter)


def _split(text: str, delimiter: str) -> Rows:
    lines: Iterable[str] = io.StringIO(text, newline=None)
    if delimiter == " ":
        lines = (" ".join(line.split()) for line in lines)
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    for row in reader:
        yield reader.line_num, [cell.strip().strip("\ufeff\u200b") for cell in row]


def _sheets(path: Path) -> Iterator[tuple[str, Rows]]:
    import openpyxl

    check_file_size(path)
    if "xl/workbook.xml" not in check_archive(path):
        raise ValueError(f"{path.name} is not an Excel workbook. Save the table as .xlsx or .csv.")
    try:
        # From bytes, because openpyxl goes by the suffix and leaves files open.
        book = openpyxl.load_workbook(io.BytesIO(path.read_bytes()), read_only=True, data_only=True)
    except Exception as error:
        raise ValueError(f"{path.name} is a damaged workbook: {error}.") from error
    for sheet in sorted(book.worksheets, key=lambda sheet: sheet.sheet_state != "visible"):
        yield "", _sheet_rows(sheet, path)


def _sheet_rows(sheet: Any, path: Path) -> Rows:
    sheet.reset_dimensions()  # some writers state them wrongly
    try:
        for line, row in enumerate(sheet.iter_rows(values_only=True), 1):
            yield line, ["" if value is None else str(value).strip() for value in row]
    except Exception as error:
        raise ValueError(f"{path.name} is a damaged workbook: {error}.") from error


def _body(path: Path, header: list[str], rows: Iterable[tuple[int, list[str]]]) -> pd.DataFrame:
    kept, width = {}, len(header)
    for line, row in rows:
        remark = bool(row) and row[0].startswith("#") and sum(map(_has_digits_only, row)) < 2
        if not any(row) or remark or row == header:
            continue
        if any("\n" in cell and re.search(r"\n.*\d[,;\t]-?\d", cell) for cell in row):
            raise ValueError(f"A quotation mark before line {line} of {path.name} is never closed.")
        if any(row[width:]):
            raise ValueError(
                f"Line {line} of {path.name} has {len(row)} cells, but the header has {width}. "
                "With decimal commas, separate the columns by semicolons or tabs."
            )
        kept[line] = row[:width] + [""] * (width - len(row))
    return pd.DataFrame(list(kept.values()), index=list(kept), columns=header, dtype=object)


def _has_digits_only(cell: str) -> bool:
    return re.fullmatch(r"[-+]?[\d.,]*\d(e[-+]?\d+)?", _tidy(cell)) is not None


def bare(name: str) -> str:
    """A column's name in lower case, without spaces or punctuation."""
    return re.sub(r"[\W_]", "", unicodedata.normalize("NFKC", name).lower())


def is_blank(cell: str) -> bool:
    """Whether the cell says that there is no value."""
    return cell.lower() in _NO_VALUE


def to_numbers(cells: pd.DataFrame, name: str, table: pd.DataFrame | None = None) -> pd.DataFrame:
    """The cells as floats, with NaN for what is no number. `name` is the file's, for messages.

    One decimal mark is worked out for all the cells together. The whole `table` may settle what 1.024 is.
    """
    comma = table is not None and _only_decimal_commas(table)
    if not comma:
        with contextlib.suppress(ValueError):
            return pd.DataFrame(cells.replace("", "nan").to_numpy().astype(float), cells.index, cells.columns)
    texts = [_tidy(cell) for cell in cells.to_numpy().ravel()]
    comma = comma or _has_decimal_comma(texts, cells.attrs.get("delimiter") == ";", name)
    numbers = np.array([_number(text, comma) for text in texts]).reshape(cells.shape)
    return pd.DataFrame(numbers, index=cells.index, columns=cells.columns)


def _only_decimal_commas(table: pd.DataFrame) -> bool:
    """Whether a text file's first rows have a comma that cannot be grouping thousands, and no such point."""
    numbers = [
        _tidy(cell) for cell in table.head(_HEADER_WITHIN).to_numpy().ravel() if _has_digits_only(cell)
    ]
    sure = {
        mark for text in numbers for mark in ",." if text.count(mark) == 1 and not _is_grouped(text, mark)
    }
    return sure == {","} and table.attrs.get("delimiter") in (";", "\t")


def _tidy(cell: str) -> str:
    """Without the spaces and apostrophes that group digits, and with a plain minus."""
    text = unicodedata.normalize("NFKC", cell).lower().replace("−", "-").lstrip("'")
    return re.sub(r"(?<=\d)[ '\u2019](?=\d{3}(\D|$))", "", text)


def _is_grouped(text: str, mark: str) -> bool:
    """Whether `mark` can be read as grouping thousands."""
    group, decimal = re.escape(mark), re.escape("." if mark == "," else ",")
    return re.fullmatch(rf"[-+]?[1-9]\d{{0,2}}({group}\d{{3}})+({decimal}\d*)?", text) is not None


def _has_decimal_comma(texts: list[str], semicolons: bool, name: str) -> bool:
    numbers = [text for text in texts if _has_digits_only(text)]
    with_comma = [text for text in numbers if "," in text]
    if not all(_is_grouped(text, ",") for text in with_comma):
        return True
    if not with_comma or any("." in text or text.count(",") > 1 for text in numbers):
        return False
    doubt = f"In {name}, {with_comma[0]} may have a decimal comma or a thousands separator"
    if not semicolons:
        if len(with_comma) < len(numbers):
            raise ValueError(f"{doubt}. Save it with decimal points and no thousands separators.")
        warnings.warn(f"{doubt}. It is read as a decimal comma, since every number has one.", stacklevel=2)
    return True


def _number(text: str, decimal_comma: bool) -> float:
    group = "." if decimal_comma else ","
    if _is_grouped(text, group):
        text = text.replace(group, "")
    try:
        return float(text.replace(",", "."))
    except ValueError:
        return np.nan


_FORMULA = re.compile(r"'*[=+\-@\t\r]")


def escape(text: str) -> str:
    """Text that a spreadsheet will not run as a formula."""
    return "'" + text if _FORMULA.match(text) else text


def unescape(text: str) -> str:
    """The inverse of `escape`."""
    return text.removeprefix("'") if _FORMULA.match(text) else text
