"""Models with norms, equalities, log det and entropies."""

import cvxpy as cp
import numpy as np
import pytest
from numpy.testing import assert_allclose

from sparsesdp.interfaces.cvxpy import SparseSDP


@pytest.fixture(params=["x", "y"])
def solver(request):
    return SparseSDP(form=request.param)


def result_of(problem):
    return problem.solver_stats.extra_stats["result"]


def predictive_control(steps, units=1.0):
    random = np.random.default_rng(1)
    A, B = np.eye(6) + 0.1 * random.standard_normal((6, 6)), random.standard_normal((6, 2))
    A, d = A / np.abs(np.linalg.eigvals(A)).max(), units ** np.linspace(-1, 1, 6)[:, None]
    x, u = cp.Variable((6, steps + 1)), cp.Variable((2, steps))
    rules = [x[:, 1:] == (d * A / d.T) @ x[:, :-1] + (d * B) @ u, cp.abs(u) <= 1, x[:, :1] == d]
    return cp.Problem(cp.Minimize(cp.sum_squares(cp.multiply(1 / d, x)) + cp.sum_squares(u)), rules)


@pytest.mark.parametrize("units", [1, 1e3])
def test_a_long_horizon_keeps_delta_sparse(units, solver):
    expected, problem = predictive_control(250).solve(solver=cp.CLARABEL), predictive_control(250, units)
    assert problem.solve(solver=solver) == pytest.approx(expected, rel=1e-6)
    assert (problem.status, result_of(problem).plan.newton) == ("optimal", "sparse, bordered Cholesky")
    assert result_of(problem).iterations <= 30


def test_the_form_with_more_variables_is_taken_if_its_delta_is_sparse():
    w, gain = cp.Variable(1000), np.random.default_rng(0).random(1000)
    problem = cp.Problem(cp.Maximize(gain @ w), [cp.sum(w) <= 1, cp.norm(w) <= 0.1, w >= 0])
    expected = problem.solve(solver=cp.CLARABEL)
    assert problem.solve(solver=SparseSDP()) == pytest.approx(expected, rel=1e-6)
    assert problem.solver_stats.extra_stats["form"] == "y"
    assert (result_of(problem).plan.m > 1000, result_of(problem).plan.newton) == (
        True,
        "sparse, bordered Cholesky",
    )


@pytest.mark.parametrize("size", [1e-6, 1, 1e6])
def test_covariance_selection_in_any_units(size):
    S, X = size * np.cov(np.random.default_rng(0).standard_normal((5, 20))), cp.Variable((5, 5), PSD=True)
    problem = cp.Problem(cp.Maximize(cp.log_det(X) - cp.trace(S @ X)))
    assert problem.solve(solver=SparseSDP()) == pytest.approx(-np.linalg.slogdet(S)[1] - 5, rel=1e-6)
    assert problem.status == "optimal"
    assert_allclose(X.value @ S, np.eye(5), atol=1e-3)


def test_an_experiment_design_meets_the_equivalence_theorem(solver):
    V, w = np.random.default_rng(0).standard_normal((4, 30)), cp.Variable(30, nonneg=True)
    budget = cp.sum(w) == 1
    cp.Problem(cp.Maximize(cp.log_det(V @ cp.diag(w) @ V.T)), [budget]).solve(solver=solver)
    variances = np.sum(V * np.linalg.solve(V * w.value @ V.T, V), axis=0)
    assert (variances.max(), budget.dual_value) == pytest.approx((4, 4), rel=1e-4)


def test_the_greatest_entropy_is_a_gibbs_distribution(solver):
    energy, p = np.linspace(0, 8, 12), cp.Variable(12)
    gibbs = np.exp(-energy) / np.exp(-energy).sum()
    mean = energy @ p == energy @ gibbs
    cp.Problem(cp.Maximize(cp.sum(cp.entr(p))), [cp.sum(p) == 1, mean]).solve(solver=solver)
    assert_allclose(p.value, gibbs, atol=1e-5)
    assert mean.dual_value == pytest.approx(1, abs=1e-4)


@pytest.mark.parametrize("bound", [1e-9, 1e12])
def test_a_logarithm_far_from_zero(bound):
    x = cp.Variable()
    problem = cp.Problem(cp.Maximize(cp.log(x)), [x <= bound])
    problem.solve(solver=SparseSDP())
    assert (problem.status, problem.solution.opt_val) == ("optimal", pytest.approx(np.log(bound), rel=1e-6))


def test_an_exponential_far_from_zero():
    x = cp.Variable()
    problem = cp.Problem(cp.Minimize(cp.log_sum_exp(cp.hstack([x, -x])) + 1e-7 * cp.exp(x)), [x >= 16])
    assert problem.solve(solver=SparseSDP()) == pytest.approx(16 + 1e-7 * np.exp(16), rel=1e-6)
    assert problem.status == "optimal"


def test_iterates_that_grow_towards_a_large_optimum_are_not_given_up():
    x, least = cp.Variable(3), np.array([0.5, 18.0, -14.0])
    problem = cp.Problem(cp.Minimize(cp.sum(cp.exp(x))), [x >= least])
    assert problem.solve(solver=SparseSDP()) == pytest.approx(np.exp(least).sum(), rel=1e-6)
    assert not result_of(problem).notes


@pytest.mark.parametrize("method", ["barrier", "primal-dual"])
@pytest.mark.parametrize("alpha", [0.05, 0.5, 0.75])
def test_a_power_cone(alpha, method):
    v = cp.Variable(3)
    problem = cp.Problem(cp.Maximize(v[2]), [cp.PowCone3D(*v, alpha), v[0] + v[1] <= 1])
    best = alpha**alpha * (1 - alpha) ** (1 - alpha)
    assert problem.solve(solver=SparseSDP(method=method)) == pytest.approx(best, rel=1e-6)
    assert result_of(problem).finished_by == method


def test_a_geometric_mean_with_exact_weights(solver):
    x, weights = cp.Variable(4), np.array([0.1, 0.2, 0.3, 0.4])
    problem = cp.Problem(cp.Maximize(cp.geo_mean(x, weights, approx=False)), [cp.sum(x) <= 1])
    assert problem.solve(solver=solver) == pytest.approx(np.prod(weights**weights), rel=1e-6)


def test_an_infimum_that_is_not_attained_has_a_moderate_point(solver):
    a, b = cp.Variable(pos=True), cp.Variable(pos=True)
    problem = cp.Problem(cp.Minimize(a * b), [2 + 10 * a <= a * b])
    assert problem.solve(solver=solver, gp=True) == pytest.approx(2, rel=1e-5)
    assert np.abs(np.log([a.value, b.value])).max() < 50


def test_an_entropy_has_a_value_on_the_boundary_of_its_domain(solver):
    state, p = cp.Variable((4, 4), PSD=True), cp.Variable(4)
    parity = np.array([1.0, -1, -1, 1])
    quantum = cp.Problem(
        cp.Maximize(cp.von_neumann_entr(state)), [cp.trace(state) == 1, parity @ cp.diag(state) == 1]
    )
    classical = cp.Problem(cp.Maximize(cp.sum(cp.entr(p))), [cp.sum(p) == 1, parity @ p == 1])
    for problem in (quantum, classical):
        assert problem.solve(solver=solver) == pytest.approx(np.log(2), abs=1e-5)


def test_certificates_with_exponential_cones(solver):
    x, t = cp.Variable(4), cp.Variable()
    assert cp.Problem(cp.Minimize(x[0]), [cp.log_sum_exp(x) <= 0, cp.sum(x) >= -5]).solve(solver) == np.inf
    assert cp.Problem(cp.Minimize(t), [cp.log_sum_exp(x) <= t]).solve(solver) == -np.inf


def test_an_unbounded_logarithm_has_no_ray_and_meets_no_limit_of_the_users():
    with pytest.raises(cp.SolverError, match="ended"):
        cp.Problem(cp.Maximize(cp.log(cp.Variable()))).solve(solver=SparseSDP())


def test_the_low_rank_method_gets_an_approximation_by_blocks():
    x = cp.Variable()
    problem = cp.Problem(cp.Maximize(cp.log(x)), [x <= 2])
    assert problem.solve(solver=SparseSDP(method="low-rank", tol=1e-4)) == pytest.approx(np.log(2), abs=1e-3)
    assert any("approximated" in line for line in result_of(problem).plan.presolve)


def test_a_geometric_program():
    h, w = cp.Variable(pos=True), cp.Variable(pos=True)
    assert cp.Problem(cp.Maximize(h * w), [h + 2 * w <= 4]).solve(
        solver="SPARSESDP", gp=True
    ) == pytest.approx(2)


def test_it_is_known_by_name_and_is_no_default():
    x, s = cp.Variable(), cp.Variable(nonneg=True)
    problem = cp.Problem(cp.Minimize(cp.perspective(cp.square(x), s)), [x >= 2, s <= 4])
    assert problem.solve(solver="sparsesdp") == pytest.approx(1, rel=1e-6)
    assert "SPARSESDP" in cp.installed_solvers()
    problem.solve()
    assert problem.solver_stats.solver_name != "SPARSESDP"


@pytest.mark.parametrize("solver", ["SPARSESDP", SparseSDP()], ids=["name", "instance"])
def test_integer_variables_are_refused(solver):
    with pytest.raises(cp.SolverError, match="integer"):
        cp.Problem(cp.Minimize(cp.Variable(boolean=True))).solve(solver=solver)


@pytest.mark.parametrize("method", ["auto", "primal-dual"])
def test_an_infeasible_model_with_a_quadratic_cost(method):
    problem = predictive_control(100)
    (x,) = (variable for variable in problem.variables() if variable.shape[0] == 6)
    problem = cp.Problem(problem.objective, [*problem.constraints, cp.norm(x[:, 1]) <= 0.01])
    problem.solve(solver=SparseSDP(method=method))
    assert problem.status == "infeasible"
