"""Points from a table, found by the names of its columns."""

import re
import warnings
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from steerpoint.io.points.columns import Column, find_columns, is_unit, name_and_unit, other_objects
from steerpoint.io.points.saved import IMAGE_UNIT, SavedPoints
from steerpoint.io.tables import NoHeader, bare, is_blank, read_cells, to_numbers
from steerpoint.io.units import seconds

_SUMMARY_ROWS = {"mean", "sd", "min", "max", "total", "sum", "average"}
_HEADER_ROWS = 4  # TrackMate writes three more under its first, and the last has the units
_IMAGEJ_MEASURES = {"Area", "Mean", "Ch", "Counter"}
_QUPATHS_X = ("centroidxpx", "centroidxμm", "centroidxum")
_FROM_CORNER = ("position_x", "x [nm]", "x_um")  # TrackMate's, ThunderSTORM's and our own
_NUMERIC = re.compile(r"[-+.]?\d|(nan?|#?n/a|-?inf)$", re.IGNORECASE)


def table_points(path: Path, columns: Sequence[str] | None, count_from: int | None) -> SavedPoints:
    """The points of a CSV, text or xlsx file. `columns` names those of a table with no header."""
    cells = _without_summaries(_read(path, columns), path)
    header = list(cells.columns)
    keys = [name_and_unit(name)[0] for name in header]
    if "arm" in keys and "point" in keys:  # earlier results, with a row for each arm
        cells = _first_arms(cells, keys)
    found = _as_its_tool_means(find_columns(header, _row_of_units(cells)), cells)
    for name, column in found.items():
        if header.count(header[column.place]) > 1:
            raise ValueError(f"{path.name} has two columns called {header[column.place]!r}, for {name}.")

    text = cells.iloc[:, [column.place for column in found.values()]].set_axis(list(found), axis=1)
    lengths = [name for name in ("y", "x", "depth") if name in found]
    parts = [text[lengths], text.drop(columns=lengths)]  # whole plane numbers show no decimal mark
    points = pd.concat([to_numbers(part, path.name, cells) for part in parts], axis=1)
    headers = {name: header[column.place] for name, column in found.items()}
    if passed_over := other_objects(header, headers["x"]):
        warnings.warn(
            f"{path.name}: the points are those of {headers['x']!r}, not {passed_over[0]!r}.", stacklevel=2
        )
    points = _without_remarks(points, text, cells, headers, path)
    planes = [name for name in ("frame", "z", "stack_index") if name in points]
    if planes and count_from is None and len(points) and not (points[planes] == 0).any(axis=None):
        count_from = _first_plane(header, path)
    points[planes] -= count_from or 0
    if "time" in points:
        points["time"] *= seconds(found["time"].unit)

    unused = [n for n, name in enumerate(header) if name not in ("", *headers.values(), *header[:n])]
    others = _with_file_names(cells.iloc[:, unused].loc[points.index], path)
    unit = _unit_of_all(others, header)
    units: dict[str, str] = {name: stated for name in lengths if (stated := found[name].unit or unit)}
    from_qupath = bare(headers["x"]) in _QUPATHS_X and "image" in keys
    from_qupath |= keys == ["x", "y", "class", "name", "color"]  # as its Points tool saves them
    return SavedPoints(
        path.name,
        points.reset_index(drop=True),
        units,
        headers,
        others.reset_index(drop=True),
        from_imagej=_is_imagejs(header) and not units,
        from_corner=from_qupath or headers["x"].lower() in _FROM_CORNER or _is_cell_counters(header),
        pixel_centre=0.5 * from_qupath,
    )


def _first_arms(cells: pd.DataFrame, keys: list[str]) -> pd.DataFrame:
    """One row a point. A point's first arm may have been deleted, so its number is not enough."""
    same = [
        n
        for n, key in enumerate(keys)
        if key in ("file", "scene", "channel", "frame", "z", "point", "y", "x")
    ]
    repeated = cells.iloc[:, same].eq(cells.iloc[:, same].shift()).all(axis=1)
    return cells[~repeated | cells.iloc[:, keys.index("arm")].isin(["0", "0.0"])]


def _row_of_units(cells: pd.DataFrame) -> list[str] | None:
    found = find_columns(list(cells.columns))
    for row in cells.head(_HEADER_ROWS).itertuples(index=False):
        units = [cell.strip("()[]").lower() for cell in row]
        if all(is_unit(units[found[axis].place]) for axis in "yx"):
            return units
    return None


def _is_imagejs(header: list[str]) -> bool:
    return bool({"X", "XM"} & set(header)) and (header[0] == "" or bool(_IMAGEJ_MEASURES & set(header)))


def _is_cell_counters(header: list[str]) -> bool:
    names = {name.lower() for name in header}
    return {"type", "slice", "x", "y", "value"} <= names or {"z-pos", "t-pos"} <= names


def _as_its_tool_means(found: dict[str, Column], cells: pd.DataFrame) -> dict[str, Column]:
    header = list(cells.columns)
    if _is_cell_counters(header):  # its Slice counts through channels, z and frames
        names = [name.lower() for name in header]
        name, title = ("z", "z-pos") if "z-pos" in names else ("stack_index", "slice")
        return {key: found[key] for key in found if key != "z"} | {name: Column(names.index(title), None)}
    if "stack_index" in found and "z" in found and bare(header[found["z"].place]).endswith("centerz"):
        del found["z"]  # CellProfiler took the planes one by one, so this is 0
    return found


def _unit_of_all(others: pd.DataFrame, header: list[str]) -> str | None:
    """The unit of y and x, from a column that states it, or from the tool."""
    for name in others:
        if bare(name) in ("unit", "units") and len(stated := set(others[name].str.lower())) == 1:
            return next(filter(is_unit, stated), None)
    from_trackmate = {"positionx", "quality"} <= set(map(bare, header)) or {"POSITION_Z", "FRAME"} <= set(
        header
    )
    return IMAGE_UNIT if from_trackmate else None  # before version 7, it wrote no units


def _with_file_names(others: pd.DataFrame, path: Path) -> pd.DataFrame:
    """CellProfiler names its numbered images in a table of their own: run_Image.csv for run_Cells.csv."""
    if "ImageNumber" not in others or any("FileName_" in name for name in others):
        return others
    tables = [file for file in path.parent.glob("*Image.*") if file.suffix == path.suffix and file != path]
    tables = [file for file in tables if path.name.startswith(file.stem.removesuffix("Image"))]
    if not tables:
        return others
    try:
        images = read_cells(max(tables, key=lambda file: len(file.name)), lambda row: "ImageNumber" in row)
    except NoHeader:
        return others
    names = images.drop_duplicates("ImageNumber").set_index("ImageNumber").filter(regex="^(File|Path)Name_")
    return others.join(names, on="ImageNumber").fillna("")


def _read(path: Path, columns: Sequence[str] | None) -> pd.DataFrame:
    def names_points(row: list[str]) -> bool:
        return {"y", "x"} <= set(find_columns(row))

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
    places = [column.place for column in find_columns(list(columns)).values()]

    def holds_numbers(row: list[str]) -> bool:
        return len(row) >= len(columns) and all(re.fullmatch(r"[-+.,\deE]*\d", row[n]) for n in places)

    try:
        return read_cells(path, holds_numbers, columns)
    except NoHeader:
        raise ValueError(f"{path.name} has no row with numbers for {','.join(columns)}.") from None


def _first_plane(header: list[str], path: Path) -> int:
    """1 for a table of ImageJ or of its plugins Cell Counter and ThunderSTORM, and 0 for any other."""
    names = set(header)
    if ("Frame" in names and _is_imagejs(header)) or {"z-pos", "t-pos"} & set(map(str.lower, names)):
        return 1
    if any(bare(name).startswith("slice") for name in names) or {"frame", "x [nm]"} <= names:
        return 1
    if "Frame" in names and names & {"X", "XM"}:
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
    points: pd.DataFrame, text: pd.DataFrame, cells: pd.DataFrame, headers: dict[str, str], path: Path
) -> pd.DataFrame:
    """Drop rows that are words only. A point that lacks a number keeps its row."""
    lacking = points.index[~np.isfinite(points[["y", "x"]]).all(axis=1)]
    remarks = [line for line in lacking if not any(map(_NUMERIC.match, cells.loc[line]))]
    lacking, points = lacking.difference(remarks), points.drop(index=remarks)
    for name in points.columns.difference(["y", "x"]):
        for line, cell in text.loc[points.index[points[name].isna()], name].items():
            if not is_blank(cell):
                raise ValueError(
                    f"Line {line} of {path.name}: expected a number for {headers[name]}, got {cell!r}."
                )
    if len(lacking) or (remarks and points.empty):
        line = lacking[0] if len(lacking) else remarks[0]
        first = f"line {line} has y {text.at[line, 'y']!r} and x {text.at[line, 'x']!r}"
        if len(lacking) == len(points):
            raise ValueError(f"{path.name} has no row with numbers for both y and x: {first}.")
        warnings.warn(f"{path.name}: {len(lacking)} of the points have no position; {first}.", stacklevel=2)
    return points
