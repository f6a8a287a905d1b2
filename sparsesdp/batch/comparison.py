"""Lines up the rows of several batches by problem, and measures each run."""

import json
import math
import re
import warnings
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from statistics import geometric_mean
from typing import Any

from sparsesdp.batch.folder import rows_in
from sparsesdp.batch.inputs import name_of
from sparsesdp.batch.measures import Measure
from sparsesdp.batch.task import FINISHED, REPORT, SOLVED, Row, figures_of, settings_of
from sparsesdp.errors import InputError, InputWarning

# These say how one file is read, so they may vary within a batch that has one set of settings.
READING = ("sum_duplicates", "model", "cbf_dialect")


@dataclass(frozen=True)
class Run:
    status: str
    value: float | None  # None if the row does not record it
    is_partial: bool  # whether the value leaves out the work before a checkpoint
    finisher: str | None  # the method that finished, if it is not the one that was to go first

    @classmethod
    def of(cls, row: Row, measure: Measure) -> Run:
        value = row.get(measure.field)
        first = "barrier" if row.get("barrier_first") else row.get("started_by")
        return cls(
            status=row["status"],
            value=None if value is None else value / measure.unit,
            is_partial=row.get("resumed_from") is not None and not measure.is_count,
            finisher=None if row.get("finished_by") == first else row.get("finished_by"),
        )

    @property
    def is_solved(self) -> bool:
        return self.status in SOLVED


@dataclass(frozen=True)
class Line:
    """One problem, with its run in each batch, or None where the batch lacks it."""

    name: str
    m: int | None
    n: int | None
    runs: list[Run | None]


@dataclass(frozen=True)
class Comparison:
    labels: list[str]
    lines: list[Line]
    measure: Measure

    def column(self, index: int) -> list[Run]:
        return [run for line in self.lines if (run := line.runs[index])]

    @property
    def costs(self) -> list[list[float]]:
        """For each problem that is measured in every batch, each one's cost; infinite if it is unsolved."""
        costs = ([self._cost(run) for run in line.runs] for line in self.lines)
        return [line for line in costs if not any(map(math.isnan, line))]

    @property
    def common(self) -> list[list[float]]:
        """The costs of the problems that every batch solved."""
        return [line for line in self.costs if all(map(math.isfinite, line))]

    def means(self) -> list[float]:
        """Each batch's geometric mean over the common problems. The list is empty if there are none."""
        return [geometric_mean(column) for column in zip(*self.common, strict=True)]

    def ratios(self, index: int) -> list[float]:
        """The batch's cost over the least, on each problem, as in Dolan and Moré's performance profile."""
        return [line[index] / min(line) if math.isfinite(line[index]) else math.inf for line in self.costs]

    def _cost(self, run: Run | None) -> float:
        if run and not run.is_solved:
            return math.inf
        if run is None or run.value is None or run.is_partial:
            return math.nan
        return max(run.value, self.measure.least)


def compare(folders: Sequence[str], measure: Measure, labels: Sequence[str] | None = None) -> Comparison:
    if labels and len(set(labels)) != len(labels):
        raise InputError("each --label must be different")
    if labels and len(labels) != len(folders):
        raise InputError(f"give --label once for each folder: {len(folders)} times, not {len(labels)}")
    if len({Path(folder).resolve() for folder in folders}) < len(folders):
        raise InputError("a folder is named twice; give each setting a batch with its own --out")
    batches = [_read(folder, measure) for folder in folders]
    keyed = [_by_problem(rows) for rows in batches]
    problems = {key: [rows.get(key) for rows in keyed] for batch in keyed for key in batch}
    names = _names([next(filter(None, rows)) for rows in problems.values()])
    lines = [_line(name, rows, measure) for name, rows in zip(names, problems.values(), strict=True)]
    lines.sort(key=lambda line: _naturally(line.name))
    return Comparison(list(labels or _labels(folders, batches)), lines, measure)


def _read(folder: str, measure: Measure) -> list[Row]:
    rows = [_completed(place, row) for place, row in rows_in(folder).items()]
    if not rows:
        raise InputError(f"{folder}: holds no rows")
    for row in rows:
        for field in ("m", "n", measure.field):
            if not ((it := row.get(field)) is None or (isinstance(it, int | float) and 0 <= it < math.inf)):
                raise InputError(f"{folder}: the row of {row['file']} is damaged: its {field} is {it!r}")
    solved = [row for row in rows if row["status"] in SOLVED]
    if solved and all(row.get(measure.field) is None for row in solved):
        raise InputError(f"{folder}: its rows record no {measure.title}; choose another --measure")
    return rows


def _completed(place: Path, row: Row) -> Row:
    """A row from an earlier release lacks the sizes and the methods, which its report has."""
    if "finished_by" in row or row["status"] not in FINISHED:
        return row
    try:
        report = json.loads((place / REPORT).read_bytes())
        return figures_of(report) | {"barrier_first": report["settings"].get("barrier_first", False)} | row
    except OSError, ValueError, LookupError, TypeError:
        _warn(f"{place / REPORT}: unreadable, so the sizes and the methods of this run are unknown")
        return row


def _by_problem(rows: list[Row]) -> dict[tuple[Any, ...], Row]:
    """A problem is known by its name and its bytes, since its path differs from machine to machine."""
    copies: Counter[tuple[Any, ...]] = Counter()
    keyed = {}
    for row in rows:
        key = (name_of(row["file"]), row["sha256"], row["settings"].get("model"))
        keyed[*key, copies[key]] = row
        copies[key] += 1
    return keyed


def _names(rows: list[Row]) -> list[str]:
    """Each problem's name, followed by the first thing that tells it from its namesakes."""
    namesakes: dict[str, list[Row]] = {}
    for row in rows:
        namesakes.setdefault(name_of(row["file"]), []).append(row)
    if shared := [name for name, group in namesakes.items() if len(group) > 1]:
        _warn(f"different problems share a name, and each has a line of its own: {', '.join(shared)}")

    def traits(row: Row) -> tuple[str, ...]:
        digest = f"SHA-256 {row['sha256'][:8]}" if row["sha256"] else "unreadable"
        place = Path(row["file"]).parent.name
        return row["settings"].get("model") or "", place, digest, f"{row['file']}, {digest}"

    def name(row: Row) -> str:
        plain = name_of(row["file"])
        others = [traits(other) for other in namesakes[plain] if other is not row]
        own = (it for k, it in enumerate(traits(row)) if it and all(it != other[k] for other in others))
        return f"{plain} ({next(own, traits(row)[-1])})" if others else plain

    return [name(row) for row in rows]


def _line(name: str, rows: list[Row | None], measure: Measure) -> Line:
    sized = next((row for row in rows if row and row.get("m") is not None), {})
    return Line(name, sized.get("m"), sized.get("n"), [Run.of(row, measure) if row else None for row in rows])


def _labels(folders: Sequence[str], batches: list[list[Row]]) -> list[str]:
    """The settings that differ between the batches, and the folder where those do not tell two apart."""
    settings = [_settings(folder, rows) for folder, rows in zip(folders, batches, strict=True)]
    names = dict.fromkeys(name for given in settings for name in given)
    differing = [name for name in names if len({given.get(name) for given in settings}) > 1]
    labels = [", ".join(f"{name}={given[name]}" for name in differing if name in given) for given in settings]
    return [
        label if label and labels.count(label) == 1 else f"{label} ({folder})" if label else folder
        for label, folder in zip(labels, folders, strict=True)
    ]


def _settings(folder: str, rows: list[Row]) -> dict[str, str]:
    """The batch's settings as text. It keeps the rows of earlier runs, so one may have several values."""
    values: dict[str, set[str]] = {}
    for row in rows:
        given = settings_of(row) | {"barrier_first": row.get("barrier_first")}
        for name, value in given.items():
            if name not in READING and value is not None:
                values.setdefault(name, set()).add(str(value).lower())
    if mixed := [name for name, found in values.items() if len(found) > 1]:
        _warn(f"{folder}: its rows differ in {', '.join(mixed)}, so its column mixes settings")
    return {name: "/".join(sorted(found)) for name, found in values.items()}


def _naturally(name: str) -> list[str | int]:
    """A key that puts control2 before control10."""
    return [int(part) if k % 2 else part for k, part in enumerate(re.split(r"(\d+)", name.lower()))]


def _warn(text: str) -> None:
    warnings.warn(text, InputWarning, stacklevel=2)
