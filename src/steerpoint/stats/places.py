"""Where a table's rows lie: in which image, plane, junction and labelled region."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from steerpoint.core.planes import plane_columns
from steerpoint.stats.dependence import Layout

_IMAGE_COLUMNS = ("file", "scene")


def require_columns(table: pd.DataFrame, names: Sequence[str]) -> None:
    if not isinstance(table, pd.DataFrame):
        raise TypeError(f"Expected a results table (a pandas DataFrame), received {type(table).__name__}.")
    if missing := [name for name in names if name not in table]:
        raise ValueError(f"Expected a table with the columns {missing}, received one with {list(table)}.")


def junction_layout(rows: pd.DataFrame) -> tuple[np.ndarray, Layout]:
    """Each row's junction, and where those lie.

    The arms of one junction share a fitted centre, also in tables that were joined together.
    """
    image = [name for name in _IMAGE_COLUMNS if name in rows]
    plane = [*image, *_plane_columns(rows), *(["channel"] if "channel" in rows else [])]
    centre = [name for name in ("point", "y", "x") if name in rows]
    junctions = _numbered(rows, plane + centre) if "arm" in rows and centre else np.arange(len(rows))
    first = rows.iloc[np.unique(junctions, return_index=True)[1]]
    places = first.reindex(columns=["y", "x"]).to_numpy(float)
    return junctions, Layout(_numbered(first, image), _numbered(first, plane), places)


def labels_under(table: pd.DataFrame, labels: Any, name: str = "labels") -> np.ndarray:
    """The label under each row's centre. `name` is the argument's, for messages."""
    if not hasattr(labels, "shape"):
        labels = np.asarray(labels)
    planes = _plane_columns(table)
    # A saved table has both frame and z, whichever axes its image had.
    if "z" in planes and table["z"].isna().all():
        planes.remove("z")
    if "frame" in planes and len(labels.shape) < 2 + len(planes) and not table["frame"].any():
        planes.remove("frame")
    kinds, wanted = ("biuf", "an image") if name == "mask" else ("biu", "an integer image")
    if np.dtype(labels.dtype).kind not in kinds or len(labels.shape) not in (2, 2 + len(planes)):
        raise ValueError(
            f"Expected {name} as {wanted} with axes (y, x) or ({', '.join([*planes, 'y', 'x'])}), "
            f"received {labels.dtype} of shape {tuple(labels.shape)}."
        )
    for column in _IMAGE_COLUMNS:
        if column in table and (count := table[column].nunique()) > 1:
            raise ValueError(f"Expected rows of one image with {name}, received {count} {column}s.")
    axes = [*planes, "y", "x"][-len(labels.shape) :]
    require_columns(table, axes)
    return labels_at(labels, table[axes].to_numpy(float))


def within_regions(table: pd.DataFrame) -> pd.DataFrame:
    """Without the rows outside the regions that were chosen. An image that has none keeps all its rows."""
    return table[table["region"].fillna(1) != 0] if "region" in table else table


def inside_mask(table: pd.DataFrame, mask: Any) -> np.ndarray:
    """Whether each row's centre lies on a pixel that is neither 0 nor NaN."""
    return np.nan_to_num(labels_under(table, mask, "mask")) != 0


def labels_at(labels: Any, positions: np.ndarray) -> np.ndarray:
    """The label at each position, 0 outside. Of a Dask or Zarr array only those pixels are read."""
    pixels = np.round(positions)
    inside = ((pixels >= 0) & (pixels < labels.shape)).all(axis=1)
    found = np.zeros(len(pixels), dtype=float if np.dtype(labels.dtype).kind == "f" else np.int64)
    if inside.any():
        found[inside] = np.asarray(getattr(labels, "vindex", labels)[tuple(pixels[inside].astype(int).T)])
    return found


def _plane_columns(table: pd.DataFrame) -> list[str]:
    return [name for name in table if name in (*plane_columns(table), "frame", "z")]


def _numbered(rows: pd.DataFrame, columns: list[str]) -> np.ndarray:
    if not columns:
        return np.zeros(len(rows), int)
    return rows.groupby(columns, dropna=False, observed=True).ngroup().to_numpy(int)
