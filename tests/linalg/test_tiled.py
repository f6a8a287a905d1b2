import os

import numpy as np
import pytest
from numpy.testing import assert_allclose

from sparsesdp.linalg import dense, tiled
from sparsesdp.runtime import threads


def definite(n):
    F = np.random.default_rng(n).standard_normal((n, n))
    return F @ F.T / n + np.eye(n)


@pytest.mark.parametrize("count", [2, 5])
@pytest.mark.parametrize("n", [1, 64, 65, 500])
@pytest.mark.parametrize("precision", [np.float32, np.float64])
def test_cholesky_reads_and_writes_one_triangle(precision, n, count):
    M = definite(n)
    L = np.asfortranarray(np.tril(M), precision)
    assert tiled.Cholesky(L, count).run()
    assert_allclose(L, np.linalg.cholesky(M), atol=100 * np.finfo(precision).eps)


@pytest.mark.parametrize("row", [0, 200, 399])
def test_a_bad_pivot_ends_every_thread(row):
    M = np.asfortranarray(definite(400))
    M[row, row] = -1
    assert not tiled.Cholesky(M, 3).run()


@pytest.mark.parametrize("n", [1, 65, 300])
def test_the_inverse_goes_into_a_corner(n):
    M, out = definite(n), np.full((n + 2, n + 2), np.nan, order="F")
    tiled.invert(np.asfortranarray(np.linalg.cholesky(M)), out[2:, 2:], 3)
    assert_allclose(out[2:, 2:], np.linalg.inv(M), atol=1e-12)
    assert np.array_equal(out, out.T, equal_nan=True) and np.isnan(out[:2]).all()


@pytest.mark.parametrize("shape", [(7, 5, 3), (3, 5, 7), (1, 4, 9), (9, 1, 1), (2, 3, 1)])
@pytest.mark.parametrize("orders", ["CC", "CF", "FC", "FF"])
def test_matmul_in_any_layout(orders, shape):
    random = np.random.default_rng(0)
    X, Z = random.random(shape[:2]), random.random(shape[1:])
    assert_allclose(tiled.matmul(X.copy(orders[0]), Z.copy(orders[1]), 4), X @ Z)


def test_an_error_in_any_part_reaches_the_caller():
    with pytest.raises(ZeroDivisionError):
        threads.share(lambda part: 1 / (part - 5), 8, 3)


def test_a_matrix_too_large_for_the_fast_eigensolver_takes_another(monkeypatch):
    monkeypatch.setattr(dense, "DIVIDED_ORDER", 5)
    values, vectors = dense.eigenpairs(M := definite(9))
    assert_allclose(vectors * values @ vectors.T, M, atol=1e-13)


@pytest.mark.skipif(not os.environ.get("SPARSESDP_TEST_SLOW"), reason="set SPARSESDP_TEST_SLOW=1 for this")
def test_an_order_at_which_the_threaded_blas_crashes():
    M = np.eye(16_500)
    M[0, -1] = 0.6
    with threads.using_threads(2):
        assert dense.cholesky_in_place(M)
    assert M[-1, -1] == pytest.approx(0.8)


@pytest.mark.parametrize("threads", [1, 4])
def test_products_that_skip_a_triangle(threads):
    X, K = np.random.default_rng(0).normal(size=(2, 1, 150, 150))
    assert_allclose(tiled.times_lower(X, np.tril(K), threads), X @ np.tril(K), atol=1e-12)
    product = tiled.symmetric_product(X @ (K + K.mT), X.mT, threads)
    assert_allclose(product, X @ (K + K.mT) @ X.mT, atol=1e-10)
    assert np.array_equal(product, product.mT)
