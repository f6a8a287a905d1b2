"""The structure of a sparse Cholesky factor, found without computing it."""

import numpy as np
from scipy import sparse

from sparsesdp.arrays import Ints
from sparsesdp.linalg.jit import kernel


def elimination_tree(row: Ints, col: Ints, order: Ints) -> tuple[Ints, Ints]:
    """Each column's parent (−1 at a root) and count of nonzeros, for the pattern eliminated in `order`."""
    n = len(order)
    rank = np.argsort(order)
    i, j = rank[row], rank[col]
    lower = sparse.csr_array((np.ones(len(i), bool), (np.maximum(i, j), np.minimum(i, j))), shape=(n, n))
    parent, counts = np.full(n, -1), np.ones(n, np.int64)
    _walk_rows(lower.indptr.astype(np.int64), lower.indices.astype(np.int64), parent, counts, np.full(n, -1))
    return parent, counts


@kernel()
def _walk_rows(starts: Ints, columns: Ints, parent: Ints, counts: Ints, seen_by: Ints) -> None:
    """Row i of the factor is the union of the tree paths from the matrix's entries in that row up to i."""
    for i in range(len(parent)):
        seen_by[i] = i
        for entry in range(starts[i], starts[i + 1]):
            j = columns[entry]
            while seen_by[j] != i:
                seen_by[j] = i
                counts[j] += 1
                if parent[j] < 0:
                    parent[j] = i
                j = parent[j]
