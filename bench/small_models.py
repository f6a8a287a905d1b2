"""Time small CVXPY models beside Clarabel on one thread, with CVXPY's own work included.

Each figure is the least CPU time of several runs, so loading the kernels does not count.
"""

import argparse
import time
from collections.abc import Callable, Iterator
from typing import Any

import cvxpy as cp
import numpy as np

from bench.again import see_saw, sweep
from bench.options import ROOT
from bench.tables import publish, table
from sparsesdp.interfaces.cvxpy import SparseSDP

Loop = Callable[[Any, np.random.Generator], Iterator[cp.Problem]]


def nearest_distribution(cp: Any, rng: np.random.Generator) -> Iterator[Any]:
    """One long cone and one dense equality."""
    p = cp.Variable(2000, nonneg=True)
    yield cp.Problem(cp.Minimize(cp.norm(p - rng.normal(size=p.size))), [cp.sum(p) == 1])


def predictive_control(cp: Any, rng: np.random.Generator) -> Iterator[Any]:
    """Many sparse equalities: 8 states and 3 inputs over 100 periods."""
    turn = np.linalg.qr(np.eye(8) + rng.normal(size=(8, 8)) / 10)[0]
    states = cp.Variable((101, 8))
    inputs = cp.Variable((100, 3), bounds=(-1, 1))
    dynamics = states[1:] == states[:-1] @ turn + inputs @ rng.normal(size=(3, 8))
    cost = cp.sum_squares(states) + cp.sum_squares(inputs)
    yield cp.Problem(cp.Minimize(cost), [dynamics, states[0] == rng.normal(size=8)])


def timed(loop: Loop, solver: Any) -> tuple[float, list[float]]:
    """Of a loop, the first two solves are left out, since CVXPY compiles the problems in those."""
    rows = []
    for problem in loop(cp, np.random.default_rng(0)):
        start = time.process_time()
        problem.solve(**solver)
        rows.append((time.process_time() - start, problem.value))
    seconds, values = zip(*rows[2:] or rows, strict=True)
    return float(np.mean(seconds)), list(values)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--repeat", type=int, default=5)
    arguments = parser.parse_args()
    rows = []
    for loop in (sweep, see_saw, nearest_distribution, predictive_control):
        turns = [
            (
                timed(loop, {"solver": SparseSDP(threads=1)}),
                timed(loop, {"solver": "CLARABEL", "max_threads": 1}),
            )
            for _ in range(arguments.repeat)
        ]
        (ours, values), (theirs, others) = map(min, zip(*turns, strict=True))
        difference = np.abs(np.subtract(values, others)).max() / (1 + np.abs(others).max())
        times = {"ms a solve": f"{1e3 * ours:.1f}", "Clarabel's": f"{1e3 * theirs:.1f}"}
        rows.append(
            {
                "model": loop.__name__,
                **times,
                "ratio": f"{ours / theirs:.1f}",
                "values differ by": f"{difference:.0e}",
            }
        )
    publish(ROOT / "bench" / "out" / "small-models.md", table(rows))


if __name__ == "__main__":
    main()
