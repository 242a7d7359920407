"""Points in XML and JSON: those of Cell Counter, TrackMate and QuPath."""

import json
import re
import warnings
from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import Any
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

import pandas as pd

from steerpoint.io.points.saved import SavedPoints
from steerpoint.io.text import read_text
from steerpoint.io.units import micrometres

_SIGNS = re.compile(rb'<(CellCounter_Marker_File|TrackMate|Tracks)\b|"type"\s*:\s*"(Feature|(Multi)?Point)')
_SIGN_WITHIN = 4096  # bytes


def holds_markup_points(path: Path) -> bool:
    """Whether an XML or JSON file is of these kinds. Beside images, most such files are other metadata."""
    with path.open("rb") as file:
        return _SIGNS.search(file.read(_SIGN_WITHIN)) is not None


def xml_points(path: Path) -> SavedPoints:
    try:  # the text is decoded already, whatever encoding it declares
        root = ElementTree.fromstring(re.sub(r"^\s*<\?xml.*?\?>", "", read_text(path)).strip())
    except ElementTree.ParseError as error:
        raise ValueError(f"{path.name} is damaged or cut short: {error}.") from None
    readers = {"CellCounter_Marker_File": _markers, "TrackMate": _spots, "Tracks": _spots}
    if root.tag not in readers:
        raise ValueError(
            f"Expected {path.name} to be from Cell Counter or TrackMate, but it holds <{root.tag}>."
        )
    try:
        return readers[root.tag](root, path.name)
    except ValueError as error:
        raise ValueError(f"{path.name} has a point without its coordinates: {error}.") from None


def _markers(root: Element, name: str) -> SavedPoints:
    """MarkerZ is ImageJ's count from 1 through channels, z and frames."""
    rows = [
        (
            float(marker.findtext("MarkerY", "")),
            float(marker.findtext("MarkerX", "")),
            float(marker.findtext("MarkerZ", "nan")),
        )
        for marker in root.iter("Marker")
    ]
    numbers = pd.DataFrame(rows, columns=["y", "x", "stack_index"], dtype=float)
    numbers["stack_index"] = (numbers["stack_index"] - 1).clip(lower=0)
    others = pd.DataFrame({"Image_Filename": root.findtext(".//Image_Filename", "").strip()}, numbers.index)
    return SavedPoints(name, numbers, {"y": "px", "x": "px"}, {"stack_index": "MarkerZ"}, others)


def _spots(root: Element, name: str) -> SavedPoints:
    """A TrackMate session, without the spots that its filters hide; or its export of tracks."""
    model = root.find("Model")
    if model is None:
        spots, unit, keys = list(root.iter("detection")), root.get("spaceUnits", "px"), ["t", "z", "y", "x"]
    else:
        spots = [spot for spot in model.iter("Spot") if float(spot.get("VISIBILITY", 1))]
        unit, keys = model.get("spatialunits", "px"), ["FRAME", "POSITION_Z", "POSITION_Y", "POSITION_X"]
    columns = ["frame", "depth" if micrometres(unit) else "z", "y", "x"]
    numbers = pd.DataFrame(
        [[float(spot.get(key, "")) for key in keys] for spot in spots], columns=columns, dtype=float
    )
    source = root.find("Settings/ImageData")
    others = pd.DataFrame({"filename": "" if source is None else source.get("filename", "")}, numbers.index)
    headers = dict(zip(columns, keys, strict=True))
    return SavedPoints(name, numbers, dict.fromkeys(columns[1:], unit), headers, others, from_corner=True)


def geojson_points(path: Path) -> SavedPoints:
    """QuPath counts pixels from the image's corner, and leaves out the plane when it is the first."""
    rows, skipped = [], Counter[str]()
    try:
        for shape in _geometries(json.loads(read_text(path))):
            if shape["type"] not in ("Point", "MultiPoint"):
                skipped[shape["type"]] += 1
                continue
            plane = shape.get("plane") or {}
            for x, y, *z in [shape["coordinates"]] if shape["type"] == "Point" else shape["coordinates"]:
                rows.append(
                    [float(value) for value in (plane.get("t", 0), plane.get("z", z[0] if z else 0), y, x)]
                )
    except json.JSONDecodeError as error:
        raise ValueError(f"{path.name} is damaged or cut short: {error}.") from None
    except (KeyError, TypeError, ValueError, AttributeError, RecursionError):
        raise ValueError(f"Expected {path.name} to be GeoJSON, as QuPath exports it.") from None
    others = ", ".join(f"{count} {kind}" for kind, count in skipped.items())
    if skipped and not rows:
        raise ValueError(f"Expected points in {path.name}, found {others}.")
    if skipped:
        warnings.warn(f"{path.name}: skipped the objects that are not points ({others}).", stacklevel=2)
    numbers = pd.DataFrame(rows, columns=["frame", "z", "y", "x"], dtype=float)
    return SavedPoints(path.name, numbers, {"y": "px", "x": "px"}, pixel_centre=0.5)


def _geometries(node: Any) -> Iterator[dict[str, Any]]:
    if isinstance(node, list):
        for item in node:
            yield from _geometries(item)
    elif node is not None:
        inner = {"FeatureCollection": "features", "Feature": "geometry", "GeometryCollection": "geometries"}
        yield from _geometries(node[inner[node["type"]]]) if node["type"] in inner else [node]
