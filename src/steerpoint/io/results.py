"""A tidy table with everything needed to understand it, reopen it and repeat it."""

import os
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from steerpoint.core.atomic import atomic_write
from steerpoint.core.planes import name_planes
from steerpoint.core.table import COLUMN_MEANINGS, STATUSES
from steerpoint.io.documents import document_text, read_document
from steerpoint.io.edits import SavedEdit
from steerpoint.io.images import Image, ImageFile
from steerpoint.io.result_tables import TABLE_SUFFIXES, column_types, read_table, write_table
from steerpoint.io.settings import Settings, pixel_shape

CONVENTIONS = {
    "angles": "Degrees, counter-clockwise from +x as the image is usually shown, with row 0 on top, so 90 "
    "points up. With unequal pixel sides, the angle in the specimen. Known modulo period_deg.",
    "errors": "Report se_deg: the 95% interval is angle_deg ± 1.96 se_deg, for rows whose status is ok.",
    "positions": "(y, x) in pixels from the top left; whole numbers are pixel centres. Sizes are in pixels.",
    "numbering": "Points, scenes, channels, frames and z-planes count from 0.",
}
_PLACE_MEANINGS = {
    "file": "the image file",
    "condition": "the image's condition: its subfolder, or its line in the table of conditions",
    "specimen": "the specimen that the image is of, from the table of conditions",
    "track": "the junction's number through its film, from 0; -1 if it has none",
    "arm_track": "the arm's number within its junction's track, from 0; -1 if it has no angle",
    "scene": "the scene or series within the file",
    "channel": "the channel that was measured",
    "frame": "the time point; 0 for a single image",
    "z": "the z-plane; empty for a projection or an image with no z-axis",
}
WINDOW_MEANINGS = {
    "edit": "What was corrected by hand: rejected, dragged, the number of arms, or a pinned centre.",
    "region": "The drawn region or the label that holds the centre; 0 is outside.",
}

Outline = tuple[tuple[float, ...], ...]  # the corners of a drawn region, as (..., y, x) in pixels


@dataclass(frozen=True)
class Source:
    """An image that was measured. `file` and `scene` are as in the table."""

    file: str
    scene: int = 0
    path: Path | None = None
    pixel_size: tuple[float, float] | None = None  # the one that was used, (y, x) in µm
    mask: Path | None = None  # the image of the region that was searched
    settings: Settings | None = None  # where they are not those of the whole table
    edits: tuple[SavedEdit, ...] = ()
    outlines: tuple[Outline, ...] = ()
    origin: str | None = None  # of the points: "detected", "given" by the user, or "both"


@dataclass(frozen=True, eq=False)
class Results:
    """A table of measurements, with the settings that made it.

    Attributes
    ----------
    table, settings
        The rows, and the `Settings` that gave them.
    sources
        For each image measured, its `file` and `scene` as in the table, its `path` and its `pixel_size`.
        One that was corrected in the window also has its `edits`, and may have `settings` of its own.
    failures
        For each file that could not be measured, the reason.
    """

    table: pd.DataFrame
    settings: Settings
    sources: Sequence[Source] = ()
    failures: Mapping[str, str] = field(default_factory=dict)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the table as .csv, .tsv or .xlsx, and its description beside it as `path` + ".json"."""
        path = check_table_name(path)
        meanings = _PLACE_MEANINGS | WINDOW_MEANINGS | COLUMN_MEANINGS
        about = {
            "conventions": CONVENTIONS,
            "columns": {name: meanings.get(name, "") for name in map(str, self.table.columns)},
            "statuses": STATUSES,
            "settings": self.settings.to_dict(),
            "images": [_record(source, path) for source in self.sources],
            "failures": dict(self.failures),
        }
        text = document_text("results", about | {"column_types": column_types(self.table)})
        # Both files are complete before either takes its place. The table goes first, since a
        # spreadsheet that has it open can block that.
        with atomic_write(_description_of(path)) as description, atomic_write(path) as table:
            description.write_text(text, encoding="utf-8", errors="backslashreplace", newline="\n")
            write_table(table, self.table, about)

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> "Results":
        """Read saved results, given the table or the JSON file beside it."""
        table = _table_of(Path(path))
        description = _description_of(table)
        if table.is_file() and not description.is_file():
            raise FileNotFoundError(f"{table.name} needs {description.name}, which was saved beside it.")
        document = read_document(description, "results")
        try:
            sources = tuple(_source(record, table) for record in document["images"])
            types, failures = dict(document["column_types"]), dict(document["failures"])
        except (KeyError, TypeError, ValueError) as error:
            raise ValueError(f"{description.name} is incomplete or damaged: {error!r}.") from None
        rows = read_table(table, types, [source.file for source in sources])
        if sources and (unknown := set(rows.get("file", ())) - {source.file for source in sources}):
            warnings.warn(
                f"{table.name} names {min(unknown)!r}, which {description.name} does not list. "
                "If a spreadsheet garbled the name, save the table as CSV UTF-8.",
                stacklevel=2,
            )
        results = cls(rows, Settings.load(description), sources, failures)
        return _from_version_1(results) if document["version"] < 2 else results

    def rows(self, source: Source) -> pd.DataFrame:
        """The rows of one image."""
        if "file" not in self.table or "scene" not in self.table:
            return self.table
        return self.table[(self.table["file"] == source.file) & (self.table["scene"] == source.scene)]

    def read_image(self, source: Source) -> Image:
        """The scene, channel and z of one source, as they were measured."""
        if source.path is None:
            raise FileNotFoundError(f"The results do not say where {source.file} is.")
        channels = self.rows(source).get("channel", pd.Series()).dropna()
        settings = settings_of(self, source)
        channel = int(channels.iloc[0]) if len(channels) else settings.channel
        return ImageFile(source.path).read(replace(settings, scene=source.scene, channel=channel))

    def save_rois(self, path: str | os.PathLike[str]) -> list[Path]:
        """Write an ImageJ ROI set (.zip) for each image, and return their paths.

        With several images, each one's name is added to `path`.
        """
        from steerpoint.io.rois import save_rois

        if Path(path).suffix.lower() != ".zip":
            raise ValueError(f"Expected the name of a ROI set to end in .zip, got {Path(path).name!r}.")
        written = []
        for source in self.sources or self._sources_in_table():
            written.append(self.path_for(Path(path), source))
            settings, rows = settings_of(self, source), self.rows(source)
            if settings.arms is None and "arm" in rows and rows["arm"].isna().all():
                rows = rows.drop(columns="arm")  # it is there for other images
            sides = pixel_shape(settings, source.pixel_size)
            save_rois(written[-1], rows, template=settings.template, pixel_size=sides)
        return written

    def path_for(self, path: Path, source: Source) -> Path:
        """`path`, with as much of the source's name added as tells it from the others."""
        sources = self.sources or self._sources_in_table()
        name = path.stem
        if any(other.file != source.file for other in sources):
            name += "-" + source.file.replace("/", "__")
        if sum(other.file == source.file for other in sources) > 1:
            name += f"-scene{source.scene}"
        return path.with_name(name + path.suffix)

    def _sources_in_table(self) -> list[Source]:
        if "file" not in self.table or "scene" not in self.table or self.table.empty:
            return [Source("")]
        return [Source(*pair) for pair in self.table[["file", "scene"]].drop_duplicates().to_numpy()]


def settings_of(results: Results, source: Source) -> Settings:
    """The settings that gave one image's rows."""
    return source.settings or results.settings


def tidy_table(
    table: pd.DataFrame,
    *,
    file: str,
    scene: int = 0,
    channel: int = 0,
    planes: Sequence[str] = ("frame", "z"),
) -> pd.DataFrame:
    """A table from `measure` or `measure_arms` with the columns that every export has.

    `planes` names its columns plane_0, plane_1, ... in turn.
    """
    table = name_planes(table, planes)
    places: dict[str, Any] = {"file": file, "scene": scene, "channel": channel, "frame": 0, "z": None}
    missing = {name: value for name, value in places.items() if name not in table}
    table = table.assign(**missing, **{name: np.nan for name in ("y_um", "x_um") if name not in table})
    table = table.astype({"file": str, "z": "Int64"})
    return table[[*places, *(name for name in table if name not in places)]]


def check_table_name(path: str | os.PathLike[str]) -> Path:
    """Refuse a name that gives no known kind of table."""
    if Path(path).suffix.lower() not in TABLE_SUFFIXES:
        raise ValueError(
            f"Expected the table's name to end in {', '.join(TABLE_SUFFIXES)}; got {str(path)!r}."
        )
    return Path(path)


def is_results(path: str | os.PathLike[str]) -> bool:
    """Whether this is a table of saved results, or the description beside one. Quick, and never raises."""
    table = _table_of(Path(path))
    try:
        with _description_of(table).open("rb") as file:
            start = file.read(400).replace(b"\0", b"")
    except (OSError, ValueError):
        return False
    return table.is_file() and b"steerpoint-results" in start


def images_in(path: str | os.PathLike[str]) -> set[tuple[str, int]]:
    """The file and scene of each image in the results saved here. Empty if there are none."""
    if not is_results(path):
        return set()
    try:
        records = read_document(_description_of(Path(path)), "results")["images"]
        return {(record["file"], record["scene"]) for record in records}
    except (KeyError, TypeError, ValueError):
        return set()


def _from_version_1(results: Results) -> Results:
    """The window saved a layer's scale as a size in µm even if it had no unit. Its rows then have no µm."""
    if len(results.sources) != 1 or "y_um" not in results.table or results.settings.pixel_size:
        return results
    (source,), table = results.sources, results.table
    if source.pixel_size is None or table["y_um"].notna().any() or table["y"].isna().all():
        return results
    height, width = source.pixel_size
    return replace(results, settings=replace(results.settings, pixel_aspect=height / width))


def _description_of(table: Path) -> Path:
    return table.with_name(table.name + ".json")


def _table_of(path: Path) -> Path:
    return path.with_suffix("") if path.suffix.lower() == ".json" else path


def _record(source: Source, table: Path) -> dict[str, Any]:
    pixel_size = None if source.pixel_size is None else [float(side) for side in source.pixel_size]
    optional = {
        "mask": _relative(source.mask, table),
        "settings": source.settings and source.settings.to_dict(),
        "edits": [edit.to_dict() for edit in source.edits],
        "outlines": source.outlines,
        "origin": source.origin,
    }
    return {
        "file": source.file,
        "scene": int(source.scene),
        "path": _relative(source.path, table),
        "pixel_size_um": pixel_size,
    } | {name: value for name, value in optional.items() if value}


def _relative(path: Path | None, table: Path) -> str | None:
    """Paths are kept relative to the table, so that a project's folder can be moved whole."""
    if path is None:
        return None
    path = Path(path).resolve()
    if path.drive == table.resolve().drive:
        path = Path(os.path.relpath(path, table.parent.resolve()))
    return path.as_posix()


def _source(record: dict[str, Any], table: Path) -> Source:
    path = None
    if record["path"] is not None:
        path = (table.parent / record["path"]).resolve()
        beside = table.parent / record["file"]
        path = beside if beside.exists() and not path.exists() else path
    return Source(
        str(record["file"]),
        int(record["scene"]),
        path,
        Settings(pixel_size=record["pixel_size_um"]).pixel_size,
        (table.parent / record["mask"]).resolve() if record.get("mask") else None,
        Settings.from_dict(record["settings"]) if record.get("settings") else None,
        tuple(map(SavedEdit.from_dict, record.get("edits", ()))),
        tuple(map(_outline, record.get("outlines", ()))),
        record["origin"] if record.get("origin") in ("detected", "given", "both") else None,
    )


def _outline(corners: Any) -> Outline:
    array = np.array(corners, dtype=float)
    if array.ndim != 2 or array.shape[1] < 2 or not np.isfinite(array).all():
        raise ValueError(f"expected an outline as rows of (y, x), got {corners!r:.80}")
    return tuple(map(tuple, array.tolist()))
