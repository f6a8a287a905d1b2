"""What a second core brings: the speed-up of Δ's assembly on two threads.

With --whole, the speed-up and the serial share of whole solves, beside that of a large matrix product.
With --floor, also a whole solve's time over that of as many dense Cholesky factorisations as it takes steps.
"""

import time
import timeit
from functools import partial
from pathlib import Path

import numpy as np

from bench.folders import name_of
from bench.options import parser_for, store_for
from bench.ours import run_whole
from bench.runs import OURS, Run
from bench.tables import number, publish, seconds, table
from sparsesdp.linalg import dense
from sparsesdp.runtime.threads import using_threads

STEPS = 8  # assembly costs the same at every step, so a few suffice
SETTINGS = {"newton": "direct", "max_iterations": STEPS}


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


def product_speed_up() -> float:
    """What a second thread gains on a product of order 3,000 just now: the best of three on each."""
    matrix = np.ones((3000, 3000))
    times = []
    for threads in (1, 2):
        with using_threads(threads):
            times.append(min(timeit.repeat(partial(dense.matmul, matrix, matrix), number=1, repeat=3)))
    return times[0] / times[1]


def main() -> None:
    parser = parser_for(__doc__)
    parser.add_argument("files", nargs="*", type=Path)
    parser.add_argument("--floor", type=Path, metavar="FILE")
    parser.add_argument("--whole", action="store_true")
    arguments = parser.parse_args()
    store = store_for(arguments, "parallel")
    rows = []
    remarks = []
    for path in arguments.files:
        obtain = partial(store.obtain, name_of(path), cap=arguments.cap)
        if arguments.whole:
            runs = [obtain(f"{OURS} whole on {k}", partial(run_whole, path, {"threads": k})) for k in (1, 2)]
            alone, shared = (sum(run.details["timings"].values()) for run in runs)
            times = {
                "1 thread": f"{alone:.2f}",
                "2 threads": f"{shared:.2f}",
                "speed-up": f"{alone / shared:.2f}",
                "a product's": f"{product_speed_up():.2f}",
                "serial share": f"{runs[1].details['serial_share']:.0%}",
            }
            rows.append({"problem": name_of(path)} | times)
            continue
        one = obtain(f"{OURS} 1 thread", partial(run_whole, path, SETTINGS | {"threads": 1}))
        two = obtain(f"{OURS} 2 threads", partial(run_whole, path, SETTINGS | {"threads": 2}))
        rows.append(
            {
                "problem": one.problem,
                "m": one.details["plan"]["m"],
                "assembly, ms": number(1e3 * assembly_seconds(one), ".0f"),
                "speed-up, 2 threads": number(assembly_seconds(one) / assembly_seconds(two), ".2f"),
            }
        )
    if arguments.floor:
        run = store.obtain(
            name_of(arguments.floor), OURS, partial(run_whole, arguments.floor, {}), arguments.cap
        )
        steps = run.details["iterations"]
        each = cholesky_seconds(run.details["plan"]["m"])
        remarks.append(
            f"{run.problem}: {seconds(run)} s, against {steps} factorisations of {each:.2f} s: "
            f"{run.seconds / (steps * each):.1f} times the floor."
        )
    publish(arguments.out / "parallel.md", *([table(rows)] if rows else []), *remarks)


if __name__ == "__main__":
    main()
