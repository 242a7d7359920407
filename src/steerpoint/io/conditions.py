"""Which condition and specimen each image belongs to: from a table of file names, or from its folder."""

import unicodedata
import warnings
from collections.abc import Iterable, Mapping
from itertools import takewhile
from operator import eq
from pathlib import Path, PurePosixPath

import pandas as pd

from steerpoint.io.images import image_stem
from steerpoint.io.tables import NoHeader, bare, read_cells, unescape
from steerpoint.io.text import some_names

_HEADINGS = {  # as `bare` gives them; of several in one table, the earliest here is taken
    "file": ("file", "filename", "files", "image", "imagename", "imagefile", "images", "path", "filepath"),
    "condition": ("condition", "conditions", "group", "treatment", "genotype"),
    "specimen": ("specimen", "animal", "embryo", "individual", "subject", "replicate", "sample"),
}


def read_conditions(path: Path) -> pd.DataFrame:
    """The text of the columns `file`, `condition` and, if there is one, `specimen`, by line number."""
    try:
        cells = read_cells(path, lambda row: {"file", "condition"} <= set(_columns(row)))
    except NoHeader:
        raise ValueError(
            f"Expected {path.name} to have a header with the columns file and condition."
        ) from None
    header = list(cells.columns)
    chosen = _columns(header)
    for role, place in chosen.items():
        if list(map(bare, header)).count(bare(header[place])) > 1:
            raise ValueError(f"{path.name} has two columns called {header[place]!r}.")
        if role != "file" and (
            others := [n for n in header if n != header[place] and bare(n) in _HEADINGS[role]]
        ):
            warnings.warn(
                f"{path.name}: the {role} is taken from {header[place]!r}, not {others[0]!r}.", stacklevel=2
            )
    table = pd.DataFrame({role: cells.iloc[:, place].map(plain_text) for role, place in chosen.items()})
    table = table[table["file"] != ""]
    if "specimen" in table and (table["specimen"] == "").all():
        table = table.drop(columns="specimen")
    for role in table.columns[1:]:
        for line, file in table.loc[table[role] == "", "file"].items():
            raise ValueError(
                f"Line {line} of {path.name} gives {file} no {role}. Fill it in, or delete the line."
            )
        check_spellings(table[role], path.name)
    if table.empty:
        raise ValueError(f"{path.name} names no files under its header.")
    return table


def check_spellings(names: pd.Series, file: str) -> None:
    """Refuse names that differ only as a slip would make them, since they would count as two."""
    seen: dict[str, str] = {}
    for name in names.unique():
        first = seen.setdefault(unicodedata.normalize("NFKC", name).casefold().rstrip("."), name)
        if first != name:
            raise ValueError(f"{file} has the {names.name}s {first!r} and {name!r}. Spell each in one way.")


def match_conditions(listed: pd.DataFrame, paths: Mapping[str, Path | None], name: str) -> pd.DataFrame:
    """The listed values of each file in `paths`, indexed by file. Files that are not listed are warned of.

    A line may leave out the suffix and the folders, as long as it fits only one image.
    """
    spelled = {file: _parts(str(path or file)) for file, path in paths.items()}
    by_name: dict[str, list[str]] = {}
    for file, parts in spelled.items():
        for short in {parts[-1], image_stem(Path(parts[-1])), PurePosixPath(parts[-1]).stem}:
            by_name.setdefault(short, []).append(file)
    found: dict[str, int] = {}
    values, strays = listed.drop(columns="file"), []
    for line, typed in listed["file"].items():
        parts = _parts(typed)
        likeness = {
            file: _likeness(parts, spelled[file], _parts(file)) for file in by_name.get(parts[-1], ())
        }
        best = [file for file, like in likeness.items() if like and like == max(likeness.values())]
        if len(best) > 1:
            raise ValueError(
                f"Line {line} of {name}: {typed} could be {best[0]} or {best[1]}. Write it in full."
            )
        if not best:
            strays.append(typed)
        elif not values.loc[found.setdefault(best[0], line)].equals(values.loc[line]):
            raise ValueError(f"Lines {found[best[0]]} and {line} of {name} disagree about {best[0]}.")
    if not found:
        raise ValueError(f"{name} names {some_names(strays)}, but the images are {some_names(paths)}.")
    if missing := [file for file in paths if file not in found]:
        hint = f" It names {some_names(strays)}, which no image is called." if strays else ""
        warnings.warn(f"{name} gives no condition for {some_names(missing)}.{hint}", stacklevel=2)
    return values.loc[list(found.values())].set_axis(list(found))


def folder_conditions(files: Iterable[str]) -> pd.DataFrame:
    """The subfolder of each file that lies in one, indexed by file."""
    folders = {file: PurePosixPath(file).parent.as_posix() for file in files if "/" in file}
    return pd.DataFrame({"condition": pd.Series(folders, dtype=object)})


def _columns(header: list[str]) -> dict[str, int]:
    names = list(map(bare, header))
    places = {role: [names.index(n) for n in known if n in names] for role, known in _HEADINGS.items()}
    return {role: found[0] for role, found in places.items() if found}


def plain_text(cell: str) -> str:
    return " ".join(unicodedata.normalize("NFC", unescape(cell)).split())


def _parts(name: str) -> tuple[str, ...]:
    return PurePosixPath(plain_text(name).casefold().replace("\\", "/")).parts or ("",)


def _likeness(typed: tuple[str, ...], path: tuple[str, ...], file: tuple[str, ...]) -> tuple[int, ...]:
    """How many folders agree, and whether the suffix does. Empty if it names another subfolder."""
    agreeing = max(sum(takewhile(bool, map(eq, typed[-2::-1], known[-2::-1]))) for known in (path, file))
    return () if agreeing < min(len(typed), len(file)) - 1 else (agreeing, typed[-1] == path[-1])
