import numpy as np
import pytest
from scipy import sparse

from sparsesdp.linalg.null_space import clean_product, null_space


@pytest.mark.parametrize("decades", [0, 5])
@pytest.mark.parametrize("density", [0.1, 0.2, 0.6])
@pytest.mark.parametrize("seed", range(6))
def test_rank_and_basis_do_not_depend_on_units(seed, density, decades):
    random = np.random.default_rng(seed)
    M = random.standard_normal((25, 40)) * (random.random((25, 40)) < density)
    M = np.vstack((M, (random.standard_normal((10, 25)) * (random.random((10, 25)) < 0.2)) @ M))
    M = M.T if seed % 2 else M
    row_units, units = (10 ** random.uniform(-decades, decades, k) for k in M.shape)
    null = null_space(sparse.csr_array(row_units[:, None] * M * units))

    rank, basis = np.linalg.matrix_rank(M), null.basis.toarray()
    assert np.array_equal(basis[null.free], np.eye(M.shape[1] - rank))
    assert np.linalg.matrix_rank(np.delete(M[null.pivot_rows], null.free, axis=1)) == rank
    basis *= units[:, None]
    assert np.abs(M @ (basis / np.abs(basis).max(axis=0))).max() < 1e-10


def test_a_long_chain_leaves_one_vector():
    chain = sparse.diags_array([1.0, -1.0], offsets=[0, 1], shape=(4999, 5000), format="csr")
    assert np.array_equal(null_space(chain).basis.toarray(), np.ones((5000, 1)))


def test_a_zero_matrix_frees_everything():
    assert np.array_equal(null_space(sparse.csr_array((2, 3))).basis.toarray(), np.eye(3))


def test_a_small_coefficient_is_not_noise():
    assert not len(null_space(sparse.csr_array([[1.0, 1e-13], [1.0, 0.0]])).free)


def test_a_product_drops_what_cancels():
    assert clean_product(sparse.csr_array([[0.1, 0.2, -0.3]]), sparse.csr_array(np.ones((3, 1)))).nnz == 0


def test_dust_does_not_hide_a_nearly_dependent_column():
    for seed in range(30):
        random = np.random.default_rng(seed)
        M = random.standard_normal((30, 12)) * (random.random((30, 12)) < 0.4)
        M[:, 10] = M[:, 0] - M[:, 1]
        M[:, 11] = M[:, 2] + M[:, 3] + 1e-6 * random.standard_normal(30) * (M[:, 2] != 0)
        M[:, :6] += 1e-34 * (M[:, :6] == 0)
        assert len(null_space(sparse.csr_array(M)).free) == 1
