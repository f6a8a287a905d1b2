"""Compare the plan's predicted memory with the measured peak of a whole process."""

from functools import partial
from pathlib import Path

from bench.folders import name_of
from bench.options import parser_for, store_for
from bench.ours import run_whole
from bench.runs import OURS, Run
from bench.tables import listing, megabytes, number, publish, table

TOLERATED = 1.5  # the factor, either way, within which a prediction serves to size a job


def predicted_share(run: Run) -> float | None:
    return run.details["plan"]["memory_bytes"] / run.peak_bytes if "plan" in run.details else None


def is_close(run: Run) -> bool:
    return 1 / TOLERATED <= (predicted_share(run) or 0) <= TOLERATED


def row(run: Run) -> dict[str, object]:
    plan = run.details.get("plan")
    return {
        "problem": run.problem,
        "status": run.status,
        "finished by": run.details.get("finished_by"),
        "predicted MB": plan and round(plan["memory_bytes"] / 1e6),
        "measured MB": megabytes(run),
        "predicted / measured": number(predicted_share(run), ".2f"),
    }


def main() -> None:
    parser = parser_for(__doc__)
    parser.add_argument("files", nargs="+", type=Path)
    arguments = parser.parse_args()
    store = store_for(arguments, "memory")
    runs = [
        store.obtain(name_of(path), OURS, partial(run_whole, path, {}), arguments.cap)
        for path in arguments.files
    ]
    misses = listing(
        f"Not within a factor of {TOLERATED}", (run.problem for run in runs if not is_close(run))
    )
    publish(arguments.out / "memory.md", table([row(run) for run in runs]), misses)


if __name__ == "__main__":
    main()
