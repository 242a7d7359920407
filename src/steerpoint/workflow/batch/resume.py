"""Finished planes, kept so that an interrupted run can go on."""

import contextlib
import re
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd

from steerpoint.core.atomic import atomic_write


def keep(folder: Path, key: str, table: pd.DataFrame) -> None:
    """Store a task's table exactly."""
    columns = {
        str(name): column.to_numpy(None if column.dtype.kind in "iuf" else str)
        for name, column in table.items()
    }
    with atomic_write(folder / f"{key}.npz") as temporary:
        np.savez(temporary, **columns)


def recall(folder: Path, key: str) -> pd.DataFrame | None:
    """The stored table, or None if it has to be measured."""
    try:
        with (folder / f"{key}.npz").open("rb") as file, np.load(file) as columns:
            return pd.DataFrame(dict(columns))
    except (OSError, ValueError, EOFError, zipfile.BadZipFile):
        return None


def forget(folder: Path) -> None:
    """Remove what was stored, and the folder if it holds nothing else."""
    for path in folder.glob("*.npz"):
        if re.fullmatch(r"[0-9a-f]{32}|\.steerpoint-\w+", path.stem):
            path.unlink()
    with contextlib.suppress(OSError):
        folder.rmdir()
