"""A large block's share of Δ when each Aᵢ touches few rows, as the stiffness of a finite element does.

Write Aᵢ = Σₖ ±vₖvₖᵀ by its eigenvectors. Then Δᵢⱼ = Σₖₗ ±(vₖᵀW vₗ)². That takes fewer operations than summing
over pairs of entries. It is also more accurate: where W is large along the null space of Aᵢ, the terms of
vₖᵀW vₗ cancel before they are squared, and so lose half as many digits.

With a thin matrix F it gives tr(Aᵢ W Aⱼ (W + FFᵀ)) at next to no more cost, which `outliers` needs.
The few Aᵢ that are *wide*, such as that of an eigenvalue to be maximised, are multiplied out instead.
"""

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from sparsesdp.blocks.hessian_kernels import LANES, add_outer_products
from sparsesdp.linalg import thin
from sparsesdp.linalg.arrays import Floats, Ints, owners, starts_of
from sparsesdp.runtime import rates
from sparsesdp.runtime.threads import in_parts

if TYPE_CHECKING:
    from sparsesdp.blocks.dense import DenseBlock

MOST_ROWS = 24  # An Aᵢ is wide if it touches over 24 rows, the degrees of freedom of a brick element.
FEWEST_ENTRIES = 2.5  # The others must average over 2.5 entries, or there is nothing to save.
ZERO_EIGENVALUE = 4e-16  # An eigenvalue below 4e-16 × the largest is rounding error, and is dropped.


class Vectors(NamedTuple):
    """The vₖ of all Aᵢ that are not wide, in the order of their matrices, padded to one length."""

    starts: Ints  # of each Aᵢ's vectors
    signs: Floats
    rows: np.ndarray
    values: Floats
    wide: Ints

    @classmethod
    def of(cls, block: DenseBlock) -> Vectors | None:
        """None if the block's matrices do not suit."""
        lengths = np.diff(block.A.indptr)
        narrow = np.flatnonzero((lengths > 0) & (lengths <= MOST_ROWS**2))
        if lengths[narrow].sum() <= FEWEST_ENTRIES * len(narrow):
            return None
        A = block.A[narrow]
        owner = owners(lengths[narrow])
        ends = np.stack((block.i[A.indices], block.j[A.indices])) + owner * block.n
        keys, slots = np.unique(ends, return_inverse=True)
        widths = np.bincount(keys // block.n)
        is_narrow = widths <= MOST_ROWS
        if lengths[narrow[is_narrow]].sum() <= FEWEST_ENTRIES * is_narrow.sum():
            return None
        first = starts_of(widths)
        i, j = slots.reshape(2, -1) - first[owner]
        found = []
        for width in np.unique(widths[is_narrow]):
            alike = np.flatnonzero(widths == width)
            own = widths[owner] == width
            squares = np.zeros((len(alike), width, width))
            number = np.searchsorted(alike, owner[own])
            squares[number, i[own], j[own]] = squares[number, j[own], i[own]] = A.data[own]
            values, Q = np.linalg.eigh(squares)
            sizes = np.abs(values)
            square, k = np.nonzero(sizes > ZERO_EIGENVALUE * sizes.max(axis=1, keepdims=True))
            padding = ((0, 0), (0, widths[is_narrow].max() - width))
            rows = np.pad(keys[first[alike[square], None] + np.arange(width)] % block.n, padding)
            vectors = np.pad(Q[square, :, k] * np.sqrt(sizes[square, k, None]), padding)
            found.append((narrow[alike[square]], np.sign(values[square, k]), rows, vectors))
        matrix, signs, rows, vectors = map(np.concatenate, zip(*found, strict=True))
        order = np.argsort(matrix, kind="stable")
        starts = starts_of(np.bincount(matrix, minlength=len(lengths)))
        wide = np.setdiff1d(np.flatnonzero(lengths), matrix)
        return cls(starts, signs[order], rows[order].astype(np.uint32), vectors[order], wide)


class OuterProducts:
    def __init__(self, block: DenseBlock, vectors: Vectors, row_starts: Ints, columns: Ints) -> None:
        """Δᵢⱼ goes to out[row_starts[i] + columns[j]]."""
        self._block = block
        self._vectors = vectors
        self._row_starts = row_starts
        self._columns = columns
        ranks = np.diff(vectors.starts)
        mine = np.flatnonzero((ranks > 0) & (row_starts >= 0))
        self._groups = np.append(mine, np.full(-len(mine) % LANES, -1)).reshape(-1, LANES)
        self.formulas = {"outer": len(mine), "product": len(vectors.wide)}
        width = vectors.rows.shape[1]
        # Every lane of a group pays for the group's largest rank.
        passes = LANES * np.where(self._groups >= 0, ranks[self._groups], 0).max(axis=1)
        later = len(vectors.signs) - vectors.starts[self._groups[:, 0]]
        each = (later * (width + 4) + block.n * width) / rates.VECTOR_FLOPS + block.n / rates.LOOP_FLOPS
        self._kernel_seconds = float(passes @ each + 2 * len(mine) ** 2 / rates.LOOP_FLOPS)
        product = block.sandwich_seconds + 4 * block.A.nnz / rates.LOOP_FLOPS + 20 * rates.CALL_SECONDS
        self.seconds = self._kernel_seconds + len(vectors.wide) * product

    def add(self, W: Floats, out: np.ndarray, F: Floats | None = None) -> None:
        n = self._block.n
        starts, signs, rows, values, wide = self._vectors
        F = np.zeros((n, 0)) if F is None else F
        projected = np.ascontiguousarray(np.einsum("ke,kea->ka", values, F[rows]))
        vectors = (self._groups, starts, signs, rows, values, projected)
        places = (self._row_starts, self._columns, W.reshape(n, n), out)
        in_parts(add_outer_products, self._kernel_seconds, *vectors, *places)
        for i in wide:
            others = np.append(np.flatnonzero(np.diff(starts)), wide[wide >= i])
            row = np.minimum(i, others)
            at = self._row_starts[row] + self._columns[np.maximum(i, others)]
            is_mine = self._row_starts[row] >= 0
            out[at[is_mine]] += self._wide_row(i, W, F)[others[is_mine]]

    def _wide_row(self, i: int, W: Floats, F: Floats) -> Floats:
        block = self._block
        H = block.A[[i]].toarray().ravel()
        product = block.sandwich(W, H)
        if F.size:
            product += thin.sample(block.i, block.j, W.reshape(len(F), -1) @ (block.matrix(H) @ F), F)
        return block.A @ (np.where(block.i == block.j, 1.0, 2.0) * product)
