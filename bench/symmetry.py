"""What the reduction by symmetry gains, and what the search for it costs where there is none.

    gain [FILES]   each problem with and without it, beside its reading; with no FILES, two built from codes
    cost FILES     the share of each solve that the search takes, where it reduces nothing

All run in a warm process, on one thread.
"""

import time
from argparse import Namespace
from functools import partial
from pathlib import Path
from statistics import median
from typing import Any

import numpy as np
from scipy import sparse

from bench.folders import name_of
from bench.options import parser_for, store_for
from bench.runs import OURS, Run
from bench.tables import publish, seconds, table
from sparsesdp import Problem, read_problem, solve
from sparsesdp.solving.warm_up import compile_kernels

DEAREST = 15  # `cost` lists the 15 problems on which the search takes the largest share.


def theta(is_edge: np.ndarray, is_nonnegative: bool = False) -> Problem:
    """Lovász's bound on a graph's independent sets, or with Y ≥ 0 Schrijver's."""
    n = len(is_edge)
    i, j = np.triu_indices(n, 1)
    free = np.flatnonzero(is_edge[i, j] | is_nonnegative)
    variable = 2 + np.arange(len(free))
    bounded = variable[~is_edge[i, j][free]]
    each = np.arange(len(bounded))
    parts = [
        (0, 0, *np.triu_indices(n), 1.0),
        (1, 0, np.arange(n), np.arange(n), 1.0),
        (variable, 0, i[free], j[free], 1.0),
        (bounded, 1, each, each, -1.0),
    ]
    entries = np.hstack([np.broadcast_arrays(*part) for part in parts])
    sizes = [n, -len(bounded)] if len(bounded) else [n]
    return Problem.from_entries(sizes, np.eye(1, 1 + len(free))[0], *entries)


def transposition_graph(bits: int) -> np.ndarray:
    """Sloane's 1et joins two words that swaps of neighbouring bits, around the end too, can confuse."""
    words = np.arange(2**bits)
    results = [words]
    for place in range(bits):
        pair = 1 << place | 1 << (place + 1) % bits
        results.append(np.where(np.bitwise_count(words & pair) == 1, words ^ pair, words))
    where = np.tile(words, bits + 1), np.concatenate(results)
    reaches = sparse.csr_array((np.ones(len(where[0])), where))
    return (reaches @ reaches.T).toarray() > 0


def hamming_graph(bits: int, distance: int) -> np.ndarray:
    """Two words are joined if they are closer than the distance."""
    words = np.arange(2**bits)
    return np.bitwise_count(words[:, None] ^ words) < distance


BUILT = {
    "1et.2048": lambda: theta(transposition_graph(11)),
    "Schrijver's theta, 10 bits, distance 4": lambda: theta(hamming_graph(10, 4), is_nonnegative=True),
}


def run(problem: Problem, cap: float, **settings: Any) -> Run:
    start = time.process_time()
    result = solve(problem, threads=1, time_limit=cap, **settings)
    found = [line for line in result.plan.presolve if line.startswith("symmetry")]
    return Run(
        status=result.status,
        seconds=time.process_time() - start,
        capped=result.status == "time_limit",
        objective=result.objective,
        dimacs=list(result.dimacs),
        details={"found": "; ".join(found), "share": result.timings.get("symmetry", 0.0) / result.seconds},
    )


def gain(arguments: Namespace) -> None:
    store = store_for(arguments, "symmetry")
    sources = {name_of(path): partial(read_problem, path) for path in arguments.files} or BUILT
    rows = []
    for name, source in sources.items():
        problem = source()
        reduced = store.obtain(name, OURS, partial(run, problem), arguments.cap)
        whole = store.obtain(name, f"{OURS} off", partial(run, problem, symmetry="off"), arguments.cap)
        times = {
            "auto": seconds(reduced),
            "off": seconds(whole),
            "ratio": f"{reduced.seconds / whole.seconds:.3f}",
        }
        value = f"{reduced.objective:.9g}"
        rows.append(
            {
                "problem": name,
                "status": reduced.status,
                "value": value,
                **times,
                "found": reduced.details["found"],
            }
        )
    publish(arguments.out / "symmetry.md", table(rows))


def cost(arguments: Namespace) -> None:
    store = store_for(arguments, "symmetry-cost")
    runs = [
        store.obtain(name_of(path), OURS, partial(run, read_problem(path)), arguments.cap)
        for path in arguments.files
    ]
    shares = {it.problem: it.details["share"] for it in runs if not it.details["found"]}
    paths = {name_of(path): path for path in arguments.files}
    dearest = sorted(shares, key=shares.__getitem__, reverse=True)[:DEAREST]
    rows = []
    for name in dearest:
        # A symmetry that is not predicted to halve the time is found but not used, so only `on` shows it.
        force = partial(run, read_problem(paths[name]), symmetry="on", max_iterations=0)
        forced = store.obtain(name, f"{OURS} on", force, arguments.cap)
        rows.append({"problem": name, "share": f"{shares[name]:.1%}", "unused": forced.details["found"]})
    publish(
        arguments.out / "symmetry-cost.md",
        table(rows),
        f"The median over {len(shares)} problems is {median(shares.values()):.1%}.",
        table([{"problem": it.problem, "found": it.details["found"]} for it in runs if it.details["found"]]),
    )


def main() -> None:
    tasks = {"gain": gain, "cost": cost}
    parser = parser_for(__doc__, cap=300.0)
    parser.add_argument("task", choices=tasks)
    parser.add_argument("files", nargs="*", type=Path)
    arguments = parser.parse_args()
    compile_kernels()
    tasks[arguments.task](arguments)


if __name__ == "__main__":
    main()
