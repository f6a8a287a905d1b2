"""`Problem.exact` for problems that are built and updated in Python."""

import io
import pickle
from decimal import Decimal
from fractions import Fraction as F

import numpy as np
import pytest
from scipy import sparse

from sparsesdp import InputError, Problem, Solver, read_problem

THIRD = F(1, 3)
BIG = 2**60 + 1


def entries(problem):
    exact = pickle.loads(pickle.dumps(problem)).exact
    places = list(zip(exact.matrix.tolist(), exact.row.tolist(), exact.col.tolist(), strict=True))
    assert places == sorted(set(places))
    assert all(type(value) is F for value in (*exact.value, *exact.b))
    return dict(zip(places, exact.value, strict=True))


def test_floats_keep_nothing():
    problem = Problem([[0.1, 0], [0, 1]], [np.eye(2, dtype=int)], [F(1, 2)])
    assert problem.written is None
    assert entries(problem)[0, 0, 0] == F(0.1)


def test_every_argument_is_kept():
    problem = Problem(
        [[THIRD, Decimal("0.1")], [Decimal("0.1"), 0.1]],
        [sparse.coo_array(np.array([[BIG, 0], [0, 0]])), None],
        [BIG, 0.5],
        E=[[0, F(1, 7)]],
        f=[Decimal("0.3")],
        second_order=[([[THIRD, 0], [0, F(1, 9)]], [0, F(1, 11)])],
    )
    assert list(problem.exact.b) == [BIG, F(1, 2)]
    blocks = {(0, 0, 0): THIRD, (0, 0, 1): F(1, 10), (0, 1, 1): F(0.1), (1, 0, 0): BIG}
    arrow = {(1, 2, 2): THIRD, (1, 3, 3): THIRD, (2, 2, 3): F(1, 9), (0, 2, 3): F(1, 11)}
    pair = {(2, 4, 4): F(1, 7), (2, 5, 5): F(-1, 7), (0, 4, 4): F(3, 10), (0, 5, 5): F(-3, 10)}
    assert entries(problem) == blocks | arrow | pair


def test_a_hermitian_block_has_its_fractions_twice():
    found = entries(Problem([[THIRD, 1j], [-1j, 0]], [None], [1]))
    assert found == {(0, 0, 0): THIRD, (0, 2, 2): THIRD, (0, 0, 3): -1, (0, 1, 2): 1}


@pytest.mark.parametrize(
    ("value", "total"), [([0.1, 0.2], F(0.1) + F(0.2)), (THIRD, 2 * THIRD), ([BIG, -(2.0**60)], 1)]
)
def test_repeated_entries_are_summed_exactly(value, total):
    problem = Problem.from_entries([2], [1], 1, 0, [1, 1], 0, value, E=[[2]], f=[0])
    assert entries(problem) == {(1, 0, 1): total, (1, 2, 2): 2, (1, 3, 3): -2}


def test_an_absurd_exponent_is_refused():
    with pytest.raises(InputError, match=r"b: .* cannot be held exactly"):
        Problem([[1]], [[[1]]], [Decimal("1e-999999999")])


@pytest.mark.parametrize("tenth", ["0.1", "0.10000000000000000000"])
def test_updates_keep_what_they_do_not_change(tenth):
    solver = Solver(read_problem(io.StringIO(f"2\n1\n1\n0.3 0.7\n0 1 1 1 {tenth}\n1 1 1 1 0.2\n")))
    solver.update(A={1: [[THIRD]]}, E=[[THIRD, 0]], f=[F(1, 7)])
    assert list(solver.problem.exact.b) == [F(3, 10), F(7, 10)]
    solver.update(A={0: [[0.2]]}, f=[0.1], b=[THIRD, 0.7])
    assert list(solver.problem.exact.b) == [THIRD, F(0.7)]
    blocks = {(0, 0, 0): F(1, 10), (1, 0, 0): F(0.2), (2, 0, 0): THIRD}
    pair = {(0, 1, 1): F(0.1), (0, 2, 2): -F(0.1), (1, 1, 1): THIRD, (1, 2, 2): -THIRD}
    assert entries(solver.problem) == blocks | pair
    solver.update(E=[], f=[])
    assert entries(solver.problem) == blocks
