"""The primal-dual method alone, on what it is there for."""

from itertools import combinations_with_replacement

import numpy as np
import pytest

from sparsesdp import Problem, families, solve
from sparsesdp.methods.primal_dual.method import PrimalDual
from tests import planted

ALONE = {"method": "primal-dual"}
MASK, SIZES = planted.block_mask((4, -3)), (4, -3)


def sum_of_squares(variables, degree, seed):
    """The moment relaxation of a sum of three squares with a common zero: the optimum is known, and no Y is
    strictly feasible.
    """
    random = np.random.default_rng(seed)
    rows = list(combinations_with_replacement(range(variables + 1), degree))  # 0 stands for the constant
    zero = np.append(1.0, random.uniform(-1, 1, variables))
    V = random.standard_normal((3, len(rows)))
    V[:, 0] -= V @ [zero[list(row)].prod() for row in rows]
    products = [[tuple(sorted(row + column)) for column in rows] for row in rows]
    moments = sorted({product for line in products for product in line})
    A = [
        np.array([[product == moment for product in line] for line in products], float) for moment in moments
    ]
    b = [np.vdot(matrix, V.T @ V) for matrix in A]
    return Problem(-A[0], A[1:], b[1:]), -b[0]


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("degenerate", [False, True])
def test_planted_optima(seed, degenerate):
    model = planted.optimal(np.random.default_rng(seed), (5, -3, 40), m=12, degenerate=degenerate)[0]
    result = model.solve(**ALONE)
    planted.assert_solved(model, result)
    assert result.plan.route == ("primal-dual",) and result.iterations <= 25


@pytest.mark.parametrize("seed", range(3))
def test_a_sum_of_squares_takes_few_steps_by_default(seed):
    problem, optimum = sum_of_squares(3, 3, seed)
    result = solve(problem)
    assert (result.status, result.objective) == ("optimal", pytest.approx(optimum, rel=1e-6))
    assert result.finished_by == "primal-dual" and result.iterations <= 25


@pytest.mark.parametrize("seed", range(3))
def test_it_finds_certificates_by_itself(seed):
    random, settings = np.random.default_rng(seed), ALONE | {"presolve": False}
    no_x, no_y = planted.infeasible(random, MASK, SIZES), planted.unbounded(random, MASK, SIZES)
    planted.assert_infeasible(no_x, no_x.solve(**settings))
    planted.assert_unbounded(no_y, no_y.solve(**settings))


@pytest.mark.parametrize("cost", [1e-3, 1e-9])
@pytest.mark.parametrize("slope", [3e-6, 1e-6])
def test_a_distant_optimum_is_not_mistaken_for_a_ray(slope, cost):
    """With u = 1 + x₁ − x₂, the constraint is slope · x₂ ≤ 2 − 1/u."""
    J = np.array([[1.0, -1.0], [-1.0, 1.0]])
    result = solve(Problem(-np.eye(2), [J, -J - np.diag([slope, 0.0])], [cost, -1.0]), **ALONE)
    reach = (1 - cost) / slope
    optimum = 2 * np.sqrt(cost * reach) - cost - 2 * reach
    assert (result.status, result.objective) == ("optimal", pytest.approx(optimum, rel=1e-6))


@pytest.mark.parametrize("preconditioner", ["auto", "diagonal", "low-rank", "split"])
@pytest.mark.long
def test_it_runs_on_the_matrix_free_solvers(preconditioner):
    problem = families.theta(40, 300)
    result = solve(problem, newton="cg", preconditioner=preconditioner, tol=1e-6, **ALONE)
    assert (result.status, result.objective) == ("optimal", pytest.approx(solve(problem).objective, rel=1e-5))
    assert result.counts["delta_factorisations"] == 0


def test_it_uses_float32_factors():
    result = solve(families.theta(80, 1400), **ALONE)
    assert result.status == "optimal" and any("float32" in step.newton for step in result.history)


def test_a_warm_start_saves_steps():
    problem = families.max_cut(40, 150)
    cold = solve(problem, **ALONE)
    warm = solve(problem, warm_start=solve(problem, tol=1e-3, **ALONE), **ALONE)
    assert warm.status == "optimal" and warm.iterations < cold.iterations


def test_the_objective_is_right_where_no_x_is_strictly_feasible():
    """Maximise x₁ with [[1, x₁], [x₁, x₂]] ⪰ 0 and x₂ ≤ 0, turned so that presolve sees nothing."""
    Q = np.linalg.qr(np.random.default_rng(0).standard_normal((3, 3)))[0]
    C, first, second = np.diag([-1.0, 0, 0]), np.zeros((3, 3)), np.diag([0, 1.0, -1])
    first[0, 1] = first[1, 0] = 1.0
    result = solve(Problem(Q @ C @ Q.T, [Q @ first @ Q.T, Q @ second @ Q.T], [-1.0, 0.0]), tol=1e-6, **ALONE)
    assert abs(result.objective) < 1e-5


def test_a_Y_far_larger_than_the_start_is_reached_sooner_by_enlarging_it(monkeypatch):
    """The least compliance of a chain of springs under a load at its end, whose Y holds the displacements."""
    n = 30
    V = np.eye(n + 1)[:n] - np.eye(n + 1, k=-1)[:n]
    A = [[np.outer(v, v), np.eye(n)[k]] for k, v in enumerate(V)]
    C = np.zeros((n + 1, n + 1))
    C[n, n], C[n - 1, n], C[n, n - 1] = -1.0, 1.0, 1.0
    problem = Problem([C, np.zeros(n)], A, np.ones(n))
    monkeypatch.setattr("sparsesdp.methods.primal_dual.state.Y_START", 1e-3)
    result = solve(problem, **ALONE)
    assert (result.status, result.objective) == ("optimal", pytest.approx(n**2))
    monkeypatch.setattr("sparsesdp.methods.primal_dual.method.ENLARGEMENT", 1.0)
    assert result.iterations < solve(problem, **ALONE).iterations


def test_a_Y_that_nearly_solves_the_problem_is_never_enlarged(monkeypatch):
    """The method would give up before it had removed the residual that this brings."""
    errors = []
    monkeypatch.setattr(PrimalDual, "_make_room", lambda method, _: errors.append(method.state.milestone))
    assert solve(families.theta(10, 15), tol=1e-9, **ALONE).status == "optimal"
    assert min(errors) >= 1e-5
