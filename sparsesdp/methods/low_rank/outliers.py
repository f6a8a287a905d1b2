"""The terms tvvᵀ of B = S + Σ tvvᵀ, for the search for its negative eigenvalues.

A multiplier t may be huge, and one huge eigenvalue slows Lanczos and ruins a Chebyshev filter. So they work
on TBT, where T shrinks those few eigenvectors until the terms are no larger than S. TBT has as many negative
eigenvalues as B. Their vectors are nearly orthogonal to the shrunken ones, so their values hardly change.
"""

import numpy as np
from scipy import linalg, sparse

from sparsesdp.linalg import thin
from sparsesdp.linalg.arrays import Floats
from sparsesdp.linalg.spectrum import Update
from sparsesdp.model.rank_one import RankOneTerms


def plain_update(terms: RankOneTerms, x: Floats) -> Update:
    """B − S."""
    t = terms.signs * x[terms.variables]
    return Update(terms.V, np.diag(t), float(np.maximum(t, 0) @ np.sum(terms.V**2, axis=0)))


def shrunken_update(S: sparse.csr_array, terms: RankOneTerms, x: Floats) -> Update:
    """TBT − S, for T = I + QEQᵀ with orthonormal columns in Q and a diagonal E."""
    V, K, _ = plain_update(terms, x)
    size = float(abs(S).sum(axis=1).max()) or 1.0
    Q, roots, _ = np.linalg.svd(V * np.sqrt(K.diagonal().clip(0) / size), full_matrices=False)
    E = np.diag(1 / np.maximum(roots, 1) - 1)
    SQ = thin.times(S, Q)
    of_S = np.block([[E @ (Q.T @ SQ) @ E, E], [E, 0 * E]])
    return Update(np.hstack((Q, SQ, V + Q @ (E @ (Q.T @ V)))), linalg.block_diag(of_S, K), size)
