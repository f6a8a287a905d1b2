"""Solve every problem of a folder, prove bounds on its optimum, and tabulate their widths and their cost.

If the folder has a digits.tsv, with the columns file and optimum, each pair of bounds is held against it.
"""

import csv
import statistics
import time
from collections.abc import Sequence
from decimal import Decimal
from functools import partial
from pathlib import Path

from bench.folders import cases_in
from bench.options import parser_for, store_for
from bench.ours import warm_up
from bench.runs import OURS, Run
from bench.tables import listing, number, publish, table
from sparsesdp import Status, families, prove, read_sdpa, solve

TIGHT = 1e-6
CERTIFIED = ("infeasible", "unbounded")


def measure(path: Path, threads: int | None, cap: float) -> Run:
    """Neither time includes reading the file's floats. The proof's includes reading its decimals."""
    problem = read_sdpa(path)
    result = solve(problem, threads=threads, time_limit=cap)
    if result.status == Status.TIME_LIMIT:
        return Run(status=result.status, seconds=result.seconds, capped=True)
    start = time.perf_counter()
    details = prove(result).as_report() | {"seconds": time.perf_counter() - start}
    return Run(status=result.status, seconds=result.seconds, details=details)


def bounds(run: Run) -> list[Decimal | None]:
    return [Decimal(text) if (text := run.details.get(side)) else None for side in ("lower", "upper")]


def width(run: Run) -> float | None:
    """(upper − lower) / max(1, the mean of their sizes)."""
    lower, upper = bounds(run)
    if lower is None or upper is None:
        return None
    return float((upper - lower) / max(1, (abs(lower) + abs(upper)) / 2))


def excludes(run: Run, optimum: Decimal | None) -> bool:
    lower, upper = bounds(run)
    if optimum is None:
        return False
    return (lower is not None and lower > optimum) or (upper is not None and upper < optimum)


def known_optima(folder: Path) -> dict[str, Decimal]:
    path = folder / "digits.tsv"
    lines = path.read_text(encoding="utf-8").splitlines() if path.exists() else []
    return {row["file"]: Decimal(row["optimum"]) for row in csv.DictReader(lines, delimiter="\t")}


def row(run: Run) -> dict[str, object]:
    return {
        "problem": run.problem,
        "status": run.status,
        "lower": run.details.get("status") or run.details.get("lower"),
        "upper": run.details.get("upper"),
        "width": number(width(run), ".1e"),
        "solve, s": number(run.seconds, ".3g"),
        "proof, s": number(run.details.get("seconds"), ".3g"),
    }


def totals(runs: Sequence[Run]) -> dict[str, object]:
    feasible = [run for run in runs if run.status not in CERTIFIED]
    widths = [found for run in feasible if (found := width(run)) is not None]
    shares = [run.details["seconds"] / run.seconds for run in feasible if not run.capped]
    certificates = sum(bool(run.details.get("status")) for run in runs)
    return {
        "feasible problems": len(feasible),
        "both bounds": len(widths),
        f"within {TIGHT:.0e}": sum(found <= TIGHT for found in widths),
        "median width": number(statistics.median(widths), ".1e") if widths else None,
        "median of proof / solve": number(statistics.median(shares), ".2f") if shares else None,
        "certificates proved": f"{certificates} of {len(runs) - len(feasible)}",
    }


def main() -> None:
    parser = parser_for(__doc__, cap=60)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--only", nargs="+", default=(), metavar="NAME")
    parser.add_argument("--skip", nargs="+", default=(), metavar="NAME")
    parser.add_argument("--threads", type=int, metavar="N")
    arguments = parser.parse_args()

    name = f"proofs-{arguments.folder.resolve().name}"
    store = store_for(arguments, name)
    optima = known_optima(arguments.folder)
    cases = cases_in(arguments.folder, arguments.only, arguments.skip)
    warm_up()
    solve(families.max_cut(400, 800), prove=True)
    options = f"threads={arguments.threads}"
    runs = [
        store.obtain(case.name, OURS, partial(measure, case.path, arguments.threads), arguments.cap, options)
        for case in cases
    ]
    finished = [run for run in runs if not run.capped and run.status not in CERTIFIED]
    known = [
        (run, optima[it.path.name]) for run, it in zip(runs, cases, strict=True) if it.path.name in optima
    ]
    publish(
        arguments.out / f"{name}.md",
        table([row(run) for run in runs]),
        table([totals(runs)]),
        listing("A bound is missing", (run.problem for run in finished if width(run) is None)),
        listing(f"Wider than {TIGHT:.0e}", (run.problem for run in finished if (width(run) or 0) > TIGHT)),
        listing(
            f"Of {len(known)} known optima, those outside their bounds",
            (run.problem for run, optimum in known if excludes(run, optimum)),
        ),
        listing(f"Not solved within {arguments.cap:g} s", (run.problem for run in runs if run.capped)),
        listing("Not run", arguments.skip) if arguments.skip else "",
    )


if __name__ == "__main__":
    main()
