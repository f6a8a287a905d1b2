"""Compare the time of graph bisection with that of max-cut on the same graph, without the reading.

Each problem is read from an SDPA file and solved twice in a process of its own. The first solve loads the
kernels, as a run of the command line does.
"""

import argparse
import multiprocessing
import tempfile
import time
from pathlib import Path

from sparsesdp import families, read_sdpa, solve, write_sdpa


def timed_solve(path: Path, threads: int) -> tuple[str, float]:
    problem = read_sdpa(path)
    start = time.perf_counter()
    result = solve(problem, threads=threads)
    return str(result.status), time.perf_counter() - start


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--n", type=int, default=3000)
    parser.add_argument("--edges", type=int, default=12_000)
    parser.add_argument("--threads", type=int, default=2)
    arguments = parser.parse_args()
    print(f"{'':<12}{'first solve':>20}{'second solve':>20}")
    seconds = []
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "problem.dat-s"
        for family in (families.max_cut, families.bisection):
            write_sdpa(family(arguments.n, arguments.edges), path)
            with multiprocessing.get_context("spawn").Pool(1) as pool:
                solves = [pool.apply(timed_solve, (path, arguments.threads)) for _ in range(2)]
            cells = "".join(f"{status:>12}{taken:>6.2f} s" for status, taken in solves)
            print(f"{family.__name__:<12}{cells}", flush=True)
            seconds.append([taken for _, taken in solves])
    print(f"{'ratio':<12}" + "".join(f"{own / cut:>20.1f}" for cut, own in zip(*seconds, strict=True)))


if __name__ == "__main__":
    main()
