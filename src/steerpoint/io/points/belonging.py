"""Which rows of a table are those of one image and scene."""

import re
import unicodedata
import warnings
from collections.abc import Collection
from functools import lru_cache
from pathlib import Path, PureWindowsPath
from typing import NamedTuple
from urllib.parse import unquote

import pandas as pd

from steerpoint.io.images import IMAGE_SUFFIXES, Image, image_stem, is_image
from steerpoint.io.images.kinds import UNREAD_FORMATS
from steerpoint.io.points.columns import counts_images, may_name_a_scene, names_an_image
from steerpoint.io.points.saved import SavedPoints
from steerpoint.io.tables import bare, unescape

_SUFFIXES = "|".join(map(re.escape, sorted({*IMAGE_SUFFIXES, *UNREAD_FORMATS}, key=len, reverse=True)))
_FILE_AND_REST = re.compile(rf"(.*?(?:{_SUFFIXES}))(:.*| - .*| ?[(#].*|)", re.IGNORECASE | re.DOTALL)
_TITLE_AND_REST = re.compile(r"((?:\w:[\\/])?[^:]*)(.*)", re.DOTALL)
_SERIES_FROM_1 = re.compile(r"(?:#|\(series )(\d+)\)?$")  # as Bio-Formats names them in Fiji and QuPath
_SAMPLED_ROWS = 200  # enough to tell what a column holds


class Label(NamedTuple):
    """A cell that names an image, such as ImageJ's "a.lif - Series002:0001-0024-0030"."""

    parts: tuple[str, ...]  # of the path, in lower case
    stem: str
    rest: str  # which may name a scene, a ROI and a plane


@lru_cache(maxsize=2**16)
def parse_label(cell: str) -> Label:
    text = unquote(cell.removeprefix("file:")) if cell.startswith("file:/") else unescape(cell)
    match = _FILE_AND_REST.fullmatch(text) or _TITLE_AND_REST.fullmatch(text)
    path, rest = match.groups() if match else (text, "")
    parts = tuple(map(_folded, PureWindowsPath(path).parts))  # which takes both kinds of slash
    name = re.sub(rf"(\.ome)?({_SUFFIXES})$", "", parts[-1]) if parts else ""
    return Label(parts, name, rest)


def own_rows(
    points: SavedPoints, image: Image, in_run: Collection[Path] = ()
) -> tuple[pd.Index, pd.Series | None]:
    """The rows of this image's file, and the cells that name it, if a column does.

    `in_run` holds the other images that this one table is for.
    """
    columns = _image_columns(points.others, image)
    if not columns:
        return points.numbers.index, None
    for cells in columns.values():
        if named := _naming(cells.unique(), image.path, points.name):
            if blank := (cells == "").sum():
                warnings.warn(f"{points.name}: left out {blank} points with no {cells.name!r}.", stacklevel=2)
            return cells.index[cells.isin(named)], cells[cells.isin(named)]
    header, cells = next(iter(columns.items()))
    labels = {parse_label(cell)[:2] for cell in cells.unique()}
    if {stem for _, stem in labels} & {_folded(image_stem(path)) for path in in_run}:
        warnings.warn(
            f"The column {header!r} of {points.name} gives {image.path.name} no points.", stacklevel=2
        )
        return cells.index[:0], None
    if len(labels) > 1:
        raise ValueError(f"The column {header!r} of {points.name} does not name {image.path.name}.")
    warnings.warn(
        f"By its column {header!r}, {points.name} was made for {cells.iloc[0]}. "
        f"It is used for {image.path.name}.",
        stacklevel=2,
    )
    return cells.index, cells


def _image_columns(others: pd.DataFrame, image: Image) -> dict[str, pd.Series]:
    """Those that name images, by their header or by what they hold. CellProfiler has one for each channel."""
    by_header, by_content = {}, {}
    for header, cells in others.items():
        if names_an_image(header) and cells.any():
            folder = header.replace("FileName_", "PathName_")
            by_header[header] = (
                others[folder] + "/" + cells if folder != header and folder in others else cells
            )
            continue
        sample = {cell for cell in cells.head(_SAMPLED_ROWS) if cell}
        words = (
            sample
            if counts_images(header)
            else {cell for cell in sample if re.search(r"[^\d\s.,eE+-]", cell)}
        )
        own = bare(header) == "label" and _folded(image_stem(image.path)) in {
            parse_label(c).stem for c in words
        }
        if own or (words and words == sample and _are_images(words, image)):
            by_content[header] = cells
    return by_header | by_content


def _are_images(cells: set[str], image: Image) -> bool:
    """Whether most have an image's suffix, or are called as the images in this one's folder are."""
    folder = image.path.absolute().parent
    beside = _stems(folder, folder.stat().st_mtime_ns) if image.path.exists() else frozenset()
    count = sum(bool(_FILE_AND_REST.fullmatch(cell)) or parse_label(cell).stem in beside for cell in cells)
    return 2 * count > len(cells)


@lru_cache(maxsize=8)
def _stems(folder: Path, changed: int) -> frozenset[str]:
    return frozenset(_folded(image_stem(path)) for path in folder.iterdir() if is_image(path))


def _naming(cells: Collection[str], path: Path, name: str) -> list[str]:
    """The cells that name this file: by its name or else its stem, and with the most of its folders."""
    own, stem = tuple(map(_folded, path.absolute().parts)), _folded(image_stem(path))
    scores = {}
    for cell in cells:
        label = parse_label(cell)
        if label.parts and (label.stem == stem or label.parts[-1] in (own[-1], stem)):
            same = [a == b for a, b in zip(label.parts[-2::-1], own[-2::-1], strict=False)]
            scores[cell] = (label.parts[-1] == own[-1], all(same), [*same, False].index(False))
    top = max(scores.values(), default=None)
    best = [cell for cell, score in scores.items() if score == top]
    if len({parse_label(cell).parts for cell in best}) > 1:
        other = next(cell for cell in best if parse_label(cell).parts != parse_label(best[0]).parts)
        raise ValueError(f"{name} names both {best[0]} and {other}, and either could be {path.name}.")
    return best


def scene_rows(
    points: SavedPoints, image: Image, rows: pd.Index, labels: pd.Series | None
) -> pd.Index | None:
    """Those of `rows` that are in this scene, or None if the table does not say."""
    names = [_folded(name) for name in image.scene_names]
    columns = {header: cells[rows] for header, cells in points.others.items() if may_name_a_scene(header)}
    for header, cells in columns.items():
        numbered = bare(header) in ("scene", "metadataseries")
        scenes = {cell: _scene_in_cell(cell, names, numbered) for cell in cells.unique()}
        if None not in scenes.values():
            return rows[cells.map(scenes) == image.scene]
    if labels is not None:
        columns["that names the image"] = titles = labels.map(
            lambda cell: parse_label(cell).rest.split(":")[0]
        )
        scenes = {title: _scene_in_title(title, names) for title in titles.unique()}
        if None not in scenes.values():
            return rows[titles.map(scenes) == image.scene]
    for header, cells in columns.items():
        if cells.nunique() > 1 or (bare(header) == "scene" and len(cells)):
            raise ValueError(
                f"The column {header} of {points.name} does not name the scenes of {image.path.name}. "
                "Give the table a column 'scene', with their names or their numbers from 0."
            )
    return None


def _scene_in_cell(cell: str, names: list[str], numbered: bool) -> int | None:
    if numbered and re.fullmatch(r"\d+(\.0*)?", cell) and float(cell) < len(names):
        return int(float(cell))
    return names.index(_folded(cell)) if cell and names.count(_folded(cell)) == 1 else None


def _scene_in_title(title: str, names: list[str]) -> int | None:
    called = _scene_in_cell(title.removeprefix(" - "), names, numbered=False)
    number = _SERIES_FROM_1.search(title)
    return int(number[1]) - 1 if called is None and number else called


def check_one_image(points: SavedPoints, image: Image, planes: pd.DataFrame, named: bool) -> None:
    """Name a column that tells images apart among the rows that `planes` gives to one plane of this one."""
    for header, cells in points.others.items():
        single = len(image.scene_names) == 1
        if counts_images(header) or (single and may_name_a_scene(header) and not named):
            cells = cells[planes.index]
            groups = [planes[column] for column in planes] or [pd.Series(0, cells.index)]
            mixed = len(cells) > 0 and cells.groupby(groups, dropna=False).nunique().max() > 1
            doubt = f"The column {header!r} of {points.name} seems to tell images apart"
            advice = "Name each row's image in a column 'file', or remove this one."
            if mixed and counts_images(header):
                raise ValueError(f"{doubt}, and does not say which is {image.path.name}. {advice}")
            if mixed or (counts_images(header) and not named):
                warnings.warn(f"{doubt}, but all rows are used for {image.path.name}. {advice}", stacklevel=2)


def _folded(text: str) -> str:
    return unicodedata.normalize("NFC", text).strip().casefold()  # macOS stores accents apart
