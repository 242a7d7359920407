import errno
import os

import pytest

from steerpoint.core.atomic import atomic_write, write_text


@pytest.mark.parametrize("failure", [KeyboardInterrupt(), OSError(errno.ENOSPC, "No space left on device")])
def test_a_failed_write_leaves_the_older_file_whole(tmp_path, failure):
    path = tmp_path / "results.csv"
    path.write_text("older")
    with pytest.raises(type(failure)) as caught, atomic_write(path) as temporary:
        temporary.write_text("half of the new")
        raise failure
    assert path.read_text() == "older"
    assert list(tmp_path.iterdir()) == [path]
    assert caught.type is KeyboardInterrupt or "results.csv" in str(caught.value)


def test_missing_folders_are_made(tmp_path):
    write_text(tmp_path / "new" / "a.txt", "µ")
    assert (tmp_path / "new" / "a.txt").read_bytes() == "µ".encode()


def test_a_folder_is_not_replaced(tmp_path):
    with pytest.raises(IsADirectoryError, match="is a folder"):
        write_text(tmp_path, "text")


@pytest.mark.skipif(os.name != "posix", reason="links and modes as POSIX has them")
def test_a_link_and_the_permissions_survive(tmp_path):
    real, link = tmp_path / "real.txt", tmp_path / "link.txt"
    real.write_text("older")
    real.chmod(0o640)
    link.symlink_to(real)
    write_text(link, "new")
    assert link.is_symlink()
    assert real.read_text() == "new"
    assert real.stat().st_mode & 0o777 == 0o640
