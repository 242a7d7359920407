"""`steerpoint measure`."""

import os
from collections.abc import Callable
from dataclasses import fields, replace
from pathlib import Path
from typing import Any

import click

from steerpoint.batch import measure_files
from steerpoint.batch.finding import find_images
from steerpoint.batch.resume import forget
from steerpoint.cli import values
from steerpoint.cli.reporting import plain_messages, progress_bar, say
from steerpoint.io.images import PLANE_COLUMNS, is_image
from steerpoint.io.results import Results, check_table_name
from steerpoint.io.settings import DETECT_BY, Settings
from steerpoint.steerable.profiles import PROFILES
from steerpoint.steerable.templates import ARM_ANGLES

_PICTURE_SUFFIXES = (".png", ".pdf", ".svg")
_RIGID_ONLY = ("profile", "harmonics", "scales", "fit_centre")
_POINTS_ONLY = ("points_columns", "points_unit", "points_count_from")
_FILE = click.Path(dir_okay=False, path_type=Path)


def _flag(name: str, metavar: str, parse: Callable[[str], Any], text: str) -> Any:
    return click.option(name, metavar=metavar, callback=values.parsed_by(parse), help=text)


@click.command(no_args_is_help=True)
@click.argument("images", metavar="IMAGE...", nargs=-1, required=True, type=click.Path(path_type=Path))
@click.option("-o", "--output", required=True, type=_FILE, help="The table to write: .csv, .tsv or .xlsx.")
@click.option(
    "--overlay", type=_FILE, help="Also save the overlay of each plane as a picture, such as a .png."
)
@click.option("--rois", type=_FILE, help="Also save each image's results as an ImageJ ROI set, a .zip.")
@click.option("--settings", "settings_file", type=_FILE, help="Saved settings. Flags override them.")
@click.option(
    "--points",
    metavar="FILE|FOLDER",
    help="A table or ImageJ ROIs; a folder with one for each image; or a pattern such as '{stem}.csv'. "
    "Without it, keypoints are detected.",
)
@_flag("--points-columns", "y,x", values.words, "The order of the columns, if the table has no header.")
@click.option("--points-unit", metavar="px|um|nm", help="Default: the header's, or else pixels.")
@click.option(
    "--points-count-from",
    type=click.IntRange(0, 1),
    metavar="0|1",
    help="The number of the table's first frame and z-plane. Default: 1 for ImageJ, or else 0.",
)
@_flag(
    "--template",
    "NAME|ANGLES|FILE",
    values.template,
    f"The pattern: {', '.join(ARM_ANGLES)}; arm angles such as 0,110,230; or an image. Default: Y.",
)
@_flag("--arms", "N|auto", values.number_or_name, "Fit each arm by itself, instead of a template.")
@click.option("--radius", type=float, metavar="R", help="How far out to fit, in pixels. Default: estimated.")
@click.option("--line-width", type=float, metavar="W", help="At half maximum, in pixels. Default: estimated.")
@click.option("--polarity", type=click.Choice(["bright", "dark"]), help="Of the lines. Default: bright.")
@_flag("--pixel-size", "SIZE|Y,X", values.pixel_size, "In micrometres. Default: the file's.")
@click.option(
    "--detect-by",
    type=click.Choice(DETECT_BY),
    help="Default: the template if --template is given, or else junctions of any shape.",
)
@click.option("--sensitivity", type=float, metavar="0..1", help="Higher detects more. Default: 0.5.")
@click.option(
    "--profile",
    type=click.Choice(PROFILES, case_sensitive=False),
    help="The filters' radial profile. Default: none, which is the general detector.",
)
@_flag("--scales", "I,J,...", values.numbers, "One for the conventional detector, several for wavelets.")
@_flag("--harmonics", "CHOICE", str, "first:N, best:N, fold:N, or a list such as 3,6,9. Default: all.")
@_flag("--noise", "NAME=VALUE,...", values.noise, "sigma0, gamma, white, gain, offset. Default: estimated.")
@click.option("--fit-centre/--no-fit-centre", default=None, help="Off, a point is taken as the exact centre.")
@_flag("--scene", "S", values.number_or_name, "A name, or a number from 0. Default: every scene.")
@_flag("--channel", "C", values.number_or_name, "A name, or a number from 0. Needed if there are several.")
@_flag("--frames", "LIST", values.frames, "From 0, such as 3 or 0,5,9 or 0-20 or 0-20/5. Default: all.")
@_flag(
    "--z", "N|max|mean|min", values.number_or_name, "A z-plane from 0, or a projection. Default: each plane."
)
@click.option("--axes", metavar="TCZYX", help="The file's axes, if it does not name them rightly.")
@click.option("--scheduler", metavar="ADDRESS", help="Run on this Dask cluster, not on this machine's cores.")
def measure(
    images: tuple[Path, ...],
    output: Path,
    overlay: Path | None,
    rois: Path | None,
    settings_file: Path | None,
    **flags: Any,
) -> None:
    """Measure angles in each IMAGE, which is a file or a folder, and write one table.

    Angles are in degrees, counter-clockwise from +x with row 0 on top. The settings and the meaning of each
    column are saved beside the table. Run the same command again to resume after an interruption.
    """
    given = {name: value for name, value in flags.items() if value is not None}
    chosen = {field.name: given.pop(field.name) for field in fields(Settings) if field.name in given}
    with plain_messages("Run the same command again to go on from the planes that are finished."):
        settings = _settings(settings_file, chosen)
        if "points" not in given and (unused := [name for name in _POINTS_ONLY if name in given]):
            raise click.UsageError(f"{_spelled(unused[0])} needs --points.")
        paths = _inputs(images, overlay)
        _check_outputs(output, overlay, rois, [*paths, *filter(None, [given.get("points")])])
        finished = output.with_name(output.name + ".resume")
        with progress_bar("Planes") as bar:
            results = measure_files(paths, settings, resume=finished, progress=_noting_resumed(bar), **given)
        if results.sources or not results.failures:  # a run that failed altogether leaves older results
            _write(results, output, overlay, rois)
        if results.failures:
            raise click.ClickException(_failure_report(results, len(paths)))
        forget(finished)


def _spelled(name: str) -> str:
    return "--" + name.replace("_", "-")


def _settings(path: Path | None, chosen: dict[str, Any]) -> Settings:
    if "template" in chosen:
        if "arms" in chosen and chosen.get("detect_by") != "template":
            raise click.UsageError(
                "Give --template or --arms. Both go together only with --detect-by template."
            )
        chosen = {"arms": None, "detect_by": "template"} | chosen
    settings = replace(Settings() if path is None else Settings.load(path), **chosen)
    if settings.arms is not None and (rigid := [name for name in _RIGID_ONLY if name in chosen]):
        raise click.UsageError(f"{_spelled(rigid[0])} is for a template, and does not go with free arms.")
    return settings


def _inputs(images: tuple[Path, ...], overlay: Path | None) -> list[Path]:
    """The images, without the pictures that an earlier run drew of them into their folder."""
    paths = list(find_images(images).values())
    if overlay is None or overlay.parent.resolve() not in [i.resolve() for i in images if not is_image(i)]:
        return paths

    def is_drawn(path: Path) -> bool:
        named_so = path.stem == overlay.stem or path.stem.startswith(overlay.stem + "-")
        return named_so and path.suffix == overlay.suffix and b"Matplotlib" in path.read_bytes()[:200]

    return [path for path in paths if not is_drawn(path)]


def _check_outputs(output: Path, overlay: Path | None, rois: Path | None, inputs: list[Any]) -> None:
    """Refuse now what would otherwise fail, or do harm, after the work."""
    check_table_name(output)
    for flag, path, suffixes in (("--overlay", overlay, _PICTURE_SUFFIXES), ("--rois", rois, (".zip",))):
        if path is not None and path.suffix.lower() not in suffixes:
            raise click.UsageError(f"Expected {flag} to end in {', '.join(suffixes)}; got {path.name!r}.")
    for path in filter(None, (output, overlay, rois)):
        if path.exists() and any(Path(other).exists() and path.samefile(other) for other in inputs):
            raise click.UsageError(f"{path} is an input, and would be overwritten. Choose another name.")
        folder = next(parent for parent in path.resolve().parents if parent.exists())
        if not (folder.is_dir() and os.access(folder, os.W_OK)):
            raise click.UsageError(f"Cannot write {path}: {folder} is not a folder that you may write to.")


def _noting_resumed(bar: Callable[[int, int], None]) -> Callable[[int, int], None]:
    started = False

    def progress(done: int, total: int) -> None:
        nonlocal started
        if done and not started:
            say(f"Resuming: {done} of {total} planes are already measured.")
        started = True
        bar(done, total)

    return progress


def _write(results: Results, output: Path, overlay: Path | None, rois: Path | None) -> None:
    results.save(output)
    counts = ", ".join(
        f"{count} {status}" for status, count in results.table["status"].value_counts().items()
    )
    say(f"Wrote {len(results.table)} rows ({counts or 'no keypoints'}) to {output}")
    say(f"Wrote the settings and the columns' meanings to {output}.json")
    if rois is not None:
        _say_written("ROI set", results.save_rois(rois))
    if overlay is not None:
        _say_written("picture", _save_overlays(results, overlay))


def _say_written(what: str, paths: list[Path]) -> None:
    if paths:
        say(f"Wrote the {what} {paths[0]}" + f" and {len(paths) - 1} more" * (len(paths) > 1))


def _save_overlays(results: Results, path: Path) -> list[Path]:
    """A picture of each plane that has rows, or of an image's first plane if it has none."""
    from steerpoint.figures.picture import save_overlay_picture

    written = []
    for source in results.sources:
        pixels, rows = results.read_image(source).pixels, results.rows(source)
        axes, base = pixels.axes[:-2], results.path_for(path, source)
        columns = [PLANE_COLUMNS[axis] for axis in axes]
        planes = rows.groupby(columns) if columns and len(rows) else [((0,) * len(axes), rows)]
        for places, table in planes:
            if not all(0 <= place < size for place, size in zip(places, pixels.shape, strict=False)):
                continue
            tag = "".join(f"-{name}{place}" for name, place in zip(columns, places, strict=True))
            written.append(base.with_stem(base.stem + tag * (len(planes) > 1)))
            plane = pixels.at(dict(zip(axes, map(int, places), strict=True)))
            save_overlay_picture(
                written[-1], plane, table, template=results.settings.template, pixel_size=source.pixel_size
            )
    return written


def _failure_report(results: Results, total: int) -> str:
    lines = [reason if name in reason else f"{name}: {reason}" for name, reason in results.failures.items()]
    if total == 1:
        return lines[0]
    return "\n  ".join([f"Could not measure {len(lines)} of {total} files:", *lines])
