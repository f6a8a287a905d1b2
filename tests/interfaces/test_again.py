import numpy as np
import pytest

W = np.random.default_rng(0).standard_normal((6, 6))


def test_cvxpy_starts_a_new_problem_of_the_same_variables_warm():
    cp = pytest.importorskip("cvxpy")
    from sparsesdp.interfaces.cvxpy import SparseSDP

    solver = SparseSDP(method="primal-dual")
    X = cp.Variable((6, 6), PSD=True)
    objective = cp.Minimize(cp.trace(W @ X))
    cp.Problem(objective, [cp.diag(X) == 1]).solve(solver=solver)
    constraints = [cp.diag(X) == 1, cp.sum(X) >= X.value.sum() + 1e-3, cp.exp(X[0, 1]) <= 5]
    found = []
    for kept, warm_start in ((2, True), (2, False), (3, True), (3, False)):
        problem = cp.Problem(objective, constraints[:kept])
        found.append((problem.solve(solver=solver, warm_start=warm_start), problem.solver_stats.num_iters))
    assert found[0][1] < found[1][1]
    assert [value for value, _ in found] == pytest.approx([found[1][0]] * 4, rel=1e-6)


def test_picos_starts_a_changed_problem_warm():
    picos = pytest.importorskip("picos")
    import sparsesdp.interfaces.picos  # noqa: F401

    X = picos.SymmetricVariable("X", 6)
    problem = picos.Problem()
    problem.set_objective("min", (picos.Constant(W) | X))
    problem.add_list_of_constraints([X >> 0, picos.maindiag(X) == 1, X[0, 1] >= -2])
    cold = problem.solve(solver="sparsesdp").info["result"]
    problem.add_constraint(X[0, 2] >= -2)
    warm = problem.solve(solver="sparsesdp").info["result"]
    assert warm.status == "optimal" and warm.iterations < cold.iterations
