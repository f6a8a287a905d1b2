"""Δᵢⱼ = tr(Aᵢ U Aⱼ V), by each formula and into each kind of storage."""

from functools import cache

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import sparse

from sparsesdp.blocks import coupling
from sparsesdp.runtime import rates


@pytest.fixture(params=["entrywise", "cover", "product"])
def formula(request, sample, monkeypatch):
    """Prices the other formulas out."""
    monkeypatch.setattr(rates, "VECTOR_FLOPS", 1e30 if request.param == "cover" else 1e-30)
    monkeypatch.setattr(rates, "LOOP_FLOPS", 1e15)
    monkeypatch.setattr(rates, "CALL_SECONDS", 0)
    for block in sample.cone.blocks:
        monkeypatch.setattr(block, "sandwich_seconds", -1 if request.param == "product" else 1e9)
    if request.param == "cover":
        monkeypatch.setattr("sparsesdp.blocks.hessian.SCATTER_FLOPS", 0)
    return request.param


@cache
def reference(sample, same):
    U, V, u, v = sample.pair(same)
    A = [sample.dense(row) for row in sample.lmi.A.toarray()]
    products = [U @ Ai @ V for Ai in A]
    return np.triu([[np.vdot(product, Aj) for Aj in A] for product in products]), u, v


def assemble(sample, assembler_of, u, v, out):
    """Returns the formulas that were used."""
    used = set()
    for block, part in sample.cone.parts:
        assembler = assembler_of(block)
        assembler.add(u[part], v[part], out)
        used |= {name for name, count in assembler.formulas.items() if count}
    return used


def expected_formulas(sample, formula):
    return {formula for block in sample.cone.blocks if block.kind != "tiny"}


@pytest.mark.parametrize("same", [True, False])
def test_dense_delta(sample, threads, formula, same):
    (delta, u, v), m = reference(sample, same), sample.lmi.m
    out = np.zeros(m * m)
    used = assemble(sample, lambda block: block.dense_assembler(np.arange(m) * m), u, v, out)
    assert used == expected_formulas(sample, formula)
    assert_allclose(out.reshape(m, m), delta, atol=1e-11)


@pytest.mark.parametrize("same", [True, False])
def test_sparse_delta(sample, formula, same, monkeypatch):
    monkeypatch.setattr(coupling, "SPARSE_SHARE", 2)
    (delta, u, v), pattern = reference(sample, same), coupling.coupling_pattern(sample.lmi)
    out = np.zeros(pattern.nnz)
    used = assemble(sample, lambda block: block.sparse_assembler(pattern), u, v, out)
    assert used == expected_formulas(sample, formula)
    assert_allclose(sparse.csr_array((out, pattern.indices, pattern.indptr)).toarray(), delta, atol=1e-11)


def test_some_rows_by_the_natural_mix_of_formulas(sample):
    (delta, u, v), m = reference(sample, same=False), sample.lmi.m
    rows, out = np.arange(m), np.zeros((m // 2, m))
    starts = np.where(rows % 2, rows // 2 * m, -1)
    assemble(sample, lambda block: block.dense_assembler(starts), u, v, out.ravel())
    assert_allclose(out, delta[1::2], atol=1e-11)
