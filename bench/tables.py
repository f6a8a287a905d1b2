"""Markdown tables, and how figures look in them."""

import math
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path

from bench.runs import Run

ABSENT = "–"


def table(rows: Sequence[Mapping[str, object]]) -> str:
    """Each row maps a column's heading to its cell."""
    headings = list(dict.fromkeys(heading for row in rows for heading in row))
    body = [[_cell(row.get(heading)) for heading in headings] for row in rows]
    lines = [headings, ["---"] * len(headings), *body] if rows else []
    return "\n".join(f"| {' | '.join(line)} |" for line in lines)


def publish(path: Path, *paragraphs: str) -> None:
    text = "\n\n".join(filter(None, paragraphs)) + "\n"
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(text, encoding="utf-8")
    print(text)


def listing(title: str, names: Iterable[str]) -> str:
    return f"{title}: {', '.join(names) or 'none'}."


def number(value: float | None, form: str) -> str | None:
    return format(value, form) if value is not None and math.isfinite(value) else None


def seconds(run: Run) -> str:
    digits = f"{run.seconds:.3g}" if run.seconds < 100 else f"{run.seconds:,.0f}"
    return f"> {digits}" if run.capped else digits


def counted_seconds(run: Run) -> str:
    """The time, in brackets when the run ended without reaching the accuracy."""
    return seconds(run) if run.counts or run.capped else f"({seconds(run)})"


def megabytes(run: Run) -> str | None:
    if run.peak_bytes is None:
        return None
    return f"{'≥ ' if run.capped else ''}{run.peak_bytes / 1e6:,.0f}"


def deviation(value: float | None, reference: float | None) -> float | None:
    return None if value is None or reference is None else abs(value - reference) / (1 + abs(reference))


def outcome(run: Run) -> dict[str, object]:
    """The columns that most tables give for a run of ours."""
    return {
        "status": run.status,
        "objective": number(run.objective, ".9g"),
        "worst error": number(run.error, ".1e"),
        "iterations": run.details.get("iterations"),
        "seconds": seconds(run),
    }


def _cell(value: object) -> str:
    if value is None:
        return ABSENT
    return f"{value:,}" if isinstance(value, int) else str(value).replace("|", r"\|")
