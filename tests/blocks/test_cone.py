"""Every kind of block is held to the same identities."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.linalg import eigvalsh

from sparsesdp.blocks.sandwich import Sandwich
from sparsesdp.linalg.lanczos import ACCURACY


def test_log_det_and_inverse(sample, threads):
    cone, B = sample.cone, sample.slack()
    L = cone.factor(B)
    cone.factor(2 * B)  # a trial point must not disturb the present one
    W = cone.invert(L)
    assert cone.log_det(L) == pytest.approx(np.linalg.slogdet(sample.dense(B))[1])
    assert_allclose(W, sample.full(np.linalg.inv(sample.dense(B))), atol=1e-12)
    assert sample.lmi.inner(B, W[cone.place]) == pytest.approx(sample.lmi.n)


@pytest.mark.parametrize("least", [1e-6, -1e-6])
def test_a_matrix_factors_exactly_when_it_is_definite(sample, least):
    cone = sample.cone
    B = sample.slack() + (least - 1) * cone.identity
    assert (cone.factor(B) is not None) == (least > 0)
    assert (cone.factor_full(cone.scatter(B)) is not None) == (least > 0)


@pytest.mark.parametrize("bad", [np.nan, np.inf])
def test_what_is_not_finite_neither_factors_nor_bounds_a_step(sample, bad):
    L = sample.cone.factor(sample.slack())
    for position in sample.lmi.diagonal[[0, -1]]:
        B = sample.slack()
        B[position] = bad
        assert sample.cone.factor(B) is None
        assert sample.cone.least_eigenvalue(L, B) == -np.inf


def test_least_eigenvalue(sample):
    cone, B, H = sample.cone, sample.slack(), sample.direction()
    least = eigvalsh(sample.dense(H), sample.dense(B))[0]
    on_pattern = cone.least_eigenvalue(cone.factor(B), H)
    full = cone.least_eigenvalue_full(cone.factor_full(cone.scatter(B)), cone.scatter(H))
    for estimate in (on_pattern, full):
        assert -1e-9 <= (least - estimate) / max(1, abs(least)) <= ACCURACY


@pytest.mark.parametrize("same", [True, False])
def test_sandwich(sample, threads, same):
    cone, lmi, H, (U, V, u, v) = sample.cone, sample.lmi, sample.direction(), sample.pair(same)
    product = U @ sample.dense(H) @ V
    product = (product + product.T) / 2
    needed = np.union1d(lmi.diagonal, lmi.A.indices)
    assert_allclose(cone.sandwich(u, H, v)[needed], product[lmi.row, lmi.col][needed], atol=1e-12)
    out = u.copy()
    cone.add_sandwich(u, H, v, out)
    assert_allclose(out, sample.full(U + product), atol=1e-12)


def test_a_sandwich_of_several_panels(monkeypatch):
    monkeypatch.setattr("sparsesdp.blocks.sandwich.PANEL", 16)
    random, rows = np.random.default_rng(0), np.arange(40)
    U, V = (M + M.T for M in random.normal(size=(2, 40, 40)))
    H, out = random.normal(size=40), np.zeros((40, 40))
    Sandwich(40, rows, rows).add_all(U, H, V, out)
    assert_allclose(out, (U * H @ V + V * H @ U) / 2, atol=1e-12)


def test_traces(sample):
    cone, (U, _, u, _) = sample.cone, sample.pair(same=True)
    expected = [np.vdot(sample.dense(A), U) for A in sample.lmi.A.toarray()]
    assert_allclose(cone.traces(u), expected, atol=1e-12)
    assert_allclose(cone.full_A @ u, expected, atol=1e-12)
