"""The figures and the table of the paper, computed afresh."""

from collections.abc import Callable
from pathlib import Path

import pandas as pd

from steerpoint.core.atomic import atomic_write, write_text
from steerpoint.paper import analytic, experiment


def reproduce(folder: str | Path, progress: Callable[[int, int], None] | None = None) -> list[Path]:
    """Write a PNG and a CSV for each figure and a CSV for the table, and return their paths.

    `progress(done, total)` is called at the start and after every step.
    """
    folder = Path(folder)
    folder.mkdir(parents=True, exist_ok=True)  # an unusable folder fails before the long work
    steps = [
        ("figure1", analytic.harmonics_table),
        *(("figure2", case) for case in experiment.cases()),
        ("figure3", analytic.scales_table),
        ("table2", analytic.excluded_gammas),
    ]
    drawings = {
        "figure1": analytic.draw_harmonics,
        "figure2": experiment.draw,
        "figure3": analytic.draw_scales,
    }
    report = progress or (lambda done, total: None)
    parts: dict[str, list[pd.DataFrame]] = {}
    for done, (name, compute) in enumerate(steps):
        report(done, len(steps) + 1)
        parts.setdefault(name, []).append(compute())
    report(len(steps), len(steps) + 1)

    written = []
    for name, tables in parts.items():
        table = pd.concat(tables, ignore_index=True)
        written.append(folder / f"{name}.csv")
        write_text(written[-1], table.to_csv(index=False, float_format="%.6g", lineterminator="\n"))
        if name in drawings:
            written.append(folder / f"{name}.png")
            with atomic_write(written[-1]) as temporary:
                drawings[name](table).savefig(temporary, dpi=100)
    report(len(steps) + 1, len(steps) + 1)
    return written
