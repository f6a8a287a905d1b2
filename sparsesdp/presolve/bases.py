"""Changes of basis by a sparse V, which `faces.null_space` and the rank-one step share.

Since ⟨VᵀMV, Z⟩ = ⟨M, V Z Vᵀ⟩, replacing C and each Aᵢ by VᵀCV and VᵀAᵢV gives a problem whose solution Z maps
back to Y = V Z Vᵀ ⪰ 0, with the same objective and residuals. If V is invertible, the two problems are
equivalent. If V has fewer columns than rows, Y is confined to the face of the cone that they span.
"""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from sparsesdp.linalg.arrays import Floats, Ints, owners, ranges
from sparsesdp.linalg.null_space import clean_product
from sparsesdp.model.cliques import CliqueMatrix
from sparsesdp.model.completion import BlockView, symmetric
from sparsesdp.model.lmi import Lmi
from sparsesdp.presolve.base import block_of

EXACT = 1e-13  # A matrix counts as semidefinite, or of rank one, if it is so to a relative error of 1e-13.


def on_support(support: Ints, row: Ints, col: Ints, value: Floats) -> Floats:
    """The dense symmetric matrix with these entries, on the sorted rows `support`, which hold them all."""
    i, j = np.searchsorted(support, row), np.searchsorted(support, col)
    return symmetric(len(support), i, j, value).toarray()


def rank_one_vector(S: Floats) -> Floats | None:
    """The v for which S = ±vvᵀ; None if there is none, or if v would have a zero entry."""
    if not S.diagonal().all():
        return None
    v = S[0] / np.sqrt(abs(S[0, 0]))
    return v if np.all(np.abs(S - np.sign(S[0, 0]) * np.outer(v, v)) <= EXACT * np.abs(S)) else None


def heap_basis(v: Floats) -> tuple[sparse.coo_array, Ints]:
    """A square matrix whose columns span the vectors orthogonal to v, and the index of its empty column.

    The indices are arranged as a binary heap by falling |v|, and index j with parent p gives the column
    eⱼ − (vⱼ/vₚ)eₚ. The ratios are at most 1 and the heap is shallow, so the basis is well conditioned.
    """
    k = len(v)
    heap = np.argsort(-np.abs(v), kind="stable")
    child = heap[1:]
    parent = heap[np.arange(k - 1) // 2]
    where = (np.concatenate((child, parent)), np.tile(child, 2))
    values = np.concatenate((np.ones(k - 1), -v[child] / v[parent]))
    return sparse.coo_array((values, where), (k, k)), heap[:1]


def growth(lmi: Lmi, V: sparse.csr_array, positions: Ints) -> float:
    """An upper bound on the number of entries that those at `positions` become in VᵀMV."""
    spread = np.diff(V.indptr).astype(float)
    return float(spread[lmi.row[positions]] @ spread[lmi.col[positions]])


def congruence(lmi: Lmi, V: sparse.csr_array, sizes: Ints) -> Lmi:
    """The problem with VᵀB(x)V in place of B(x). One sparse product transforms all its matrices."""
    data = sparse.vstack((sparse.csr_array(lmi.c[None]), lmi.A), format="csr")
    used = np.unique(data.indices)
    row = lmi.row[used]
    col = lmi.col[used]
    spread = np.diff(V.indptr)
    # Position (r, c) spreads over each pair of an entry in V's row r and one in its row c.
    source = owners(spread[row])
    left = ranges(V.indptr[row], spread[row])
    right = ranges(V.indptr[col[source]], spread[col[source]])
    left, source = (np.repeat(part, spread[col[source]]) for part in (left, source))
    i, j = V.indices[left].astype(np.int64), V.indices[right].astype(np.int64)
    share = V.data[left] * V.data[right] * lmi.weight[used[source]] / np.where(i == j, 1, 2)
    keys, target = np.unique(np.minimum(i, j) * lmi.n + np.maximum(i, j), return_inverse=True)
    mapping = sparse.csr_array((share, (source, target)), shape=(len(used), len(keys)))
    new = clean_product(data[:, used], mapping).tocoo()
    new_row, new_col = np.divmod(keys[new.col], lmi.n)
    return Lmi.from_entries(sizes, lmi.b, new.row, new_row, new_col, new.data, lmi.offset)


def gather_forward(Y: CliqueMatrix, V: sparse.csr_array, lmi: Lmi) -> CliqueMatrix:
    """The Z that `spread_back` takes to Y. An empty column of V counts as that of the identity."""
    is_empty = np.bincount(V.indices, minlength=lmi.n) == 0
    whole = sparse.csc_array(V + sparse.diags_array(is_empty.astype(float)))
    entries = V.tocoo()
    view = BlockView(Y, lmi.sizes)
    squares = {}
    for block in np.unique(block_of(lmi, entries.row[entries.row != entries.col])):
        span = slice(lmi.starts[block], lmi.starts[block + 1])
        solve = splu(whole[span, span]).solve
        square = solve(solve(view.full(block)).T)
        squares[block] = (square + square.T) / 2
    return view.replacing(squares) if squares else Y


def spread_back(Z: CliqueMatrix, V: sparse.csr_array, lmi: Lmi) -> CliqueMatrix:
    """V Z Vᵀ for a square V. In a block where V is diagonal, its entries must be 0 or 1."""
    entries = V.tocoo()
    view = BlockView(Z, lmi.sizes)
    squares = {}
    mixed_rows = entries.row[entries.row != entries.col]
    for block in np.unique(block_of(lmi, mixed_rows)):
        span = slice(lmi.starts[block], lmi.starts[block + 1])
        square = V[span, span] @ (V[span, span] @ view.full(block)).T
        squares[block] = (square + square.T) / 2
    return view.replacing(squares) if squares else Z
