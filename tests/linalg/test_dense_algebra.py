import numpy as np
import pytest
from numpy.testing import assert_allclose

from sparsesdp.linalg import dense


def definite(n):
    F = np.random.default_rng(n).standard_normal((n, n))
    return F @ F.T / n + np.eye(n)


@pytest.mark.parametrize("n", [1, 5, dense.TILE + 3])
def test_only_the_upper_triangle_is_read(n):
    M = definite(n)
    R = np.triu(M)
    assert dense.least_eigenvalue(R.copy()) == pytest.approx(np.linalg.eigvalsh(M)[0])
    assert dense.cholesky_in_place(R)
    assert_allclose(M @ dense.cholesky_solve(R, np.ones(n)), 1)
    dense.invert(R, W := np.empty((n, n)))
    assert_allclose(W, np.linalg.inv(M), atol=1e-12)


def test_a_float32_factor_takes_a_right_hand_side_beyond_its_range():
    M = definite(9)
    R = M.astype(np.float32)
    assert dense.cholesky_in_place(R)
    assert_allclose(M @ dense.cholesky_solve(R, np.full(9, 1e100)), 1e100, rtol=1e-5)


@pytest.mark.parametrize("orders", ["CC", "CF", "FC", "FF"])
def test_matmul_in_any_layout(orders):
    X, Z = np.arange(6.0).reshape(2, 3), np.arange(12.0).reshape(3, 4)
    assert_allclose(dense.matmul(X.copy(orders[0]), Z.copy(orders[1])), X @ Z)
