"""OME-XML: where a TIFF's description is kept, and what it says of each image.

ome-types refuses a whole file over one careless value, such as the unit "um".
"""

import math
import re
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path, PureWindowsPath
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

import tifffile

from steerpoint.io.images.kinds import COMPANION_SUFFIX
from steerpoint.io.images.scene import Calibration, Refused, check_size
from steerpoint.io.text import read_text
from steerpoint.io.units import micrometres, seconds


@dataclass(frozen=True)
class OmeImage:
    name: str
    plane: tuple[int, int]
    calibration: Calibration
    channel_names: tuple[str, ...]


@dataclass(frozen=True)
class OmeDescription:
    """`xml` is for tifffile, and names each Image by its place in `images`.

    tifffile passes over an Image with no pixels, so only the name tells which one a series shows.
    """

    xml: str
    images: list[OmeImage]
    master: Path | None  # the file that it came from, if not the TIFF itself


def describe(path: Path, embedded: str | None) -> OmeDescription | None:
    """The description of the TIFF at `path`: its own, the one it points to, or a companion's."""
    root = _parse(embedded)
    own_id = None if root is None else root.get("UUID")
    pointer = None if root is None else root.find("{*}BinaryOnly")
    master = None
    if pointer is not None:
        master = path.with_name(PureWindowsPath(pointer.get("MetadataFile") or "?").name)
    if root is None or (master and not master.is_file()):
        listed = companion_of(path)
        if master and not listed:
            raise Refused(f"its axes and pixel size are kept in {master.name}, which is not beside it")
        master = listed
    if master:
        root = _read(master)
    if root is None:
        return None
    if not master and len({(link.text, link.get("FileName")) for link in _links(root)}) == 1:
        _drop_links(root, path, own_id)
    root.attrib.pop("UUID", None)
    if own_id:
        root.set("UUID", own_id)  # by this tifffile knows the open file among the set, also if it was renamed
    images = [_image(image) for image in root.findall("{*}Image")]
    for number, image in enumerate(root.findall("{*}Image")):
        image.set("Name", str(number))
    return OmeDescription(ElementTree.tostring(root, "unicode"), images, master and master.resolve())


def companion_of(path: Path) -> Path | None:
    """The .companion.ome beside a TIFF that lists it."""
    folder = path.absolute().parent
    return _companions(folder, folder.stat().st_mtime_ns).get(path.name)


def first_member(companion: Path) -> Path:
    """The first of the TIFF files that a companion lists that is there."""
    members = [companion.parent / link.get("FileName", "") for link in _links(_read(companion))]
    if found := next((member for member in members if member.is_file()), None):
        return found
    raise Refused("none of the TIFF files that it describes is beside it")


def _parse(text: str | None) -> Element | None:
    try:  # the text is decoded already, whatever encoding it declares
        return ElementTree.fromstring(re.sub(r"^\s*<\?xml.*?\?>", "", text or "").strip())
    except ElementTree.ParseError:
        return None


def _read(master: Path) -> Element:
    is_text = master.name.lower().endswith((".ome", ".xml"))
    root = _parse(read_text(master) if is_text else str(tifffile.tiffcomment(master)))
    if root is None:
        raise Refused(f"the OME-XML in {master.name} is damaged")
    return root


@lru_cache(maxsize=8)
def _companions(folder: Path, changed: int) -> dict[str, Path]:
    """The companion of each TIFF that one lists. A folder of thousands is searched once, until it changes."""
    roots = {path: _parse(read_text(path)) for path in folder.glob(f"[!.]*{COMPANION_SUFFIX}")}
    return {
        link.get("FileName", ""): path
        for path, root in roots.items()
        if root is not None
        for link in _links(root)
    }


def _links(root: Element) -> list[Element]:
    return root.findall("{*}Image/{*}Pixels/{*}TiffData/{*}UUID")


def _drop_links(root: Element, path: Path, own_id: str | None) -> None:
    """A description of one file is of the file that holds it, though that was copied or renamed since."""
    if (
        own_id in (None, _links(root)[0].text)
        or not (path.parent / _links(root)[0].get("FileName", "")).is_file()
    ):
        for data in root.findall("{*}Image/{*}Pixels/{*}TiffData"):
            del data[:]


def _image(image: Element) -> OmeImage:
    pixels = image.find("{*}Pixels")
    values = {} if pixels is None else pixels.attrib
    y, x, *others = (int(values.get(f"Size{axis}", 1)) for axis in "YXZCT")
    check_size((y, x), math.prod(others))
    steps, bare = {}, {}
    for axis in "ZYX":
        size = abs(float(values.get(f"PhysicalSize{axis}", "").replace(",", ".") or 0))
        if length := micrometres(values.get(f"PhysicalSize{axis}Unit", "um")):
            steps[axis] = size * length
        else:
            bare[axis] = size
    interval = float(values.get("TimeIncrement", "").replace(",", ".") or 0)
    steps["T"] = interval * (seconds(values.get("TimeIncrementUnit", "s")) or 0)
    names = tuple(channel.get("Name", "") for channel in image.findall("{*}Pixels/{*}Channel"))
    return OmeImage(image.get("Name", ""), (y, x), Calibration(steps, bare_steps=bare), names)
