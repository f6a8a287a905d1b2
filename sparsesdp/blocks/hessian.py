"""A large block's share of the Schur complement Δ.

Row i holds ⟨Aⱼ, W Aᵢ W⟩ for j ≥ i, by whichever of three formulas is predicted to be cheapest:

    entrywise  Sum over all pairs of an entry of Aᵢ and one of Aⱼ. This suits matrices with few entries.
               If each Aᵢ = eᵢeᵢᵀ, it gives the elementwise product W∘W.
    cover      Write Aᵢ = Σₜ (eₜaₜᵀ + aₜeₜᵀ) over a few rows t that cover its entries. Then W Aᵢ W is a short
               sum of outer products, needed only where some Aⱼ has an entry. Several Aᵢ are handled at
               once, one in each SIMD lane.
    product    Multiply W Aᵢ W out, by BLAS or by a sparse product. This suits Aᵢ that touch every row.
"""

from typing import TYPE_CHECKING

import numpy as np
from scipy import sparse

from sparsesdp.blocks import hessian_kernels
from sparsesdp.blocks.base import Assembler
from sparsesdp.blocks.hessian_kernels import LANES
from sparsesdp.blocks.outer_products import OuterProducts, Vectors
from sparsesdp.linalg.arrays import Floats, Ints, owners
from sparsesdp.runtime import rates
from sparsesdp.runtime.threads import in_parts

if TYPE_CHECKING:
    from sparsesdp.blocks.dense import DenseBlock

ACCURACY_WORTH = 2.0  # Prefer `OuterProducts` unless it is 2× as slow, since it is more accurate.
BANDS = 8  # Sort the positions into 8 bands. More would skip a little more work, but scatter memory access.
SCATTER_FLOPS = 4  # Each scattered write to Δ in the cover formula costs about 4 flops.


def outer_vectors(block: DenseBlock) -> Vectors | None:
    """The vectors of `outer_products`, if that is the better way to assemble the block's share of Δ."""
    if not (vectors := Vectors.of(block)):
        return None
    every = np.arange(block.A.shape[0])
    seconds = OuterProducts(block, vectors, every, every).seconds
    return vectors if seconds < ACCURACY_WORTH * LargeAssembler(block, every, every).seconds else None


def large_assembler(block: DenseBlock, row_starts: Ints, columns: Ints) -> Assembler:
    """Δᵢⱼ goes to out[row_starts[i] + columns[j]]."""
    if block.vectors:
        return OuterProducts(block, block.vectors, row_starts, columns)
    return LargeAssembler(block, row_starts, columns)


class LargeAssembler:
    def __init__(self, block: DenseBlock, row_starts: Ints, columns: Ints) -> None:
        self._block = block
        variables = np.flatnonzero(np.diff(block.A.indptr))
        self._A = A = block.A[variables]
        self._row_starts = row_starts[variables]
        self._columns = columns[variables]
        self._weight = np.where(block.i == block.j, 1.0, 2.0)

        starts = A.indptr.astype(np.int64)
        lengths = np.diff(A.indptr)
        owner = owners(lengths)
        i, j = cover_first(owner, block.i[A.indices], block.j[A.indices], block.n)
        order = np.lexsort((i, owner))
        used, position = np.unique(A.indices[order], return_inverse=True)
        halved = (A.data * self._weight[A.indices] / 2)[order]  # so that Aᵢ = Σ value (eᵢeⱼᵀ + eⱼeᵢᵀ)
        self._entries = (starts, _narrow(i[order]), _narrow(j[order]), halved)
        self._targets = _narrow(self._columns[owner])
        ranking, needed = _last_used_first(position, owner, len(variables))
        position = np.argsort(ranking)[position]
        used = used[ranking]
        self._positions = (_narrow(position), _narrow(block.i[used]), _narrow(block.j[used]), needed)
        covers = np.bincount(owner[np.diff(owner * block.n + i[order], prepend=-1) != 0])
        self._choose(lengths, covers, needed)

    def _choose(self, lengths: Ints, covers: Ints, positions: Ints) -> None:
        """Give each Aᵢ the formula of least predicted time. `later` counts the entries of all Aⱼ, j ≥ i."""
        n = self._block.n
        later = np.cumsum(lengths[::-1])[::-1].astype(float)
        entrywise = 4 * lengths * later / rates.LOOP_FLOPS
        product = self._block.sandwich_seconds + 4 * later / rates.LOOP_FLOPS + 20 * rates.CALL_SECONDS
        cover = (4.0 * covers * (positions + 8 * n) + 2.0 * n * lengths + 3 * later) / rates.VECTOR_FLOPS
        cover += SCATTER_FLOPS * np.arange(len(lengths), 0, -1) / rates.LOOP_FLOPS
        other = np.minimum(entrywise, product)
        mine = self._row_starts >= 0

        # Every lane of a group pays for the group's largest cover, so similar sizes are grouped together.
        candidates = np.flatnonzero(mine & (cover < other))
        candidates = candidates[np.argsort(-covers[candidates], kind="stable")]
        groups = np.append(candidates, np.full(-len(candidates) % LANES, -1)).reshape(-1, LANES)
        together = LANES * np.where(groups >= 0, cover[groups], 0).max(axis=1)
        pays = together < np.where(groups >= 0, other[groups], 0).sum(axis=1)
        self._groups = groups[pays]
        covered = self._groups[self._groups >= 0]
        mine[covered] = False
        self._entrywise = np.flatnonzero(mine & (entrywise <= product))
        self._product = np.flatnonzero(mine & (entrywise > product))
        self.formulas = {
            "entrywise": len(self._entrywise),
            "cover": len(covered),
            "product": len(self._product),
        }
        self._entrywise_seconds = entrywise[self._entrywise].sum()
        self._cover_seconds = together[pays].sum()
        self.seconds = float(self._cover_seconds + other[mine].sum())

    def add(self, W: Floats, out: np.ndarray) -> None:
        n = self._block.n
        A = self._A
        shared = (W.reshape(n, n), self._row_starts, out)
        if len(self._entrywise):
            data = (self._entrywise, *self._entries, self._targets, *shared)
            in_parts(hessian_kernels.add_entrywise, self._entrywise_seconds, *data)
        if len(self._groups):
            grouped = (self._groups, *self._entries, *self._positions, self._columns, *shared)
            in_parts(hessian_kernels.add_covered, self._cover_seconds, *grouped)
        for i in self._product:
            matrix = np.zeros(A.shape[1])
            entries = slice(A.indptr[i], A.indptr[i + 1])
            matrix[A.indices[entries]] = A.data[entries]
            traces = A @ (self._weight * self._block.sandwich(W, matrix))
            out[self._row_starts[i] + self._columns[i:]] += traces[i:]


class ScatteredAssembler:
    """For a sparse Δ: assembles the dense submatrix on the block's own variables, and adds that in."""

    def __init__(self, block: DenseBlock, pattern: sparse.csr_array) -> None:
        used = np.diff(block.A.indptr) > 0
        variables = np.flatnonzero(used)
        local = np.cumsum(used) - 1
        self._count = len(variables)
        self._corner = large_assembler(block, local * self._count, local)
        self.formulas = self._corner.formulas
        self.seconds = self._corner.seconds
        numbered = sparse.csr_array((np.arange(pattern.nnz) + 1, pattern.indices, pattern.indptr))
        corner = numbered[variables][:, variables].tocoo()
        self._sources = corner.row.astype(np.int64) * self._count + corner.col
        self._targets = corner.data - 1

    def add(self, W: Floats, out: np.ndarray, *crossing: Floats) -> None:
        corner = np.zeros(self._count**2)
        self._corner.add(W, corner, *crossing)
        out[self._targets] += corner[self._sources]


def _last_used_first(position: Ints, owner: Ints, count: int) -> tuple[Ints, Ints]:
    """Order the positions so that those of the last matrices come first.

    Also returns, for each Aᵢ, how many leading positions include all that the Aⱼ with j ≥ i use.
    The positions are sorted only into a few bands, within which they keep their order in memory.
    """
    last_user = np.zeros(position.max(initial=-1) + 1, np.int64)
    np.maximum.at(last_user, position, owner)
    band = np.cumsum(np.bincount(last_user, minlength=count)) * BANDS // (len(last_user) + 1)
    in_band = np.bincount(band[last_user], minlength=BANDS)
    return np.argsort(-band[last_user], kind="stable"), np.cumsum(in_band[::-1])[::-1][band]


def cover_first(owner: Ints, i: Ints, j: Ints, n: int) -> tuple[Ints, Ints]:
    """Swap each entry's indices so that the first is the one its matrix uses more, for a small cover."""
    ends = np.concatenate((i, j)) + np.tile(owner, 2) * n
    _, vertex, uses = np.unique(ends, return_inverse=True, return_counts=True)
    uses_i, uses_j = uses[vertex].reshape(2, -1)
    turn = (uses_j > uses_i) | ((uses_j == uses_i) & (j < i))
    return np.where(turn, j, i), np.where(turn, i, j)


def _narrow(indices: Ints) -> np.ndarray:
    """The indices as uint32, which halves their size and spares numba's test for negative indices."""
    return indices.astype(np.uint32)
