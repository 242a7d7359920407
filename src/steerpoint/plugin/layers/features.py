"""Results as a Points layer's features: one row a point, beside the user's own columns."""

import warnings
from typing import Any

import numpy as np
import pandas as pd

WRITTEN = "steerpoint_columns"  # in the layer's metadata: the features that are results
_OF_EACH_ARM = (
    "angle_deg",
    "crlb_deg",
    "se_deg",
    "status",
    "opening_deg",
    "opening_se_deg",
    "tangent_deg",
    "tangent_se_deg",
    "edit",
)


def point_features(table: pd.DataFrame, count: int) -> pd.DataFrame:
    """One row for each of `count` points; empty for a point that is not in the table.

    With free arms the plain columns are the first arm's, and arm k has `angle_deg_k` and so on.
    """
    features = table.drop_duplicates("point").set_index("point").reindex(range(count))
    if "arm" in table:
        arms = table[table["arm"] >= 0]
        for number, rows in arms.groupby("arm"):
            own = rows.set_index("point")[[name for name in _OF_EACH_ARM if name in rows]]
            features = features.join(own.add_suffix(f"_{int(number)}"))
    for name in features.columns[features.columns.str.startswith(("status", "edit"))]:
        features[name] = features[name].fillna("").astype(object)
    return features.rename_axis("point").reset_index()


def own_features(layer: Any, results: Any = ()) -> pd.DataFrame:
    """The user's columns. A layer that napari saved and read again has its results, but no metadata."""
    earlier = layer.metadata.get(WRITTEN, results if "crlb_deg" in layer.features else ())
    return layer.features.drop(columns=list(earlier), errors="ignore").reset_index(drop=True)


def write_features(layer: Any, table: pd.DataFrame) -> None:
    """Replace the layer's results. A column of the user's with a result's name becomes `input_<name>`."""
    results = point_features(table, len(layer.data))
    own = own_features(layer, results.columns)
    if table.empty:  # as between two settings. A colouring would end with its column
        for name in set(layer.metadata.get(WRITTEN, ())).intersection(layer.features).difference(results):
            if name in _coloured_by(layer):
                results[name] = np.nan if layer.features[name].dtype.kind == "f" else ""
    own = own.rename(columns={name: f"input_{name}" for name in results})
    layer.metadata[WRITTEN] = list(results)
    set_features(layer, pd.concat([own, results], axis=1))


def set_features(layer: Any, features: pd.DataFrame) -> None:
    """napari would forget the values that the user chose for new points."""
    chosen = layer.feature_defaults.drop(columns=layer.metadata.get(WRITTEN, []), errors="ignore")
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):  # of colours for NaN
        layer.features = features
        if kept := {name: chosen[name] for name in chosen if name in features}:
            layer.feature_defaults = layer.feature_defaults.assign(**kept)


def _coloured_by(layer: Any) -> list[str]:
    """napari has no public name for this."""
    managers = (getattr(layer, name, None) for name in ("_face", "_border"))
    return [m.color_properties.name for m in managers if getattr(m, "color_properties", None)]  # type: ignore[union-attr]
