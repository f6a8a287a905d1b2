"""The sparsity of the Schur complement: Δᵢⱼ can be nonzero only if Aᵢ and Aⱼ touch a common block."""

import numpy as np
from scipy import sparse

from sparsesdp.linalg.arrays import owners
from sparsesdp.linalg.cholesky import SparseCholesky
from sparsesdp.model.lmi import Lmi

SPARSE_SHARE = 0.25  # if Δ is fuller than this, its factor is surely dense
MOST_PAIRS = 4e8  # listing more couplings than this takes many gigabytes


def coupling_pattern(lmi: Lmi) -> sparse.csr_array | None:
    """Δ's upper triangle with its whole diagonal; None where it is plainly too full for sparse storage."""
    square_of_row = owners(np.repeat(np.maximum(lmi.sizes, 1), np.maximum(-lmi.sizes, 1)))
    where = (owners(np.diff(lmi.A.indptr)), square_of_row[lmi.row[lmi.A.indices]])
    meets = sparse.csr_array((np.ones(lmi.A.nnz, bool), where), shape=(lmi.m, lmi.n))
    pairs = np.bincount(meets.indices, minlength=1) ** 2.0
    if pairs.max() > SPARSE_SHARE * lmi.m**2 or pairs.sum() > min(4.0 * lmi.m**2, MOST_PAIRS):
        return None
    pattern = sparse.triu(meets @ meets.T + sparse.eye_array(lmi.m, dtype=bool), format="csr")
    pattern.sort_indices()
    return pattern if 2 * pattern.nnz <= SPARSE_SHARE * lmi.m**2 else None


def analyse(pattern: sparse.csr_array, backend: type[SparseCholesky]) -> SparseCholesky:
    return backend(pattern.shape[0], owners(np.diff(pattern.indptr)), pattern.indices.astype(np.int64))
