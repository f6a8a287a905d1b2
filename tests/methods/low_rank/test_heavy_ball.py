"""General constraints beside those on Y's diagonal."""

import numpy as np
import pytest
from scipy import sparse

from sparsesdp import Problem, families, solve
from sparsesdp.methods.low_rank import heavy_ball, outliers
from sparsesdp.model.rank_one import RankOneTerms
from sparsesdp.solving import planning

N = 50
RANDOM = np.random.default_rng(0)
EDGES = np.triu(RANDOM.uniform(0.2, 2, (N, N)) * (RANDOM.random((N, N)) < 0.1), 1)
LAPLACIAN = np.diag((EDGES + EDGES.T).sum(axis=1)) - EDGES - EDGES.T
J = np.ones((N, N))
WEIGHTS = RANDOM.uniform(0.5, 3, N)
SPREAD = np.triu(RANDOM.standard_normal((N, N)) * (RANDOM.random((N, N)) < 0.1))


def entry(i, j):
    A = np.zeros((N, N))
    A[i, j] = A[j, i] = 0.5
    return A


def model(*general, bounded=False, units=1.0):
    """Each general constraint is (A, b), or (A, b, a, c) with a scalar of coefficient a and objective c."""
    diagonal = [(np.diag(unit), 1.0, float(bounded), 0.0) for unit in np.eye(N)]
    rows = [(*row, 0.0, 0.0)[:4] for row in (*diagonal, *general)]
    _, b, a, c = zip(*rows, strict=True)
    scalars = np.flatnonzero(a)
    scale = np.outer(units * np.ones(N), units * np.ones(N))
    blocks = slice(2 if len(scalars) else 1)
    A = [[scale * row[0], own[scalars]][blocks] for row, own in zip(rows, np.diag(a), strict=True)]
    C = scale * LAPLACIAN * (1 if bounded else -1) / 4
    return Problem([C, np.array(c)[scalars]][blocks], A, np.array(b))


MODELS = {
    "bisection": model((J, 0.0)),
    "unequal parts": model((J, 400.0)),
    "at most": model((J, 4.0, 1.0)),
    "a range": model((J, 100.0, -1.0), (J, 300.0, 1.0)),
    "a priced imbalance": model((J, 0.0, -1.0, -50.0)),
    "a negative term without its diagonal": model((np.eye(N) - J, float(N))),
    "two balances": model((J, 0.0), (np.outer(WEIGHTS, WEIGHTS), 25.0)),
    "sparse ones": model((entry(0, 1), -0.3), (entry(2, 3), -0.5, 1.0), (SPREAD + SPREAD.T, 2.0)),
    "both kinds": model((J, 0.0), (entry(0, 1), 0.9, -1.0), (entry(2, 3), 0.999, 1.0)),
    "balls": model((J, 9.0), (np.eye(N), 0.6 * N, 1.0), bounded=True),
    "rows in other units": model((J, 100.0), units=10 ** RANDOM.uniform(-2, 2, N)),
}


@pytest.mark.parametrize("problem", MODELS.values(), ids=MODELS)
def test_it_agrees_with_an_interior_point_method(problem):
    result = solve(problem, method="low-rank")
    assert result.status == "optimal" and result.history[0].newton.startswith("heavy ball")
    assert result.objective == pytest.approx(solve(problem, method="primal-dual").objective, rel=1e-6)
    assert result.counts["sweeps"] < 1500


def test_an_entry_at_the_end_of_its_range_aligns_two_rows():
    result = solve(model((entry(0, 1), 1.0), (-3 * entry(2, 3), 3.0)), method="low-rank")
    R = result.factor_Y(0)
    assert result.status == "optimal" and result.counts["sweeps"] < 1500
    assert R[0] == pytest.approx(R[1], abs=1e-3) and R[2] == pytest.approx(-R[3], abs=1e-3)


@pytest.mark.parametrize("general", [(J, 1.2 * N * N), (entry(0, 1), 1.5)])
def test_a_constraint_that_cannot_be_met_gets_a_certificate(general):
    assert solve(model(general), method="low-rank").status == "unbounded"


def test_the_rank_is_raised_beside_a_huge_multiplier(monkeypatch):
    monkeypatch.setattr(heavy_ball, "FIRST_RANK", 2)
    result = solve(families.bisection(200, 900), method="low-rank")
    assert result.status == "optimal" and result.history[0].newton.endswith("rank 2")
    assert result.factor_Y(0).shape[1] >= 5


def test_a_right_side_of_zero_deletes_a_node():
    rest = [np.diag(unit) for unit in np.eye(N)]
    result = solve(Problem(-LAPLACIAN / 4, [*rest, J], np.r_[0.0, np.ones(N - 1), 0.0]), method="low-rank")
    smaller = Problem(-LAPLACIAN[1:, 1:] / 4, [A[1:, 1:] for A in (*rest[1:], J)], np.r_[np.ones(N - 1), 0.0])
    assert result.status == "optimal" and result.history[0].newton.startswith("heavy ball")
    assert result.objective == pytest.approx(solve(smaller).objective, rel=1e-6)


def test_auto_goes_on_with_full_presolve_when_the_opening_fails(monkeypatch, tmp_path):
    monkeypatch.setattr(planning, "OPENING_SECONDS", -1e6)
    problem = families.bisection(60, 150)
    path = tmp_path / "checkpoint"
    assert solve(problem, checkpoint=path, max_iterations=1).plan.route == ("low-rank",)
    result = solve(problem, checkpoint=path)
    assert (result.status, result.resumed_from) == ("optimal", 1) and result.finished_by != "low-rank"
    assert "going on with an interior-point method" in result.notes
    assert "facial reduction" in result.plan.presolve[0]


def test_a_cvxpy_model_takes_the_same_way():
    cp = pytest.importorskip("cvxpy")
    from sparsesdp.interfaces.cvxpy import SparseSDP

    Y = cp.Variable((N, N), PSD=True)
    problem = cp.Problem(cp.Minimize(cp.trace(LAPLACIAN @ Y) / 4), [cp.diag(Y) == 1, cp.sum(Y) == 0])
    problem.solve(solver=SparseSDP(method="low-rank"))
    assert problem.solver_stats.extra_stats["result"].history[0].newton.startswith("heavy ball")
    assert problem.value == pytest.approx(-solve(MODELS["bisection"]).objective, rel=1e-6)


def test_shrinking_the_outliers_keeps_the_negative_eigenvalues():
    S = LAPLACIAN - 0.8 * np.eye(N)
    terms = RankOneTerms(np.arange(2), np.array([1.0, -1.0]), np.column_stack((np.ones(N), WEIGHTS - 2)))
    x = np.array([1e6, 1e-3])
    exact = np.linalg.eigvalsh(S + outliers.plain_update(terms, x).times(np.eye(N)))
    update = outliers.shrunken_update(sparse.csr_array(S), terms, x)
    shrunken = np.linalg.eigvalsh(S + update.times(np.eye(N)))
    assert exact[0] < 0 and shrunken[shrunken < 0] == pytest.approx(exact[exact < 0], rel=1e-5)
    assert shrunken[-1] <= update.top + np.abs(S).sum(axis=1).max() < 1e-5 * exact[-1]
