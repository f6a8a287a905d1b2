"""Solve some CVXPY models with SparseSDP, Clarabel and SCS, each at its default tolerance.

The time is that of `problem.solve`, with CVXPY's own conversion. The violation is the worst constraint's.
"""

import time
from collections.abc import Callable
from functools import partial
from typing import Any

import cvxpy as cp
import numpy as np

from bench.options import parser_for, store_for
from bench.ours import warm_up
from bench.runs import OURS, Run
from bench.tables import number, publish, seconds, table
from sparsesdp.interfaces.cvxpy import SparseSDP

# Each solver, and its name for a time limit.
SOLVERS: dict[str, tuple[Any, str]] = {
    OURS: (SparseSDP(), "time_limit"),
    "Clarabel": (cp.CLARABEL, "time_limit"),
    "SCS": (cp.SCS, "time_limit_secs"),
}


def max_cut(n: int) -> cp.Problem:
    """On a random graph of mean degree 6."""
    edges = np.triu(np.random.default_rng(0).random((n, n)) < 6 / n, k=1)
    adjacency = 1.0 * (edges | edges.T)
    laplacian = np.diag(adjacency.sum(axis=1)) - adjacency
    X = cp.Variable((n, n), symmetric=True)
    return cp.Problem(cp.Maximize(cp.sum(cp.multiply(laplacian / 4, X))), [cp.diag(X) == 1, X >> 0])


def lyapunov(n: int) -> cp.Problem:
    """The least Lyapunov function of a random stable system."""
    F = np.random.default_rng(0).standard_normal((n, n)) / np.sqrt(n)
    F -= (np.linalg.eigvals(F).real.max() + 0.1) * np.eye(n)
    P = cp.Variable((n, n), symmetric=True)
    return cp.Problem(cp.Minimize(cp.trace(P)), [P >> np.eye(n), F.T @ P + P @ F << -np.eye(n)])


def nearest_correlation(n: int) -> cp.Problem:
    """To a random symmetric matrix with a unit diagonal, in the Frobenius norm."""
    upper = np.triu(np.random.default_rng(0).uniform(-1, 1, (n, n)), k=1)
    X = cp.Variable((n, n), symmetric=True)
    distance = cp.norm(X - (upper + upper.T + np.eye(n)), "fro")
    return cp.Problem(cp.Minimize(distance), [cp.diag(X) == 1, X >> 0])


def ellipsoid(n: int) -> cp.Problem:
    """The least one around 5n random points. CVXPY writes its log det with a cone of order 2n."""
    points = np.random.default_rng(0).standard_normal((n, 5 * n))
    A = cp.Variable((n, n), PSD=True)
    b = cp.Variable((n, 1))
    inside = cp.norm(A @ points + b @ np.ones((1, 5 * n)), axis=0) <= 1
    return cp.Problem(cp.Maximize(cp.log_det(A)), [inside])


def completion(n: int) -> cp.Problem:
    """The least nuclear norm that meets two fifths of a matrix of rank 2. Its cone has order 2n."""
    random = np.random.default_rng(0)
    M = random.standard_normal((n, 2)) @ random.standard_normal((2, n))
    known = random.random((n, n)) < 0.4
    X = cp.Variable((n, n))
    return cp.Problem(cp.Minimize(cp.normNuc(X)), [X[known] == M[known]])


def phase_retrieval(n: int) -> cp.Problem:
    """The Hermitian matrix of least trace that has 4n given intensities. Its real cone has order 2n."""
    real, imaginary = np.random.default_rng(0).standard_normal((2, 4 * n + 1, n))
    signal, *probes = (real + 1j * imaginary) / np.sqrt(2 * n)
    X = cp.Variable((n, n), hermitian=True)
    P = np.array(probes)
    intensities = cp.real(cp.sum(cp.multiply(P.conj() @ X, P), axis=1))
    return cp.Problem(
        cp.Minimize(cp.real(cp.trace(X))), [X >> 0, intensities == np.abs(P.conj() @ signal) ** 2]
    )


MODELS = {
    max_cut: (40, 80),
    lyapunov: (20, 30, 40),
    nearest_correlation: (20, 30, 40, 100),
    ellipsoid: (15, 30),
    completion: (15, 40),
    phase_retrieval: (15, 30),
}


def measure(model: Callable[[int], cp.Problem], n: int, solver: str, cap: float) -> Run:
    instance, limit = SOLVERS[solver]
    warm_up()
    model(5).solve(solver=instance)
    problem = model(n)
    start = time.perf_counter()
    try:
        problem.solve(solver=instance, **{limit: cap})
    except cp.SolverError as error:
        return Run(status=str(error), seconds=time.perf_counter() - start)
    elapsed = time.perf_counter() - start
    if problem.status not in cp.settings.SOLUTION_PRESENT:
        return Run(status=problem.status, seconds=elapsed)
    violation = max(float(np.max(np.abs(constraint.violation()))) for constraint in problem.constraints)
    return Run(
        status=problem.status,
        seconds=elapsed,
        capped=elapsed >= cap and problem.status != cp.OPTIMAL,
        objective=float(problem.value),
        details={"violation": violation},
    )


def main() -> None:
    parser = parser_for(__doc__, cap=30)
    parser.add_argument("--scale", type=float, default=1.0, help="multiplies each model's order")
    arguments = parser.parse_args()
    store = store_for(arguments, "cvxpy")
    rows = []
    for model, orders in MODELS.items():
        for n in (round(arguments.scale * order) for order in orders):
            name = f"{model.__name__.replace('_', ' ')}, n = {n}"
            for solver in SOLVERS:
                run = store.obtain(name, solver, partial(measure, model, n, solver), arguments.cap)
                rows.append(
                    {
                        "model": name,
                        "solver": solver,
                        "status": run.status,
                        "seconds": seconds(run),
                        "objective": number(run.objective, ".9g"),
                        "violation": number(run.details.get("violation"), ".1e"),
                    }
                )
    publish(arguments.out / "cvxpy.md", table(rows))


if __name__ == "__main__":
    main()
