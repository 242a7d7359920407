"""`steerpoint tissue`."""

import os
from dataclasses import fields, replace
from pathlib import Path
from typing import Any

import click
import pandas as pd

from steerpoint.cli.measure import measure
from steerpoint.cli.reporting import failure_report, noting_resumed, plain_messages, progress_bar, say
from steerpoint.io.settings import Settings
from steerpoint.io.text import some_names
from steerpoint.io.tissue import TissueResults
from steerpoint.io.tissue.folder import check_free
from steerpoint.io.tissue.tables import TABLES
from steerpoint.workflow.batch.resume import forget
from steerpoint.workflow.batch.run import images_to_measure
from steerpoint.workflow.tissue import trace_files

_AS_IN_MEASURE = (
    *("settings_file", "radius", "line_width", "polarity", "pixel_size", "sensitivity"),
    *("scene", "channel", "frames", "z", "axes", "scheduler"),
)
_WHERE = "A file; a folder with one for each image; or a pattern such as '{stem}_%s'."


@click.command(no_args_is_help=True)
@click.argument("images", metavar="IMAGE...", nargs=-1, required=True, type=click.Path(path_type=Path))
@click.option(
    "-o",
    "--output",
    "folder",
    required=True,
    type=click.Path(file_okay=False, path_type=Path),
    metavar="FOLDER",
    help="Where to write the tables, label images and figures.",
)
@click.option("--tensions", is_flag=True, help="Also infer relative tensions and pressures.")
@click.option(
    "--track", is_flag=True, help="Follow junctions, edges and cells, and list swaps of neighbours."
)
@click.option("--labels", metavar="FILE|FOLDER", help="A segmentation to start from. " + _WHERE % "seg.npy")
@click.option("--mask", metavar="FILE|FOLDER", help="Trace only where this is not 0. " + _WHERE % "mask.tif")
@click.option("--figures/--no-figures", default=True, help="A figure of each plane. Default: on.")
def tissue(
    images: tuple[Path, ...], folder: Path, settings_file: Path | None, figures: bool, **flags: Any
) -> None:
    """Trace the junctions, edges and cells of each IMAGE, which is a file or a folder.

    The folder that is written opens in napari, and its tissue.json explains every column. Run the same
    command again to resume after an interruption.
    """
    given = {name: value for name, value in flags.items() if value is not None}
    chosen = {field.name: given.pop(field.name) for field in fields(Settings) if field.name in given}
    with plain_messages("Run the same command again to go on from the planes that are finished."):
        chosen |= {"scene": None} if chosen.get("scene") == "all" else {}
        settings = replace(Settings() if settings_file is None else Settings.load(settings_file), **chosen)
        paths, finished = (
            list(images_to_measure(images, given.get("mask"), None).values()),
            folder / ".resume",
        )
        _check_folder(folder)
        with progress_bar("Planes") as bar:
            results = trace_files(paths, settings, resume=finished, progress=noting_resumed(bar), **given)
        if results.planes:  # a run that failed altogether leaves older results
            with progress_bar("Writing") as bar:
                results.save(folder, figures=figures, progress=bar)
            _describe(results, folder, given["tensions"])
        if results.failures:
            raise click.ClickException(failure_report(results.failures, len(paths)))
        forget(finished)


tissue.params += [option for name in _AS_IN_MEASURE for option in measure.params if option.name == name]


def _check_folder(folder: Path) -> None:
    """Refuse now what would otherwise fail after the work."""
    there = next(path for path in (folder.resolve(), *folder.resolve().parents) if path.exists())
    if not (there.is_dir() and os.access(there, os.W_OK)):
        raise click.UsageError(f"Cannot write to {folder}: {there} is not a folder that you may write to.")
    check_free(folder, [f"{name}.csv" for name in TABLES])


def _files(planes: pd.DataFrame) -> str:
    return some_names(planes["file"].unique())


def _describe(results: TissueResults, folder: Path, tensions: bool) -> None:
    planes, edges = results.summary, results.edges
    if results.settings.line_width is None:
        ends = dict.fromkeys(f"{end:.3g}" for end in planes["line_width"].agg(["min", "max"]))
        say(f"Chosen automatically: line width {' to '.join(ends)} px")
    if len(empty := planes[planes["edges"] == 0]):
        say(f"Warning: no edges in {_files(empty)}. Check --polarity and --line-width.", problem=True)
    if tensions and len(trees := planes[(planes["edges"] > 0) & (planes["cells"] == 0)]):
        say(f"Warning: no tensions for {_files(trees)}, where the edges enclose no cells.", problem=True)
    ok = (edges["status"] == "ok").sum()
    junctions, cells = len(results.junctions), len(results.cells)
    say(f"Found {junctions} junctions, {len(edges)} edges ({ok} ok) and {cells} cells.")
    if tensions:
        say(f"{edges['tension'].notna().sum()} edges have a tension.")
        if len(planes) == 1:
            say(str(getattr(results.planes[0].load().forces, "balance", "")))
        else:
            balanced = (planes["balance_status"] == "ok").sum()
            say(f"{balanced} of {len(planes)} planes are in balance within their errors; see planes.csv.")
    if results.swaps is not None:
        say(f"{len(results.swaps)} swaps of neighbours.")
    say(f"Wrote the results to {folder}")
