"""A lock on a folder, which the system lifts when its holders end, however they do."""

import os
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path

from sparsesdp.errors import InputError

try:
    import fcntl
except ImportError:  # Windows has none
    fcntl = None  # type: ignore[assignment]


@contextmanager
def locked(file: Path) -> Iterator[int | None]:
    """Hold the lock. Yields a descriptor through which child processes can hold it too, or else None."""
    with _by_flock(file) if fcntl else _by_sqlite(file) as descriptor:
        yield descriptor


@contextmanager
def _by_flock(file: Path) -> Iterator[int | None]:
    descriptor = os.open(file, os.O_RDWR | os.O_CREAT, 0o666)
    try:
        try:
            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except OSError as error:
            raise _refusal(file, isinstance(error, BlockingIOError), error.strerror) from None
        yield descriptor
    finally:
        os.close(descriptor)


@contextmanager
def _by_sqlite(file: Path) -> Iterator[int | None]:
    """SQLite comes with Python, and knows how each system locks a file."""
    import sqlite3

    file.touch()
    with closing(sqlite3.connect(file, timeout=0)) as database:
        try:
            database.execute("BEGIN EXCLUSIVE")
        except sqlite3.Error as error:
            raise _refusal(file, error.sqlite_errorcode == sqlite3.SQLITE_BUSY, str(error)) from None
        yield None


def _refusal(file: Path, taken: bool, cause: str | None) -> InputError:
    if taken:
        return InputError(f"{file.parent}: another batch is using it; let that end, or choose another")
    return InputError(f"{file.parent}: cannot be locked ({cause}); choose another file system")
