"""The order in which to look through junctions: the most doubtful first."""

from collections.abc import Collection, Iterable

import numpy as np
import pandas as pd

from steerpoint.workflow.work.study import Study
from steerpoint.workflow.work.work import Work

Junction = tuple[int, int]  # the number of an image, and the identity of a point in it
_MENDABLE = ("ambiguous", "poor_fit", "no_pattern")  # no edit brings back pixels that are not there


def doubts(rows: pd.DataFrame, ids: np.ndarray, edited: Iterable[int]) -> pd.DataFrame:
    """For each junction that has no edit, by identity: how many arms are in doubt, and its widest bar."""
    each_arm = {"in_doubt": rows["status"].isin(_MENDABLE), "widest": rows.get("se_deg", np.nan)}
    each_arm["widest"] = np.where(rows["status"].isin(("ok", *_MENDABLE)), each_arm["widest"], np.nan)
    each_arm["counts"] = rows["region"].fillna(1) != 0 if "region" in rows else True
    junctions = pd.DataFrame(each_arm).groupby(ids).agg({"in_doubt": "sum", "widest": "max", "counts": "any"})
    junctions = junctions.drop(index=list(edited), errors="ignore")
    return junctions.loc[junctions["counts"].astype(bool), ["in_doubt", "widest"]]


def most_doubtful(work: Work, study: Study | None, seen: Collection[Junction]) -> Junction | None:
    """The next junction to look at, in the whole study if there is one.

    Those with most arms in doubt come first, image by image, and among them those with the widest bar.
    """
    here = 0 if study is None else study.number_of(work) or 0
    tables = {here: _of_work(work)}
    for number, saved in enumerate(study.images if study else ()):
        if study is None or number == here or number in study.unreadable:
            continue
        other = study.works.get(number)
        if other is not None and study.number_of(other) is not None:
            tables[number] = _of_work(other)
        else:
            if number not in study.doubts:
                study.doubts[number] = doubts(saved.placed, saved.placed["id"].to_numpy(), saved.edits)
            tables[number] = study.doubts[number]
    junctions = pd.concat(tables, names=["image", "id"]).drop(index=list(seen), errors="ignore").reset_index()
    if junctions.empty:
        return None
    junctions["elsewhere"] = junctions["image"] != here
    order = {"in_doubt": False, "elsewhere": True, "image": True, "widest": False}
    first = junctions.sort_values(list(order), ascending=list(order.values()), kind="stable").iloc[0]
    return int(first["image"]), int(first["id"])


def _of_work(work: Work) -> pd.DataFrame:
    table = work.table()[0]
    return doubts(table, work.points.ids[table["point"]], work.points.edits)
