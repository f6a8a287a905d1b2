from contextlib import suppress

import cvxpy as cp
import numpy as np
import picos
import pytest

import sparsesdp.interfaces.picos  # noqa: F401
from sparsesdp import write_sdpa
from sparsesdp.interfaces import csdp
from sparsesdp.interfaces.csdp_summary import ONE_SIDE
from sparsesdp.interfaces.cvxpy import SparseSDP
from tests.presolve.faces import problems
from tests.presolve.faces.problems import Squares

INFEASIBLE = [problems.passivity, problems.integrators, problems.cubic, problems.waki_infeasible]


@pytest.fixture(params=["x", "y"])
def solver(request):
    return SparseSDP(form=request.param)


def blocks_of(problem):
    """For each block, its C and the matrix that maps x to the flattened Σ xᵢAᵢ."""
    for k, C in enumerate(problem.C):
        yield C.toarray(), np.column_stack([problem.A(i)[k].toarray().ravel() for i in range(problem.m)])


def in_cvxpy(model):
    if isinstance(model, Squares):
        t = cp.Variable()
        total = t * np.eye(len(model.f))[0]
        for terms in model.terms:
            total += terms.reshape(len(terms), -1) @ cp.vec(cp.Variable(terms.shape[1:], PSD=True), order="C")
        return cp.Problem(cp.Maximize(t), [total == model.f])
    x = cp.Variable(model.m)
    constraints = [cp.reshape(A @ x, C.shape, order="C") >> C for C, A in blocks_of(model)]
    return cp.Problem(cp.Minimize(model.b @ x), constraints)


def in_picos(model):
    problem = picos.Problem()
    if isinstance(model, Squares):
        problem.maximize = t = picos.RealVariable("t")
        total = t * picos.Constant(np.eye(len(model.f))[0])
        for k, terms in enumerate(model.terms):
            Q = picos.SymmetricVariable(f"Q{k}", terms.shape[1])
            problem += Q >> 0
            total += picos.Constant(terms.reshape(len(terms), -1)) * Q.vec
        problem += total == model.f
        return problem
    x = picos.RealVariable("x", model.m)
    problem.minimize = x | picos.Constant(model.b.copy())
    problem += [(picos.Constant(A) * x).reshaped(C.shape) >> C for C, A in blocks_of(model)]
    return problem


@pytest.mark.parametrize("model", INFEASIBLE)
def test_cvxpy_is_told_of_weak_infeasibility(model, solver):
    problem = in_cvxpy(model())
    problem.solve(solver=solver)
    assert problem.status == "infeasible"


@pytest.mark.parametrize("model", INFEASIBLE)
def test_picos_is_told_of_weak_infeasibility(model):
    assert in_picos(model()).solve(solver="sparsesdp", primals=None).problemStatus == "infeasible"


@pytest.mark.filterwarnings("error")
def test_cvxpy_gets_the_true_value_across_a_gap(solver):
    problem = in_cvxpy(problems.gap())
    problem.solve(solver=solver)
    assert (problem.status, problem.value) == ("optimal", pytest.approx(0, abs=1e-9))


@pytest.mark.parametrize("model", [problems.staircase(4), problems.waki_zero()], ids=["staircase", "waki"])
def test_cvxpy_gets_the_true_value_and_a_warning_about_the_duals(model, solver):
    problem = in_cvxpy(model)
    with pytest.warns(Warning, match="dual"):
        problem.solve(solver=solver)
    assert (problem.status, problem.value) == ("optimal", pytest.approx(0, abs=1e-7))


@pytest.mark.filterwarnings("ignore:.*dual")
@pytest.mark.parametrize(("model", "duals"), [(problems.gap, "optimal"), (problems.waki_zero, "unknown")])
def test_picos_gets_the_true_value_and_a_claim_only_on_duals_that_were_restored(model, duals):
    problem = in_picos(model())
    solution = problem.solve(solver="sparsesdp")
    assert (solution.primalStatus, solution.dualStatus) == ("optimal", duals)
    assert problem.value == pytest.approx(0, abs=1e-7)


def test_a_sum_of_roots_is_unbounded_along_no_ray(solver):
    problem = cp.Problem(cp.Maximize(cp.sum(cp.sqrt(cp.Variable(3)))))
    problem.solve(solver=solver)
    assert problem.status == "unbounded"
    stats = problem.solver_stats.extra_stats
    assert bool(stats["result"].chain) == (stats["form"] == "x")  # The Y form reports the dual on the face.


def test_picos_is_told_of_unboundedness_along_no_ray():
    assert in_picos(problems.parabola()).solve(solver="sparsesdp", primals=None).problemStatus == "unbounded"


def test_a_tiny_squared_distance_has_three_digits():
    """Two long thin boxes are 1e-4 apart."""
    axes = np.linalg.qr(np.random.default_rng(0).normal(size=(3, 3)))[0]
    sides = np.vstack([axes, -axes])
    half = np.tile([1e-3, 50, 1e-2], 2)
    first = np.array([10.0, -20, 5])
    second = first + axes[0] * (2e-3 + 1e-4)
    p, q = cp.Variable(3), cp.Variable(3)
    constraints = [sides @ (p - first) <= half, sides @ (q - second) <= half]
    problem = cp.Problem(cp.Minimize(cp.sum_squares(p - q)), constraints)
    problem.solve(solver=SparseSDP())
    assert (problem.status, problem.value) == ("optimal", pytest.approx(1e-8, rel=1e-3))


@pytest.mark.parametrize(
    ("problem", "code", "line"),
    [
        (problems.parabola(), 1, "Certificate of primal infeasibility: a chain of 1 step of"),
        (problems.weakly_infeasible(), 2, "Certificate of dual infeasibility: a chain of 2 steps of"),
        (problems.waki_zero().problem(), 7, ONE_SIDE["y"]),
    ],
    ids=["no-y", "no-x", "one-side"],
)
def test_the_csdp_summary_says_what_a_face_decided(problem, code, line, tmp_path, monkeypatch, capfd):
    monkeypatch.chdir(tmp_path)
    write_sdpa(problem, "problem")
    assert csdp.main(["problem"]) == code
    assert capfd.readouterr().out.splitlines()[-1].startswith(line)


@pytest.mark.parametrize(("seed", "shape"), [(3, np.ones((6, 6))), (4, 3 * np.triu(np.ones((7, 7))))])
def test_a_decay_rate_just_out_of_reach_is_never_called_nearly_optimal(seed, shape):
    n = len(shape)
    A = np.random.default_rng(seed).normal(size=(n, n)) * shape
    A -= (np.linalg.eigvals(A).real.max() + 1) * np.eye(n)
    P = cp.Variable((n, n), symmetric=True)
    decay = A.T @ P + P @ A + 2 * (1 + 1e-6) * P
    problem = cp.Problem(cp.Minimize(0), [P >> np.eye(n), decay << 0])
    with suppress(cp.SolverError):
        problem.solve(solver=SparseSDP())
    assert problem.status in (None, "infeasible")
