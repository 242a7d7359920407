"""A paragraph for a paper's methods, from the settings that were used and the rows that they gave."""

import numpy as np
import pandas as pd

from steerpoint.core.angles import Z_95
from steerpoint.io.documents import software_version
from steerpoint.io.results import Results
from steerpoint.io.settings import Settings
from steerpoint.stats.places import within_regions
from steerpoint.stats.specimens import ALIGNMENT, OPENING_SPREAD
from steerpoint.workflow.conditions import Comparison

_PAPER = "Püspöki, Amini, Fageot, Ward and Unser, Angular Accuracy of Steerable Feature Detectors"
_PROJECTIONS = {"max": "maximum", "mean": "mean", "min": "minimum"}
_SUMMED_UP = {
    "angle_deg": "its mean direction (a circular mean)",
    ALIGNMENT: "its alignment (the mean resultant length, less the part expected by chance)",
    OPENING_SPREAD: "the standard deviation of its opening angles",
}


def methods_paragraph(results: Results) -> str:
    table, settings = results.table, results.settings
    sentences = [
        f"Angles were measured in {_images(results)} with napari-steerpoint {software_version()}, "
        f"which fits steerable filters by maximum likelihood ({_PAPER}).",
        _planes(settings),
        _points(results),
        _model(settings),
        _sizes(results),
        "Angles are counter-clockwise from the image's x-axis, "
        f"and each one's 95% interval is ±{Z_95} standard errors.",
        _yield(table),
        _edits(table),
    ]
    if "track" in table:
        sentences.append(
            "Junctions were linked between frames by least total distance, after the tissue's motion "
            "had been estimated by cross-correlation."
        )
    if own := sum(source.settings is not None for source in results.sources):
        sentences.append(
            f"Other settings were used for {_counted(own, 'image')}; they are saved with the results."
        )
    return " ".join(filter(None, sentences))


def comparison_paragraph(comparison: Comparison) -> str:
    """The sentences on a comparison of conditions."""
    specimens, differences = comparison.specimens, comparison.differences
    counts = specimens.table.groupby("condition", sort=False)["value"].count()
    mean = f"its {'circular ' * bool(specimens.period)}mean of {specimens.value}"
    folded = f", with angles taken modulo {specimens.fold:g}°" if specimens.fold else ""
    said = (
        f"The specimen was the replicate ({'; '.join(f'{name}, n = {n}' for name, n in counts.items())}). "
        f"Each gave {_SUMMED_UP.get(specimens.value, mean)}{folded}. "
    )
    if differences["p"].isna().all():
        return said + "No test was made."
    test = "a two-sided paired t-test" if comparison.paired else "Welch's two-sided t-test"
    corrected = ", with Holm's correction" * (len(differences) > 1)
    return said + f"Conditions were compared by {test}{corrected}."


def _counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"


def _images(results: Results) -> str:
    images = _counted(max(len(results.sources), 1), "image")
    frames = len(results.table.reindex(columns=["file", "scene", "frame"]).drop_duplicates())
    return f"{_counted(frames, 'frame')} of {images}" if frames > max(len(results.sources), 1) else images


def _planes(settings: Settings) -> str:
    if isinstance(settings.z, str):
        return f"Each z-stack was reduced to its {_PROJECTIONS[settings.z]} projection."
    return "" if settings.z is None else f"Of each z-stack, plane {settings.z} (counted from 0) was used."


def _points(results: Results) -> str:
    settings, origins = results.settings, {source.origin for source in results.sources}
    origin = None if None in origins or not origins else origins.pop() if len(origins) == 1 else "both"
    what = "Matches of the template" if settings.detect_by == "template" else "Junctions"
    detected = f"{what} were detected automatically, at a sensitivity of {settings.sensitivity:g}"
    said = {
        "detected": f"{detected}.",
        "both": f"{detected}, and the user added or removed some.",
        "given": "The points were chosen by the user.",
        None: "",
    }[origin]
    masked = any(source.mask for source in results.sources) or "region" in results.table
    return (said + " Only points within chosen regions were used." * masked).strip()


def _model(settings: Settings) -> str:
    lines = f"Lines were taken as {settings.polarity}."
    if settings.polarity == "auto":
        lines = "Whether lines were bright or dark was read from the image."
    if settings.arms is not None:
        count = "as many free arms as stood out" if settings.arms == "auto" else f"{settings.arms} free arms"
        return (
            f"Each junction was fitted with {count}, which were then refined on the pixels as arcs of "
            f"their own width and brightness. An arm's angle is that of its chord. {lines}"
        )
    if isinstance(settings.template, str):
        pattern = f"the template {settings.template}"
    elif np.ndim(settings.template) == 1:
        pattern = f"a template with arms at {', '.join(f'{angle:g}°' for angle in settings.template)}"
    else:
        pattern = "a template given as an image"
    chosen = {name: getattr(settings, name) for name in ("profile", "scales", "harmonics")}
    detector = "; ".join(
        f"{name} {', '.join(map(str, np.ravel(value)))}"
        for name, value in chosen.items()
        if value is not None
    )
    centre = "" if settings.fit_centre else " Each point was taken as the exact centre."
    return f"Each point was fitted by turning {pattern}{f' ({detector})' * bool(detector)}.{centre} {lines}"


def _sizes(results: Results) -> str:
    table, said = results.table, []
    microns = (table.get("x_um", np.nan) / table["x"]).dropna()  # each row's pixel, since images may differ
    for name in ("radius", "line_width"):
        sizes = table[name].dropna() if name in table else pd.Series()
        if len(sizes):
            in_um = f"{_span(sizes * microns)} µm" if len(microns) else ""
            estimated = "estimated from the image" * (getattr(results.settings, name) is None)
            aside = ", ".join(filter(None, (in_um, estimated)))
            said.append(f"the {name.replace('_', ' ')} was {_span(sizes)} px{f' ({aside})' * bool(aside)}")
    return f"In the fit, {' and '.join(said)}." if said else ""


def _span(values: pd.Series) -> str:
    return " to ".join(dict.fromkeys(f"{end:.3g}" for end in (values.min(), values.max())))


def _yield(table: pd.DataFrame) -> str:
    table = within_regions(table)
    ok = table[table["status"] == "ok"]
    if ok.empty:
        return "No angle passed the fit's checks."
    return (
        f"Of {_counted(len(table), 'arm' if 'arm' in table else 'point')}, {len(ok):,} "
        f"({len(ok) / len(table):.0%}) passed the fit's checks and were used; "
        f"their median standard error was {ok['se_deg'].median():.2g}°."
    )


def _edits(table: pd.DataFrame) -> str:
    if "edit" not in table:
        return ""
    edited = table[table["edit"].fillna("") != ""].reindex(columns=["file", "scene", "channel", "point"])
    if edited.empty:
        return ""
    rejected = int((table["status"] == "rejected").sum())
    rejecting = f", rejecting {_counted(rejected, 'arm')}" * bool(rejected)
    junctions = _counted(len(edited.drop_duplicates()), "junction")
    return f"The user corrected {junctions}{rejecting}; all angles were still fitted to the pixels."
