"""The second-order cones' share of Δ, which is sparse plus low rank.

Let W have the eigenvalues λ₁ ≥ λ₂, with the projectors c₁ and c₂. Then H ↦ W H W multiplies c₁ by λ₁², c₂ by
λ₂², and everything orthogonal to both by λ₁λ₂. So each cone adds to Δ

    λ₁λ₂ ⟨Aᵢ, Aⱼ⟩  +  UᵢUⱼ  −  VᵢVⱼ,     with  Uᵢ = √(λ₁² − λ₁λ₂) ⟨Aᵢ, c₁⟩  and  Vᵢ = √(λ₁λ₂ − λ₂²) ⟨Aᵢ, c₂⟩.

The first term is as sparse as if each coordinate were a scalar inequality. A dense Δ takes all three. A
sparse one takes the first, and U and V become its border: see `newton.saddle`.
"""

from functools import cached_property

import numpy as np
from scipy import sparse

from sparsesdp.blocks.spin import FLATTEST, Spin
from sparsesdp.linalg.arrays import Floats, Ints, owners
from sparsesdp.linalg.fortran import call
from sparsesdp.runtime import rates
from sparsesdp.runtime.jit import index, kernel
from sparsesdp.runtime.threads import in_parts

PANEL = 256  # rows of Δ that one call to the BLAS adds to
FEW_CONES = 50  # CG removes this many outlying eigenvalues sooner than a diagonal could


class Terms:
    def __init__(self, A: sparse.csr_array, spin: Spin, dimensions: Ints, weight: Floats) -> None:
        self.A, self._spin, self._weight, self._cone = A, spin, weight, owners(dimensions)

    @cached_property
    def _meetings(self) -> tuple[sparse.csr_array, Ints]:
        """The pattern of U and V, with a column for each cone; and each entry of A's place in it."""
        keys = owners(np.diff(self.A.indptr)) * self._spin.count + self._cone[self.A.indices]
        keys, places = np.unique(keys, return_inverse=True)
        shape = (self.A.shape[0], self._spin.count)
        return sparse.csr_array((np.ones(len(keys)), np.divmod(keys, self._spin.count)), shape), places

    @property
    def border(self) -> sparse.csr_array:
        return self._meetings[0]

    def _eigenvalues(self, W: Floats) -> tuple[Floats, Floats]:
        larger, smaller = self._spin.eigenvalues(W)
        return larger, np.clip(smaller, FLATTEST * larger, larger)

    def weights(self, W: Floats) -> Floats:
        """Of each column of A, in the first term."""
        return np.prod(self._eigenvalues(W), axis=0)[self._cone] * self._weight

    def low_rank(self, W: Floats) -> list[Floats]:
        """The entries of U and of V, on the pattern `border`."""
        spin, (border, places), eigenvalues = self._spin, self._meetings, self._eigenvalues(W)
        rotation, columns = spin.eigenvectors(W), []
        for k, own in enumerate(eigenvalues):
            spectrum = np.zeros(2 * spin.count)
            spectrum[k::2] = np.sqrt(own * (eigenvalues[0] - eigenvalues[1]))
            c = self._weight * spin.turned(rotation, spin.diagonal(spectrum), back=True)
            columns.append(np.bincount(places, self.A.data * c[self.A.indices], border.nnz).astype(float))
        return columns

    def diagonal(self, W: Floats) -> Floats:
        """What a diagonal preconditioner should hold of this share."""
        first = self.A.power(2) @ self.weights(W)
        if self._spin.count <= FEW_CONES:
            return first
        return first + np.bincount(owners(np.diff(self.border.indptr)), self.low_rank(W)[0] ** 2, len(first))


class Gram:
    """Adds K diag(weights) Kᵀ to Δ, entry by entry, for any K on one pattern."""

    def __init__(self, K: sparse.csr_array, row_starts: Ints, columns: Ints) -> None:
        """`row_starts` and `columns` are a sparse Δ's CSR pattern. For a dense Δ, `columns` is empty."""
        by_column = sparse.csr_array((np.arange(K.nnz), K.indices, K.indptr), K.shape).tocsc()
        self._order, self._places = by_column.data, (row_starts, columns)
        parts = (K.indptr, K.indices, np.argsort(self._order), by_column.indptr, by_column.indices)
        self._pattern = tuple(part.astype(np.int64) for part in parts)
        self.seconds = float(np.sum(np.diff(by_column.indptr) ** 2.0)) / rates.LOOP_FLOPS

    def add(self, values: Floats, weights: Floats, out: np.ndarray) -> None:
        in_parts(_add_rows, self.seconds, *self._pattern, values[self._order], weights, *self._places, out)


class SparseAssembler:
    def __init__(self, terms: Terms, pattern: sparse.csr_array) -> None:
        self._terms = terms
        self._gram = Gram(terms.A, pattern.indptr.astype(np.int64), pattern.indices.astype(np.int64))
        self.formulas: dict[str, int] = {}
        self.seconds = self._gram.seconds

    def add(self, W: Floats, out: np.ndarray) -> None:
        self._gram.add(self._terms.A.data, self._terms.weights(W), out)


class DenseAssembler:
    """All three terms, as one product of K = [A U V]. Its long columns go to the BLAS."""

    def __init__(self, terms: Terms, row_starts: Ints) -> None:
        self._terms, self._rows, m = terms, np.flatnonzero(row_starts >= 0), len(row_starts)
        self._stride = int(np.diff(row_starts[self._rows]).max(initial=m))  # the rows may be padded
        numbered, first = [], 1
        for part in (terms.A, terms.border, terms.border):
            numbered.append(
                sparse.csr_array((first + np.arange(part.nnz), part.indices, part.indptr), part.shape)
            )
            first += part.nnz
        K = sparse.hstack(numbered, format="csr")
        lengths = np.bincount(K.indices, minlength=K.shape[1])
        self._is_long = lengths**2.0 / rates.LOOP_FLOPS > m**2 / rates.DENSE_FLOPS
        self._long, self._short = K[:, self._is_long].tocoo(), K[:, ~self._is_long]
        self._gram = Gram(self._short, row_starts, np.zeros(0, np.int64))
        width = self._long.shape[1]
        self._blas_seconds = m * m * (width / rates.DENSE_FLOPS + bool(width) * 8 / rates.MEMORY_BYTES)
        self.formulas: dict[str, int] = {}
        self.seconds = self._gram.seconds + self._blas_seconds

    def add(self, W: Floats, out: np.ndarray) -> None:
        terms = self._terms
        values, signs = np.concatenate(([0.0], terms.A.data, *terms.low_rank(W))), [1.0, -1.0]
        weights = np.concatenate((terms.weights(W), np.repeat(signs, terms.border.shape[1])))
        self._gram.add(values[self._short.data], weights[~self._is_long], out)
        if self._is_long.any():
            K = np.zeros(self._long.shape, out.dtype)
            K[self._long.coords] = values[self._long.data]
            left = K[self._rows] * weights[self._is_long].astype(out.dtype)
            rows = out[: len(self._rows) * self._stride].reshape(-1, self._stride)[:, : len(K)]
            in_parts(_add_panels, self._blas_seconds, self._rows, left, K, rows)


def _add_panels(part: int, parts: int, rows: Ints, left: np.ndarray, K: np.ndarray, out: np.ndarray) -> None:
    for first in range(part * PANEL, len(rows), parts * PANEL):
        own, start = slice(first, first + PANEL), rows[first]
        panel = out[own, start:]
        before = panel[:, : rows[own][-1] - start].copy()
        call("gemm", "T", "N", *panel.T.shape, K.shape[1], 1.0, K[start:].T, left[own].T, 1.0, panel.T)
        below = np.arange(before.shape[1]) < rows[own, None] - start  # only the upper triangle may change
        np.copyto(panel[:, : before.shape[1]], before, where=below)


@kernel(exact=True)
def _add_rows(
    part: int,
    parts: int,
    entry_starts: Ints,
    entry_columns: Ints,
    slots: Ints,
    user_starts: Ints,
    users: Ints,
    values: Floats,
    weights: Floats,
    row_starts: Ints,
    columns: Ints,
    out: np.ndarray,
) -> None:
    """`users` and `values` list K by columns, and `slots` gives the place there of each entry of a row."""
    m, is_sparse = len(entry_starts) - 1, len(columns) > 0
    place = np.empty(m if is_sparse else 0, np.int64)
    for i in range(part, m, parts):
        if row_starts[i] < 0:
            continue
        if is_sparse:
            for q in range(row_starts[i], row_starts[i + 1]):
                place[columns[q]] = q
        for entry in range(entry_starts[i], entry_starts[i + 1]):
            column = entry_columns[entry]
            weighted = weights[column] * values[slots[entry]]
            for q in range(slots[entry], user_starts[column + 1]):
                j = users[index(q)]
                out[index(place[index(j)] if is_sparse else row_starts[i] + j)] += weighted * values[index(q)]
