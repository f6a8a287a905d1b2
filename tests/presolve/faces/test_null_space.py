from dataclasses import replace

import numpy as np
import pytest

from sparsesdp import Problem, solve
from tests import planted


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("diagonal", [True, False])
@pytest.mark.parametrize("rank", [1, 2, 3])
def test_a_costless_semidefinite_matrix_is_removed(rank, diagonal, sign):
    random = np.random.default_rng(rank)
    W = np.eye(7)[:, :rank] if diagonal else random.standard_normal((7, rank))
    model = planted.on_a_face(random, W, sign).shuffled(random).rescaled(random, 2)
    result = model.solve()
    assert planted.ran(result, f"found {rank} zero row" if diagonal else f"removed 1 variable and {rank} row")
    planted.assert_solved(model, result)


def test_a_definite_matrix_leaves_nothing():
    model = replace(planted.optimal(np.random.default_rng(0))[0], b=np.zeros(6), optimum=0.0)
    result = model.solve()
    assert planted.ran(result, "and 10 rows")
    planted.assert_solved(model, result)


def test_an_indefinite_matrix_with_semidefinite_minors_stays():
    A = np.array([np.eye(3), 1.9 * np.eye(3) - 0.9])
    model = planted.Model((3,), np.zeros((3, 3)), A, np.array([1.0, 0.0]), 0.0)
    result = model.solve()
    assert not planted.ran(result, "facial")
    planted.assert_solved(model, result)


@pytest.mark.parametrize("rank", [1, 2])
def test_a_ray_is_lifted_off_the_face(rank):
    random = np.random.default_rng(rank)
    model, G = (
        planted.unbounded(random, np.ones((6, 6)), (6,)),
        planted.gram(random.standard_normal((6, rank))),
    )
    model = replace(model, A=np.concatenate((model.A - 5 * G, [G])), b=np.append(model.b, 0))
    result = model.solve()
    assert planted.ran(result, "facial")
    planted.assert_unbounded(model, result)


@pytest.mark.parametrize("rank", [1, 2])
def test_a_proof_of_infeasibility_lies_on_the_face(rank):
    random = np.random.default_rng(rank)
    W, V = np.split(np.linalg.qr(random.standard_normal((6, 6)))[0], [rank], axis=1)
    Y, A = planted.gram(V), planted.symmetric(random, np.ones((6, 6)), 3)
    A -= np.tensordot(A, Y, 2)[:, None, None] * Y / np.sum(Y * Y)
    model = planted.Model((6,), Y, np.concatenate((A, [planted.gram(W)])), np.zeros(4))
    result = model.solve()
    assert planted.ran(result, "facial")
    planted.assert_infeasible(model, result)


def test_a_face_that_shows_only_on_another_is_reduced_too():
    """In another basis, Y₀₀ = 0 and Y₁₁ + 2Y₀₂ = 0 leave nothing for the objective 2Y₁₃."""
    u = np.eye(4) + np.eye(4, k=1)

    def entry(i, j):
        return np.outer(u[i], u[j]) + np.outer(u[j], u[i])

    A = [entry(0, 0), entry(1, 1) + entry(0, 2), u.T @ u]
    result = solve(Problem(entry(1, 3), A, [0.0, 0.0, 1.0]), method="primal-dual")
    assert result.bound == pytest.approx(0.0, abs=1e-6)
    assert result.status == "optimal" or result.exact_side == "y"


def with_fixed_minors(pairs, signs):
    """Yᵢᵢ = scalesᵢ², and each pair of rows is parallel or opposite."""
    scales = np.linspace(1, 2, 7)
    units = np.eye(7)
    A = [*(np.outer(e, e) for e in units), *(np.outer(units[i], units[j]) for i, j in pairs)]
    b = [*scales**2, *(sign * scales[i] * scales[j] for (i, j), sign in zip(pairs, signs, strict=True))]
    C = planted.symmetric(np.random.default_rng(0), np.ones((7, 7)))
    return planted.Model((7,), C, (np.array(A) + np.array(A).mT) / 2, np.array(b))


def test_fixed_minors_that_are_singular_merge_their_rows():
    model = with_fixed_minors([(0, 1), (1, 2), (0, 2), (4, 6)], [1, -1, -1, 1])
    result = model.solve()
    assert planted.ran(result, "removed 2 variables and 3 rows") and result.plan.m == 4
    V = np.zeros((7, 4))
    V[np.arange(7), [0, 0, 0, 1, 2, 3, 2]] = np.linspace(1, 2, 7) * [1, 1, -1, 1, 1, 1, 1]
    merged = solve(Problem(V.T @ model.C @ V, [np.diag(e) for e in np.eye(4)], np.ones(4)))
    planted.assert_solved(replace(model, optimum=merged.objective), result)
    assert model.solve(warm_start=result).iterations < result.iterations


def test_fixed_minors_that_contradict_each_other_give_a_ray():
    model = with_fixed_minors([(0, 1), (1, 2), (0, 2)], [1, 1, -1])
    planted.assert_unbounded(model, model.solve())


def test_a_fixed_minor_that_is_definite_stays():
    assert with_fixed_minors([(0, 1)], [1 - 1e-6]).solve().plan.n == 7


def test_x_moves_inwards_where_floats_cannot_bear_the_multiple():
    """A cut of 60 vertices, 20 of which must stay together."""
    each = np.arange(60)
    i, j = np.triu_indices(60)
    linked = np.triu_indices(20, 1)
    C = np.random.default_rng(0).random((60, 60))[i, j] - 0.4
    parts = [(0, 0, i, j, C), (1 + each, 0, each, each, 1.0), (61 + np.arange(190), 0, *linked, 0.5)]
    entries = np.hstack([np.broadcast_arrays(*part) for part in parts])
    problem = Problem.from_entries([60], np.ones(250), *entries)
    result = solve(problem, tol=3e-8)
    assert result.status == "optimal" and result.plan.n == 41 and not result.notes
    # Here the multiple's own rounding errors would exceed the tolerance, so the solve leaves the face.
    assert solve(problem, tol=1e-8).status == "optimal"
