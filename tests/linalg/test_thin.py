import numpy as np
import pytest
from scipy import sparse

from sparsesdp import families
from sparsesdp.linalg import spectrum, symbolic, thin


def test_thin_products_against_dense_ones():
    random = np.random.default_rng(0)
    M, (U, V) = (
        sparse.csr_array(random.random((9, 9)) * (random.random((9, 9)) < 0.3)),
        random.random((2, 9, 4)),
    )
    i, j = np.triu_indices(9)
    assert thin.times(M, V) == pytest.approx(M.toarray() @ V)
    assert thin.sample(i, j, U, V) == pytest.approx(((U @ V.T + V @ U.T) / 2)[i, j])


def test_a_filter_brings_out_the_negative_eigenvalues():
    M = sparse.diags_array(np.append([-2e-3, -1e-3], np.linspace(0, 1, 500)), format="csr")
    V, _ = spectrum.filtered(M, np.random.default_rng(0).standard_normal((502, 2)), 1e-3, 1000)
    assert spectrum.ritz_pairs(M, V)[0] == pytest.approx([-2e-3, -1e-3], rel=0.05)


def test_only_a_graph_without_small_separators_fills_hopelessly():
    n, random = 90_000, np.random.default_rng(0)
    lmi, v = families.max_cut(n, 3 * n).lmi, np.arange(n - 301)
    assert symbolic.fills_hopelessly(n, lmi.row, lmi.col)
    mesh = np.tile(v, 3), np.concatenate((v + 1, v + 300, v + 301))
    arrow = np.tile(v, 3), np.concatenate((v + 1, 0 * v + n - 1, 0 * v + n - 2))
    parent = (random.random(n) * np.arange(n)).astype(int)
    triangles = np.concatenate((parent, parent[parent])), np.tile(np.arange(n), 2)
    assert not any(symbolic.fills_hopelessly(n, *graph) for graph in (mesh, arrow, triangles))
