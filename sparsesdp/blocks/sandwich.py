"""The product U H V of dense symmetric U and V with a sparse symmetric H, in a large block.

It applies the Schur complement without forming it: with H = Σ dⱼAⱼ,

    (Δd)ᵢ = Σⱼ tr(Aᵢ U Aⱼ V) dⱼ = ⟨Aᵢ, U H V⟩.

So U H V is needed only where some Aᵢ has an entry. T = HV costs n multiplications for each entry of H, and
each wanted entry is then a row of U times a column of T. That is O(n·nnz) in all, against O(n³) for the two
dense products, which are used when H is full enough. Forming Y needs every entry: see `add_all`.
"""

import numpy as np
from scipy import sparse

from sparsesdp.linalg import dense
from sparsesdp.linalg.arrays import Floats, Ints
from sparsesdp.runtime import rates
from sparsesdp.runtime.jit import kernel
from sparsesdp.runtime.threads import in_parts

LANES = 32  # columns of V that a thread multiplies by H at once
PANEL = 512  # rows of the whole product formed at once, which bounds the memory it borrows
DENSE_SHARE = 0.05  # if H is fuller than this, SciPy's sparse products lose to BLAS


def same(U: np.ndarray, V: np.ndarray) -> bool:
    """Whether two views show one matrix, which halves the work of a symmetrised product."""
    return np.may_share_memory(U, V)


class Sandwich:
    """Products with any symmetric H whose entries lie at the positions (i, j) of one triangle."""

    def __init__(self, n: int, i: Ints, j: Ints) -> None:
        self._n, self._i, self._j = n, i, j
        off = np.flatnonzero(i != j)
        sources = np.concatenate((np.arange(len(i)), off))
        where = (np.concatenate((i, j[off])), np.concatenate((j, i[off])))
        self._H = sparse.csr_array((sources + 1.0, where), shape=(n, n))
        self._sources = self._H.data.astype(np.int64) - 1
        self._structure = (self._H.indptr.astype(np.int64), self._H.indices.astype(np.uint32))
        self._by_column = np.argsort(j, kind="stable")
        self._wanted = (np.searchsorted(j[self._by_column], np.arange(n + 1)), i[self._by_column])

        self.is_dense = len(sources) > DENSE_SHARE * n * n
        by_kernel = 2.0 * n * (len(sources) + len(i)) / rates.VECTOR_FLOPS + rates.dense_seconds(n, 0)
        if len(i) == n:
            by_kernel = 8.0 * n * n / rates.MEMORY_BYTES
        by_blas = rates.dense_seconds(n, 4.0 * n**3)
        self._use_blas, self.seconds = by_blas < by_kernel, min(by_blas, by_kernel)

    def matrix(self, H: Floats) -> sparse.csr_array:
        """H with both triangles; valid until the next call."""
        self._H.data = H[self._sources]
        return self._H

    def entries(self, U: Floats, H: Floats, V: Floats) -> Floats:
        """The symmetric part of U H V at H's own positions."""
        if self._use_blas:
            full = dense.matmul(dense.matmul(U, self.matrix(H).toarray()), V)
            return (full[self._i, self._j] + full[self._j, self._i]) / 2
        if len(H) == self._n:  # H is diagonal
            diagonal, out = np.empty((2, self._n))
            diagonal[self._i] = H
            in_parts(_diagonal_of_product, self.seconds, U, diagonal, V, out)
            return out[self._i]
        values, sums = H[self._sources], np.zeros(len(H))
        orders = [(U, V)] if same(U, V) else [(U, V), (V, U)]
        for left, right in orders:
            in_parts(
                _add_entries, self.seconds, left, *self._structure, values, right, *self._wanted, sums, LANES
            )
        out = np.empty(len(H))
        out[self._by_column] = sums / len(orders)
        return out

    def add_all(self, U: Floats, H: Floats, V: Floats, out: Floats) -> None:
        """Add the symmetric part of U H V to a symmetric matrix, working on one triangle."""
        matrix = self.matrix(H).toarray() if self.is_dense else self.matrix(H)
        orders = [(U, V)] if same(U, V) else [(U, V), (V, U)]
        for first in range(0, self._n, PANEL):
            panel = slice(first, first + PANEL)
            for left, right in orders:
                half = dense.matmul(left[panel], matrix) if self.is_dense else (matrix @ left[panel].T).T
                out[panel, first:] += dense.matmul(half, right[first:].T, 1 / len(orders))
        dense.mirror_upper(out)


@kernel()
def _diagonal_of_product(part: int, parts: int, U: Floats, h: Floats, V: Floats, out: Floats) -> None:
    for row in range(len(h) * part // parts, len(h) * (part + 1) // parts):
        total = 0.0
        for k in range(len(h)):
            total += U[row, k] * h[k] * V[row, k]
        out[row] = total


@kernel()
def _add_entries(
    part: int,
    parts: int,
    U: Floats,
    starts: Ints,
    columns: Ints,
    values: Floats,
    V: Floats,
    wanted_starts: Ints,
    wanted_rows: Ints,
    out: Floats,
    lanes: int,
) -> None:
    """Add the wanted entries of U H V to `out`, forming T = HV for `lanes` columns at a time."""
    n = len(U)
    for left in range(part * lanes, n, parts * lanes):
        width = min(lanes, n - left)
        X, T, sums = np.empty((n, width)), np.empty((width, n + 1)), np.empty(width)
        for k in range(n):
            for lane in range(width):
                X[k, lane] = V[k, np.uint64(left + lane)]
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
                row, total = wanted_rows[entry], 0.0
                for k in range(n):
                    total += U[row, k] * T[lane, k]
                out[entry] += total
