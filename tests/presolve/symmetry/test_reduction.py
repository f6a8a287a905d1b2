"""Problems with a planted group, whose answers are checked on the data as given."""

import itertools
from dataclasses import replace
from fractions import Fraction

import cvxpy as cp
import numpy as np
import pytest
from scipy.linalg import block_diag

from bench.symmetry import hamming_graph, theta, transposition_graph
from sparsesdp import InputError, Problem, Solver, families, solve, write_sdpa
from sparsesdp.cli.main import main
from sparsesdp.interfaces.cvxpy import SparseSDP
from sparsesdp.methods.barrier.method import Barrier
from sparsesdp.methods.opening import Opening
from sparsesdp.newton.base import Stalled
from sparsesdp.presolve.symmetry import colours, search
from sparsesdp.presolve.symmetry.merging import Merging
from sparsesdp.presolve.symmetry.partition import find_partition
from tests import planted

I = np.array([[0, -1], [1, 0]])  # noqa: E741
FLIP = np.diag([1, -1])
# Each group is given by signed permutations. Beside it are the orders of the blocks that two copies leave.
GROUPS = {
    "sign": ([np.diag([1, 1, -1])], [2, 4]),
    "swap": ([np.eye(4)[[1, 0, 3, 2]]], [4, 4]),
    "symmetric": ([np.eye(5)[[1, 0, 2, 3, 4]], np.roll(np.eye(5), 1, 0)], [2, 2]),
    "dihedral": ([np.eye(6)[::-1], np.roll(np.eye(6), 1, 0)], [2, 2, 2, 2]),
    "signed": ([I, FLIP], [2]),
    "complex": ([np.roll(np.eye(5), 1, 0)], [2, 4, 4]),
    "quaternion": ([np.kron(I, np.eye(2)), np.kron(FLIP, I)], [8]),
}


def orbit(generators, member, act):
    members = {member.tobytes(): member}
    for known in (queue := [member]):
        for moved in (act(P, known) + 0.0 for P in generators):
            if members.setdefault(moved.tobytes(), moved) is moved:
                queue.append(moved)
    return np.array(queue)


def invariant_model(random, group):
    """Its Aᵢ are whole orbits, and both sides have an interior."""
    generators = [np.kron(np.eye(2), P) for P in GROUPS[group][0]]
    n = len(generators[0])

    def orbit_of(mask):
        M = random.integers(-9, 10, (n, n)) * mask
        return orbit(generators, 1.0 * (M + M.T), lambda P, M: P @ M @ P.T)

    A = np.concatenate([[np.eye(n)], *(orbit_of(random.random((n, n)) < 0.4) for _ in range(2))])
    # Of two that are each other's negative, one is enough.
    A = A[[not any((M == -N).all() for N in A[:k]) for k, M in enumerate(A)]]
    A = A[A.any(axis=(1, 2))]
    Y = orbit_of(1).sum(axis=0)
    Y += 2 * np.abs(Y).sum(axis=0).max() * np.eye(n)
    model = planted.Model((n,), orbit_of(1).sum(axis=0), A, np.tensordot(A, Y, 2))
    return model.shuffled(random)


def found(result):
    return [line for line in result.plan.presolve if line.startswith("symmetry")]


def assert_reduced_and_solved(model, **settings):
    result = model.solve(symmetry="on", **settings)
    assert found(result) and not result.notes
    planted.assert_solved(replace(model, optimum=model.solve(symmetry="off").objective), result)
    return result


@pytest.mark.parametrize("group", GROUPS)
def test_the_blocks_are_those_of_the_groups_representations(group):
    lmi = invariant_model(np.random.default_rng(0), group).problem().lmi
    step = Merging(lmi, find_partition(lmi, np.inf, True))
    assert sorted(np.bincount(step.reduced.components)) == GROUPS[group][1]
    assert step.reduced.m <= 3


@pytest.mark.parametrize("form", "xy")
@pytest.mark.parametrize("group", GROUPS)
def test_the_answer_comes_back_in_the_users_terms(group, form):
    assert_reduced_and_solved(invariant_model(np.random.default_rng(1), group), form=form)


@pytest.mark.parametrize("method", ["barrier", "admm"])
def test_other_methods_serve_the_reduced_problem(method):
    assert_reduced_and_solved(invariant_model(np.random.default_rng(2), "dihedral"), method=method)


@pytest.mark.parametrize("group", GROUPS)
def test_a_pair_goes_there_and_back(group):
    model = invariant_model(np.random.default_rng(3), group)
    result = model.solve(symmetry="on")
    lmi = result.problem.lmi
    step = Merging(lmi, find_partition(lmi, np.inf, True))
    x, Y = step.reduce_pair(result.x, result.dual_point)
    assert step.restore_x(x, False) == pytest.approx(result.x)
    assert lmi.on_pattern(step.restore_y(Y, False)) == pytest.approx(lmi.on_pattern(result.dual_point))


def test_one_copy_of_a_repeated_block_is_kept():
    random = np.random.default_rng(4)
    one, _ = planted.optimal(random, sizes=(4, -2), m=4)
    turn = np.eye(6)[[2, 0, 3, 1, 5, 4]] * [1, -1, 1, -1, 1, 1]
    C, *A = (block_diag(M, turn @ M @ turn.T, M) for M in (one.C, *one.A))
    result = assert_reduced_and_solved(planted.Model(3 * one.sizes, C, np.array(A), one.b))
    assert result.plan.n == 6


def test_equalities_and_inequalities_are_merged_too():
    model = invariant_model(np.random.default_rng(5), "symmetric")
    moved = np.eye(len(model.b))[[not (np.eye(10) == M).all() for M in model.A]]
    bounded = model.with_inequalities(np.r_[moved, -moved], np.full(2 * len(moved), -0.01))
    assert assert_reduced_and_solved(bounded).plan.n <= 8
    pinned = replace(model, equalities={"E": moved, "f": np.full(len(moved), 0.01)})
    assert_reduced_and_solved(pinned)


def test_certificates_come_back_too():
    model = invariant_model(np.random.default_rng(6), "dihedral")
    is_identity = (np.eye(12) == model.A).all(axis=(1, 2))
    unbounded = replace(model, b=np.where(is_identity, 1.0, 100 * model.b))
    result = unbounded.solve(symmetry="on")
    assert found(result)
    planted.assert_unbounded(unbounded, result)
    m = len(model.b)
    infeasible = model.with_inequalities(np.r_[np.eye(m), -np.eye(m)], np.full(2 * m, -1e-3))
    result = infeasible.solve(symmetry="on")
    assert found(result)
    planted.assert_infeasible(infeasible, result)


@pytest.mark.parametrize("size", [1e-16, 1e-14, 1e-9, 1e-4])
def test_data_that_are_nearly_symmetric_get_their_own_answer(size):
    random = np.random.default_rng(7)
    model = invariant_model(random, "symmetric")
    model = replace(model, C=model.C * (1 + size * planted.symmetric(random, np.ones((10, 10)))))
    result = model.solve(symmetry="on")
    assert bool(found(result)) == (size < 1e-11)
    planted.assert_solved(replace(model, optimum=model.solve(symmetry="off").objective), result)


def test_a_false_symmetry_is_caught_by_the_judge_and_given_up(monkeypatch):
    monkeypatch.setattr(colours, "IGNORED_BITS", 46)
    random = np.random.default_rng(7)
    model = invariant_model(random, "symmetric")
    model = replace(model, C=model.C * (1 + 1e-4 * planted.symmetric(random, np.ones((10, 10)))))
    result = model.solve(symmetry="on", precision="double")
    assert any("undoing the reduction by symmetry" in note for note in result.notes)
    planted.assert_solved(replace(model, optimum=model.solve(symmetry="off").objective), result)


def test_the_bounds_of_codes():
    """The first is Delsarte's bound for 7 bits and distance 3, which the Hamming code attains."""
    result = solve(theta(hamming_graph(7, 3), is_nonnegative=True))
    assert result.status == "optimal" and result.objective == pytest.approx(16)
    assert result.plan.m <= 8 and result.Y[0].min() > -1e-8
    problem = families.shuffled(theta(transposition_graph(6)))
    reduced, whole = (solve(problem, symmetry=when) for when in ("on", "off"))
    assert found(reduced) and not found(whole) and reduced.objective == pytest.approx(whole.objective)
    assert np.array_equal(reduced.x, solve(problem, symmetry="on").x)


def circulant(n):
    distance = np.abs(np.subtract.outer(*[np.arange(n)] * 2))
    return np.cos(2 * np.pi * distance / n) - np.cos(6 * np.pi * distance / n) ** 3


def nearest_correlation():
    X = cp.Variable((9, 9), PSD=True)
    return cp.Problem(cp.Minimize(cp.norm(X - circulant(9), "fro")), [cp.diag(X) == 1, X >= -0.2])


def entropies_and_norms():
    X = cp.Variable((6, 6), PSD=True)
    norms = [cp.norm(X[row]) <= 0.9 for row in range(6)]
    return cp.Problem(cp.Maximize(cp.sum(cp.entr(cp.diag(X))) + cp.trace(circulant(6).round(3) @ X)), norms)


def even_polynomial():
    """The least value of x⁴ + y⁴ − x²y² − x² − 2y², as a sum of squares."""
    powers = [it for it in itertools.product(range(3), repeat=2) if sum(it) <= 2]
    Q = cp.Variable((6, 6), PSD=True)
    least = cp.Variable()
    wanted = {(4, 0): 1, (0, 4): 1, (2, 2): -1, (2, 0): -1, (0, 2): -2, (0, 0): -least}
    sums = {}
    for (i, left), (j, right) in itertools.product(enumerate(powers), repeat=2):
        sums.setdefault(tuple(np.add(left, right)), []).append(Q[i, j])
    return cp.Problem(cp.Maximize(least), [sum(terms) == wanted.get(it, 0) for it, terms in sums.items()])


def real_data_in_a_complex_model():
    X = cp.Variable((4, 4), hermitian=True)
    C = planted.symmetric(np.random.default_rng(0), np.ones((4, 4)))
    return cp.Problem(cp.Maximize(cp.real(cp.trace(C @ X))), [X >> 0, cp.real(cp.diag(X)) == 1])


@pytest.mark.parametrize(
    "build", [nearest_correlation, entropies_and_norms, even_polynomial, real_data_in_a_complex_model]
)
def test_models(build):
    model = build()
    value = model.solve(solver=SparseSDP(symmetry="on"))
    result = model.solver_stats.extra_stats["result"]
    assert model.status == "optimal" and found(result) and not result.notes
    assert max(np.max(rule.violation()) for rule in model.constraints) < 1e-6
    assert value == pytest.approx(build().solve(solver=SparseSDP(symmetry="off")), rel=1e-6)


def test_it_only_gives_wide_arithmetic_and_proofs_their_start():
    problem = theta(hamming_graph(4, 2))
    result = solve(problem, symmetry="on", tol=1e-20, prove=True)
    assert result.status == "optimal" and found(result)
    assert abs(Fraction(result.digits.objective) - 8) < 1e-18
    assert result.proved.lower <= 8 <= result.proved.upper


@pytest.mark.parametrize("form", "xy")
def test_a_checkpoint_resumes_as_it_was_made(form, tmp_path):
    problem = theta(transposition_graph(5))
    for first in ("on", "off"):
        settings = {"checkpoint": tmp_path / first, "form": form, "method": "primal-dual"}
        solve(problem, symmetry=first, max_iterations=3, **settings)
        result = solve(problem, symmetry="on", **settings)
        assert result.status == "optimal" and result.notes == ("resumed from iteration 3",)
        assert bool(found(result)) == (first == "on")


def test_a_solver_notices_that_new_values_break_the_symmetry():
    model = invariant_model(np.random.default_rng(8), "dihedral")
    solver = Solver(model.problem(), symmetry="on")
    cold = solver.solve()
    solver.update(b=1.001 * model.b)
    warm = solver.solve()
    assert found(warm) and warm.iterations < cold.iterations
    changed = replace(model, b=model.b + np.arange(len(model.b)) / 100)
    solver.update(b=changed.b)
    planted.assert_solved(replace(changed, optimum=changed.solve().objective), solver.solve())


def test_auto_seeks_it_only_where_that_costs_little(monkeypatch):
    monkeypatch.setattr(search, "find_partition", lambda *_: pytest.fail("the entries were refined"))
    assert "symmetry" not in solve(theta(hamming_graph(3, 2))).timings
    assert "symmetry" in solve(families.theta(100, 2000), max_iterations=0).timings
    assert not found(solve(theta(hamming_graph(7, 3)), step="majorant", max_iterations=0))
    assert not found(solve(families.cube(3000, 0.5), max_iterations=0))


def lifted_theta_of_a_cycle(n):
    """Maximise Σ Y₀ᵢ with a unit diagonal and (e₀ + eᵢ + eⱼ)ᵀY(e₀ + eᵢ + eⱼ) = 1 on each edge."""
    node = 1 + np.arange(n)
    ends = np.sort([0 * node, node, np.roll(node, 1)], axis=0)
    each = np.arange(n + 1)
    parts = [(0, 0, 0, node, 0.25), (0, 0, node, node, 0.5), (1 + each, 0, each, each, 1.0)]
    parts += [(n + 1 + node, 0, ends[i], ends[j], 1.0) for i, j in zip(*np.triu_indices(3), strict=True)]
    entries = np.hstack([np.broadcast_arrays(*part) for part in parts])
    return Problem.from_entries([n + 1], np.ones(2 * n + 1), *entries)


def test_a_failed_opening_leaves_time_for_a_longer_search(monkeypatch, tmp_path):
    monkeypatch.setattr(Opening, "_reason_to_stop", lambda _: "it is told to")
    problem = lifted_theta_of_a_cycle(601)
    settings = {"chordal": "off", "checkpoint": tmp_path / "saved"}
    stopped = solve(problem, max_iterations=3, **settings)
    assert stopped.notes[:2] == (
        "the low-rank method stopped: it is told to",
        "going on with the reduction by symmetry",
    )
    result = solve(problem, **settings)
    assert found(result) and not any("another plan" in note for note in result.notes)
    cosine = np.cos(np.pi / 601)
    assert result.status == "optimal" and result.objective == pytest.approx(601 * cosine / (1 + cosine))


def test_the_reduction_is_not_blamed_for_a_method_that_gives_way_early(monkeypatch):
    step = Barrier.step
    steps = itertools.count()

    def stalling(method):
        if next(steps) == 2:
            raise Stalled("it is told to")
        return step(method)

    monkeypatch.setattr(Barrier, "step", stalling)
    result = solve(lifted_theta_of_a_cycle(201), symmetry="on", barrier_first=True)
    assert (result.status, result.finished_by) == ("optimal", "primal-dual") and found(result)


def test_info_says_what_was_found(tmp_path, capsys):
    write_sdpa(theta(hamming_graph(7, 3)), tmp_path / "code.dat-s")
    assert main(["info", str(tmp_path / "code.dat-s")]) == 0
    assert "symmetry: m falls from 1,793 to 2" in capsys.readouterr().out
    with pytest.raises(InputError, match="symmetry"):
        solve(families.cube(3), symmetry="on", presolve=False)
