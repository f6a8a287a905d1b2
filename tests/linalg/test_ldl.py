"""The supernodal LDLᵀ, and what is built on it, against dense NumPy."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import linalg, sparse

from sparsesdp.linalg import supernodes
from sparsesdp.linalg.cholesky import choose_backend
from sparsesdp.linalg.ldl import Ldl
from sparsesdp.linalg.subspace import Subspace
from sparsesdp.linalg.triangle import equilibrate, residual_of
from sparsesdp.runtime.ledger import Halt, Ledger
from sparsesdp.runtime.threads import using_threads
from sparsesdp.status import Status


def quasi_definite(n, density):
    """The matrix, and its upper triangle in a random order."""
    random = np.random.default_rng(n)
    M = np.triu(random.standard_normal((n, n)) * (random.random((n, n)) < density), 1)
    M += M.T
    M += np.diag(random.choice([-1, 1], n) * (1 + np.abs(M).sum(axis=1)))
    row, col = random.permutation(np.argwhere(np.triu(M))).T.copy()
    return M, row, col, M[row, col]


@pytest.mark.parametrize("backend", ["auto", "qdldl"])
@pytest.mark.parametrize(("n", "density"), [(1, 1), (30, 0), (60, 0.04), (700, 0.008), (300, 1)])
def test_it_solves_and_has_the_inertia_and_determinant(n, density, backend):
    M, row, col, values = quasi_definite(n, density)
    ldl = Ldl.ordered_by(choose_backend(backend), n, row, col)
    rhs = np.cos(np.arange(n))
    for multiple in (3.0, 1.0):
        assert ldl.factor(multiple * values)
        assert_allclose(multiple * M @ ldl.solve(rhs), rhs, atol=1e-12)
    assert_array_equal(np.sign(ldl.pivots), np.sign(M.diagonal()))
    assert np.log(np.abs(ldl.pivots)).sum() == pytest.approx(np.linalg.slogdet(M)[1])


@pytest.mark.parametrize("corner", [1.0, np.nan, np.inf])
def test_a_pivot_that_is_zero_or_not_finite_fails(corner):
    ldl = Ldl.ordered_by(choose_backend(), 2, np.array([0, 0, 1]), np.array([0, 1, 1]))
    assert not ldl.factor(np.array([1.0, 1.0, corner]))
    assert ldl.factor(np.array([1.0, 1.0, -1.0]))


@pytest.fixture
def in_many_tasks(monkeypatch):
    monkeypatch.setattr(supernodes, "TASK_SECONDS", 2e-6)
    M, row, col, values = quasi_definite(1500, 0.004)
    return M, Ldl.ordered_by(choose_backend(), len(M), row, col), values


def test_threads_change_no_bit(in_many_tasks):
    M, ldl, values = in_many_tasks
    solutions = []
    for threads in (1, 2, 5):
        with using_threads(threads):
            assert ldl.factor(values)
            solutions.append(ldl.solve(np.ones(len(M))))
    assert_allclose(M @ solutions[0], 1, atol=1e-12)
    assert len({solution.tobytes() for solution in solutions}) == 1


@pytest.mark.parametrize("threads", [1, 3])
def test_a_stop_ends_the_factorisation_and_leaves_no_thread_waiting(in_many_tasks, threads):
    M, ldl, values = in_many_tasks
    answers = iter([None, None, None, Status.TIME_LIMIT])
    ledger = Ledger(reason_to_halt=lambda seconds: next(answers, None))
    with using_threads(threads):
        with ledger.in_charge(), pytest.raises(Halt):
            ldl.factor(values)
        assert ldl.factor(values)
    assert_allclose(M @ ldl.solve(np.ones(len(M))), 1, atol=1e-12)


def test_scaling_and_residuals_from_one_triangle():
    M, row, col, values = quasi_definite(40, 0.2)
    x, rhs = np.random.default_rng(0).standard_normal((2, 40))
    assert_allclose(residual_of(row, col, values, x, rhs), rhs - M @ x, atol=1e-13)
    scale = equilibrate(40, row, col, values)
    scaled = scale[:, None] * M * scale
    assert_allclose(values, scaled[row, col])
    assert_allclose(np.abs(scaled).max(axis=1), 1, rtol=0.1)


@pytest.mark.parametrize("long_columns", [0, 3])
@pytest.mark.parametrize("repeated", [0, 5])
def test_projection_on_a_null_space(long_columns, repeated):
    random = np.random.default_rng(0)
    E = np.eye(80, 120) - np.eye(80, 120, 1) + 0.5 * np.eye(80, 120, 30)
    E[:, 120 - long_columns :] = random.standard_normal((80, long_columns))
    E = np.vstack((E, E[:repeated] - 2 * E[1 : repeated + 1]))
    v = random.standard_normal(120)
    subspace = Subspace(sparse.csr_array(E), choose_backend())
    assert_allclose(subspace.solution(E @ v), np.linalg.lstsq(E, E @ v)[0], atol=1e-12)
    N = linalg.null_space(E)
    nearest, nu = subspace.nearest(v)
    assert_allclose(nearest, N @ N.T @ v, atol=1e-12)
    assert_allclose(E.T @ nu, v - nearest, atol=1e-12)
