"""Numbers as text, each with the fewest digits that read back as the same float."""

import bz2
import gzip
import io
import lzma
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext
from functools import partial
from itertools import chain
from pathlib import Path
from typing import IO, Any

import numpy as np
from scipy import sparse

from sparsesdp.formats.atomic import FilePath, atomic_write
from sparsesdp.linalg.arrays import Floats, Ints
from sparsesdp.model.entries import Entries

BATCH = 2**17  # At most 2¹⁷ numbers or lines are held as text at a time.
LONG_RUN = 5000  # SciPy's compiled writer is worth calling for 5,000 or more lines of one block.

COMPRESSORS: dict[str, Callable[[IO[bytes]], Any]] = {
    # With no name or time in its header, the same problem gives the same bytes.
    ".gz": lambda file: gzip.GzipFile("", "wb", compresslevel=6, fileobj=file, mtime=0),
    ".bz2": partial(bz2.open, mode="wb"),
    ".xz": partial(lzma.open, mode="wb", preset=2),
}


@contextmanager
def output(path: FilePath) -> Iterator[IO[bytes]]:
    """A file that is written atomically, and compressed if its suffix says so."""
    with (
        atomic_write(path, "wb") as raw,
        COMPRESSORS.get(Path(path).suffix.lower(), nullcontext)(raw) as file,
    ):
        yield file


def write_vector(file: IO[bytes], vector: Floats | Ints, end: bytes = b"\n") -> None:
    """Write the numbers on one line, separated by spaces."""
    for start in range(0, len(vector), BATCH):
        words = " ".join(map(repr, vector[start : start + BATCH].tolist()))
        file.write((f" {words}" if start else words).encode())
    file.write(end)


def write_entries(
    file: IO[bytes], starts: Ints, matrix: Ints | int, row: Ints, col: Ints, value: Floats
) -> None:
    """Lines of `matrix block i j value`, from rows numbered through the blocks that begin at `starts`."""
    columns = np.broadcast_arrays(matrix, row, col, value)
    for start in range(0, len(value), BATCH):
        batch = Entries.from_rows(starts, *(column[start : start + BATCH] for column in columns))
        changes = np.flatnonzero(np.diff(batch.matrix) | np.diff(batch.block)) + 1
        bounds = np.concatenate(([0], changes, [len(batch.value)]))
        done = 0
        for run in np.flatnonzero(np.diff(bounds) >= LONG_RUN):
            file.write(_mixed_lines(batch.take(slice(done, bounds[run]))))
            done = bounds[run + 1]
            file.write(_lines_of_one_block(batch.take(slice(bounds[run], done))))
        file.write(_mixed_lines(batch.take(slice(done, None))))


def write_word_entries(
    file: IO[bytes], starts: Ints, matrix: Ints | int, row: Ints, col: Ints, words: np.ndarray
) -> None:
    """As `write_entries`, for values that are already spelt out."""
    columns = np.broadcast_arrays(matrix, row, col, words)
    for start in range(0, len(words), BATCH):
        batch = Entries.from_rows(starts, *(column[start : start + BATCH] for column in columns))
        file.write(("%d %d %d %d %s\n" * len(batch.value) % _fields(batch)).encode())


def _mixed_lines(entries: Entries) -> bytes:
    return b"%d %d %d %d %r\n" * len(entries.value) % _fields(entries)


def _fields(entries: Entries) -> tuple[Any, ...]:
    columns = (entries.matrix, entries.block + 1, entries.i + 1, entries.j + 1, entries.value)
    return tuple(chain.from_iterable(zip(*(column.tolist() for column in columns), strict=True)))


def _lines_of_one_block(entries: Entries) -> bytes:
    """Matrix Market's lines are `i j value`, counted from 1, and SciPy writes them several times faster."""
    from scipy.io import mmwrite  # slow to import, and most files need none of it

    market = io.BytesIO()
    mmwrite(market, sparse.coo_array((entries.value, (entries.i, entries.j))), symmetry="general")
    market.seek(0)
    while market.readline().startswith(b"%"):  # the banner, and then the line of sizes
        pass
    prefix = b"%d %d " % (entries.matrix[0], entries.block[0] + 1)
    return prefix + market.read().replace(b"\n", b"\n" + prefix, len(entries.value) - 1)
