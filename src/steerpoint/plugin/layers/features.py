"""Results as a Points layer's features: one row a point, beside the user's own columns."""

from typing import Any

import numpy as np
import pandas as pd

WRITTEN = "steerpoint_columns"  # in the layer's metadata: the features that are results
_OF_EACH_ARM = ("angle_deg", "crlb_deg", "se_deg", "status", "opening_deg", "opening_se_deg")


def point_features(table: pd.DataFrame, count: int) -> pd.DataFrame:
    """One row for each of `count` points; empty for a point that is not in the table.

    With free arms the plain columns are the first arm's, and arm k has `angle_deg_k` and so on.
    """
    features = table.drop_duplicates("point").set_index("point").reindex(range(count))
    if "arm" in table:
        arms = table[table["arm"] >= 0]
        for number, rows in arms.groupby("arm"):
            own = rows.set_index("point")[list(_OF_EACH_ARM)]
            features = features.join(own.add_suffix(f"_{int(number)}"))
    for name in features.columns[features.columns.str.startswith("status")]:
        features[name] = features[name].fillna("").astype(object)
    return features.rename_axis("point").reset_index()


def write_features(layer: Any, table: pd.DataFrame) -> None:
    """Replace the layer's results. A column of the user's with a result's name becomes `input_<name>`."""
    results = point_features(table, len(layer.data))
    # A layer that napari saved and read again has lost its metadata, but not its results.
    earlier = layer.metadata.get(WRITTEN, results.columns if "crlb_deg" in layer.features else ())
    own = layer.features.drop(columns=list(earlier), errors="ignore").reset_index(drop=True)
    own = own.rename(columns={name: f"input_{name}" for name in results})
    layer.metadata[WRITTEN] = list(results)
    layer.features = pd.concat([own, results], axis=1)


def blank_table() -> pd.DataFrame:
    """The columns that every results table has, with no rows."""
    numbers = ("y", "x", "angle_deg", "period_deg", "crlb_deg", "se_deg")
    columns = {"point": np.empty(0, int), **dict.fromkeys(numbers, np.empty(0))}
    return pd.DataFrame(columns | {"status": np.empty(0, object), "radius": np.empty(0)})
