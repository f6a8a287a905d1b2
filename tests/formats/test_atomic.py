import os
import stat

import pytest

from sparsesdp import InputError
from sparsesdp.formats.atomic import atomic_write, require_writable


def write(path, text="new"):
    require_writable(path)
    with atomic_write(path) as file:
        file.write(text)


def test_a_failure_leaves_the_old_file_and_nothing_else(tmp_path):
    write(tmp_path / "out", "old")
    with pytest.raises(KeyboardInterrupt), atomic_write(tmp_path / "out", "wb") as file:
        file.write(b"half")
        raise KeyboardInterrupt
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]


def test_permissions_follow_the_umask_and_then_the_old_file(tmp_path):
    path, usual = tmp_path / ("long" * 63), tmp_path / "usual"
    usual.touch()
    write(path)
    assert path.stat().st_mode == usual.stat().st_mode
    path.chmod(0o640)
    write(path)
    assert stat.S_IMODE(path.stat().st_mode) == 0o640


def test_a_link_is_followed(tmp_path):
    (tmp_path / "link").symlink_to("target")
    write(tmp_path / "link")
    assert (tmp_path / "link").is_symlink()
    assert (tmp_path / "target").read_text() == "new"


def test_a_pipe_is_written_and_not_replaced(tmp_path):
    os.mkfifo(tmp_path / "pipe")
    with open(os.open(tmp_path / "pipe", os.O_RDONLY | os.O_NONBLOCK)) as reader:
        write(tmp_path / "pipe")
        assert reader.read() == "new"
    assert (tmp_path / "pipe").is_fifo()


def test_standard_output_keeps_what_was_printed(capfd):
    print("before")
    write("/dev/stdout")
    assert capfd.readouterr().out == "before\nnew"


@pytest.mark.parametrize(
    ("name", "message"),
    [("absent/out", "folder does not exist"), (".", "names a folder"), ("new/", "names a folder")],
)
def test_unwritable_paths_are_refused(tmp_path, name, message):
    with pytest.raises(InputError, match=message):
        require_writable(f"{tmp_path}/{name}")
    assert not list(tmp_path.iterdir())
