"""Replaces the files of an earlier run in a folder, and no others."""

import shutil
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from steerpoint.core.atomic import write_text
from steerpoint.io.documents import document_text, read_document

DESCRIPTION = "tissue.json"
SUBFOLDERS = ("labels", "figures", "networks")


def is_own_name(name: Any) -> bool:
    """Whether a name from a description stays within its folder."""
    parts = name.split("/") if isinstance(name, str) else [""]
    inside = len(parts) == 1 or (len(parts) == 2 and parts[0] in SUBFOLDERS)
    return inside and parts[-1] not in ("", "..") and Path(parts[-1]).name == parts[-1]


def earlier_files(folder: Path) -> set[str]:
    if not (folder / DESCRIPTION).exists():
        return set()
    return set(filter(is_own_name, read_document(folder / DESCRIPTION, "tissue").get("files", ())))


def check_free(folder: Path, names: Iterable[str]) -> None:
    """Refuse to write over a file that no earlier run made."""
    for name in sorted(set(names) - earlier_files(folder)):
        if (folder / name).exists():
            raise FileExistsError(
                f"{folder / name} is in the way, and no earlier run wrote it. Choose another folder."
            )


@contextmanager
def replacing(folder: Path, about: dict[str, Any]) -> Iterator[Path]:
    """Yield an empty folder to write to. Its files take the earlier ones' place once all are complete."""
    folder.mkdir(parents=True, exist_ok=True)
    stage = Path(tempfile.mkdtemp(prefix=".steerpoint-", dir=folder))
    try:
        yield stage
        names = sorted(path.relative_to(stage).as_posix() for path in stage.rglob("*") if path.is_file())
        check_free(folder, names)
        stale = earlier_files(folder) - set(names)
        # If the renaming is cut short, this says so, and still lists all that is ours to replace.
        _describe(folder, about | {"complete": False, "files": [*names, *sorted(stale)]})
        for name in stale:
            (folder / name).unlink(missing_ok=True)
        for name in names:
            (folder / name).parent.mkdir(exist_ok=True)
            (stage / name).replace(folder / name)
        for emptied in {(folder / name).parent for name in stale} - {folder}:
            with suppress(OSError):
                emptied.rmdir()
        _describe(folder, about | {"complete": True, "files": names})
    finally:
        shutil.rmtree(stage, ignore_errors=True)


def _describe(folder: Path, about: dict[str, Any]) -> None:
    write_text(folder / DESCRIPTION, document_text("tissue", about))
