"""Gives the junctions, edges and cells of each film their tracks."""

import warnings
from dataclasses import replace

import numpy as np
import pandas as pd

from steerpoint.io.settings import pixel_shape
from steerpoint.io.tissue import TissuePlane, TissueResults
from steerpoint.io.tissue.tables import placed, stacked
from steerpoint.tracking import find_swaps, track, track_cells, track_edges

_FOLLOWED = ("junctions", "edges", "cells")


def _follow(
    results: TissueResults, first: TissuePlane, rows: dict[str, pd.DataFrame]
) -> dict[str, pd.DataFrame]:
    image = results.read_image(first)
    pixels = image.pixels.at({"Z": first.z or 0}) if "Z" in image.axes else image.pixels
    if "T" not in image.axes:
        warnings.warn(f"{first.source.file} has one frame, so there is nothing to track in it.", stacklevel=2)
    movie = pixels if "T" in image.axes else pixels.to_dask()[None]
    places = rows["junctions"][["frame", "y", "x"]].to_numpy(float)
    found = track(
        movie,
        places,
        radius=results.settings.radius,
        pixel_size=pixel_shape(results.settings, first.source.pixel_size),
    )
    junctions = rows["junctions"].assign(track=found["track"].to_numpy())
    edges = track_edges(rows["edges"], junctions)
    place = {name: value for name, value in first.place.items() if name != "frame"}
    swaps = placed(find_swaps(edges, junctions), place)
    return {
        "junctions": junctions,
        "edges": edges,
        "cells": track_cells(rows["cells"], edges),
        "swaps": swaps,
    }


def tracked(results: TissueResults) -> TissueResults:
    """The results with tracks, which count from 0 in each film. Each z-plane is a film of its own."""
    tables = replace(results, tracks={}).tables
    films: dict[tuple, list[int]] = {}
    for number, plane in enumerate(results.planes):
        films.setdefault((plane.source, plane.channel, plane.z), []).append(number)
    owners = {
        name: np.repeat(np.arange(len(results.planes)), tables["planes"].get(name, [])) for name in _FOLLOWED
    }
    followed = [
        _follow(results, results.planes[own[0]], {n: tables[n][np.isin(owners[n], own)] for n in _FOLLOWED})
        for own in films.values()
    ]
    if not followed:
        return results
    tracks = {
        name: pd.concat([film[name].drop(columns=tables[name].columns) for film in followed]).sort_index()
        for name in _FOLLOWED
    }
    return replace(results, tracks=tracks | {"swaps": stacked([film["swaps"] for film in followed])})
