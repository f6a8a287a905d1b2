"""The folder of a batch, which is a stored format.

    batch.json       the format and its version
    solves/NAME/     a problem's row.json, log, report, checkpoint and solution
    results.jsonl    all the rows; this and summary.csv can always be rebuilt from solves/
    slurm/           Slurm's scripts and logs, and the record of a submission not yet collected

Every file but the logs is replaced atomically, and one batch at a time holds the folder's lock.
"""

import hashlib
import json
import os
import re
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path

from sparsesdp.batch.inputs import name_of
from sparsesdp.batch.lock import locked
from sparsesdp.batch.summary import write_csv, write_lines
from sparsesdp.batch.task import ROW, Row, Task, read_row
from sparsesdp.errors import InputError, InputWarning
from sparsesdp.formats.atomic import atomic_write

FORMAT = "sparsesdp batch"
VERSION = 1
HEADER = "batch.json"
LOCK = ".lock"
SOLVES = "solves"
SLURM = "slurm"
RESULTS = "results.jsonl"
SUMMARY = "summary.csv"

KEPT_NAME = 40  # A problem's folder is named by the first 40 characters of the problem's name.
KEPT_HASH = 12  # The first 12 hex digits of its path's hash follow, to make the name unique.


@dataclass(frozen=True)
class Folder:
    path: Path
    lock: int | None  # a descriptor, if the lock is one that other processes can share

    def place_of(self, file: Path) -> Path:
        """The folder for a problem's files. Its name is unique to the path, and safe in a shell."""
        stem = re.sub(r"[^A-Za-z0-9._-]+", "_", name_of(str(file))).lstrip(".-")
        digest = hashlib.sha256(os.fsencode(file)).hexdigest()
        return self.path / SOLVES / f"{stem[:KEPT_NAME] or '_'}-{digest[:KEPT_HASH]}"

    def prepare(self, tasks: list[Task]) -> None:
        """Give each task a pending row."""
        for task in tasks:
            task.prepare()
        self.gather()

    def gather(self) -> list[Row]:
        """Rebuild results.jsonl and summary.csv."""
        rows = sorted(filter(None, map(read_row, self.path.glob(f"{SOLVES}/*"))), key=lambda row: row["file"])
        write_lines(rows, self.path / RESULTS)
        write_csv(rows, self.path / SUMMARY)
        return rows


@contextmanager
def opened(out: str, *, create: bool = True) -> Iterator[Folder]:
    """Open and lock the folder. It is refused, untouched, if in use, of a newer format, or not a batch's."""
    if not out:
        raise InputError("--out must name a folder")
    path = Path(os.path.realpath(out))
    is_new = _is_new(path)
    if is_new and not create:
        raise InputError(f"{path}: holds no batch")
    with ExitStack() as held:
        try:
            path.mkdir(parents=True, exist_ok=True)
            lock = held.enter_context(locked(path / LOCK))
        except OSError as error:
            raise InputError(f"{path}: cannot be used as a folder for results: {error.strerror}") from None
        if is_new:
            with atomic_write(path / HEADER) as file:
                file.write(json.dumps({"format": FORMAT, "format_version": VERSION}) + "\n")
        yield Folder(path, lock)


def rows_in(out: str) -> dict[Path, Row]:
    """The rows by their folders. Nothing is locked or written, so the batch may be running or read-only."""
    path = Path(out)
    if not out or not os.path.exists(path / HEADER) or _is_new(path):
        raise InputError(f"{out}: holds no batch; name a folder that was the --out of sparsesdp batch")
    rows = {}
    for file in sorted(path.glob(f"{SOLVES}/*/{ROW}")):
        if row := read_row(file.parent):
            rows[file.parent] = row
        else:
            warnings.warn(f"{file}: damaged, and left out; run the batch again", InputWarning, stacklevel=2)
    return rows


def _is_new(path: Path) -> bool:
    # Listed first: a batch that starts at the same moment writes its header before any of these.
    taken = [name for name in (RESULTS, SUMMARY, SOLVES, SLURM) if os.path.lexists(path / name)]
    if not os.path.exists(path / HEADER):
        if taken:
            raise InputError(f"{path}: holds {taken[0]} but is not a batch's folder; choose another")
        return True
    try:
        header = json.loads((path / HEADER).read_bytes())
    except OSError, ValueError:
        header = None
    match header:
        case {"format": name, "format_version": int(version)} if name == FORMAT:
            if version > VERSION:
                raise InputError(f"{path}: a batch of format {version}, from a newer sparsesdp")
            return False
    raise InputError(f"{path / HEADER}: unreadable, or not of a sparsesdp batch; choose another folder")
