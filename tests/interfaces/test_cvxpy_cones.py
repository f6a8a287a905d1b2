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
    expected, problem = predictive_control(150).solve(solver=cp.CLARABEL), predictive_control(150, units)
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
def test_a_logarithm_far_from_zero_is_centred_anew(bound):
    x = cp.Variable()
    problem = cp.Problem(cp.Maximize(cp.log(x)), [x <= bound])
    problem.solve(solver=SparseSDP())
    assert (problem.status, problem.solution.opt_val) == ("optimal", pytest.approx(np.log(bound), rel=1e-6))
    assert any("centred anew" in note for note in result_of(problem).notes)


def test_an_optimum_of_the_approximation_alone_is_no_optimum(monkeypatch):
    monkeypatch.setattr("sparsesdp.solving.true_cones.ROUNDS", 1)
    x = cp.Variable()
    problem = cp.Problem(cp.Minimize(cp.log_sum_exp(cp.hstack([x, -x])) + 1e-7 * cp.exp(x)), [x >= 16])
    with pytest.warns(UserWarning, match="inaccurate"):
        problem.solve(solver=SparseSDP())
    assert problem.status == "optimal_inaccurate"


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
def test_a_refusal_names_the_cone(solver):
    x = cp.Variable(3)
    with pytest.raises(cp.SolverError, match="no cone for PowCone3D"):
        cp.Problem(cp.Minimize(x[0]), [cp.PowCone3D(*x, 0.3)]).solve(solver=solver)
    with pytest.raises(cp.SolverError, match="integer"):
        cp.Problem(cp.Minimize(cp.Variable(boolean=True))).solve(solver=solver)


@pytest.mark.parametrize("method", ["auto", "primal-dual"])
def test_an_infeasible_model_with_a_quadratic_cost(method):
    problem = predictive_control(100)
    (x,) = (variable for variable in problem.variables() if variable.shape[0] == 6)
    problem = cp.Problem(problem.objective, [*problem.constraints, cp.norm(x[:, 1]) <= 0.01])
    problem.solve(solver=SparseSDP(method=method))
    assert problem.status == "infeasible"
