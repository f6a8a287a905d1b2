"""Time the start of a process: `--help`, a small solve, and the same solve when nothing is compiled yet."""

from collections.abc import Sequence
from functools import partial
from pathlib import Path

from bench.folders import name_of
from bench.options import ROOT, parser_for, store_for
from bench.ours import PROGRAM
from bench.processes import run_process, scratch
from bench.runs import OURS, Run, Store
from bench.tables import megabytes, publish, seconds, table


def run_command(words: Sequence[object], cache: Path, cap: float) -> Run:
    with scratch() as folder:
        done = run_process([*PROGRAM, *words], cap, folder, {"NUMBA_CACHE_DIR": str(cache)})
    return Run(
        status="capped" if done.capped else f"exit {done.exit_code}",
        seconds=done.seconds,
        capped=done.capped,
        peak_bytes=done.peak_bytes,
        details={"announced": "compiling numba" in done.output},
    )


def run_warm_cache(words: Sequence[object], cache: Path, cap: float) -> Run:
    if not any(cache.iterdir()):  # the first run came from the store
        run_command(words, cache, cap)
    return run_command(words, cache, cap)


def main() -> None:
    parser = parser_for(__doc__)
    parser.add_argument("file", nargs="?", type=Path, default=ROOT / "data" / "theta30.dat-s")
    parser.set_defaults(repeat=5)
    arguments = parser.parse_args()
    name = name_of(arguments.file)
    solving = ["solve", arguments.file.resolve()]
    with scratch() as cache:

        def obtain(store: Store, title: str, measure: partial[Run]) -> Run:
            return store.obtain(title, OURS, measure, arguments.cap)

        once = Store(arguments.out / "startup.jsonl", arguments.redo)
        repeated = store_for(arguments, "startup")
        runs = [
            obtain(repeated, "--help", partial(run_command, ["--help"], cache)),
            obtain(once, f"solve {name}, first run", partial(run_command, solving, cache)),
            obtain(repeated, f"solve {name}", partial(run_warm_cache, solving, cache)),
        ]
    rows = [
        {
            "command": run.problem,
            "status": run.status,
            "seconds": seconds(run),
            "MB": megabytes(run),
            "says that it compiles": "yes" if run.details["announced"] else "no",
        }
        for run in runs
    ]
    compiling = f"Compiling took {runs[1].seconds - runs[2].seconds:.1f} s of the first run."
    publish(arguments.out / "startup.md", table(rows), compiling)


if __name__ == "__main__":
    main()
