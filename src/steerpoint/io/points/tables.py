"""Points from a table, found by the names of its columns."""

import re
import unicodedata
import warnings
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from steerpoint.io.tables import NoHeader, bare, is_blank, read_cells, to_numbers, unescape
from steerpoint.io.units import PIXEL_UNITS, micrometres

_PREFIXES = ("", "position", "pos", "centroid", "center", "centre", "locationcenter")


def _spellings(axis: str, *others: str) -> tuple[str, ...]:
    suffixed = (axis + suffix for suffix in ("position", "pos", "coordinate", "coord", "m"))
    return (*(prefix + axis for prefix in _PREFIXES), *suffixed, *others)


# For each coordinate, the names that mean it, best first, in lower case without punctuation.
_NAMES = {
    "y": _spellings("y", "row"),
    "x": _spellings("x", "col", "column"),
    "frame": ("frame", "t", "timepoint"),
    "z": ("z", "slice", "plane"),
    "scene": ("scene",),
}
_NUMBERED = re.compile(r"(?:axis|centroid)(\d)|plane(\d)")  # napari, scikit-image, and steerpoint.detect
_SUMMARY_ROWS = {"mean", "sd", "min", "max", "total", "sum", "average"}


def table_points(path: Path, columns: Sequence[str] | None, count_from: int | None) -> pd.DataFrame:
    """Columns y and x, and those of frame, z, scene, file and plane_0, plane_1, ... that the table has.

    Planes count from 0. `attrs["unit"]` is the unit that the table gives for (y, x), or None.
    """
    cells = _read(path, columns)
    found = _find_columns(list(cells.columns))
    for name, (position, _) in found.items():
        if list(cells.columns).count(cells.columns[position]) > 1:
            raise ValueError(f"{path.name} has two columns called {cells.columns[position]!r}, for {name}.")
    cells = _without_summaries(cells, path)
    keys = [_key(name)[0] for name in cells.columns]
    if "arm" in keys and "point" in keys:  # earlier results, with a row for each arm
        cells = cells[cells.iloc[:, keys.index("arm")].isin(["0", "0.0", ""])]

    text = cells.iloc[:, [position for position, _ in found.values()]].set_axis(list(found), axis=1)
    parts = [text[["y", "x"]], text.drop(columns=["y", "x"])]  # whole plane numbers show no decimal mark
    points = pd.concat([to_numbers(part, path.name) for part in parts], axis=1)
    units = [found[axis][1] for axis in "yx"]
    points, units = _without_remarks(points, text, cells, units, path)
    if "file" in keys:
        points["file"] = cells.iloc[:, keys.index("file")].map(unescape)
    planes = [name for name in ("frame", "z") if name in points]
    if planes and count_from is None and len(points) and not (points[planes] == 0).any(axis=None):
        count_from = _first_plane(list(cells.columns), path)
    points[planes] -= count_from or 0
    points = points.reset_index(drop=True)
    points.attrs["unit"] = None if None in units else units
    return points


def _read(path: Path, columns: Sequence[str] | None) -> pd.DataFrame:
    def names_points(row: list[str]) -> bool:
        return {"y", "x"} <= set(_find_columns(row))

    if columns is None:
        try:
            return read_cells(path, names_points)
        except NoHeader:
            raise ValueError(
                f"{path.name} has no header that names the columns x and y (or axis-0 and axis-1). "
                "Add one, or give the order of the columns, as in --points-columns y,x."
            ) from None
    if not names_points(list(columns)):
        raise ValueError(f"Expected the order of the columns to include y and x, got {','.join(columns)!r}.")
    places = [position for position, _ in _find_columns(list(columns)).values()]

    def holds_numbers(row: list[str]) -> bool:
        return len(row) >= len(columns) and all(re.fullmatch(r"[-+.,\deE]*\d", row[n]) for n in places)

    try:
        return read_cells(path, holds_numbers, columns)
    except NoHeader:
        raise ValueError(f"{path.name} has no row with numbers for {','.join(columns)}.") from None


def _key(name: str) -> tuple[str, str | None]:
    """A header cell as its bare name and its unit: "X [nm]" gives ("x", "nm")."""
    name = unicodedata.normalize("NFKC", name).lower().strip()
    match = re.fullmatch(r"(.+?)(?:\s*[(\[]\s*([^()\[\]]+?)\s*[)\]]|(?:\s+in\s+|[\s_/.]+)(\w+))", name)
    unit = match and (match[2] or match[3])
    if match and (match[2] or _is_unit(unit)):
        name = match[1]
    else:
        unit = None
    return bare(name), unit


def _is_unit(text: str | None) -> bool:
    return text in PIXEL_UNITS or micrometres(text) is not None


def _find_columns(header: list[str]) -> dict[str, tuple[int, str | None]]:
    """The position and unit of the column for each coordinate. Pixels win over other units."""
    keys = [_key(name) if len(name) < 60 else ("", None) for name in header]
    found = {}
    for coordinate, names in _NAMES.items():
        ranked = [
            (unit not in (None, *PIXEL_UNITS), names.index(key), position, unit)
            for position, (key, unit) in enumerate(keys)
            if key in names and (coordinate in "yx" or unit is None)  # a depth in µm picks no plane
        ]
        if ranked:
            found[coordinate] = min(ranked)[2:]
    matches = [(_NUMBERED.fullmatch(key), position, unit) for position, (key, unit) in enumerate(keys)]
    numbered = [(m[1] is None, int(m[1] or m[2]), position, unit) for m, position, unit in matches if m]
    axes = [column[2:] for column in sorted(numbered) if not column[0]]
    if len(axes) >= 2:
        # napari saves features beside the coordinates, and they may be called y and x too.
        found = {"y": axes.pop(-2), "x": axes.pop()}
    elif "frame" not in found and "z" not in found:
        axes = [column[2:] for column in sorted(numbered) if column[0]]
    else:
        axes = []
    return found | {f"plane_{n}": column for n, column in enumerate(axes)}


def _first_plane(header: list[str], path: Path) -> int:
    """1 for a table of ImageJ or of its plugin ThunderSTORM, and 0 for any other."""
    names = set(header)
    spelled_as_imagej = "Frame" in names and bool(names & {"X", "XM"})
    if spelled_as_imagej and (header[0] == "" or names & {"Area", "Mean", "Ch", "Counter"}):
        return 1
    if "slice" in map(bare, header) or {"frame", "x [nm]"} <= names:
        return 1
    if spelled_as_imagej:
        warnings.warn(
            f"The frames of {path.name} count from 0. If it is from ImageJ, give --points-count-from 1.",
            stacklevel=2,
        )
    return 0


def _without_summaries(cells: pd.DataFrame, path: Path) -> pd.DataFrame:
    """Without the last rows, if they are those of ImageJ's Summarize or a spreadsheet's total."""
    count = 0
    for row in cells.iloc[::-1, :2].head(len(_SUMMARY_ROWS)).itertuples(index=False):
        if not any(cell.lower().rstrip(":") in _SUMMARY_ROWS for cell in row):
            break
        count += 1
    if count:
        warnings.warn(f"{path.name}: skipped the summary from line {cells.index[-count]} on.", stacklevel=2)
    return cells.iloc[: len(cells) - count]


def _without_remarks(
    points: pd.DataFrame, text: pd.DataFrame, cells: pd.DataFrame, units: list[str | None], path: Path
) -> tuple[pd.DataFrame, list[str | None]]:
    """Drop rows that are words only, taking units from one. A point that lacks a number keeps its row."""
    lacking = points.index[~np.isfinite(points[["y", "x"]]).all(axis=1)]
    numeric = re.compile(r"[-+.]?\d|(nan?|#?n/a|-?inf)$", re.IGNORECASE)
    remarks = [line for line in lacking if not any(map(numeric.match, cells.loc[line]))]
    for line in remarks:
        stated = [text.at[line, axis].strip("()[]").lower() for axis in "yx"]
        if all(map(_is_unit, stated)):
            units = list(stated)
    lacking, points = lacking.difference(remarks), points.drop(index=remarks)
    for name in points.columns.difference(["y", "x"]):
        for line, cell in text.loc[points.index[points[name].isna()], name].items():
            if not is_blank(cell):
                raise ValueError(f"Line {line} of {path.name}: expected a number for {name}, got {cell!r}.")
    if len(lacking) or (remarks and points.empty):
        line = lacking[0] if len(lacking) else remarks[0]
        first = f"line {line} has y {text.at[line, 'y']!r} and x {text.at[line, 'x']!r}"
        if len(lacking) == len(points):
            raise ValueError(f"{path.name} has no row with numbers for both y and x: {first}.")
        warnings.warn(f"{path.name}: {len(lacking)} of the points have no position; {first}.", stacklevel=2)
    return points, units
