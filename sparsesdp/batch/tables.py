"""A comparison of batches as a Markdown, LaTeX or CSV table."""

import re
from collections.abc import Callable
from typing import Any

from sparsesdp.batch.comparison import Comparison, Run
from sparsesdp.batch.summary import as_csv, printable

HANDED_OVER = "†"
RESUMED = "‡"
ABSENT = "–"
UNKNOWN = "?"
# Each of these prints as itself in plain LaTeX, with no package.
IN_LATEX = str.maketrans(
    {letter: f"\\{letter}" for letter in "&%$#_{}"}
    | {"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}"}
    | {"<": r"\textless{}", ">": r"\textgreater{}", "|": r"\textbar{}"}
    # At the start of a line, these would be read as arguments of the \\ before them.
    | {"[": "{[}", "*": "{*}"}
    | {HANDED_OVER: r"$^\dagger$", RESUMED: r"$^\ddagger$", ABSENT: "--"}
)

Cells = list[list[str]]


def markdown(comparison: Comparison) -> str:
    head, body, foot = _sections(comparison)
    cells = _padded([*head, *body, *foot], _in_markdown)
    cells.insert(1, ["-" * len(cells[0][0]), *("-" * (len(cell) - 1) + ":" for cell in cells[0][1:])])
    lines = [f"| {' | '.join(line)} |" for line in cells]
    return "\n".join([*lines, "", *map(_in_markdown, _key(comparison))]) + "\n"


def latex(comparison: Comparison) -> str:
    """A bare tabular, for the paper's own float and caption. The key follows as comments."""
    head, body, foot = _sections(comparison)
    lines = [" & ".join(line) + r" \\" for line in _padded([*head, *body, *foot], _in_latex)]
    lines.insert(-len(foot), r"\hline")
    lines.insert(len(head), r"\hline")
    opening = rf"\begin{{tabular}}{{l{'r' * (len(head[0]) - 1)}}}"
    key = [f"% {_in_latex(sentence)}" for sentence in _key(comparison)]
    return "\n".join([opening, r"\hline", *lines, r"\hline", r"\end{tabular}", *key]) + "\n"


def csv(comparison: Comparison) -> str:
    """Only a solved run that was measured whole has a value, so that no formula can count another."""

    def cells(run: Run | None) -> list[Any]:
        if run is None:
            return [None, "missing", None]
        return [run.value if run.is_solved and not run.is_partial else None, run.status, run.finisher]

    parts = (comparison.measure.title, "status", "finished by another")
    head = ["name", "m", "n", *(f"{label}: {part}" for label in comparison.labels for part in parts)]
    body = (
        [line.name, line.m, line.n, *(cell for run in line.runs for cell in cells(run))]
        for line in comparison.lines
    )
    return as_csv([head, *body])


WRITERS = {"markdown": markdown, "latex": latex, "csv": csv}


def _sections(comparison: Comparison) -> tuple[Cells, Cells, Cells]:
    is_count = comparison.measure.is_count
    body = [
        [
            line.name,
            _number(line.m, True),
            _number(line.n, True),
            *(_cell(run, is_count) for run in line.runs),
        ]
        for line in comparison.lines
    ]
    columns = [comparison.column(index) for index in range(len(comparison.labels))]
    totals = {"solved": [f"{sum(run.is_solved for run in runs):,} of {len(runs):,}" for runs in columns]}
    if any(helped := [sum(run.is_solved and bool(run.finisher) for run in runs) for runs in columns]):
        totals[f"of which {HANDED_OVER}"] = [f"{count:,}" for count in helped]
    if means := comparison.means():
        totals[f"geometric mean of {len(comparison.common):,}"] = [_number(mean, False) for mean in means]
    foot = [[title, "", "", *cells] for title, cells in totals.items()]
    return [["problem", "m", "n", *comparison.labels]], body, foot


def _cell(run: Run | None, is_count: bool) -> str:
    if run is None:
        return ABSENT
    figure = _number(run.value, is_count) + HANDED_OVER * bool(run.finisher) + RESUMED * run.is_partial
    if run.is_solved:
        return figure
    return run.status if run.value is None else f"{run.status} ({figure})"


def _number(value: float | None, is_whole: bool) -> str:
    """Three significant digits, or all those before the point."""
    if value is None:
        return UNKNOWN
    return f"{value:,.0f}" if is_whole or round(value, 1) >= 100 else f"{value:#.3g}"


def _key(comparison: Comparison) -> list[str]:
    """A sentence for the measure, and for each mark that the table has."""
    every = [run for line in comparison.lines for run in line.runs]
    runs = [run for run in every if run]
    finishers = ", ".join(sorted({run.finisher for run in runs if run.finisher}))
    applies = {
        f"The figures are {comparison.measure.title}.": True,
        "The mean is over the problems that every batch solved and measured whole.": bool(comparison.common),
        "A run with a status did not solve its problem.": not all(run.is_solved for run in runs),
        f"{HANDED_OVER} Another method finished the run: {finishers}.": bool(finishers),
        f"{RESUMED} The run was resumed, and only its last part is measured.": any(
            it.is_partial for it in runs
        ),
        f"{ABSENT} The batch lacks the problem.": len(runs) < len(every),
        f"{UNKNOWN} The figure was not recorded.": any(run.is_solved and run.value is None for run in runs),
    }
    return [sentence for sentence, holds in applies.items() if holds]


def _padded(cells: Cells, escape: Callable[[str], str]) -> Cells:
    """Escape and align the cells, so that the source reads as a table too."""
    escaped = [[escape(printable(cell)) for cell in line] for line in cells]
    # Markdown's rule under a heading needs a dash and a colon.
    widths = [max(len("-:"), *map(len, column)) for column in zip(*escaped, strict=True)]
    return [
        [name.ljust(widths[0]), *map(str.rjust, rest, widths[1:], strict=True)] for name, *rest in escaped
    ]


def _in_markdown(text: str) -> str:
    """An underscore between two letters or digits is already literal."""
    return re.sub(r"[\\|*`<\[&$~]|(?<![^\W_])_|_(?![^\W_])", r"\\\g<0>", text)


def _in_latex(text: str) -> str:
    return text.translate(IN_LATEX)
