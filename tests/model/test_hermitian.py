"""The least x with xI ⪰ H is H's greatest eigenvalue, and Y is then vvᴴ for its eigenvector v."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import sparse

from sparsesdp import InputError, Problem, solve
from sparsesdp.model import completion
from tests.planted import TOL


def hermitian(random, n):
    M = random.standard_normal((n, n)) + 1j * random.standard_normal((n, n))
    return M + M.conj().T


H = hermitian(np.random.default_rng(0), 4)


def from_triangle(i, j):
    each = np.arange(len(H))
    matrix = np.repeat([0, 1], [len(i), len(H)])
    value = np.append(H[i, j], np.ones(len(H)))
    return Problem.from_entries([len(H)], [1], matrix, 0, np.append(i, each), np.append(j, each), value)


BUILDERS = {
    "array": lambda: Problem(H, [np.eye(4)], [1]),
    "lists": lambda: Problem(H.tolist(), [np.eye(4)], [1]),
    "sparse": lambda: Problem(sparse.csr_array(H), [sparse.eye_array(4)], [1]),
    "upper entries": lambda: from_triangle(*np.triu_indices(4)),
    "lower entries": lambda: from_triangle(*np.tril_indices(4)),
}


@pytest.mark.parametrize("name", BUILDERS)
def test_the_data_come_back_complex(name):
    problem = BUILDERS[name]()
    assert (problem.n, problem.block_sizes) == (4, (4,))
    assert np.array_equal(problem.C[0].toarray(), H)
    assert np.array_equal(problem.A(0)[0].toarray(), np.eye(4))
    assert np.iscomplexobj(problem.A(0)[0])
    assert problem.lmi.digest == BUILDERS["array"]().lmi.digest


@pytest.mark.parametrize(
    "settings",
    [{"method": "barrier"}, {"method": "primal-dual"}, {"method": "low-rank"}, {"form": "y"}],
    ids=str,
)
def test_the_greatest_eigenvalue_and_its_vector(settings):
    result = solve(BUILDERS["lower entries"](), **settings)
    values, Q = np.linalg.eigh(H)
    assert (result.status, result.objective) == ("optimal", pytest.approx(values[-1], rel=1e-6))
    assert_allclose(result.B[0].toarray(), result.x[0] * np.eye(4) - H, atol=1e-14)
    R = result.factor_Y(0)
    for Y in (result.Y[0], result.complete_Y(-1), R @ R.conj().T):
        assert_allclose(Y, np.outer(Q[:, -1], Q[:, -1].conj()), atol=1e-5)


@pytest.mark.parametrize("form", ["x", "y"])
def test_complex_blocks_beside_real_ones_a_cone_and_an_equality(form):
    random = np.random.default_rng(1)
    A = [[hermitian(random, 2).real, hermitian(random, 3), random.standard_normal(2)] for _ in range(4)]
    C = [-np.eye(2), -np.eye(3), -np.ones(2)]
    b = random.standard_normal(4)
    E = np.ones((1, 4))
    G, h = np.eye(5, 4, -1), -np.eye(5)[0]
    result = solve(problem := Problem(C, A, b, E=E, f=[0], second_order=[(G, h)]), form=form)
    assert (result.status, problem.block_sizes) == ("optimal", (2, 3, -2, 5))
    assert np.array_equal(problem.A(2)[1].toarray(), A[2][1])
    for blocks in (problem.C, result.B, result.Y):
        assert [np.iscomplexobj(block) for block in blocks] == [False, True, False, False]
    (z,) = result.second_order_duals
    of_C, *of_A = (sum(map(np.vdot, M, result.Y[:3], strict=True)) for M in (C, *A))
    assert_allclose(of_A + G.T @ z + E.T @ result.multipliers, b, atol=TOL * (1 + np.abs(b).max()))
    assert of_C + h @ z == pytest.approx(result.bound)
    assert np.linalg.eigvalsh(result.Y[1])[0] >= -TOL


def test_a_partial_Y_has_the_right_entries_and_completes(monkeypatch):
    monkeypatch.setattr(completion, "FULL_ORDER", 10)
    n = 30
    band = np.triu(np.tril(hermitian(np.random.default_rng(2), n), 2), -2)
    result = solve(Problem(band, [np.eye(n)], [1]), chordal="on")
    assert (result.status, result.Y_is_partial) == ("optimal", True)
    R = result.factor_Y(0)
    for Y in (result.Y[0].toarray(), result.complete_Y(0), R @ R.conj().T):
        assert np.trace(Y) == pytest.approx(1, rel=1e-6)
        assert np.vdot(band, Y) == pytest.approx(np.linalg.eigvalsh(band)[-1], rel=1e-6)
    assert np.linalg.eigvalsh(result.complete_Y(0))[0] >= -TOL


def test_complex_data_with_no_imaginary_part_make_a_real_block():
    assert Problem(H.real + 0j, [np.eye(4)], [1]).lmi.digest == Problem(H.real, [np.eye(4)], [1]).lmi.digest


@pytest.mark.parametrize("form", [np.array, sparse.coo_array])
@pytest.mark.parametrize("C", [[[0, 1j], [1j, 0]], [[1j, 0], [0, 1]], [[0, 1j], [0, 0]], [1, 1j]], ids=str)
def test_a_matrix_that_is_not_hermitian_is_refused(C, form):
    with pytest.raises(InputError, match="C is not Hermitian"):
        Problem(form(np.array(C)), [np.eye(2)], [1])


@pytest.mark.parametrize(
    ("i", "j", "value", "message"),
    [
        (0, 0, 1j, "must be real"),
        ([0, 1], [1, 0], [1j, -1j], "mirror each other"),
        (0, 1, complex(0, np.inf), "not finite"),
    ],
)
def test_entries_that_are_not_hermitian_are_refused(i, j, value, message):
    with pytest.raises(InputError, match=message):
        Problem.from_entries([2], [1], 0, 0, i, j, value)
