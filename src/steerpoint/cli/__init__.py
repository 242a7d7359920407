"""The `steerpoint` command."""

from pathlib import Path

import click

from steerpoint.cli.compare import compare
from steerpoint.cli.measure import measure
from steerpoint.cli.reporting import plain_messages, progress_bar, say
from steerpoint.cli.tissue import tissue


@click.group(context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110})
@click.version_option(package_name="napari-steerpoint", prog_name="steerpoint")
def main() -> None:
    """Measure the orientation of junctions and other patterns, each angle with its error bar."""


@main.command()
@click.option(
    "-o",
    "--output",
    "folder",
    required=True,
    type=click.Path(file_okay=False, path_type=Path),
    metavar="FOLDER",
    help="Where to write a PNG and a CSV for each figure, and the table.",
)
def paper(folder: Path) -> None:
    """Compute the figures and the table of the paper on steerable detectors."""
    from steerpoint.paper import reproduce

    with plain_messages():
        with progress_bar("Computing") as progress:
            written = reproduce(folder, progress)
        say(f"Wrote {len(written)} files to {folder}")


main.add_command(compare)
main.add_command(measure)
main.add_command(tissue)
