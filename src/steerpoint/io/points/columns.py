"""What the columns of a points table mean, from their names."""

import re
import unicodedata
from typing import NamedTuple

from steerpoint.core.planes import plane_column
from steerpoint.io.tables import bare
from steerpoint.io.units import PIXEL_UNITS, micrometres, seconds

_LONGEST_NAME = 80  # a longer cell is a sentence
_PREFIXES = ("", "position", "pos", "centroid", "center", "centre", "locationcenter", "areashapecenter")
_COUNTS = ("index", "idx", "number", "num", "no", "nr", "id")
_COUNT_UNITS = ("frame", "frames", "slice", "slices", "plane", "planes", "index", *PIXEL_UNITS)


def _spellings(axis: str, *others: str) -> tuple[str, ...]:
    suffixed = (axis + suffix for suffix in ("position", "pos", "coordinate", "coord", "m", "centroid"))
    return (*(prefix + axis for prefix in _PREFIXES), *suffixed, *others)


def _counted(*names: str) -> tuple[str, ...]:
    return tuple(name + count for name in names for count in ("", *_COUNTS))


# For each coordinate, the names that mean it, best first, in lower case without punctuation.
Z_AS_COORDINATE = _spellings("z")  # these may be lengths, as y and x may
_NAMES = {
    "y": _spellings("y", "row"),
    "x": _spellings("x", "col", "column"),
    "frame": (*_counted("frame", "timepoint", "timeframe"), "tpos", "timeindex", "metadatat", *_counted("t")),
    "z": (*_counted("slice", "plane", "zslice", "zplane"), "metadataz", *Z_AS_COORDINATE, *_counted("z")),
    "stack_index": ("metadataframe",),  # CellProfiler's
}
_TIMES = ("t", "time", "positiont")
_DEPTHS = (*Z_AS_COORDINATE, "depth")
_NUMBERED = re.compile(r"(?:axis|centroid)(\d)|plane(\d)")  # napari, scikit-image, and steerpoint.detect
_OF_AN_OBJECT = re.compile(r".+((?:location|areashape)center[xyz])")  # as in Cells_Location_Center_X

_COUNT = f"({'|'.join(_COUNTS)})"
_IMAGE = "(image|img|file|movie|video|picture)"
_NAMES_AN_IMAGE = re.compile(
    rf"(metadata|source|input)?({_IMAGE}{{1,2}}(name|path|title|location)?|path)|(image)?filename.+"
)
_COUNTS_IMAGES = re.compile(rf"(metadata)?{_IMAGE}{_COUNT}")
_MAY_NAME_A_SCENE = re.compile(
    rf"(metadata)?(scene|series|position|well|site|field|fov|tile)({_COUNT}|name)?"
)
_PLANE_WORDS = {
    "frame",
    "slice",
    "plane",
    "section",
    "depth",
    "time",
    "timepoint",
    "stack",
    "layer",
    "focus",
    "page",
    "timestep",
}
_PLANE_LETTER = re.compile(rf"(metadata|image|img|nd)?(z|t|tp)({_COUNT}|step|level|stack|value)?|level")


class Column(NamedTuple):
    place: int
    unit: str | None


def name_and_unit(name: str) -> tuple[str, str | None]:
    """A header cell as its bare name and its unit: "X [nm]" gives ("x", "nm")."""
    if len(name) > _LONGEST_NAME:
        return "", None
    name = unicodedata.normalize("NFKC", name).lower().strip()
    match = re.fullmatch(r"(.+?)(?:\s*[(\[]\s*([^()\[\]]+?)\s*[)\]]|(?:\s+in\s+|[\s_/.]+)(\w+))", name)
    unit = match and (match[2] or match[3])
    if match and (match[2] or is_unit(unit) or seconds(unit)):
        return bare(match[1]), unit
    return bare(name), None


def is_unit(text: str | None) -> bool:
    return text in PIXEL_UNITS or micrometres(text) is not None


def find_columns(header: list[str], units: list[str] | None = None) -> dict[str, Column]:
    """The column for each coordinate. `units` is a row that states them. Pixels win over other units."""
    keys = [name_and_unit(name) for name in header]
    keys = [
        (key, unit or stated or None)
        for (key, unit), stated in zip(keys, units or [""] * len(keys), strict=True)
    ]
    keys = [(match[1] if (match := _OF_AN_OBJECT.fullmatch(key)) else key, unit) for key, unit in keys]

    def best(names: tuple[str, ...], among: list[int]) -> Column | None:
        ranked = [
            (keys[n][1] not in (None, *PIXEL_UNITS), names.index(keys[n][0]), n)
            for n in among
            if keys[n][0] in names
        ]
        return Column(min(ranked)[2], keys[min(ranked)[2]][1]) if ranked else None

    everywhere = list(range(len(keys)))
    counts = [n for n in everywhere if keys[n][1] in (None, *_COUNT_UNITS)]
    chosen = {
        axis: best(names, everywhere if axis in ("y", "x") else counts) for axis, names in _NAMES.items()
    }
    chosen["frame"] = chosen["frame"] or best(_TIMES, [n for n in counts if keys[n][1]])
    if not chosen["frame"]:
        chosen["time"] = best(_TIMES, [n for n in everywhere if seconds(keys[n][1])])
    if not chosen["z"]:
        chosen["depth"] = best(_DEPTHS, [n for n in everywhere if micrometres(keys[n][1])])
    found = {axis: column for axis, column in chosen.items() if column}

    matches = [(_NUMBERED.fullmatch(key), Column(n, unit)) for n, (key, unit) in enumerate(keys)]
    axes = [column for _, column in sorted((m[1], column) for m, column in matches if m and m[1])]
    if len(axes) >= 2:  # napari saves features beside the coordinates, and they may be called y and x too
        found = {"y": axes.pop(-2), "x": axes.pop()}
    elif "frame" not in found and "z" not in found:
        axes = [column for _, column in sorted((m[2], column) for m, column in matches if m and m[2])]
    else:
        axes = []
    return found | {plane_column(n): column for n, column in enumerate(axes)}


def other_objects(header: list[str], used: str) -> list[str]:
    """The columns with the centres of other kinds of object than the one that is `used`."""
    matches = {name: _OF_AN_OBJECT.fullmatch(bare(name)) for name in header}
    own = matches[used]
    return [name for name, match in matches.items() if own and match and match[1] == own[1] and name != used]


def names_an_image(header: str) -> bool:
    return _NAMES_AN_IMAGE.fullmatch(bare(header)) is not None


def counts_images(header: str) -> bool:
    return _COUNTS_IMAGES.fullmatch(bare(header)) is not None


def may_name_a_scene(header: str) -> bool:
    return _MAY_NAME_A_SCENE.fullmatch(bare(header)) is not None


def may_name_a_plane(header: str) -> bool:
    words = {word.lower().removesuffix("s") for word in re.findall(r"[A-Z]?[a-z]+|[A-Z]+(?![a-z])", header)}
    key = name_and_unit(header)[0]
    known = key in (*_TIMES, *_DEPTHS, *_NAMES["frame"], *_NAMES["z"]) or _PLANE_LETTER.fullmatch(key)
    return bool(known or words & {word.removesuffix("s") for word in _PLANE_WORDS})
