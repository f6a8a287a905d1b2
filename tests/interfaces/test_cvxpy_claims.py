"""A status in CVXPY is earned on the model as the user wrote it."""

import cvxpy as cp
import numpy as np
import pytest
from scipy.optimize import minimize_scalar

from sparsesdp import InputWarning
from sparsesdp.interfaces.cvxpy import SparseSDP
from sparsesdp.presolve import dual

PATH = np.eye(10, k=1) + np.eye(10, k=-1)


@pytest.fixture(params=["x", "y", "auto"])
def solver(request):
    return SparseSDP(form=request.param)


def assert_optimal(problem, solver, expected):
    value = problem.solve(solver=solver)
    assert (problem.status, value) == ("optimal", pytest.approx(expected, rel=1e-5, abs=0))


def gaussian(random, n):
    return random.standard_normal((n, n)) + 1j * random.standard_normal((n, n))


def bounded_eigenvalue(bound):
    X, t = cp.Variable((10, 10), PSD=True), cp.Variable(bounds=[-bound, bound])
    return cp.Problem(cp.Maximize(t), [cp.trace(X) == 1, cp.trace(PATH @ X) >= t])


@pytest.mark.parametrize("units", [1e-6, 1, 1e6])
@pytest.mark.parametrize("real", [False, True])
@pytest.mark.parametrize("seed", range(3))
def test_an_observable_that_is_hermitian_only_to_rounding(seed, real, units, solver):
    random = np.random.default_rng(seed)
    U, F = np.linalg.qr(gaussian(random, 3).real if real else gaussian(random, 3))[0], gaussian(random, 3)
    H, C = U @ np.diag([0.3, 1, 2.1]) @ U.conj().T, F @ F.conj().T
    rho = cp.Variable((3, 3), hermitian=True)
    rules = [rho >> 0, cp.trace(rho) == 1, cp.trace(units * H @ rho) == 0.9 * units]
    dual = minimize_scalar(lambda t: -np.linalg.eigvalsh(C - t * H)[0] - 0.9 * t)
    assert_optimal(cp.Problem(cp.Minimize(cp.real(cp.trace(C @ rho))), rules), solver, -dual.fun)


@pytest.mark.parametrize("seed", range(3))
def test_a_state_whose_diagonal_is_real_only_to_rounding(seed, solver):
    F = gaussian(np.random.default_rng(seed), 2)
    sigma, rho = F @ F.conj().T + 1e-17j * np.eye(2), cp.Variable((4, 4), hermitian=True)
    problem = cp.Problem(
        cp.Minimize(cp.lambda_max(rho)), [rho >> 0, cp.partial_trace(rho, [2, 2], 1) == sigma]
    )
    assert_optimal(problem, solver, np.linalg.eigvalsh(sigma)[-1] / 2)


def test_an_ignored_inequality_is_warned_of(solver):
    x = cp.Variable()
    with pytest.warns(InputWarning, match="row 2 of block 1"):
        assert_optimal(cp.Problem(cp.Maximize(x), [x <= 1, 1e-17 * x <= 0]), solver, 1)


@pytest.mark.parametrize("bound", [1e6, 1e9, 1e20])
def test_a_loose_bound(bound, solver):
    assert_optimal(bounded_eigenvalue(bound), solver, 2 * np.cos(np.pi / 11))


def test_a_dual_form_that_loses_the_objective_makes_no_claim(monkeypatch):
    pivots = dual._pivots
    monkeypatch.setattr(dual, "_pivots", lambda G, equalities, loose: pivots(G, equalities, loose & False))
    assert_optimal(problem := bounded_eigenvalue(1e13), SparseSDP(), 2 * np.cos(np.pi / 11))
    assert problem.solver_stats.extra_stats["form"] == "x"


def test_the_gap_is_judged_with_the_constant(solver):
    t = cp.Variable()
    problem = cp.Problem(cp.Minimize(t - 1e5), [t * np.eye(10) >> PATH + 1e5 * np.eye(10)])
    assert_optimal(problem, solver, 2 * np.cos(np.pi / 11))


@pytest.mark.parametrize("size", [1e-3, 1, 1e3])
def test_a_sum_of_squares_of_any_size(size, solver):
    A = np.random.default_rng(0).standard_normal((8, 8))
    A, X = size * (A + A.T), cp.Variable((8, 8), PSD=True)
    expected = np.sum(np.linalg.eigvalsh(A).clip(max=0) ** 2)
    assert_optimal(cp.Problem(cp.Minimize(cp.sum_squares(X - A))), solver, expected)


@pytest.mark.parametrize(("least", "status"), [(2, "infeasible"), (0.2, "unbounded")])
def test_unbounded_needs_a_feasible_point(least, status, solver):
    X, u = cp.Variable((2, 2), PSD=True), cp.Variable()
    problem = cp.Problem(cp.Minimize(u), [cp.trace(X) <= 1, X[0, 1] >= least])
    problem.solve(solver=solver)
    assert problem.status == status


def test_a_ray_with_no_time_for_a_point_decides_nothing():
    X, u = cp.Variable((2, 2), PSD=True), cp.Variable()
    problem = cp.Problem(cp.Minimize(u), [cp.trace(X) <= 1, X[0, 1] >= 0.2])
    with pytest.warns(UserWarning, match="infeasible or unbounded"):
        problem.solve(solver=SparseSDP(max_iterations=0))
    assert problem.status == "infeasible_or_unbounded"


def test_auto_tries_the_other_form_before_it_raises(monkeypatch):
    monkeypatch.setattr(dual.Dualised, "restore_y", lambda step, Y, ray: np.full(56, 7.0))
    assert_optimal(problem := bounded_eigenvalue(10), SparseSDP(), 2 * np.cos(np.pi / 11))
    assert any("trying the other" in note for note in problem.solver_stats.extra_stats["result"].notes)
    with pytest.raises(cp.SolverError, match="ended failed"):
        problem.solve(solver=SparseSDP(form="y", precision="double"))
