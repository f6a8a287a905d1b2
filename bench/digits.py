"""Solves to 1e-22, beside SDPA-GMP, on one thread each and inside a warm process.

TABLE has a heading, and then a file's name and its optimum on each line, with tabs between the columns. The
peer is the package `sdpa-multiprecision`, with 200 bits. It is left out unless `--peer` names its problems.
"""

import csv
import json
import sys
import time
from decimal import Decimal
from functools import partial
from pathlib import Path
from statistics import geometric_mean

from bench.folders import name_of
from bench.options import ROOT, parser_for, store_for
from bench.processes import run_process
from bench.runs import OURS, Run
from bench.tables import publish, seconds, table
from sparsesdp import read_problem, solve, write_solution
from sparsesdp.solving.warm_up import compile_kernels

TOL = 1e-22
# The peer takes its data as floats and gives floats back, so only its own status can be had.
PEER = f"""
import json, sys, time, sdpap
data = sdpap.importsdpa(sys.argv[1])
options = dict(epsilonStar={TOL}, epsilonDash={TOL}, maxIteration=500, numThreads=1, print="no")
start = time.process_time()
*_, found = sdpap.solve(*data, options)
print(json.dumps([found["phasevalue"], time.process_time() - start]))
"""


def run_ours(path: Path, optimum: Decimal, solutions: Path | None, cap: float) -> Run:
    problem = read_problem(path)
    start = time.process_time()
    result = solve(problem, tol=TOL, threads=1, time_limit=cap)
    spent = time.process_time() - start
    if solutions:
        write_solution(result, solutions / f"{name_of(path)}.sol")
    value = result.digits.objective if result.digits else Decimal(result.objective)
    details = {
        "iterations": result.iterations,
        "precision": result.precision,
        "off": f"{abs(abs(value) / abs(optimum) - 1):.0e}",  # Tables differ in their signs.
    }
    return Run(status=result.status, seconds=spent, dimacs=list(result.dimacs), details=details)


def run_peer(path: Path, cap: float) -> Run:
    done = run_process([sys.executable, "-c", PEER, path.resolve()], cap, ROOT, {"OMP_NUM_THREADS": "1"})
    if done.capped or done.exit_code:
        return Run(status="capped" if done.capped else "crashed", seconds=done.seconds, capped=done.capped)
    status, spent = json.loads(done.output.splitlines()[-1])
    return Run(status=status, seconds=spent)


def main() -> None:
    parser = parser_for(__doc__, cap=300.0)
    parser.add_argument("table", type=Path, metavar="TABLE")
    parser.add_argument("files", nargs="+", type=Path, metavar="FILE")
    parser.add_argument("--peer", nargs="*", metavar="NAME", help="with no NAME, on every problem")
    parser.add_argument("--solutions", type=Path, metavar="FOLDER", help="for an independent check")
    arguments = parser.parse_args()
    with arguments.table.open() as lines:
        optima = {name_of(Path(row[0])): row[1] for row in csv.reader(lines, delimiter="\t")}
    compile_kernels()
    store = store_for(arguments, "digits")
    rows = []
    ratios = []
    for path in arguments.files:
        name = name_of(path)
        ours = store.obtain(
            name, OURS, partial(run_ours, path, Decimal(optima[name]), arguments.solutions), arguments.cap
        )
        rows.append({"problem": name, "status": ours.status, **ours.details, OURS: seconds(ours)})
        if arguments.peer is not None and name in (arguments.peer or [name]):
            peer = store.obtain(name, "SDPA-GMP", partial(run_peer, path), arguments.cap)
            rows[-1] |= {"SDPA-GMP": seconds(peer), "its status": peer.status}
            if peer.status == "pdOPT":
                ratios.append(ours.seconds / peer.seconds)
                rows[-1]["ratio"] = f"{ratios[-1]:.3f}"
    mean = f"The geometric mean of {len(ratios)} ratios is {geometric_mean(ratios):.3f}." if ratios else ""
    publish(arguments.out / "digits.md", table(rows), mean)


if __name__ == "__main__":
    main()
