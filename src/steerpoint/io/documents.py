"""The versioned JSON envelope around everything that steerpoint saves."""

import json
from functools import cache
from importlib.metadata import version
from pathlib import Path
from typing import Any

from steerpoint.io.text import read_text

# Any other kind is at version 1. Version 2 of the settings adds pixel_aspect and the polarity "auto".
# That of the results adds each image's edits, region, mask, own settings and origin of points.
FORMAT_VERSIONS = {"settings": 2, "results": 2}


@cache
def software_version() -> str:
    """The installed release."""
    return version("napari-steerpoint")


def document_text(kind: str, content: dict[str, Any]) -> str:
    """`content` as JSON, under a heading that gives its kind and the format's version."""
    heading = {
        "format": f"steerpoint-{kind}",
        "version": FORMAT_VERSIONS.get(kind, 1),
        "software": f"napari-steerpoint {software_version()}",
    }
    return json.dumps(heading | content, indent=2, ensure_ascii=False, allow_nan=False) + "\n"


def read_document(path: Path, *kinds: str) -> dict[str, Any]:
    """The content of a saved file that is of one of `kinds`."""
    return parse_document(read_text(path), path.name, *kinds)


def parse_document(text: str, name: str, *kinds: str) -> dict[str, Any]:
    """The content of `text`, from the file called `name`, after checking its kind and version."""
    expected = f"Expected {' or '.join(kinds)} saved by steerpoint, but {name}"
    try:
        document = json.loads(text, object_pairs_hook=_without_repeats)
    except RecursionError:
        raise ValueError(f"{expected} is nested too deeply.") from None
    except ValueError as error:
        raise ValueError(f"{expected} is not valid JSON: {error}") from None
    found = document.get("format") if isinstance(document, dict) else None
    if found not in [f"steerpoint-{kind}" for kind in kinds]:
        raise ValueError(f"{expected} has the format {found!r}.")
    saved = document.get("version")
    if isinstance(saved, bool) or not isinstance(saved, int | float) or not saved >= 1:
        raise ValueError(f"{expected} has no valid version number: {saved!r}.")
    newest = FORMAT_VERSIONS.get(str(found).removeprefix("steerpoint-"), 1)
    if saved > newest:
        raise ValueError(
            f"{name} has format version {saved}, and this release reads up to version {newest}. "
            "Update napari-steerpoint to open it."
        )
    return document


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    content: dict[str, Any] = {}
    for key, value in pairs:
        if key in content:
            raise ValueError(f"{key!r} is given twice")
        content[key] = value
    return content
