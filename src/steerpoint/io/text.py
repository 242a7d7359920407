"""Text from files, however an editor or a spreadsheet encoded it."""

import codecs
import re
from collections.abc import Iterable
from pathlib import Path

from steerpoint.core.limits import MAX_TABLE_BYTES

_MOST_NAMED = 10  # files in one message
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_SAMPLED_BYTES = 200  # in UTF-16 with no mark, nearly every other one of a table's first bytes is zero


def check_file_size(path: Path) -> None:
    """Refuse a table or a settings file that is too large to be one."""
    size = path.stat().st_size
    if size > MAX_TABLE_BYTES:
        raise ValueError(f"{path.name} has {size:,} bytes; the limit for a table is {MAX_TABLE_BYTES:,}.")


def read_text(path: Path) -> str:
    """The file's text, without byte-order marks or the end-of-file mark of old Windows programs."""
    check_file_size(path)
    raw = path.read_bytes()
    encoding = _encoding(raw)
    text = raw.decode(encoding, errors="surrogateescape" if encoding == "utf-8" else "replace")
    # Bytes that are not UTF-8 are taken as Western Windows, which has "µ". No number depends on that.
    text = re.sub("[\udc80-\udcff]", lambda m: bytes([ord(m[0]) & 0xFF]).decode("cp1252", "replace"), text)
    return text.lstrip("\ufeff").rstrip("\x1a\x00")


def some_names(names: Iterable[str]) -> str:
    """The first few, and how many more there are."""
    names = list(names)
    more = len(names) - _MOST_NAMED
    return ", ".join(names[:_MOST_NAMED]) + f" and {more} more" * (more > 0)


def _encoding(raw: bytes) -> str:
    for mark, encoding in _MARKS:
        if raw.startswith(mark):
            return encoding
    start = raw[:_SAMPLED_BYTES]
    if 3 * start[1::2].count(0) > len(start):
        return "utf-16-le"
    if 3 * start[::2].count(0) > len(start):
        return "utf-16-be"
    return "utf-8"
