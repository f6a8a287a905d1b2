"""Products of a sparse symmetric H with dense matrices, in a large block.

W H W applies the Schur complement without forming it: with H = Σ dⱼAⱼ,

    (Δd)ᵢ = Σⱼ tr(Aᵢ W Aⱼ W) dⱼ = ⟨Aᵢ, W H W⟩.

So it is needed only where some Aᵢ has an entry. T = HW costs n multiplications for each entry of H, and each
wanted entry is then a row of W times a column of T. That is O(n·nnz) in all, against O(n³) for the two dense
products, which are used when H is full enough. Forming Y needs every entry: see `add_all`.
"""

from functools import cached_property

import numpy as np

from sparsesdp.blocks.stacks import congruence
from sparsesdp.linalg import dense, thin
from sparsesdp.linalg.arrays import Floats, Ints
from sparsesdp.model.completion import BothTriangles
from sparsesdp.runtime import rates
from sparsesdp.runtime.jit import kernel
from sparsesdp.runtime.threads import in_parts

COLUMNS_AT_ONCE = 32  # A thread multiplies H by 32 columns of W at once, so that the loops vectorise.
PANEL = 512  # `add_all` forms 512 rows of W H W at a time, which bounds its temporary memory.
DENSE_SHARE = 0.1  # If H is over 10 % full, the BLAS beats sparse products.


class Sandwich:
    """Products with any symmetric H whose entries lie at the positions (i, j) of one triangle."""

    def __init__(self, n: int, i: Ints, j: Ints) -> None:
        self._n = n
        self._i = i
        self._j = j
        entries = len(i) + np.count_nonzero(i != j)
        self.is_dense = entries > DENSE_SHARE * n * n
        by_kernel = 2.0 * n * (entries + len(i)) / rates.VECTOR_FLOPS + rates.dense_seconds(n, 0)
        if len(i) == n:
            by_kernel = 8.0 * n * n / rates.MEMORY_BYTES
        by_blas = rates.dense_seconds(n, 3.2 * n**3)
        self._use_blas = by_blas < by_kernel
        self.seconds = min(by_blas, by_kernel)

    @cached_property
    def matrix(self) -> BothTriangles:
        """Gives H as a sparse matrix. An opening method never asks for it."""
        return BothTriangles(self._n, self._i, self._j)

    @cached_property
    def _places(self) -> tuple[Ints, Ints]:
        return self._i * self._n + self._j, self._j * self._n + self._i

    @cached_property
    def _layout(self) -> tuple[Ints, np.ndarray, Ints, Ints, Ints]:
        """The pattern of `matrix`, and the wanted entries by columns: their order, starts and rows."""
        pattern = self.matrix(np.ones(len(self._i)))
        order = np.argsort(self._j, kind="stable")
        starts = np.searchsorted(self._j[order], np.arange(self._n + 1))
        return (
            pattern.indptr.astype(np.int64),
            pattern.indices.astype(np.uint32),
            order,
            starts,
            self._i[order],
        )

    def _dense(self, H: Floats) -> Floats:
        M = np.zeros(self._n**2)
        M[self._places[0]] = M[self._places[1]] = H
        return M.reshape(self._n, self._n)

    def entries(self, W: Floats, H: Floats) -> Floats:
        """W H W at H's own positions."""
        if self._use_blas:
            return self.sample(dense.matmul(W, self._dense(H)), W)
        if len(H) == self._n:  # H is diagonal
            diagonal, out = np.empty((2, self._n))
            diagonal[self._i] = H
            in_parts(_diagonal_of_product, self.seconds, W, diagonal, out)
            return out[self._i]
        sums, out = np.empty((2, len(H)))
        starts, columns, order, *wanted = self._layout
        values = H[self.matrix.sources]
        in_parts(_entries, self.seconds, W, starts, columns, values, *wanted, sums, COLUMNS_AT_ONCE)
        out[order] = sums
        return out

    def congruence(self, R: Floats, H: Floats) -> Floats:
        """RᵀH R, for any square R."""
        if self.is_dense:
            return congruence(R, self._dense(H))
        return dense.symmetric_product(R.T, thin.times(self.matrix(H), R))

    def sample(self, F: Floats, K: Floats) -> Floats:
        """The symmetric F Kᵀ at H's positions."""
        if self.is_dense:
            return dense.symmetric_product(F, K.T).ravel()[self._places[0]]
        out = np.empty(len(self._i))
        seconds = 2.0 * self._n * len(self._i) / rates.VECTOR_FLOPS
        in_parts(_dot_rows, seconds, F, self._i, K, self._j, out)
        return out

    def add_all(self, W: Floats, H: Floats, out: Floats) -> None:
        """Add W H W to a symmetric matrix, working on one triangle."""
        matrix = self._dense(H) if self.is_dense else self.matrix(H)
        for first in range(0, self._n, PANEL):
            panel = slice(first, first + PANEL)
            half = dense.matmul(W[panel], matrix) if self.is_dense else (matrix @ W[panel].T).T
            out[panel, first:] += dense.matmul(half, W[first:].T)
        dense.mirror_upper(out)


@kernel()
def _dot_rows(part: int, parts: int, F: Floats, i: Ints, K: Floats, j: Ints, out: Floats) -> None:
    for entry in range(len(out) * part // parts, len(out) * (part + 1) // parts):
        left = i[entry]
        right = j[entry]
        total = 0.0
        for k in range(len(F)):
            total += F[left, k] * K[right, k]
        out[entry] = total


@kernel()
def _diagonal_of_product(part: int, parts: int, W: Floats, h: Floats, out: Floats) -> None:
    for row in range(len(h) * part // parts, len(h) * (part + 1) // parts):
        total = 0.0
        for k in range(len(h)):
            total += W[row, k] * h[k] * W[row, k]
        out[row] = total


@kernel()
def _entries(
    part: int,
    parts: int,
    W: Floats,
    starts: Ints,
    columns: Ints,
    values: Floats,
    wanted_starts: Ints,
    wanted_rows: Ints,
    out: Floats,
    lanes: int,
) -> None:
    """Write the wanted entries of W H W, forming T = HW for `lanes` columns at a time."""
    n = len(W)
    for left in range(part * lanes, n, parts * lanes):
        width = min(lanes, n - left)
        X = np.empty((n, width))
        T = np.empty((width, n + 1))
        sums = np.empty(width)
        for k in range(n):
            for lane in range(width):
                X[k, lane] = W[k, np.uint64(left + lane)]
        for k in range(n):
            for lane in range(width):
                sums[lane] = 0.0
            for entry in range(starts[k], starts[k + 1]):
                column, value = columns[entry], values[entry]
                for lane in range(width):
                    sums[lane] += value * X[column, lane]
            for lane in range(width):
                T[lane, k] = sums[lane]
        for lane in range(width):
            for entry in range(wanted_starts[left + lane], wanted_starts[left + lane + 1]):
                row = wanted_rows[entry]
                total = 0.0
                for k in range(n):
                    total += W[row, k] * T[lane, k]
                out[entry] = total
