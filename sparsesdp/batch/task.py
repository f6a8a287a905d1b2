"""One problem of a batch: what is asked, its files, and its row of the results."""

import json
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

from sparsesdp.batch.inputs import name_of
from sparsesdp.formats.atomic import atomic_write
from sparsesdp.formats.temporary import temporary_beside
from sparsesdp.settings import Settings
from sparsesdp.status import Status

Row = dict[str, Any]

ROW = "row.json"
LOG = "log.txt"
REPORT = "report.json"
CHECKPOINT = "checkpoint.npz"
SOLUTION = "solution.txt"

# A row's status is a solve's `Status`, or one of PENDING and ERROR.
PENDING = "pending"
ERROR = "error"
FINISHED = frozenset(Status) - {Status.TIME_LIMIT, Status.INTERRUPTED}
SOLVED = frozenset({Status.OPTIMAL, Status.INFEASIBLE, Status.UNBOUNDED})
FIGURES = ("objective", "bound", "dimacs", "iterations", "seconds", "resumed_from")
# These come last in a row, and rows from earlier releases lack them.
DETAILS = ("m", "n", "finished_by", "cpu_seconds", "peak_bytes", "started_by", "b_factorisations")

# These say how a solve is run, not what is asked of it: changing one keeps results and checkpoints.
# `barrier_first` is compared apart, since rows from earlier releases lack it.
INCIDENTAL = (
    "barrier_first",
    "time_limit",
    "threads",
    "memory_limit",
    "checkpoint",
    "checkpoint_every",
    "verbose",
)


@dataclass(frozen=True)
class Task:
    file: str
    sha256: str | None  # None when the file cannot be read
    folder: Path
    settings: Settings
    sum_duplicates: bool
    keeps_solution: bool
    model: str | None = None
    cbf_dialect: str | None = None

    @property
    def status(self) -> str | None:
        """The status recorded for this version of the file and these settings; None if there is none."""
        row = read_row(self.folder)
        if row is None or row["sha256"] != self.sha256:
            return None
        if row.get("barrier_first", self.settings.barrier_first) != self.settings.barrier_first:
            return None
        return row["status"] if settings_of(row) == self._asked else None

    @property
    def is_finished(self) -> bool:
        return self.status in FINISHED and (not self.keeps_solution or (self.folder / SOLUTION).exists())

    @property
    def reading(self) -> dict[str, Any]:
        """The keywords of `read_problem`."""
        return {"sum_duplicates": self.sum_duplicates, "model": self.model, "cbf_dialect": self.cbf_dialect}

    @property
    def _asked(self) -> dict[str, Any]:
        # A choice that was not made is left out, so that rows from before it existed still match.
        return _essential(self.settings) | {key: it for key, it in self.reading.items() if it is not None}

    def prepare(self) -> None:
        """Give the task a row, after clearing what another version of the file or other settings left."""
        self.folder.mkdir(parents=True, exist_ok=True)
        if self.status is None:
            for name in (CHECKPOINT, REPORT, SOLUTION, LOG):
                (self.folder / name).unlink(missing_ok=True)
        # A first row replaces nothing, so a power cut that takes it loses nothing.
        self.record(PENDING, "Waiting or running.", is_durable=(self.folder / ROW).exists())

    def record(self, status: str, message: str, *, is_durable: bool = True, **figures: Any) -> None:
        row = {
            "file": self.file,
            "status": status,
            **dict.fromkeys(FIGURES),
            "message": message,
            "folder": "/".join(self.folder.parts[-2:]),
            "sha256": self.sha256,
            "settings": self._asked,
            "name": name_of(self.file),
            **dict.fromkeys(DETAILS),
            "barrier_first": self.settings.barrier_first,
        }
        write_row(self.folder, row | figures, is_durable=is_durable)

    def to_json(self) -> str:
        return json.dumps(asdict(self), default=str)

    @classmethod
    def from_json(cls, text: str) -> Task:
        given = json.loads(text)
        return cls(**given | {"folder": Path(given["folder"]), "settings": Settings(**given["settings"])})


def figures_of(report: dict[str, Any]) -> Row:
    """What a row takes from a solve's report."""
    history = report["history"]
    return {name: report[name] for name in FIGURES} | {
        "m": report["problem"]["m"],
        "n": report["problem"]["n"],
        "finished_by": report["finished_by"],
        "started_by": history[0]["phase"] if history else report["finished_by"],
        "b_factorisations": report["counts"].get("b_factorisations", 0),
    }


def settings_of(row: Row) -> dict[str, Any]:
    """The row's settings. One that is newer than the row had its default then."""
    return _essential(Settings()) | row["settings"]


def read_row(folder: Path) -> Row | None:
    """The task's row, or None if it is absent or damaged, in which case the problem is solved again."""
    try:
        row = json.loads((folder / ROW).read_bytes())
    except FileNotFoundError, NotADirectoryError, ValueError:
        return None
    match row:
        case {"file": str(), "status": str(), "message": str(), "sha256": _, "settings": dict()}:
            return row
    return None


def write_row(folder: Path, row: Row, *, is_durable: bool = True) -> None:
    """Replace the row atomically. Only a durable one waits for the disk, so as to survive a power cut."""
    text = json.dumps(row, allow_nan=False) + "\n"
    if is_durable:
        with atomic_write(folder / ROW) as file:
            file.write(text)
        return
    with temporary_beside(folder / ROW) as (temporary, descriptor):
        with open(descriptor, "w", encoding="utf-8") as file:
            file.write(text)
        temporary.replace(folder / ROW)


def _essential(settings: Settings) -> dict[str, Any]:
    return {name: value for name, value in asdict(settings).items() if name not in INCIDENTAL}
