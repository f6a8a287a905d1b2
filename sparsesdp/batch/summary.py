"""The rows of a batch, written for programs and for spreadsheets."""

import csv
import io
import json
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from sparsesdp.batch.inputs import name_of
from sparsesdp.batch.task import Row
from sparsesdp.formats.atomic import atomic_write

COLUMNS = (
    "file",
    "status",
    "objective",
    "bound",
    "worst_dimacs",
    "iterations",
    "seconds",
    "resumed_from",
    "message",
    "folder",
    "name",
    "m",
    "n",
    "finished_by",
    "cpu_seconds",
    "peak_bytes",
)
FORMULA_STARTS = ("=", "+", "-", "@")


def write_lines(rows: list[Row], path: Path) -> None:
    with atomic_write(path) as file:
        file.writelines(json.dumps(row) + "\n" for row in rows)


def write_csv(rows: list[Row], path: Path) -> None:
    filled = (row | {"worst_dimacs": _worst(row.get("dimacs")), "name": name_of(row["file"])} for row in rows)
    with atomic_write(path) as file:
        file.write(as_csv([COLUMNS, *([row.get(column) for column in COLUMNS] for row in filled)]))


def as_csv(lines: Iterable[Iterable[Any]]) -> str:
    text = io.StringIO()
    # Quoted text stays one cell where a spreadsheet splits at semicolons too.
    writer = csv.writer(text, quoting=csv.QUOTE_NONNUMERIC, lineterminator="\n")
    writer.writerows(map(_inert, line) for line in lines)
    return text.getvalue()


def printable(text: str) -> str:
    """The text with escapes in place of line breaks, terminal controls and bytes that are not UTF-8."""
    return "".join(letter if letter.isprintable() else ascii(letter)[1:-1] for letter in text)


def _worst(errors: list[Any] | None) -> float | None:
    return max(map(abs, errors)) if errors and None not in errors else None


def _inert(cell: Any) -> Any:
    """Escape a cell's text so that a spreadsheet does not run it as a formula."""
    if not isinstance(cell, str):
        return cell
    text = printable(cell)
    return f"'{text}" if text.lstrip().startswith(FORMULA_STARTS) else text
