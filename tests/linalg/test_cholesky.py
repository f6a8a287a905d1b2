"""Both back ends are held to the same behaviour."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from sparsesdp import InputError, families, solve
from sparsesdp.linalg import cholesky
from sparsesdp.linalg.sparse_factor import SparseFactor


@pytest.fixture(params=["cholmod", "qdldl"])
def backend(request):
    if request.param == "cholmod":
        pytest.importorskip("sksparse.cholmod")
    return cholesky.choose_backend(request.param)


# CHOLMOD takes its supernodal path only on the last.
@pytest.fixture(params=[(1, 0), (6, 0), (90, 0.02), (150, 0.3)], ids=str)
def M(request):
    n, density = request.param
    random = np.random.default_rng(n)
    upper = np.triu(random.standard_normal((n, n)) * (random.random((n, n)) < density), 1)
    return upper + upper.T + np.diag(1 + np.abs(upper + upper.T).sum(axis=1))


def analysed(backend, M):
    row, col = np.nonzero(np.triu(M))
    return backend(len(M), row, col), M[row, col]


def test_factor_solve_and_refactor(backend, M):
    (factor, values), rhs = analysed(backend, M), np.arange(1.0, len(M) + 1)
    for scale in (1.0, 3.0):
        assert factor.factor(scale * values)
        L = np.linalg.cholesky(scale * M[np.ix_(factor.order, factor.order)])
        assert_allclose(factor.lower().toarray(), L, atol=1e-12)
        assert_allclose(factor.pivots, L.diagonal() ** 2)
        assert_allclose(factor.solve(rhs), np.linalg.solve(scale * M, rhs))
        assert factor.counts.tolist() == np.count_nonzero(L, axis=0).tolist()


@pytest.mark.parametrize("where", [0, -1])
@pytest.mark.parametrize("bad", [-1.0, 0.0, np.nan, np.inf])
def test_a_bad_diagonal_entry_is_refused_and_leaves_no_trace(backend, M, bad, where):
    factor, values = analysed(backend, M)
    spoiled = values.copy()
    spoiled[where] = bad
    assert factor.factor(values)
    assert not factor.factor(spoiled)
    assert factor.factor(values)
    assert_allclose(M @ factor.solve(np.ones(len(M))), 1)


@pytest.mark.parametrize("off", [1.0, 2.0, np.nan], ids=["singular", "indefinite", "nan"])
def test_a_positive_diagonal_is_not_enough(backend, off):
    factor, _ = analysed(backend, np.ones((2, 2)))
    assert not factor.factor(np.array([1.0, off, 1.0]))


def test_lower_outlives_the_next_factorisation(backend, M):
    factor, values = analysed(backend, M)
    factor.factor(values)
    L = factor.lower()
    before = L.toarray()
    factor.factor(2 * values)
    assert np.array_equal(L.toarray(), before)


@pytest.mark.parametrize("head_share", [0, 0.5, 1])
def test_a_split_factor_solves_and_inverts(backend, M, head_share):
    (factor, values), n = analysed(backend, M), len(M)
    factor.factor(values)
    L, v, W = factor.lower().toarray(), np.arange(1.0, n + 1), np.full((n, n), np.nan)
    split = SparseFactor.split(factor.lower(), int(head_share * (n - 1)))
    split.invert(W)
    assert_allclose(split.diagonal(), L.diagonal())
    assert_allclose(L @ split.forward(v.copy()), v)
    assert_allclose(L.T @ split.backward(v.copy()), v)
    assert_allclose(W, np.linalg.inv(L @ L.T), atol=1e-13)


def test_the_tree_lists_the_factors_rows(backend, M):
    factor, _ = analysed(backend, M)
    L, chosen = np.linalg.cholesky(M[np.ix_(factor.order, factor.order)]), np.arange(len(M)) % 2 == 0
    assert factor.tree.rows_below(chosen).tolist() == np.nonzero(np.tril(L, -1).T[chosen])[1].tolist()


def test_a_solve_with_a_sparse_block(backend):
    result = solve(families.max_cut(300, 450), backend=backend.name, chordal="off")
    assert (result.status, result.plan.backend, result.plan.blocks["sparse"]) == ("optimal", backend.name, 1)


def test_a_solve_with_a_sparse_delta(backend):
    result = solve(families.cube(600, 0.5), backend=backend.name)
    assert (result.status, result.plan.backend) == ("optimal", backend.name)
    assert "sparse" in result.plan.newton


def test_without_cholmod_only_a_request_for_it_fails(monkeypatch):
    monkeypatch.setattr(cholesky, "_cholmod", lambda: None)
    assert cholesky.choose_backend().name == "qdldl"
    with pytest.raises(InputError, match="scikit-sparse"):
        cholesky.choose_backend("cholmod")
