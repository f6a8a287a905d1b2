import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import sparse

from sparsesdp import Problem, solve

N = 1500
TARGET = np.random.default_rng(0).standard_normal(N)
SUM = np.append(np.ones(N), 0)


def onto_simplex(E=(SUM,), f=(1.0,), cost=1.0):
    """The least t with ‖x − TARGET‖ ≤ t, x ≥ 0 and the equalities."""
    each, G = np.arange(N), sparse.eye_array(N + 1, format="csr")[np.roll(np.arange(N + 1), 1)]
    b, cone = cost * np.eye(1, N + 1, N)[0], (G, np.append(0, TARGET))
    return Problem.from_entries(
        [-N], b, 1 + each, 0, each, each, 1.0, E=np.array(E), f=f, second_order=[cone]
    )


def is_kept(result):
    return any(summary.startswith("kept") for summary in result.plan.presolve)


def distance():
    ordered = np.sort(TARGET)[::-1]
    level = np.max((np.cumsum(ordered) - 1) / np.arange(1, N + 1))
    return np.linalg.norm(np.maximum(TARGET - level, 0) - TARGET)


@pytest.mark.parametrize("method", ["barrier", "primal-dual"])
@pytest.mark.parametrize("backend", ["auto", "qdldl"])
def test_a_dense_equality_stays_in_a_sparse_newton_system(method, backend):
    result = solve(problem := onto_simplex(), method=method, backend=backend)
    assert (result.status, result.objective) == ("optimal", pytest.approx(distance(), rel=1e-6))
    assert (is_kept(result), result.plan.newton) == (True, "sparse, bordered Cholesky")
    (z,), (nu,) = result.second_order_duals, result.multipliers
    assert SUM @ result.x == pytest.approx(1, abs=1e-12)
    assert_allclose(np.append(result.Y[0], 0) + np.roll(z, -1) + nu * SUM, problem.b, atol=1e-7)


def test_equalities_that_repeat_each_other_are_kept_too():
    half = SUM * (np.arange(N + 1) % 2)
    result = solve(onto_simplex([SUM, -3 * SUM, half, SUM - half], [1, -3, 0.25, 0.75]))
    assert (result.status, is_kept(result)) == ("optimal", True)
    assert half @ result.x == pytest.approx(0.25, abs=1e-12)


@pytest.mark.parametrize(
    ("changes", "status", "kept"),
    [
        ({"f": [-1.0]}, "infeasible", True),
        ({"cost": -1.0}, "unbounded", True),
        ({"E": [SUM, 2 * SUM], "f": [1, 3]}, "infeasible", False),
    ],
)
def test_certificates(changes, status, kept):
    result = solve(onto_simplex(**changes))
    assert (result.status, is_kept(result)) == (status, kept)


def test_equalities_that_fill_nothing_are_eliminated():
    ties = np.eye(2, N + 1) + np.eye(2, N + 1, 2) + np.eye(2, N + 1, 4)
    result = solve(onto_simplex(ties, [1, 1]))
    assert (result.status, is_kept(result), result.plan.m) == ("optimal", False, N - 1)


def test_a_warm_start_and_a_checkpoint(tmp_path):
    cold = solve(problem := onto_simplex())
    assert solve(onto_simplex(f=[1.001]), warm_start=cold).status == "optimal"
    solve(problem, max_iterations=5, checkpoint=tmp_path / "saved")
    resumed = solve(problem, checkpoint=tmp_path / "saved")
    assert (resumed.status, resumed.resumed_from, resumed.iterations) == ("optimal", 5, cold.iterations)
