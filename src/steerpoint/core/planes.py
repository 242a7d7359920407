"""The columns that pick a plane: plane_0, plane_1, ... in measured tables, and frame or z in saved ones."""

import re
from collections.abc import Iterable, Sequence

import pandas as pd

PLANE_PREFIX = "plane_"


def plane_column(axis: int) -> str:
    return f"{PLANE_PREFIX}{axis}"


def plane_columns(columns: Iterable[object]) -> list[str]:
    """Those of a table's columns that are plane_0, plane_1, ..."""
    return [str(name) for name in columns if re.fullmatch(rf"{PLANE_PREFIX}\d+", str(name))]


def name_planes(table: pd.DataFrame, names: Sequence[str]) -> pd.DataFrame:
    """The table with plane_0, plane_1, ... called `names` in turn."""
    return table.rename(columns={plane_column(axis): name for axis, name in enumerate(names)})


def number_planes(table: pd.DataFrame, names: Sequence[str]) -> pd.DataFrame:
    """The inverse of `name_planes`."""
    return table.rename(columns={name: plane_column(axis) for axis, name in enumerate(names)})
