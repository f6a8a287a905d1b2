"""Compare solving again after a small change with a cold solve of the same data, on one thread.

Each number of b, of C or of the Aᵢ is multiplied by 1 + change × a standard normal number. The target is a
ratio of CPU times of at most 0.5 at a change of 1e-3. With `--models`, loops in CVXPY are timed too.
"""

import argparse
import time
from collections.abc import Callable, Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from sparsesdp import Problem, Result, Solver, families, read_problem, solve


def changed(problem: Problem, part: str, change: float, seed: int) -> Problem:
    lmi = problem.lmi
    values = {"b": lmi.b, "C": lmi.c, "A": lmi.A.data}[part]
    values = values * (1 + change * np.random.default_rng(seed).standard_normal(len(values)))
    A = lmi.A.copy()
    A.data = values if part == "A" else A.data
    return Problem.from_lmi(
        replace(lmi, A=A, b=values if part == "b" else lmi.b, c=values if part == "C" else lmi.c)
    )


def timed(run: Callable[..., Result], *arguments: Any) -> tuple[Result, float]:
    start = time.process_time()
    result = run(*arguments, threads=1)
    return result, time.process_time() - start


def compare(name: str, problem: Problem, part: str, change: float, repeats: int) -> None:
    """The first repeat loads the kernels, so each figure is the least."""
    colds = []
    warms = []
    for seed in range(repeats):
        solver = Solver(changed(problem, part, change, seed) if part == "A" else problem)
        timed(solver.solve)
        solver.update(changed(problem, part, change, repeats))
        colds.append(timed(solve, solver.problem))
        warms.append(timed(solver.solve))
    (cold, before), (warm, after) = (min(runs, key=lambda run: run[1]) for runs in (colds, warms))
    statuses = f"{cold.status}, {warm.status}"
    report(f"{name}, {part}", (cold.iterations, before), (warm.iterations, after), statuses)


def report(name: str, cold: tuple[int, float], warm: tuple[int, float], remark: str) -> None:
    cells = "".join(f"{steps:>6}{seconds:>8.3f} s" for steps, seconds in (cold, warm))
    print(f"{name:<20}{cells}{warm[1] / cold[1]:>7.2f}  {remark}", flush=True)


def sweep(cp: Any, rng: np.random.Generator) -> Iterator[Any]:
    """The gain of a system with 4 states, as its matrix changes."""
    A0, A1, B, C = (rng.normal(size=shape) for shape in ((4, 4), (4, 4), (4, 1), (1, 4)))
    A = cp.Parameter((4, 4))
    P = cp.Variable((4, 4), symmetric=True)
    gain = cp.Variable()
    M = cp.bmat([[A.T @ P + P @ A + C.T @ C, P @ B], [B.T @ P, -gain * np.eye(1)]])
    problem = cp.Problem(cp.Minimize(gain), [P >> 1e-6 * np.eye(4), M << 0])
    for step in range(30):
        A.value = A0 - 4 * np.eye(4) + 1e-3 * step * A1
        yield problem


def bisection(cp: Any, rng: np.random.Generator) -> Iterator[Any]:
    """The decay rate of a system. About half of the problems are infeasible."""
    A = rng.normal(size=(6, 6)) - 4 * np.eye(6)
    rate = cp.Parameter()
    P = cp.Variable((6, 6), symmetric=True)
    problem = cp.Problem(cp.Minimize(cp.trace(P)), [P >> np.eye(6), A.T @ P + P @ A + 2 * rate * P << 0])
    low = 0.0
    for halvings in range(12):
        rate.value = low + 4 / 2**halvings
        yield problem
        low = rate.value if problem.status == "optimal" else low


def see_saw(cp: Any, rng: np.random.Generator) -> Iterator[Any]:
    """The largest value of a form on a product of two states, which are optimised in turn."""
    H = rng.normal(size=(36, 36))
    H = (H + H.T).reshape(6, 6, 6, 6)
    sides = [(cp.Variable((6, 6), PSD=True), cp.Parameter((6, 6))) for _ in range(2)]
    problems = [cp.Problem(cp.Maximize(cp.trace(K @ X)), [cp.trace(X) == 1]) for X, K in sides]
    other = np.eye(6) / 6
    for step in range(24):
        X, K = sides[step % 2]
        K.value = np.einsum("ijkl,ik" if step % 2 else "ijkl,jl", H, other)
        yield problems[step % 2]
        other = X.value


def cutting_planes(cp: Any, rng: np.random.Generator) -> Iterator[Any]:
    """Max-cut. Each round adds the five most violated triangle inequalities, and drops the slack ones."""
    W = np.triu(rng.random((25, 25)), 1)
    X = cp.Variable((25, 25), PSD=True)
    cuts: list[Any] = []
    for _ in range(12):
        yield cp.Problem(cp.Minimize(cp.trace(W @ X)), [cp.diag(X) == 1, *cuts])
        sums = X.value[:, :, None] + X.value[:, None, :] + X.value[None]
        worst = zip(*np.unravel_index(np.argsort(sums, axis=None)[:30], sums.shape), strict=True)
        cuts = [cut for cut in cuts if cut.dual_value > 1e-4]
        cuts += [X[i, j] + X[i, k] + X[j, k] >= -1 for i, j, k in worst if i < j < k]


def compare_loop(loop: Callable[[Any, np.random.Generator], Iterator[Any]]) -> None:
    """The times are the solver's own, without CVXPY's."""
    import cvxpy

    from sparsesdp.interfaces.cvxpy import SparseSDP

    runs = []
    for warm_start in (True, False, True):
        solver = SparseSDP(threads=1)
        rows = []
        for problem in loop(cvxpy, np.random.default_rng(0)):
            problem.solve(solver=solver, warm_start=warm_start)
            rows.append((problem.solver_stats.num_iters, problem.solver_stats.solve_time, problem.value))
        runs.append(np.array(rows))
    cold, warm = ((int(run[:, 0].sum()), float(run[:, 1].sum())) for run in runs[1:])
    agree = np.allclose(runs[1][:, 2], runs[2][:, 2], rtol=1e-4, atol=1e-6)
    report(loop.__name__, cold, warm, "the values agree" if agree else "THE VALUES DIFFER")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("files", nargs="*", type=Path)
    parser.add_argument("--cube", type=int, default=200, help="the cube's m, or 0 for none")
    parser.add_argument("--parts", default="bC", help="which of b, C and A to change, one at a time")
    parser.add_argument("--change", type=float, default=1e-3)
    parser.add_argument("--repeats", type=int, default=2)
    parser.add_argument("--models", action="store_true")
    arguments = parser.parse_args()
    print(f"{'':<20}{'cold steps, time':>16}{'again':>16}{'ratio':>7}")
    problems = {path.name.split(".")[0]: read_problem(path) for path in arguments.files}
    if arguments.cube:
        problems["cube"] = families.cube(arguments.cube)
    for name, problem in problems.items():
        for part in arguments.parts:
            compare(name, problem, part, arguments.change, arguments.repeats)
    for loop in (sweep, bisection, see_saw, cutting_planes) if arguments.models else ():
        compare_loop(loop)


if __name__ == "__main__":
    main()
