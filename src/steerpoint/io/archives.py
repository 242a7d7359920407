"""Zip archives: ROI sets, workbooks and zipped Zarr."""

import zipfile
from pathlib import Path

from steerpoint.core.limits import MAX_ARCHIVE_MEMBERS, MAX_UNPACKED_BYTES


def check_archive(path: Path, *, unpacked_whole: bool = True) -> list[str]:
    """The names in a zip file, after refusing one that would unpack to too much.

    An archive that is read piece by piece is held to the limit for each piece.
    """
    try:
        with zipfile.ZipFile(path) as archive:
            members = archive.infolist()
    except zipfile.BadZipFile as error:
        raise ValueError(f"{path.name} is damaged or cut short: {error}.") from None
    sizes = [member.file_size for member in members]
    size = sum(sizes) if unpacked_whole else max(sizes, default=0)
    if size > MAX_UNPACKED_BYTES:
        raise ValueError(f"{path.name} unpacks to {size:,} bytes; the limit is {MAX_UNPACKED_BYTES:,}.")
    if unpacked_whole and len(members) > MAX_ARCHIVE_MEMBERS:
        raise ValueError(f"{path.name} holds {len(members):,} files; the limit is {MAX_ARCHIVE_MEMBERS:,}.")
    return [member.filename for member in members]
