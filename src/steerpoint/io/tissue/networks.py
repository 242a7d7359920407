"""One plane's network as a .npz file: its tables as they were, and the fit, so that it can be edited."""

import zipfile
import zlib
from dataclasses import asdict, fields
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from steerpoint.core.atomic import atomic_write
from steerpoint.io.archives import check_archive
from steerpoint.io.documents import document_text, parse_document
from steerpoint.mechanics.balance import Balance
from steerpoint.mechanics.forces import Forces
from steerpoint.tissue.curves import Curves
from steerpoint.tissue.fitting import EdgeFits, Texture
from steerpoint.tissue.graph import Graph
from steerpoint.tissue.network import Frame, Model, Network

_TABLES = ("junctions", "edges", "cells")
_FORCE_TABLES = ("tensions", "pressures", "junctions")


class Traced(NamedTuple):
    network: Network
    forces: Forces | None = None


def columns_of(prefix: str, table: pd.DataFrame) -> dict[str, np.ndarray]:
    return {
        f"{prefix}/{name}": column.to_numpy(None if column.dtype.kind in "iuf" else str)
        for name, column in table.items()
    }


def group_of(arrays: dict[str, np.ndarray], prefix: str) -> dict[str, Any]:
    return {name.split("/")[1]: array for name, array in arrays.items() if name.startswith(prefix + "/")}


def read_arrays(path: Path) -> dict[str, np.ndarray]:
    check_archive(path, unpacked_whole=False)
    try:
        with path.open("rb") as file, np.load(file) as stored:
            return dict(stored)
    except (ValueError, EOFError, zipfile.BadZipFile, zlib.error) as error:
        raise ValueError(f"{path.name} is damaged or cut short: {error}.") from None


def save_traced(path: Path, traced: Traced) -> None:
    (network, forces), model = traced, traced.network._model
    frame, graph = model.frame, model.graph
    about = {
        "shape": [int(side) for side in frame.shape],
        "aspect": float(frame.aspect),
        "pixel_size": frame.pixel_size and [float(side) for side in frame.pixel_size],
        "polarity": frame.polarity,
        "labelled": frame.labelled,
        "texture": asdict(model.texture),
    }
    arrays: dict[str, Any] = {
        "about": np.array(document_text("network", about)),
        "labels": network.labels,
        "nodes": graph.nodes,
        "ends": graph.ends,
        "points": graph.curves.points,
        "counts": graph.curves.counts,
        "widths": graph.widths,
        "regions": frame.regions,
        "given_points": frame.points,
    }
    arrays |= {f"fits/{field.name}": getattr(model.fits, field.name) for field in fields(EdgeFits)}
    for name in _TABLES:
        arrays |= columns_of(name, getattr(network, name))
    if forces is not None:
        arrays |= {f"balance/{name}": np.array(value) for name, value in asdict(forces.balance).items()}
        for name in _FORCE_TABLES:
            arrays |= columns_of(f"forces_{name}", getattr(forces, name))
    with atomic_write(path) as temporary:
        np.savez_compressed(temporary, **{name: array for name, array in arrays.items() if array is not None})


def _traced(about: dict[str, Any], arrays: dict[str, np.ndarray]) -> Traced:
    group = partial(group_of, arrays)
    frame = Frame(
        tuple(about["shape"]),
        about["aspect"],
        about["pixel_size"] and tuple(about["pixel_size"]),
        about["polarity"],
        arrays.get("regions"),
        about["labelled"],
        arrays.get("given_points"),
    )
    curves, ends = Curves(arrays["points"], arrays["counts"]), arrays["ends"]
    graph = Graph(arrays["nodes"], ends, curves, arrays["widths"], np.arange(len(ends)))
    texture = Texture(**about["texture"] | {"sizes": tuple(about["texture"]["sizes"])})
    junctions, edges, cells = (pd.DataFrame(group(name)) for name in _TABLES)
    if not len(edges) == len(ends) == len(curves) or arrays["labels"].shape != frame.shape:
        raise KeyError("its parts differ in size")
    model = Model(frame, graph, EdgeFits(**group("fits")), texture)
    network = Network(junctions, edges, cells, arrays["labels"], model)
    if not group("balance"):
        return Traced(network)
    tensions, pressures, tests = (pd.DataFrame(group(f"forces_{name}")) for name in _FORCE_TABLES)
    balance = Balance(**{name: value.item() for name, value in group("balance").items()})
    return Traced(network, Forces(tensions, pressures, tests, balance))


def load_traced(path: Path) -> Traced:
    arrays = read_arrays(path)
    try:
        return _traced(parse_document(str(arrays["about"]), path.name, "network"), arrays)
    except (KeyError, TypeError) as error:
        raise ValueError(f"{path.name} is not a whole network saved by steerpoint: {error}.") from None
