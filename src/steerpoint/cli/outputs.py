"""The files that `steerpoint measure` writes, and what it says of them."""

import contextlib
import os
from dataclasses import dataclass
from pathlib import Path

import click

from steerpoint.cli.reporting import progress_bar, say
from steerpoint.core.atomic import write_text
from steerpoint.figures.picture import View, save_overlay_picture
from steerpoint.io.images import PLANE_COLUMNS, image_stem
from steerpoint.io.results import Results, Source, check_table_name
from steerpoint.io.settings import pixel_shape
from steerpoint.io.text import some_names
from steerpoint.workflow.batch.finding import find_points
from steerpoint.workflow.methods import methods_paragraph

_PICTURE_SUFFIXES = (".png", ".pdf", ".svg")


@dataclass(frozen=True)
class Outputs:
    table: Path
    overlay: Path | None
    rois: Path | None
    methods: Path | None = None
    true_scale: bool = False

    def is_earlier_overlay(self, path: Path) -> bool:
        """Whether this image is a picture that an earlier run drew beside the images."""
        overlay = self.overlay
        if (
            overlay is None
            or path.suffix != overlay.suffix
            or path.parent.resolve() != overlay.parent.resolve()
        ):
            return False
        named_so = path.stem == overlay.stem or path.stem.startswith(overlay.stem + "-")
        return named_so and path.is_file() and b"Matplotlib" in path.read_bytes()[:200]

    def check(self, images: list[Path], points: str | None, others: list[str]) -> None:
        """Refuse now what would otherwise fail, or do harm, after the work."""
        check_table_name(self.table)
        for flag, path, suffixes in (
            ("--overlay", self.overlay, _PICTURE_SUFFIXES),
            ("--rois", self.rois, (".zip",)),
            ("--methods", self.methods, (".txt", ".md")),
        ):
            if path is not None and path.suffix.lower() not in suffixes:
                raise click.UsageError(f"Expected {flag} to end in {', '.join(suffixes)}; got {path.name!r}.")
        for path in filter(None, (self.table, self.overlay, self.rois, self.methods)):
            if path.exists() and _is_input(path, [*images, *map(Path, others)], points):
                raise click.UsageError(f"{path} is an input, and would be overwritten. Choose another name.")
            folder = next(parent for parent in path.resolve().parents if parent.exists())
            if not (folder.is_dir() and os.access(folder, os.W_OK)):
                raise click.UsageError(
                    f"Cannot write {path}: {folder} is not a folder that you may write to."
                )

    def write(self, results: Results) -> None:
        results.save(self.table)
        _describe(results, self.table)
        if self.rois is not None:
            _say_written("ROI set", results.save_rois(self.rois))
        if self.methods is not None:
            write_text(self.methods, methods_paragraph(results) + "\n")
            _say_written("methods", [self.methods])
        if self.overlay is not None:
            written = []
            with progress_bar("Drawing") as progress:
                for done, source in enumerate(results.sources):
                    progress(done, len(results.sources))
                    written += _save_overlays(results, source, self.overlay, self.true_scale)
                    progress(done + 1, len(results.sources))
            _say_written("picture", written)


def _is_input(path: Path, images: list[Path], points: str | None) -> bool:
    inputs = list(images)
    if points is not None:
        inputs.append(Path(points))
        for image in images:
            if (
                image_stem(image).casefold() in str(path.resolve()).casefold()
            ):  # spares a search for each image
                with contextlib.suppress(ValueError, OSError):  # the run reports these
                    inputs.append(find_points(points, image))
    return any(other.exists() and path.samefile(other) for other in inputs)


def _describe(results: Results, path: Path) -> None:
    table = results.table
    estimated = []
    for name in ("radius", "line_width"):
        if getattr(results.settings, name) is None and table[name].notna().any():
            ends = dict.fromkeys(f"{end:.3g}" for end in (table[name].min(), table[name].max()))
            estimated.append(f"{name.replace('_', ' ')} {' to '.join(ends)} px")
    if estimated:
        say(f"Chosen automatically: {', '.join(estimated)}")
    with_rows = set(table["file"])
    if empty := list(
        dict.fromkeys(source.file for source in results.sources if source.file not in with_rows)
    ):
        say(f"Warning: no keypoints in {some_names(empty)}.", problem=True)
        say(
            "If detection should have found some, check --polarity, --radius, --line-width and --sensitivity."
        )
    if "track" in table:
        tracks = table[table["track"] >= 0].groupby(["file", "scene", "track"])["frame"].nunique()
        say(f"Followed {(tracks > 1).sum()} junctions through two frames or more")
    counts = ", ".join(f"{count} {status}" for status, count in table["status"].value_counts().items())
    say(f"Wrote {len(table)} rows ({counts or 'no keypoints'}) to {path}")
    say(f"Wrote the settings and the columns' meanings to {path}.json")


def _say_written(what: str, paths: list[Path]) -> None:
    if paths:
        say(f"Wrote the {what} {paths[0]}" + f" and {len(paths) - 1} more" * (len(paths) > 1))


def _save_overlays(results: Results, source: Source, path: Path, true_scale: bool) -> list[Path]:
    """A picture of each plane that has rows, or of the image's first plane if it has none."""
    view = View(magnification=1 if true_scale else None, pixel_um=source.pixel_size and source.pixel_size[1])
    pixels, rows = results.read_image(source).pixels, results.rows(source)
    axes, base = pixels.axes[:-2], results.path_for(path, source)
    columns = [PLANE_COLUMNS[axis] for axis in axes]
    planes = rows.groupby(columns) if columns and len(rows) else [((0,) * len(axes), rows)]
    written = []
    for places, table in planes:
        if not all(0 <= place < size for place, size in zip(places, pixels.shape, strict=False)):
            continue
        tag = "".join(f"-{name}{place}" for name, place in zip(columns, places, strict=True))
        written.append(base.with_stem(base.stem + tag * (len(planes) > 1)))
        plane = pixels.at(dict(zip(axes, map(int, places), strict=True)))
        save_overlay_picture(
            written[-1],
            plane,
            table,
            template=results.settings.template,
            pixel_size=pixel_shape(results.settings, source.pixel_size),
            view=view,
        )
    return written
