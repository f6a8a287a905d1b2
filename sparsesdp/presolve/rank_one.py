"""Where one dense Aᵢ = ±vvᵀ fills an otherwise sparse block, a change of basis makes it a single entry.

Let p index the largest entry of v. Column p of V is eₚ, and the other columns are a sparse basis of the
vectors orthogonal to v. Then V is invertible and Vᵀv = vₚeₚ, so VᵀAᵢV = ±vₚ² eₚeₚᵀ. The other matrices gain a
few entries, and Y = V Z Vᵀ (see `bases`).

That restores the block's sparsity, and avoids the cancellation in Δᵢᵢ = (vᵀWv)², where W = B⁻¹.
"""

from dataclasses import replace

import numpy as np
from scipy import sparse

from sparsesdp.linalg.arrays import Floats, Ints, owners
from sparsesdp.model.cliques import CliqueMatrix
from sparsesdp.model.completion import FULL_ORDER
from sparsesdp.model.dual_point import DualPoint
from sparsesdp.model.lmi import Lmi
from sparsesdp.presolve.base import Reduction, count
from sparsesdp.presolve.bases import (
    congruence,
    gather_forward,
    growth,
    heap_basis,
    on_support,
    rank_one_vector,
    spread_back,
)
from sparsesdp.runtime import rates


class RankOneBasis(Reduction):
    def __init__(
        self, whole: Lmi, V: sparse.csr_array, dense: Ints, singles: tuple[Ints, Ints, Floats]
    ) -> None:
        """The diagonal entries `singles`, as (matrix, row, value), replace the entries `dense` of A.data."""
        self._lmi = lmi = whole.blocks_alone()
        self._V = V
        A = lmi.A.copy()
        A.data[dense] = 0
        A.eliminate_zeros()
        rest = congruence(replace(lmi, A=A), V, lmi.sizes)
        matrix, row, value = singles
        added = sparse.csr_array((value, (matrix, rest.diagonal[row])), rest.A.shape)
        self.reduced = whole.with_blocks(replace(rest, A=rest.A + added))
        self.summary = f"a change of basis made {count(len(row), 'dense constraint')} of rank one sparse"

    def reduce_y(self, Y: DualPoint) -> DualPoint:
        return replace(Y, blocks=gather_forward(Y.blocks, self._V, self._lmi))

    def restore_blocks(self, Y: CliqueMatrix) -> CliqueMatrix:
        return spread_back(Y, self._V, self._lmi)


def sparsify_rank_one(whole: Lmi) -> Reduction | None:
    if np.diff(whole.A.indptr).max(initial=0) < rates.TINY_ORDER**2:
        return None
    lmi = whole.blocks_alone()
    block_of = owners(np.abs(lmi.sizes))[lmi.row]
    owner = owners(np.diff(lmi.A.indptr))
    V = sparse.eye_array(lmi.n, format="csr")
    dense = []
    singles = []
    for block in np.flatnonzero((lmi.sizes > rates.TINY_ORDER) & (lmi.sizes <= FULL_ORDER)):
        entries = np.flatnonzero(block_of[lmi.A.indices] == block)
        heaviest = np.bincount(owner[entries], minlength=1).argmax()
        own = entries[owner[entries] == heaviest]
        row, col = lmi.row[lmi.A.indices[own]], lmi.col[lmi.A.indices[own]]
        support = row[row == col]
        fills_support = (
            len(own) == len(support) * (len(support) + 1) // 2 and np.isin((row, col), support).all()
        )
        if 2 * len(own) < len(entries) or len(support) < 2 or not fills_support:
            continue
        S = on_support(support, row, col, lmi.A.data[own])
        if (v := rank_one_vector(S)) is None:
            continue
        basis, (pivot,) = heap_basis(v)
        off = basis.row != basis.col
        ties = (support[basis.row[off]], support[basis.col[off]])
        trial = V + sparse.csr_array((basis.data[off], ties), V.shape)
        in_c = np.flatnonzero(lmi.c * (block_of == block))
        others = np.append(lmi.A.indices[entries[owner[entries] != heaviest]], in_c)
        if growth(lmi, trial, others) <= len(own):
            V = trial
            dense.append(own)
            singles.append((heaviest, support[pivot], S[pivot, pivot]))
    if not dense:
        return None
    matrix, row, value = map(np.array, zip(*singles, strict=True))
    return RankOneBasis(whole, V, np.concatenate(dense), (matrix, row, value))
