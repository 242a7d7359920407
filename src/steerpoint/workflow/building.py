"""From the rows of images to results, for the widget and the command alike."""

from collections.abc import Iterable, Mapping

import pandas as pd

from steerpoint.io.results import Results, Source
from steerpoint.io.settings import Settings


def join_rows(tables: list[pd.DataFrame]) -> pd.DataFrame:
    """One table. Empty ones are left out, and whole numbers stay whole in a column that some lack."""
    tables = [table for table in tables if len(table)] or tables[:1]
    joined = pd.concat(tables, ignore_index=True)
    whole = {name for table in tables for name, dtype in table.dtypes.items() if dtype.kind in "iu"}
    whole -= {name for table in tables for name, dtype in table.dtypes.items() if dtype.kind not in "iu"}
    return joined.astype({name: "Int64" for name in whole if joined[name].dtype.kind == "f"})


def build_results(
    images: Iterable[tuple[Source, pd.DataFrame]],
    settings: Settings,
    failures: Mapping[str, str] | None = None,
) -> Results:
    """Results of these images, each with its tidy rows. There must be at least one."""
    sources, tables = zip(*images, strict=True)
    return Results(join_rows(list(tables)), settings, tuple(dict.fromkeys(sources)), dict(failures or {}))
