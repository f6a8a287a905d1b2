"""A stop at any safe point ends the solve with a status and a point, whatever the method and interface."""

import itertools
import warnings

import cvxpy as cp
import numpy as np
import picos
import pytest

import sparsesdp.interfaces.picos  # noqa: F401
from sparsesdp import Problem, Status, families, read_problem, solve
from sparsesdp.interfaces.cvxpy import SparseSDP
from sparsesdp.runtime.ledger import Halt, Ledger
from tests.test_stored import STORED

CHECKED = Status.OPTIMAL, Status.INFEASIBLE, Status.UNBOUNDED
THETA = families.theta(5, 4)
INFEASIBLE = Problem(np.eye(2), [np.diag([1.0, -1.0])], [1.0])
# Its rows are large enough for the judge to use Lanczos, which has safe points of its own.
SPARSE = families.max_cut(600, 900)


def direct(problem, **settings):
    def run():
        result = solve(problem, **settings)
        assert np.isfinite(result.x).all()
        return result.status

    return run


def through_cvxpy():
    """It has a ray, so a second solve looks for a feasible point."""
    x = cp.Variable(2)
    problem = cp.Problem(cp.Minimize(x[1]), [cp.bmat([[x[0], 1], [1, 2 - x[0]]]) >> -1])
    problem.solve(solver=SparseSDP(tol=1e-3))
    return problem.status


def through_picos():
    X, problem = picos.SymmetricVariable("X", 2), picos.Problem()
    problem.minimize = X[0, 1]
    problem += [X >> 0, picos.trace(X) == 1]
    return problem.solve(solver="sparsesdp", primals=None).info["result"].status


SOLVES = {
    "barrier": direct(THETA, method="barrier", tol=1e-3),
    "barrier by cg": direct(THETA, method="barrier", newton="cg", tol=0.1),
    "primal-dual": direct(THETA, method="primal-dual", tol=1e-3),
    "dual form": direct(THETA, form="y", tol=1e-3),
    "admm": direct(THETA, method="admm", tol=1e-2),
    "low-rank": direct(THETA, method="low-rank", tol=0.1),
    "sparse": direct(SPARSE, max_iterations=0),
    "certificate": direct(INFEASIBLE),
    "CBF": direct(read_problem(STORED / "cones.cbf"), tol=1e-2),
    "CVXPY": through_cvxpy,
    "PICOS": through_picos,
}


@pytest.mark.parametrize("how", ["limit", "Ctrl-C"])
@pytest.mark.parametrize("name", SOLVES)
@pytest.mark.long
def test_a_stop_at_every_safe_point(name, how, monkeypatch):
    """A limit holds at every later safe point too. Ctrl-C comes once, and nothing may start after it."""
    passed = 0

    def safe_point(ledger):
        nonlocal passed
        if ledger.winding_up or not ledger.reason_to_halt:
            return
        passed += 1
        if how == "limit" and passed >= stop:
            raise Halt(Status.TIME_LIMIT)
        assert passed <= stop, "the solve went on"
        if passed == stop:
            raise KeyboardInterrupt

    monkeypatch.setattr(Ledger, "safe_point", safe_point)
    for stop in itertools.count(1):
        passed = 0
        with warnings.catch_warnings(action="ignore"):
            status = SOLVES[name]()
        if passed < stop:
            break
        stopped = Status.TIME_LIMIT if how == "limit" else Status.INTERRUPTED
        stopped_in_cvxpy = (cp.USER_LIMIT, cp.settings.INFEASIBLE_OR_UNBOUNDED)
        assert status in (stopped, *stopped_in_cvxpy, *CHECKED), f"at safe point {stop}"
    assert stop > 10


@pytest.mark.filterwarnings("ignore:.*inaccurate")
def test_ctrl_c_in_the_second_form_of_a_model_ends_it():
    """No form reaches this tolerance, so the last steps are those of the second."""
    X, steps = cp.Variable((3, 3), PSD=True), []
    problem = cp.Problem(cp.Minimize(X[0, 1] + X[1, 2] / 3), [cp.trace(X) == 1])
    problem.solve(solver=SparseSDP(tol=1e-18, precision="double", callback=steps.append))
    assert any("other" in note for note in problem.solver_stats.extra_stats["result"].notes)
    left = iter(range(len(steps) - 3, -1, -1))

    def interrupt(_):
        if not next(left):
            raise KeyboardInterrupt

    problem.solve(solver=SparseSDP(tol=1e-18, precision="double", callback=interrupt))
    assert (problem.status, problem.solver_stats.num_iters) == (cp.USER_LIMIT, len(steps) - 2)
