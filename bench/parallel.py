"""What a second core brings: Δ's assembly on two threads and on two MPI ranks, and the memory of a rank.

With --whole, the speed-up of whole solves in their place. With --floor, also a whole solve's time over that
of as many dense Cholesky factorisations as it takes steps.
"""

import json
import shutil
import sys
import time
from functools import partial
from pathlib import Path

import numpy as np

from bench.folders import name_of
from bench.options import parser_for, store_for
from bench.ours import PROGRAM, run_whole
from bench.processes import run_process, scratch
from bench.runs import OURS, Run
from bench.tables import megabytes, number, publish, seconds, table
from sparsesdp.linalg import dense

STEPS = 8  # assembly costs the same at every step, so a few suffice
SETTINGS = {"newton": "direct", "max_iterations": STEPS}


def run_ranks(path: Path, ranks: int, cap: float) -> Run:
    """The peak is that of the largest rank."""
    mpiexec = shutil.which("mpiexec", path=Path(sys.executable).parent) or "mpiexec"
    with scratch() as folder:
        flags = ["--quiet", "--threads=1", f"--max-iterations={STEPS}", "--json", folder / "report.json"]
        done = run_process([mpiexec, "-n", ranks, *PROGRAM, "solve", path.resolve(), *flags], cap, folder)
        report = json.loads((folder / "report.json").read_text())
    details = {name: report[name] for name in ("timings", "counts", "plan")}
    return Run(status=report["status"], seconds=done.seconds, peak_bytes=done.peak_bytes, details=details)


def assembly_seconds(run: Run) -> float:
    return run.details["timings"]["assemble Δ"] / run.details["counts"]["delta_factorisations"]


def cholesky_seconds(m: int) -> float:
    """The best of three, on all cores."""
    times = []
    for _ in range(3):
        matrix = np.ones((m, m)) + m * np.eye(m)
        start = time.perf_counter()
        dense.cholesky_in_place(matrix)
        times.append(time.perf_counter() - start)
    return min(times)


def main() -> None:
    parser = parser_for(__doc__)
    parser.add_argument("files", nargs="*", type=Path)
    parser.add_argument("--floor", type=Path, metavar="FILE")
    parser.add_argument("--whole", action="store_true")
    arguments = parser.parse_args()
    store, rows, remarks = store_for(arguments, "parallel"), [], []
    for path in arguments.files:
        obtain = partial(store.obtain, name_of(path), cap=arguments.cap)
        if arguments.whole:
            runs = [obtain(f"{OURS} whole on {k}", partial(run_whole, path, {"threads": k})) for k in (1, 2)]
            alone, shared = (sum(run.details["timings"].values()) for run in runs)
            times = {
                "1 thread": f"{alone:.2f}",
                "2 threads": f"{shared:.2f}",
                "speed-up": f"{alone / shared:.2f}",
            }
            rows.append({"problem": name_of(path)} | times)
            continue
        one = obtain(f"{OURS} 1 thread", partial(run_whole, path, SETTINGS | {"threads": 1}))
        two = obtain(f"{OURS} 2 threads", partial(run_whole, path, SETTINGS | {"threads": 2}))
        ranks = obtain(f"{OURS} 2 ranks", partial(run_ranks, path, 2))
        rows.append(
            {
                "problem": one.problem,
                "m": one.details["plan"]["m"],
                "assembly, ms": number(1e3 * assembly_seconds(one), ".0f"),
                "speed-up, 2 threads": number(assembly_seconds(one) / assembly_seconds(two), ".2f"),
                "speed-up, 2 ranks": number(assembly_seconds(one) / assembly_seconds(ranks), ".2f"),
                "MB alone": megabytes(one),
                "MB a rank": megabytes(ranks),
            }
        )
    if arguments.floor:
        run = store.obtain(
            name_of(arguments.floor), OURS, partial(run_whole, arguments.floor, {}), arguments.cap
        )
        steps, each = run.details["iterations"], cholesky_seconds(run.details["plan"]["m"])
        remarks.append(
            f"{run.problem}: {seconds(run)} s, against {steps} factorisations of {each:.2f} s: "
            f"{run.seconds / (steps * each):.1f} times the floor."
        )
    publish(arguments.out / "parallel.md", *([table(rows)] if rows else []), *remarks)


if __name__ == "__main__":
    main()
