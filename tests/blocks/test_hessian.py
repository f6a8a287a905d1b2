"""Δᵢⱼ = tr(Aᵢ W Aⱼ W), by each formula and into each kind of storage."""

from functools import cache

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import sparse

from sparsesdp.blocks import coupling
from sparsesdp.blocks.dense import DenseBlock
from sparsesdp.blocks.outer_products import OuterProducts, Vectors
from sparsesdp.model.problem import Problem
from sparsesdp.runtime import rates


@pytest.fixture(params=["entrywise", "cover", "product"])
def formula(request, sample, monkeypatch):
    """Prices the other formulas out."""
    monkeypatch.setattr(rates, "VECTOR_FLOPS", 1e30 if request.param == "cover" else 1e-30)
    monkeypatch.setattr(rates, "LOOP_FLOPS", 1e15)
    monkeypatch.setattr(rates, "CALL_SECONDS", 0)
    for block in sample.cone.blocks:
        monkeypatch.setattr(block, "sandwich_seconds", -1 if request.param == "product" else 1e9)
    monkeypatch.setattr("sparsesdp.blocks.hessian.ACCURACY_WORTH", 0)
    if request.param == "cover":
        monkeypatch.setattr("sparsesdp.blocks.hessian.SCATTER_FLOPS", 0)
    return request.param


@cache
def reference(sample):
    W, w = sample.inverse()
    A = [sample.dense(row) for row in sample.lmi.A.toarray()]
    products = [W @ Ai @ W for Ai in A]
    return np.triu([[np.vdot(product, Aj) for Aj in A] for product in products]), w


def assemble(sample, assembler_of, w, out):
    """Returns the formulas that were used."""
    used = set()
    for block, part in sample.cone.parts:
        assembler = assembler_of(block)
        assembler.add(w[part], out)
        used |= {name for name, count in assembler.formulas.items() if count}
    return used


def expected_formulas(sample, formula):
    return {formula for block in sample.cone.blocks if block.kind != "tiny"}


def test_dense_delta(sample, threads, formula):
    (delta, w), m = reference(sample), sample.lmi.m
    out = np.zeros(m * m)
    used = assemble(sample, lambda block: block.dense_assembler(np.arange(m) * m), w, out)
    assert used == expected_formulas(sample, formula)
    assert_allclose(out.reshape(m, m), delta, atol=1e-11)


def test_sparse_delta(sample, formula, monkeypatch):
    monkeypatch.setattr(coupling, "SPARSE_SHARE", 2)
    (delta, w), pattern = reference(sample), coupling.coupling_pattern(sample.lmi)
    out = np.zeros(pattern.nnz)
    used = assemble(sample, lambda block: block.sparse_assembler(pattern), w, out)
    assert used == expected_formulas(sample, formula)
    assert_allclose(sparse.csr_array((out, pattern.indices, pattern.indptr)).toarray(), delta, atol=1e-11)


def test_some_rows_by_the_natural_mix_of_formulas(sample):
    (delta, w), m = reference(sample), sample.lmi.m
    rows, out = np.arange(m), np.zeros((m // 2, m))
    starts = np.where(rows % 2, rows // 2 * m, -1)
    assemble(sample, lambda block: block.dense_assembler(starts), w, out.ravel())
    assert_allclose(out, delta[1::2], atol=1e-11)


def by_outer_products(A, W):
    m, n = len(A), len(W)
    block, out = DenseBlock(Problem(np.eye(n), A, np.ones(m)).lmi, 0, n), np.zeros((m, m))
    OuterProducts(block, Vectors.of(block), np.arange(m) * m, np.arange(m)).add(W.ravel(), out.ravel())
    return out


def test_outer_products_of_any_rank_and_sign():
    random, n = np.random.default_rng(0), 40
    A = np.zeros((12, n, n))
    for matrix, width in zip(A[1:], random.integers(1, 7, 11), strict=True):
        rows, V = random.choice(n, width, replace=False), random.normal(size=(width, random.integers(1, 4)))
        matrix[np.ix_(rows, rows)] = V * random.normal(size=V.shape[1]) @ V.T
    W = (M := random.normal(size=(n, n))) @ M.T / n
    assert_allclose(
        by_outer_products(list(A), W), np.triu(np.einsum("ijk,lkj->il", A @ W, A @ W)), atol=1e-11
    )


def test_outer_products_keep_the_digits_that_a_rigid_motion_would_cost():
    """The Aᵢ are the springs of a chain, and W is huge where the whole chain moves."""
    n = 40
    V = np.eye(n)[1:] - np.eye(n)[:-1]
    delta = by_outer_products([np.outer(v, v) for v in V], np.eye(n) + 1e8 * np.ones((n, n)))
    assert_allclose(delta, np.triu((V @ V.T) ** 2), atol=1e-6)
