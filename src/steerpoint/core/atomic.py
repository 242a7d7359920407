"""Writes that leave either the whole new file or the untouched old one."""

import os
import secrets
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path


@contextmanager
def atomic_write(path: str | os.PathLike[str]) -> Iterator[Path]:
    """Yield a temporary path to write to, which replaces `path` when the block ends without an error.

    The temporary path has the same suffix, so writers that go by the suffix work. Missing folders are made.
    """
    target = Path(path).resolve()  # a link keeps pointing at the new content
    if target.is_dir():
        raise IsADirectoryError(f"Expected the name of a file to write, but {path} is a folder.")
    if target.exists() and not target.is_file():
        raise ValueError(f"Expected the name of an ordinary file to write, but {path} is a device or a pipe.")
    target.parent.mkdir(parents=True, exist_ok=True)
    temporary = target.with_name(f".steerpoint-{secrets.token_hex(6)}{Path(path).suffix}")
    try:
        yield temporary
        with temporary.open("rb+") as written:
            os.fsync(written.fileno())
        if target.exists():
            shutil.copymode(target, temporary)
        temporary.replace(target)
    except OSError as error:
        if error.errno is not None and error.filename in (None, str(temporary), temporary):
            raise OSError(error.errno, error.strerror, str(path)) from error  # the name that the user knows
        raise
    finally:
        temporary.unlink(missing_ok=True)


def write_text(path: str | os.PathLike[str], text: str) -> None:
    """Write UTF-8 text atomically."""
    with atomic_write(path) as temporary:
        temporary.write_text(text, encoding="utf-8", newline="\n")
