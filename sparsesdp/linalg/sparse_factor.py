"""Triangular solves with a sparse Cholesky factor L, and the whole inverse W = (LLᵀ)⁻¹.

The last columns of L are nearly full, so it is split into a sparse *head* and a dense *tail*, L = [[L₁₁, 0],
[L₂₁, Rᵀ]]. Since L⁻¹ is lower triangular, the blocks of LᵀW = L⁻¹ give, in this order,

    W₂₂ = (RᵀR)⁻¹,    L₁₁ᵀW₁₂ = −L₂₁ᵀW₂₂,    L₁₁ᵀW₁₁ = L₁₁⁻¹ − L₂₁ᵀW₂₁.

LAPACK computes the first. The other two are sparse back substitutions, done on a panel of columns at once so
that the inner loops vectorise.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.linalg import blas

from sparsesdp.linalg import dense
from sparsesdp.linalg.arrays import Floats, Ints
from sparsesdp.runtime import rates
from sparsesdp.runtime.jit import kernel
from sparsesdp.runtime.threads import in_parts

PANEL_COLUMNS = 64  # A thread works on 64 columns at once, so that its n × 64 panel stays in the cache.


@dataclass(frozen=True)
class SparseFactor:
    """L, with its head columns in CSC form (`starts`, `rows`, `values`) and its tail as the dense R."""

    starts: Ints
    rows: np.ndarray
    values: Floats
    R: Floats

    @classmethod
    def split(cls, L: sparse.csc_array, head: int) -> SparseFactor:
        n = L.shape[0]
        end = L.indptr[head]
        tail = sparse.csr_array((L.data[end:], L.indices[end:] - head, L.indptr[head:] - end))
        R = tail.toarray().reshape(n - head, n - head)
        kept = np.flatnonzero(L.data[:end])  # CHOLMOD pads its supernodes with zeros
        return cls(
            np.searchsorted(kept, L.indptr[: head + 1]), L.indices[kept].astype(np.uint32), L.data[kept], R
        )

    @property
    def head(self) -> int:
        return len(self.starts) - 1

    def diagonal(self) -> Floats:
        return np.concatenate((self.values[self.starts[:-1]], self.R.diagonal()))

    def forward(self, v: Floats) -> Floats:
        """L⁻¹v, in place."""
        _forward(self.starts, self.rows, self.values, v)
        v[self.head :] = blas.dtrsv(self.R.T, v[self.head :], lower=1)
        return v

    def backward(self, v: Floats) -> Floats:
        """L⁻ᵀv, in place."""
        v[self.head :] = blas.dtrsv(self.R.T, v[self.head :], lower=1, trans=1)
        _backward(self.starts, self.rows, self.values, v)
        return v

    def forward_many(self, X: Floats) -> Floats:
        """L⁻¹X for a thin X in C order, in place."""
        _forward_many(self.starts, self.rows, self.values, X)
        dense.triangular_solve(self.R, X[self.head :], transposed=True)
        return X

    def backward_many(self, X: Floats) -> Floats:
        """L⁻ᵀX, likewise."""
        dense.triangular_solve(self.R, X[self.head :], transposed=False)
        _backward_many(self.starts, self.rows, self.values, X)
        return X

    def invert(self, W: Floats) -> None:
        """Write (LLᵀ)⁻¹: the tail's corner by LAPACK, and the rest from LᵀW = L⁻¹, many columns at once."""
        head = self.head
        n = len(W)
        dense.invert(self.R, W[head:, head:])
        for first, last in ((head, n), (0, head)):
            seconds = 2 * (last - first) * len(self.values) / rates.VECTOR_FLOPS
            in_parts(_sweep, seconds, self.starts, self.rows, self.values, W, first, last, PANEL_COLUMNS)

    def premultiply(self, M: Floats) -> None:
        """Overwrite a square M with LᵀM. Each row of that needs only the rows of M from its own onwards."""
        seconds = 2 * len(M) * len(self.values) / rates.VECTOR_FLOPS
        in_parts(_premultiply, seconds, self.starts, self.rows, self.values, M, PANEL_COLUMNS)
        dense.premultiply(self.R, M[self.head :])


@kernel()
def _forward(starts: Ints, rows: Ints, values: Floats, v: Floats) -> None:
    for j in range(len(starts) - 1):
        v[j] /= values[starts[j]]
        pivot = v[j]
        for entry in range(np.uint64(starts[j] + 1), np.uint64(starts[j + 1])):
            v[rows[entry]] -= values[entry] * pivot


@kernel()
def _backward(starts: Ints, rows: Ints, values: Floats, v: Floats) -> None:
    for j in range(len(starts) - 2, -1, -1):
        total = v[j]
        for entry in range(np.uint64(starts[j] + 1), np.uint64(starts[j + 1])):
            total -= values[entry] * v[rows[entry]]
        v[j] = total / values[starts[j]]


@kernel()
def _forward_many(starts: Ints, rows: Ints, values: Floats, X: Floats) -> None:
    width = X.shape[1]
    pivots = np.empty(width)
    for j in range(len(starts) - 1):
        reciprocal = 1 / values[starts[j]]
        is_zero = True
        for lane in range(width):
            X[j, lane] = pivots[lane] = X[j, lane] * reciprocal
            is_zero &= pivots[lane] == 0
        for entry in range(starts[j] + 1, starts[j] if is_zero else starts[j + 1]):
            k = rows[entry]
            factor = values[entry]
            for lane in range(width):
                X[k, lane] -= factor * pivots[lane]


@kernel()
def _backward_many(starts: Ints, rows: Ints, values: Floats, X: Floats) -> None:
    width = X.shape[1]
    sums = np.empty(width)
    for j in range(len(starts) - 2, -1, -1):
        for lane in range(width):
            sums[lane] = X[j, lane]
        for entry in range(starts[j] + 1, starts[j + 1]):
            k = rows[entry]
            factor = values[entry]
            for lane in range(width):
                sums[lane] -= factor * X[k, lane]
        reciprocal = 1 / values[starts[j]]
        for lane in range(width):
            X[j, lane] = sums[lane] * reciprocal


@kernel()
def _premultiply(
    part: int, parts: int, starts: Ints, rows: Ints, values: Floats, M: Floats, panel: int
) -> None:
    n = len(M)
    for left in range(part * panel, n, parts * panel):
        width = min(panel, n - left)
        X = np.empty((n, width))
        sums = np.empty(width)
        for k in range(n):
            for lane in range(width):
                X[k, lane] = M[k, np.uint64(left + lane)]
        for j in range(len(starts) - 1):
            for lane in range(width):
                sums[lane] = 0.0
            for entry in range(starts[j], starts[j + 1]):
                k, factor = rows[entry], values[entry]
                for lane in range(width):
                    sums[lane] += factor * X[k, lane]
            for lane in range(width):
                M[j, np.uint64(left + lane)] = sums[lane]


@kernel()
def _sweep(
    part: int,
    parts: int,
    starts: Ints,
    rows: Ints,
    values: Floats,
    W: Floats,
    first: int,
    last: int,
    panel: int,
) -> None:
    """Fill the head rows of W's columns first to last, whose tail rows are known by symmetry."""
    head = len(starts) - 1
    n = len(W)
    for left in range(first + part * panel, last, parts * panel):
        width = min(panel, last - left)
        X = np.zeros((n, width))
        reached = np.zeros(n, np.bool_)
        for lane in range(min(width, head - left)):
            X[left + lane, lane] = 1.0
            reached[left + lane] = True
        for j in range(left, head):
            if reached[j]:
                for lane in range(width):
                    X[j, lane] /= values[starts[j]]
                for entry in range(starts[j] + 1, starts[j + 1]):
                    k, factor = rows[entry], values[entry]
                    if k >= head:
                        break
                    reached[k] = True
                    for lane in range(width):
                        X[k, lane] -= factor * X[j, lane]
        for lane in range(width):
            for k in range(head, n):
                X[k, lane] = W[left + lane, k]
        for j in range(head - 1, -1, -1):
            for entry in range(starts[j] + 1, starts[j + 1]):
                k, factor = rows[entry], values[entry]
                for lane in range(width):
                    X[j, lane] -= factor * X[k, lane]
            reciprocal = 1 / values[starts[j]]
            for lane in range(width):
                X[j, lane] *= reciprocal
        for lane in range(width):
            for j in range(head):
                W[left + lane, j] = X[j, lane]
        if left >= head:
            for j in range(head):
                for lane in range(width):
                    W[j, left + lane] = X[j, lane]
