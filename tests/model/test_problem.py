import pickle
from dataclasses import FrozenInstanceError

import numpy as np
import pytest
from scipy import sparse

from sparsesdp import InputError, Problem, TooLargeError
from tests import planted_cones

C = np.array([[0.0, -1], [-1, 0]])
A = [np.diag([1.0, 0]), np.array([[0.0, 2], [2, 1]])]
B = [1.0, 3.0]


def dense(blocks):
    return [block.toarray().tolist() for block in blocks]


@pytest.mark.parametrize(
    "form",
    [np.ndarray.tolist, sparse.csr_matrix, sparse.dia_array, sparse.lil_array, np.int8, lambda M: [M]],
)
def test_every_form_of_a_matrix_gives_the_same_problem(form):
    problem = Problem(form(C), map(form, A), B)
    assert (problem.m, problem.n, problem.block_sizes, problem.b.tolist()) == (2, 2, (2,), B)
    assert dense(problem.C) == [C.tolist()]
    assert dense(problem.A(1)) == dense(problem.A(-1)) == [A[1].tolist()]


def test_a_block_is_diagonal_if_it_is_only_ever_a_vector():
    problem = Problem([C, np.array([2.0]), None], [[np.array([1.0, 4]), None, [5, 6]], None], B)
    assert problem.block_sizes == (2, -1, -2)
    assert dense(problem.A(0)) == [[[1, 0], [0, 4]], [[0]], [[5, 0], [0, 6]]]
    assert not any(block.nnz for block in problem.A(1))


def test_a_large_sparse_matrix_stays_sparse():
    identity = sparse.eye_array(300_000)
    assert Problem(-identity, [identity], [1]).C[0].nnz == 300_000


def test_the_data_are_copied_and_cannot_be_changed():
    given, b = sparse.coo_array(C), np.array(B)
    problem = Problem(given, A, b)
    given.data[:] = b[:] = problem.C[0].data[:] = problem.A(0)[0].data[:] = 9
    assert problem.lmi.digest == Problem(C, A, B).lmi.digest
    with pytest.raises(ValueError, match="read-only"):
        problem.b[0] = 9
    with pytest.raises(AttributeError):
        problem.b = b


@pytest.mark.parametrize("name", ["lmi", "constant", "statement", "cones_at", "complex_blocks", "other"])
def test_it_is_frozen(name):
    problem = Problem(C, A, B)
    with pytest.raises(FrozenInstanceError):
        setattr(problem, name, None)
    with pytest.raises(FrozenInstanceError):
        delattr(problem, name)


@pytest.mark.parametrize(
    "build",
    [
        lambda: Problem([[1, 1j], [-1j, 0]], A, B, E=[[1, 1]], f=[2], second_order=[(np.eye(2), [0, 1])]),
        lambda: planted_cones.optimal(np.random.default_rng(0))[0].form(constant=3.0).problem(),
    ],
    ids=["complex", "every cone"],
)
def test_it_pickles_after_its_blocks_were_built(build):
    problem = build()
    blocks = dense(problem.C)
    copy = pickle.loads(pickle.dumps(problem))
    assert dense(copy.C) == blocks
    assert (copy.lmi.digest, copy.constant, repr(copy)) == (
        problem.lmi.digest,
        problem.constant,
        repr(problem),
    )


def test_rounding_is_no_asymmetry():
    assert Problem(C + np.array([[0, 0], [1e-15, 0]]), A, B).C[0].toarray().tolist() == C.tolist()


@pytest.mark.parametrize("form", [np.array, sparse.csc_array])
def test_equalities_become_opposite_rows_only_in_the_sdpa_form(form):
    E, f, x = np.array([[1.0, 2], [0, 3]]), np.array([4.0, 0]), np.array([5.0, 7])
    problem = pickle.loads(pickle.dumps(Problem(C, A, B, E=form(E), f=f)))
    assert (problem.lmi.sizes.tolist(), problem.lmi.equalities) == ([2], 2)
    lmi = problem.sdpa.lmi
    assert (problem.n, problem.block_sizes, lmi.sizes.tolist()) == (2, (2,), [2, -4])
    assert lmi.slack(x)[lmi.diagonal[2:]].tolist() == [*(E @ x - f), *(f - E @ x)]
    assert (problem.E.toarray().tolist(), problem.f.tolist()) == (E.tolist(), f.tolist())
    assert dense(problem.C) == [C.tolist()]


def test_no_equalities_no_variables_and_no_blocks():
    assert Problem(C, A, B, E=np.zeros((0, 2)), f=[]).E.shape == Problem(C, A, B).E.shape == (0, 2)
    assert Problem(C, [], []).m == 0
    assert Problem.from_entries([], B, [], [], [], [], [], E=[[1, 1]], f=[2]).block_sizes == ()


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"C": np.triu(C)}, r"C is not symmetric: its entries \(0, 1\) and \(1, 0\)"),
        ({"A": [A[0], sparse.tril(sparse.coo_array(A[1]))]}, r"A\[1\] is not symmetric"),
        ({"C": np.ones((2, 3))}, "C must be a square matrix"),
        ({"C": 1.0}, "C must be a square matrix"),
        ({"C": np.eye(3)}, r"A\[0\] has order 2, but C has order 3"),
        ({"C": [C, C]}, r"A\[0\] has 1 blocks, but C has 2"),
        ({"C": [[1, 2], [3]]}, "C must be a rectangular array"),
        ({"C": C * 1j}, "C is not Hermitian"),
        ({"C": sparse.csr_array(C * 1j)}, "C is not Hermitian"),
        ({"C": [["1", "0"], ["0", "1"]]}, "C must be a rectangular array of numbers"),
        ({"b": [1j, 1]}, "b must be a rectangular array of real numbers"),
        ({"E": [[1j, 1]], "f": [1]}, "E must be a rectangular array of real numbers"),
        ({"C": C * np.nan}, "C holds a value that is not finite"),
        ({"C": [C, None], "A": [None, None]}, "block 1 is None in every matrix"),
        ({"C": None, "A": [None, None]}, "no constraint"),
        ({"A": A[:1]}, "A has 1 matrices, but b has 2"),
        ({"A": sparse.eye_array(2)}, "A must be a list"),
        ({"b": [1, np.inf]}, "b holds a value that is not finite"),
        ({"b": np.eye(2)}, "b must be a vector"),
        ({"E": [[1, 1]]}, "E and f must be given together"),
        ({"E": [[1, 1, 1]], "f": [1]}, r"E must have shape \(1, 2\)"),
    ],
)
def test_bad_data_are_named(change, message):
    with pytest.raises(InputError, match=message):
        Problem(**{"C": C, "A": A, "b": B} | change)


ENTRIES = {"block_sizes": [2], "b": B, "matrix": [0, 1, 2, 2, 2], "block": 0}
ENTRIES |= {"i": [1, 0, 0, 1, 1], "j": [0, 0, 1, 1, 1], "value": [-1, 1, 2, 0.25, 0.75]}


def test_entries_lie_in_either_triangle_and_are_summed():
    assert Problem.from_entries(**ENTRIES).lmi.digest == Problem(C, A, B).lmi.digest


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"matrix": [0, 1, 2, 2, 3]}, "entry 4: matrix number 3 is not between 0 and 2"),
        ({"block": 1}, "entry 0: there is no block 1"),
        ({"i": [2, 0, 0, 1, 1]}, r"entry 0: \(2, 0\) is outside block 0"),
        ({"i": [0.5, 0, 0, 1, 1]}, "i must hold whole numbers"),
        ({"j": [0, 0, 1, 0, 1]}, "entries 2 and 3 mirror each other"),
        ({"block_sizes": [-2]}, "off the diagonal"),
        ({"block_sizes": [2, 0]}, "holds a 0"),
        ({"value": [1, 2]}, "differ in length"),
        ({"value": 1.5e308}, "sum to a value that is not finite"),
    ],
)
def test_bad_entries_are_named(change, message):
    with pytest.raises(InputError, match=message):
        Problem.from_entries(**ENTRIES | change)


def test_a_huge_order_is_refused():
    with pytest.raises(TooLargeError, match="limit"):
        Problem.from_entries(**ENTRIES | {"block_sizes": [10**12]})


def test_a_missing_matrix_is_an_index_error():
    with pytest.raises(IndexError, match="2 variables"):
        Problem(C, A, B).A(2)


def test_repr_stays_short():
    assert repr(Problem(C, A, B)) == "<Problem m=2, n=2, blocks=(2), nonzeros=4>"
    assert "2, … 1,000 in all" in repr(Problem.from_entries(**ENTRIES | {"block_sizes": [2] * 1000}))
