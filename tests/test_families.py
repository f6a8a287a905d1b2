import runpy
from pathlib import Path

import numpy as np
import pytest
from scipy import sparse

from sparsesdp import InputError, Problem, TooLargeError, families, read_sdpa, solve

DATA = Path(__file__).resolve().parent.parent / "data"


def matrices(problem):
    every = (problem.C, *map(problem.A, range(problem.m)))
    return np.array([sparse.block_diag(blocks).toarray() for blocks in every])


@pytest.mark.parametrize(("m", "a", "c_sign"), [(1, 2.0, -1), (4, 0.0, 1), (5, 0.5, -1)])
def test_cube_follows_its_definition(m, a, c_sign):
    problem = families.cube(m, a, c_sign=c_sign)
    vectors = np.eye(2 * m) - a * np.eye(2 * m, k=1)
    A = [np.outer(u, u) + np.outer(v, v) for u, v in zip(vectors[:m], vectors[m:], strict=True)]
    assert np.array_equal(matrices(problem), [c_sign * np.eye(2 * m), *A])
    assert (problem.block_sizes, problem.b.tolist()) == ((2 * m,), [2] * m)


@pytest.mark.parametrize("edges", [0, 9, 21])
def test_max_cut_holds_a_quarter_of_the_laplacian(edges):
    C, *A = matrices(families.max_cut(7, edges, seed=3))
    assert np.count_nonzero(np.triu(C, 1) == -0.25) == np.count_nonzero(np.triu(C, 1)) == edges
    assert not C.sum(axis=0).any()
    assert np.array_equal(A, [np.diag(unit) for unit in np.eye(7)])


def test_theta_fixes_the_trace_and_each_edge():
    problem = families.theta(6, 8, seed=1)
    C, first, *edges = matrices(problem)
    assert np.array_equal([C, first], [np.ones((6, 6)), np.eye(6)])
    assert problem.b.tolist() == [1] + [0] * 8
    assert [edge.sum() for edge in edges] == [1] * 8
    assert np.count_nonzero(np.triu(sum(edges), 1)) == 8


@pytest.mark.parametrize("family", [families.max_cut, families.theta])
def test_the_seed_decides_the_graph(family):
    first, again, other = (family(20, 30, seed=seed).lmi.digest for seed in (1, 1, 2))
    assert first == again != other


def test_shuffling_keeps_spectra_costs_and_equalities():
    random = np.random.default_rng(0)
    C, *A = ([(M := random.normal(size=(5, 5))) + M.T, random.normal(size=4)] for _ in range(7))
    problem = Problem(C, A, np.arange(6), E=random.normal(size=(2, 6)), f=[1, 2])
    moved = families.shuffled(problem, seed=1)
    old, x = moved.b.astype(int), random.normal(size=6)
    before, after = (np.tensordot([-1, *y], matrices(p), 1) for p, y in ((problem, x), (moved, x[old])))
    assert old.tolist() != sorted(old) == list(range(6))
    assert not np.allclose(before, after)
    for block in (np.s_[:5, :5], np.s_[5:, 5:]):
        assert np.allclose(np.linalg.eigvalsh(before[block]), np.linalg.eigvalsh(after[block]))
    assert np.allclose(moved.E @ x[old] - moved.f, problem.E @ x - problem.f)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: families.cube(0), "m must be a whole number, 1 or more"),
        (lambda: families.cube(2.5), "m must be a whole number"),
        (lambda: families.cube(2, 1e200), "a must be a number"),
        (lambda: families.cube(2, c_sign=0), "c_sign must be"),
        (lambda: families.max_cut(4, 7), "at most 6"),
        (lambda: families.theta(4, 2, seed=-1), "seed must be"),
        (lambda: families.shuffled("cube"), "must be a Problem"),
    ],
)
def test_bad_arguments(make, message):
    with pytest.raises(InputError, match=message):
        make()


@pytest.mark.parametrize("make", [lambda: families.cube(10**10), lambda: families.theta(10**6, 5)])
def test_what_cannot_be_held_is_refused(make):
    with pytest.raises(TooLargeError):
        make()


def test_the_samples_are_what_their_script_makes():
    for name, problem in runpy.run_path(DATA / "make.py")["problems"]().items():
        assert read_sdpa(DATA / f"{name}.dat-s").lmi.digest == problem.lmi.digest, name


@pytest.mark.parametrize("name", [f"example{k}.dat-s" for k in range(1, 5)])
def test_the_examples_match_an_independent_transcription(shared, name):
    assert read_sdpa(DATA / name).lmi.digest == read_sdpa(shared / "paper" / name).lmi.digest


def test_completion_fixes_distinct_entries_of_the_upper_right_corner():
    problem = families.completion(6, 2, 30, seed=4)
    U, V = np.random.default_rng(4).standard_normal((2, 6, 2))
    Y = np.vstack((U, V)) @ np.vstack((U, V)).T
    assert [np.sum(problem.A(i)[0].toarray() * Y) for i in range(30)] == pytest.approx(problem.b)
    assert len(problem.lmi.row) == 12 + 30
    with pytest.raises(InputError, match="36 entries"):
        families.completion(6, 2, 37)


def test_shuffling_keeps_the_second_order_cones():
    G, h = [[0.0, 1.0], [1.0, 0.0], [0.0, 0.0]], [0.0, 3.0, -4.0]
    problem = Problem(np.zeros((2, 2)), [np.eye(2), None], [0.0, 1.0], second_order=[(G, h)])
    for seed in range(4):
        (z,) = solve(families.shuffled(problem, seed=seed)).second_order_duals
        assert z == pytest.approx([1.0, 0.0, -1.0], abs=1e-4)
