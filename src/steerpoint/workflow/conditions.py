"""From saved results to a comparison of conditions, for the widget and the command alike."""

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from steerpoint.core.atomic import atomic_write
from steerpoint.io.conditions import check_spellings, folder_conditions, match_conditions, read_conditions
from steerpoint.io.images import is_image
from steerpoint.io.plain_tables import read_plain_table
from steerpoint.io.result_tables import write_table
from steerpoint.io.results import Results, check_table_name, is_results
from steerpoint.stats.comparison import COMPARISON_MEANINGS, compare_specimens
from steerpoint.stats.places import within_regions
from steerpoint.stats.specimens import Specimens, first_direction, folding_period, specimen_values
from steerpoint.stats.summary import Group, group_angles

FOLDERS = "folders"  # in place of a table of conditions
_SPECIMEN_MEANINGS = {
    "value": "The specimen's own value: the one number that it gives to the test.",
    "n": "The rows behind it.",
    "clear": "For a direction: whether the specimen's angles line up more than by chance.",
}


@dataclass(frozen=True)
class Comparison:
    specimens: Specimens
    differences: pd.DataFrame
    roses: list[Group]  # each condition's angles, if the table has any
    paired: bool

    def save(self, path: Path) -> list[Path]:
        """Write the differences, and each specimen's value in a second table beside them."""
        beside = specimens_path(check_table_name(path))
        if is_results(path):
            raise ValueError(f"{path.name} holds measurements, which would be lost. Choose another name.")
        with atomic_write(path) as first, atomic_write(beside) as second:
            write_table(first, self.differences, {"columns": COMPARISON_MEANINGS})
            write_table(second, self.specimens.table, {"columns": _SPECIMEN_MEANINGS})
        return [path, beside]


def specimens_path(path: Path) -> Path:
    return path.with_stem(f"{path.stem}-specimens")


def compare_conditions(
    table: pd.DataFrame,
    value: str,
    *,
    by: str = "condition",
    specimen: Sequence[str] | None = None,
    period_deg: float | None = None,
    paired: bool = False,
) -> Comparison:
    """As `compare`, with what its plot shows. Where regions were drawn, only rows inside them count."""
    table = table if by == "region" else within_regions(table)
    if by in table and pd.api.types.is_string_dtype(names := table[by].dropna()):
        check_spellings(names, "The table")  # it may have been through a spreadsheet
    specimens = specimen_values(table, value, by, specimen, period_deg)
    differences = compare_specimens(specimens, paired)
    return Comparison(
        specimens, differences, _roses(table[table[by].notna()], by, specimens, period_deg), paired
    )


def _roses(rows: pd.DataFrame, by: str, specimens: Specimens, period_deg: float | None) -> list[Group]:
    """Of the directions that were compared, or else of the table's first, if they have one period."""
    angles = specimens.angles or first_direction(rows)
    if angles is None or (
        specimens.fold is None and "period_deg" in rows and rows["period_deg"].nunique() > 1
    ):
        return []
    fold = specimens.fold or folding_period(rows, angles, period_deg)
    lacking = {"period_deg": fold, "se_deg": 0.0, "status": "ok"}
    rows = rows.assign(
        angle_deg=rows[angles], **{name: lacking[name] for name in lacking if name not in rows}
    )
    return group_angles(rows, by=by, period_deg=fold)


def with_conditions(
    table: pd.DataFrame, paths: Mapping[str, Path | None], conditions: str | Path
) -> pd.DataFrame:
    """The table with `condition` after `file`, from a table of conditions or from `FOLDERS`."""
    return beside_files(table, conditions_of(paths, conditions))


def beside_files(table: pd.DataFrame, found: pd.DataFrame) -> pd.DataFrame:
    """The table with the columns of `found`, which is indexed by file."""
    table = table.drop(columns=list(found), errors="ignore")
    for place, name in enumerate(found, start=list(table).index("file") + 1):
        table.insert(place, name, table["file"].map(found[name]))
    return table


def conditions_of(paths: Mapping[str, Path | None], conditions: str | Path) -> pd.DataFrame:
    """The condition of each file, and its specimen if that is given."""
    if conditions != FOLDERS:
        return match_conditions(read_conditions(Path(conditions)), paths, Path(conditions).name)
    found = folder_conditions(paths)
    if found["condition"].nunique() < 2:
        raise ValueError(
            "The images lie in one folder. Put each condition's images in a folder of its own, "
            "or give a table with the columns file and condition."
        )
    if len(found) < len(paths):
        warnings.warn(
            f"{len(paths) - len(found)} images lie in no subfolder, so have no condition.", stacklevel=2
        )
    return found


def condition_folders(inputs: Sequence[Path], conditions: str | Path | None) -> list[Path]:
    """The inputs, or the subfolders of a study's one folder where those hold the images."""

    def holds_images(folder: Path) -> bool:
        return any(is_image(path) for path in folder.glob("[!.]*"))

    def is_folder(path: Path) -> bool:
        return path.is_dir() and not is_image(path)

    if len(inputs) != 1 or not is_folder(inputs[0]) or (conditions != FOLDERS and holds_images(inputs[0])):
        return list(inputs)
    return [path for path in sorted(inputs[0].glob("[!.]*")) if is_folder(path) and holds_images(path)] or [
        *inputs
    ]


def paths_of(results: Results) -> dict[str, Path | None]:
    """Where each of the table's files is, if that is known."""
    files: dict[str, Path | None] = dict.fromkeys(results.table["file"].dropna())
    return files | {source.file: source.path for source in results.sources}


def load_tables(tables: Sequence[Path]) -> tuple[pd.DataFrame, dict[str, Path | None]]:
    """Saved results or other tables as one, and where their images are.

    With several, each one's name goes before its files
    like a folder's. It is the condition of those that have none.
    """
    names = [path.stem for path in tables]
    if len(set(names)) < len(names):
        names = [f"{path.resolve().parent.name}/{path.stem}" for path in tables]
    if len(set(names)) < len(names):
        raise ValueError("Two of the tables have the same name and folder. Give each table once.")
    parts = []
    paths: dict[str, Path | None] = {}
    for name, path in zip(names, tables, strict=True):
        results = Results.load(path) if is_results(path) else None
        table = read_plain_table(path) if results is None else results.table
        own = {} if "file" not in table else dict.fromkeys(table["file"].dropna())
        own = own if results is None else paths_of(results)
        if len(tables) > 1 and "file" in table:
            if "condition" not in table:
                folders = folder_conditions(own)["condition"]
                table = table.assign(condition=table["file"].map(folders).astype(object).fillna(name))
            table = table.assign(file=name + "/" + table["file"])
            own = {f"{name}/{file}": place for file, place in own.items()}
        parts.append(table)
        paths |= own
    return pd.concat(parts, ignore_index=True), paths
