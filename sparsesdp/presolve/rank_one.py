"""Where one dense Aᵢ = ±vvᵀ fills a block that is otherwise sparse, a change of basis makes it a single entry.

That restores the block's sparsity, and spares Δ the cancellation in vᵀWv.
"""

from dataclasses import replace

import numpy as np
from scipy import sparse

from sparsesdp.arrays import Floats, Ints, owners
from sparsesdp.cliques import CliqueMatrix
from sparsesdp.completion import FULL_ORDER, symmetric
from sparsesdp.linalg import rates
from sparsesdp.lmi import Lmi
from sparsesdp.presolve.base import Reduction, count
from sparsesdp.presolve.bases import congruence, growth, heap_basis, rank_one_vector, spread_back


class RankOneBasis(Reduction):
    def __init__(
        self, lmi: Lmi, V: sparse.csr_array, dense: Ints, singles: tuple[Ints, Ints, Floats]
    ) -> None:
        """The `dense` entries of A become `singles`: (matrix, row, value) on the diagonal."""
        self._lmi, self._V = lmi, V
        A = lmi.A.copy()
        A.data[dense] = 0
        A.eliminate_zeros()
        rest, (matrix, row, value) = congruence(replace(lmi, A=A), V, lmi.sizes), singles
        self.reduced = replace(
            rest, A=rest.A + sparse.csr_array((value, (matrix, rest.diagonal[row])), rest.A.shape)
        )
        self.summary = f"a change of basis made {count(len(row), 'dense constraint')} of rank one sparse"

    def restore_y(self, Y: CliqueMatrix, ray: bool) -> CliqueMatrix:
        return spread_back(Y, self._V, self._lmi)


def sparsify_rank_one(lmi: Lmi) -> Reduction | None:
    block_of, owner = owners(np.abs(lmi.sizes))[lmi.row], owners(np.diff(lmi.A.indptr))
    V, dense, singles = sparse.eye_array(lmi.n, format="csr"), [], []
    if np.diff(lmi.A.indptr).max(initial=0) < rates.TINY_ORDER**2:
        return None
    for block in np.flatnonzero((lmi.sizes > rates.TINY_ORDER) & (lmi.sizes <= FULL_ORDER)):
        entries = np.flatnonzero(block_of[lmi.A.indices] == block)
        heaviest = np.bincount(owner[entries], minlength=1).argmax()
        own = entries[owner[entries] == heaviest]
        row, col = lmi.row[lmi.A.indices[own]], lmi.col[lmi.A.indices[own]]
        support = row[row == col]
        if (
            2 * len(own) < len(entries)
            or len(own) != len(support) * (len(support) + 1) // 2
            or len(support) < 2
        ):
            continue
        if not np.isin((row, col), support).all():
            continue
        S = symmetric(len(support), *np.searchsorted(support, (row, col)), lmi.A.data[own]).toarray()
        if (v := rank_one_vector(S)) is None:
            continue
        basis, (pivot,) = heap_basis(v)
        off = basis.row != basis.col
        trial = V + sparse.csr_array(
            (basis.data[off], (support[basis.row[off]], support[basis.col[off]])), V.shape
        )
        others = np.append(
            lmi.A.indices[entries[owner[entries] != heaviest]], np.flatnonzero(lmi.c * (block_of == block))
        )
        if growth(lmi, trial, others) <= len(own):
            V = trial
            dense.append(own)
            singles.append((heaviest, support[pivot], S[pivot, pivot]))
    if not dense:
        return None
    matrix, row, value = map(np.array, zip(*singles, strict=True))
    return RankOneBasis(lmi, V, np.concatenate(dense), (matrix, row, value))
