"""`steerpoint measure`."""

from collections.abc import Callable
from dataclasses import fields, replace
from pathlib import Path
from typing import Any

import click

from steerpoint.cli import values
from steerpoint.cli.outputs import Outputs
from steerpoint.cli.reporting import failure_report, noting_resumed, plain_messages, progress_bar, say
from steerpoint.io.settings import DETECT_BY, Settings
from steerpoint.steerable.profiles import PROFILES
from steerpoint.steerable.templates import ARM_ANGLES
from steerpoint.workflow.batch import measure_files
from steerpoint.workflow.batch.resume import forget
from steerpoint.workflow.batch.run import images_to_measure

_RIGID_ONLY = ("profile", "harmonics", "scales", "fit_centre")
_POINTS_ONLY = ("points_columns", "points_unit", "points_count_from")
_FILE = click.Path(dir_okay=False, path_type=Path)


def _flag(name: str, metavar: str, parse: Callable[[str], Any], text: str) -> Any:
    return click.option(name, metavar=metavar, callback=values.parsed_by(parse), help=text)


@click.command(no_args_is_help=True)
@click.argument("images", metavar="IMAGE...", nargs=-1, required=True, type=click.Path(path_type=Path))
@click.option("-o", "--output", required=True, type=_FILE, help="The table to write: .csv, .tsv or .xlsx.")
@click.option("--overlay", type=_FILE, help="Also save a figure of each plane: .png, .pdf or .svg.")
@click.option("--true-scale", is_flag=True, help="Draw the figures' error bars as they are, not magnified.")
@click.option("--methods", type=_FILE, help="Also save a methods paragraph, as a .txt.")
@click.option("--rois", type=_FILE, help="Also save each image's results as an ImageJ ROI set, a .zip.")
@click.option("--settings", "settings_file", type=_FILE, help="Saved settings. Flags override them.")
@click.option(
    "--points",
    metavar="FILE|FOLDER",
    help="A table, ROIs, XML or GeoJSON; a folder with one an image; or a pattern such as '{stem}.csv'. "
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
@click.option(
    "--mask",
    metavar="FILE|FOLDER",
    help="Look only where this image is not 0, or inside these ImageJ ROIs. It is found as --points is.",
)
@click.option(
    "--conditions",
    metavar="FILE|folders",
    help="Add each image's condition: from a table with the columns file and condition, or its subfolder.",
)
@click.option("--track", is_flag=True, help="Give each junction, and each arm, one number through a film.")
@_flag(
    "--template",
    "NAME|ANGLES|FILE",
    values.template,
    f"The pattern: {', '.join(ARM_ANGLES)}; arm angles such as 0,110,230; or an image. Default: Y.",
)
@_flag("--arms", "N|auto", values.number_or_name, "Fit each arm by itself, instead of a template.")
@click.option("--radius", type=float, metavar="R", help="How far out to fit, in pixels. Default: estimated.")
@click.option("--line-width", type=float, metavar="W", help="At half maximum, in pixels. Default: estimated.")
@click.option(
    "--polarity", type=click.Choice(["bright", "dark", "auto"]), help="Of the lines. Default: bright."
)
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
@_flag("--scene", "S", values.number_or_name, "A name, a number from 0, or all (the default).")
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
    true_scale: bool,
    methods: Path | None,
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
        if true_scale and overlay is None:
            raise click.UsageError("--true-scale needs --overlay.")
        outputs = Outputs(output, overlay, rois, methods, true_scale)
        found = images_to_measure(images, given.get("mask"), given.get("conditions"))
        paths = [path for path in found.values() if not outputs.is_earlier_overlay(path)]
        outputs.check(
            paths, given.get("points"), [given[name] for name in ("mask", "conditions") if name in given]
        )
        finished = output.with_name(output.name + ".resume")
        with progress_bar("Planes") as bar:
            results = measure_files(paths, settings, resume=finished, progress=noting_resumed(bar), **given)
        if results.sources or not results.failures:  # a run that failed altogether leaves older results
            outputs.write(results)
        if results.failures:
            raise click.ClickException(failure_report(results.failures, len(paths)))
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
    if chosen.get("scene") == "all":
        chosen = chosen | {"scene": None}
    settings = replace(Settings() if path is None else Settings.load(path), **chosen)
    if settings.scene is not None and "scene" not in chosen:
        say(f"The settings choose scene {settings.scene} alone. For every scene, add --scene all.")
    if settings.arms is not None and (rigid := [name for name in _RIGID_ONLY if name in chosen]):
        raise click.UsageError(f"{_spelled(rigid[0])} is for a template, and does not go with free arms.")
    return settings
