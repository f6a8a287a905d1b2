"""Solve SeDuMi files with linear and second-order cones, beside Clarabel, each at its default tolerance.

The time is that of the solve, without reading the file. The ratio is our time over Clarabel's.
"""

import gzip
import time
from functools import partial
from pathlib import Path

import clarabel
import numpy as np
from scipy import io, sparse

from bench.options import parser_for, store_for
from bench.ours import warm_up
from bench.runs import OURS, Run
from bench.tables import deviation, number, publish, seconds, table
from sparsesdp import read_problem, solve
from sparsesdp.runtime.machine import granted_threads

PEER = "Clarabel"


def run_ours(path: Path, threads: int, cap: float) -> Run:
    problem = read_problem(path)
    began = time.perf_counter()
    result = solve(problem, threads=threads, time_limit=cap)
    spent = time.perf_counter() - began
    return Run(status=str(result.status), seconds=spent, capped=spent > cap, objective=result.objective)


def run_clarabel(path: Path, threads: int, cap: float) -> Run:
    """Maximise bᵀy subject to c − Aᵀy ∈ K*, which is Clarabel's own form."""
    with (gzip.open if path.suffix == ".gz" else open)(path, "rb") as file:
        data = io.loadmat(file, simplify_cells=True)
    b, c = (sparse.coo_array(data[name], dtype=float).toarray().ravel() for name in "bc")
    A = sparse.csc_matrix(data["A"] if "A" in data else data["At"], dtype=float)
    K = {key: [int(size) for size in np.ravel(sizes) if size] for key, sizes in data["K"].items()}
    kinds = {"f": clarabel.ZeroConeT, "l": clarabel.NonnegativeConeT, "q": clarabel.SecondOrderConeT}
    if others := [key for key in K if K[key] and key not in kinds]:
        raise SystemExit(f"{path} has K.{others[0]}; this benchmark takes only K.f, K.l and K.q")
    cones = [kind(size) for key, kind in kinds.items() for size in K.get(key, [])]
    settings = clarabel.DefaultSettings()
    settings.verbose = False
    settings.max_threads = threads
    settings.time_limit = cap
    transposed = sparse.csc_matrix(A if A.shape == (len(c), len(b)) else A.T)
    no_quadratic = sparse.csc_matrix((len(b), len(b)))
    began = time.perf_counter()
    solution = clarabel.DefaultSolver(no_quadratic, -b, transposed, c, cones, settings).solve()
    spent = time.perf_counter() - began
    return Run(status=str(solution.status), seconds=spent, capped=spent > cap, objective=-solution.obj_val)


def main() -> None:
    parser = parser_for(__doc__, cap=300.0)
    parser.add_argument("files", nargs="+", type=Path, metavar="FILE")
    parser.add_argument("--threads", type=int, default=granted_threads())
    arguments = parser.parse_args()
    store = store_for(arguments, "sedumi")
    warm_up()
    rows = []
    for path in arguments.files:
        name = path.name.partition(".")[0]
        options = f"{arguments.threads} threads"
        ours, theirs = (
            store.obtain(name, solver, partial(run, path, arguments.threads), arguments.cap, options)
            for solver, run in ((OURS, run_ours), (PEER, run_clarabel))
        )
        rows.append(
            {
                "problem": name,
                "status": ours.status,
                f"{PEER}'s status": theirs.status,
                "difference": number(deviation(ours.objective, theirs.objective), ".0e"),
                "seconds": seconds(ours),
                f"{PEER}'s seconds": seconds(theirs),
                "ratio": number(ours.seconds / theirs.seconds, ".2f"),
            }
        )
    publish(arguments.out / "sedumi.md", table(rows))


if __name__ == "__main__":
    main()
