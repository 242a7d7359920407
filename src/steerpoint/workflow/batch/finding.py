"""Which images a run covers, and which points file belongs to each."""

import itertools
import os
import re
import warnings
from collections.abc import Callable, Collection, Iterable, Sequence
from functools import lru_cache
from pathlib import Path

import pandas as pd

from steerpoint.io.images import TIFF_SUFFIXES, Image, image_stem, is_image
from steerpoint.io.images.kinds import HOW_TO_CONVERT, UNREAD_FORMATS
from steerpoint.io.labels import LABEL_ENDINGS, LABEL_SUFFIXES
from steerpoint.io.points import load_points, may_hold_points, place_points
from steerpoint.io.results import is_results
from steerpoint.io.settings import Settings

StrPath = str | os.PathLike[str]
PointsOf = Callable[[Image, Collection[Path]], pd.DataFrame]  # for an image, among all those of its run
_POINTS_TAG = r"([._ -](points|keypoints|junctions|spots|rois?|roiset|results))?"


def find_images(inputs: StrPath | Iterable[StrPath]) -> dict[str, Path]:
    """The files named, and the images directly inside the folders named, by their names in the table.

    A name is the path below the folder that all the images share.
    """
    paths: dict[Path, Path] = {}
    for given in map(Path, [inputs] if isinstance(inputs, str | os.PathLike) else inputs):
        found = [given]
        if given.is_dir() and not is_image(given):
            found = _without_segmentations(sorted(filter(is_image, _visible(given)), key=_natural_order))
            _name_unread(given, alone=not found)
            if not found:
                raise ValueError(f"There are no images in {given}. Folders inside it are not searched.")
        for path in found:
            paths.setdefault(path.resolve(), Path(os.path.abspath(path)))  # noqa: PTH100, keeps links' names
    if not paths:
        raise ValueError("Expected at least one image or folder, got none.")
    levels = zip(*(path.parent.parts for path in paths.values()), strict=False)
    shared = len(list(itertools.takewhile(lambda names: len(set(names)) == 1, levels)))
    return {_printable(Path(*path.parts[shared:]).as_posix()): path for path in paths.values()}


def find_points(points: StrPath, image: Path) -> Path:
    """The points file of `image`, given one file for all, a folder to look in, or a pattern with {stem}."""
    stem = image_stem(image)
    if "{stem}" in str(points):
        return _filled_in(points, image)
    if not Path(points).is_dir():
        return Path(points)
    wanted = re.compile(
        f"(CellCounter_)?({re.escape(stem)}|{re.escape(image.name)}){_POINTS_TAG}", re.IGNORECASE
    )
    # Bare names, because a folder of thousands is listed once for each of its images.
    alike = [Path(points, name) for name in os.listdir(points) if wanted.match(name)]  # noqa: PTH208
    found = sorted(
        path
        for path in alike
        if wanted.fullmatch(path.stem) and path.is_file() and may_hold_points(path) and not is_results(path)
    )
    if len(found) > 1:
        names = " and ".join(path.name for path in found)
        pattern = found[0].name.replace(stem, "{stem}", 1)
        raise ValueError(f"Both {names} could hold its points. Choose with a pattern, such as '{pattern}'.")
    if not found and _has_overlay(Path(points, image.name)):
        return Path(points, image.name)
    if not found:
        raise FileNotFoundError(f"There is no points file such as {stem}.csv in {points}.")
    return found[0]


def _has_overlay(path: Path) -> bool:
    from steerpoint.io.rois import tiff_rois

    return path.name.lower().endswith(TIFF_SUFFIXES) and path.is_file() and bool(tiff_rois(path))


def points_reader(
    points: StrPath,
    settings: Settings,
    columns: Sequence[str] | None,
    unit: str | None,
    count_from: int | None,
) -> PointsOf:
    """What gives each image its points. A fault in one file for all images is raised at once."""
    load = lru_cache(maxsize=1)(lambda path: load_points(path, columns, count_from))
    shared = "{stem}" not in str(points) and not Path(points).is_dir()
    if shared:
        load(Path(points))

    def points_of(image: Image, in_run: Collection[Path]) -> pd.DataFrame:
        saved, others = load(find_points(points, image.path)), in_run if shared else ()
        return place_points(
            saved, image, unit, settings.pixel_size, in_run=others, every_scene=settings.scene is None
        )

    return points_of


def find_labels(labels: StrPath, image: Path) -> Path:
    """The segmentation of `image`, given one file, a folder to look in, or a pattern with {stem}."""
    if "{stem}" in str(labels):
        return _filled_in(labels, image)
    if not Path(labels).is_dir() or is_image(Path(labels)):
        return Path(labels)
    stem = image_stem(image)
    for ending in (*LABEL_ENDINGS, *LABEL_SUFFIXES):
        path = Path(labels, stem + ending)
        if path.exists() and not path.samefile(image):
            return path
    raise FileNotFoundError(f"There are no labels such as {stem}_labels.tif or {stem}_seg.npy in {labels}.")


def find_mask(mask: StrPath, image: Path) -> Path:
    """The mask of `image`, found as its labels are. In a folder it may also be called a_mask.tif."""
    if "{stem}" in str(mask) or not Path(mask).is_dir() or is_image(Path(mask)):
        return find_labels(mask, image)
    stem = image_stem(image)
    for tag, suffix in itertools.product(("_mask", "-mask", ".mask", ""), (*LABEL_SUFFIXES, ".roi")):
        path = Path(mask, stem + tag + suffix)
        if path.exists() and not path.samefile(image):
            return path
    raise FileNotFoundError(f"There is no mask such as {stem}_mask.tif in {mask}.")


def _filled_in(pattern: StrPath, image: Path) -> Path:
    """Beside the image, or else from the working folder."""
    named = Path(str(pattern).replace("{stem}", image_stem(image)))
    return image.parent / named if (image.parent / named).exists() or not named.exists() else named


def _name_unread(folder: Path, alone: bool) -> None:
    """Images of a format that has no reader, unless they were converted and lie there twice."""
    listed = _visible(folder)
    converted = {image_stem(path) for path in listed if is_image(path)}
    unread = sorted(p for p in listed if p.suffix.lower() in UNREAD_FORMATS and p.stem not in converted)
    if unread:
        kind = UNREAD_FORMATS[unread[0].suffix.lower()]
        message = f"steerpoint has no reader for {kind} files, such as {unread[0].name}. {HOW_TO_CONVERT}."
        if alone:
            raise ValueError(message)
        warnings.warn(message, stacklevel=2)


def _without_segmentations(paths: list[Path]) -> list[Path]:
    """Cellpose saves its masks beside each image, and they are no images to measure."""
    theirs = {image_stem(path) + ending for path in paths for ending in LABEL_ENDINGS}
    if skipped := [path.name for path in paths if path.name in theirs]:
        more = f" and {len(skipped) - 1} more like it" * (len(skipped) > 1)
        warnings.warn(f"{skipped[0]}{more}: taken for a segmentation, and not measured.", stacklevel=2)
    return [path for path in paths if path.name not in theirs]


def _visible(folder: Path) -> list[Path]:
    return [path for path in folder.iterdir() if not path.name.startswith((".", "~$"))]


def _natural_order(path: Path) -> tuple[list[int | str], str]:
    """So that a2 comes before a10."""
    parts = re.split(r"(\d+)", path.name.casefold())
    return [int(part) if n % 2 else part for n, part in enumerate(parts)], path.name


def _printable(name: str) -> str:
    return name.encode(errors="backslashreplace").decode()
