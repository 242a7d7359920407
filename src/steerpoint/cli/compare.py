"""`steerpoint compare`."""

from pathlib import Path

import click

from steerpoint.cli import values
from steerpoint.cli.reporting import plain_messages, say
from steerpoint.figures.comparison import comparison_figure, describe_differences
from steerpoint.figures.rose import figure_format, save_figure
from steerpoint.io.results import check_table_name, is_results
from steerpoint.io.tables import bare
from steerpoint.stats.places import require_columns
from steerpoint.stats.specimens import first_direction
from steerpoint.workflow.conditions import (
    FOLDERS,
    compare_conditions,
    load_tables,
    specimens_path,
    with_conditions,
)
from steerpoint.workflow.methods import comparison_paragraph

_FILE = click.Path(dir_okay=False, path_type=Path)


@click.command(no_args_is_help=True)
@click.argument(
    "tables",
    metavar="TABLE...",
    nargs=-1,
    required=True,
    type=click.Path(True, dir_okay=False, path_type=Path),
)
@click.option(
    "-o", "--output", type=_FILE, help="Save the differences, and beside them each specimen's value."
)
@click.option("--plot", type=_FILE, help="Save every specimen beside a rose a condition: .pdf, .svg or .png.")
@click.option(
    "--value",
    metavar="NAME",
    help="alignment, opening_sd_deg, or any column of numbers. Default: the direction, such as angle_deg.",
)
@click.option(
    "--conditions",
    metavar="FILE|folders",
    help="A table with the columns file, condition and perhaps specimen. Default: the column condition, "
    "or else each image's subfolder, or with several tables each one's name.",
)
@click.option("--by", default="condition", metavar="COLUMN", help="The column that names the condition.")
@click.option(
    "--specimen",
    metavar="COLUMN,...",
    callback=values.parsed_by(values.words),
    help="What names a specimen, such as file,scene. Default: specimen, or else file.",
)
@click.option("--period", type=float, metavar="DEG", help="Fold angles to this. Default: 180 for free arms.")
@click.option("--paired", is_flag=True, help="Specimens of the same name were seen in both conditions.")
def compare(
    tables: tuple[Path, ...],
    output: Path | None,
    plot: Path | None,
    value: str | None,
    conditions: str | None,
    by: str,
    specimen: list[str] | None,
    period: float | None,
    paired: bool,
) -> None:
    """Compare the conditions in saved results, with the specimen as the replicate."""
    with plain_messages():
        _check_outputs(output, plot, [*tables, Path(conditions or FOLDERS)])
        table, paths = load_tables(tables)
        if conditions is not None or (by == "condition" and by not in table):
            require_columns(table, ["file"])
            table = with_conditions(table, paths, conditions or FOLDERS)
        value = value or first_direction(table) or "angle_deg"
        if value not in table:  # the reader gives our own columns their usual spelling
            value = next((name for name in table if bare(name) == bare(value)), value)
        found = compare_conditions(table, value, by=by, specimen=specimen, period_deg=period, paired=paired)
        say(f"Differences in {value}, with 95% intervals:")
        for line in describe_differences(found.differences):
            say(line)
        say(f"For the methods: {comparison_paragraph(found)}")
        if output is not None:
            say("Wrote {} and {}".format(*found.save(output)))
        if plot is not None:
            save_figure(comparison_figure(found.specimens, found.differences, found.roses, paired), plot)
            say(f"Wrote the plot {plot}")


def _check_outputs(output: Path | None, plot: Path | None, inputs: list[Path]) -> None:
    if plot is not None:
        figure_format(plot)
    for path in () if output is None else (check_table_name(output), specimens_path(output)):
        if path.exists() and (is_results(path) or any(p.exists() and path.samefile(p) for p in inputs)):
            raise click.UsageError(f"{path} is an input or holds results. Choose another name.")
