"""Solves with GᵀG = D + CᵀC. The rows of G with one entry make the diagonal D, and C has the *coupling* rows.

A matrix variable's cone and the bounds on its entries are all in D, so C often has only a few rows.
"""

from abc import ABC, abstractmethod
from functools import cached_property

import numpy as np
from scipy import sparse

from sparsesdp.linalg import dense
from sparsesdp.linalg.arrays import Floats, Ints
from sparsesdp.linalg.cholesky import SparseCholesky
from sparsesdp.linalg.ldl import Ldl
from sparsesdp.newton.base import Stalled
from sparsesdp.runtime import rates
from sparsesdp.runtime.jit import kernel
from sparsesdp.runtime.limits import require_memory

RIDGE = 1e-9  # Raise the diagonal by a relative 1e-9, since the Aᵢ may be dependent.
SHORT_ROW = 8  # A row of C with over 8 entries would fill CᵀC, so it becomes a border.
BYTES_PER_NONZERO = 60  # A nonzero of CᵀC takes 60 bytes, with its copies.


class Gram(ABC):
    bytes: float
    factor_seconds: float  # this and the next are predicted
    solve_seconds: float

    def __init__(self, G: sparse.csr_array) -> None:
        lengths = np.diff(G.indptr)
        self.coupling = np.flatnonzero(lengths > 1)
        self.C = G[self.coupling]
        self._single = np.flatnonzero(lengths == 1)
        self._variables = G.indices[G.indptr[self._single]]
        self._squares = G.data[G.indptr[self._single]] ** 2
        self.D = self.diagonal(np.ones(G.shape[0]))

    def diagonal(self, weights: Floats) -> Floats:
        """D, if the rows of G had these weights."""
        terms = weights[self._single] * self._squares
        return np.bincount(self._variables, terms, self.C.shape[1]).astype(float)

    @abstractmethod
    def factor(self, D: Floats) -> None:
        """With this in place of D."""

    @abstractmethod
    def solve(self, rhs: Floats) -> Floats: ...


class WoodburyGram(Gram):
    """Factors I + C D⁻¹Cᵀ. D must be positive, and an infinite entry holds its variable still."""

    def __init__(self, G: sparse.csr_array) -> None:
        super().__init__(G)
        p, m = self.C.shape
        self.Ct = sparse.csr_array(self.C.T)
        pairs = float(np.sum(np.diff(self.Ct.indptr) ** 2.0))
        self.bytes = 16.0 * p * p + BYTES_PER_NONZERO * self.C.nnz
        self.factor_seconds = (pairs + m) / rates.LOOP_FLOPS + rates.dense_seconds(p, p**3 / 3)
        passes = (4 * self.C.nnz + 4 * m) / rates.LOOP_FLOPS
        self.solve_seconds = passes + 8 * p * p / rates.MEMORY_BYTES + 4 * rates.CALL_SECONDS
        self._inverse = np.zeros(m)

    def factor(self, D: Floats) -> None:
        """Few entries of D change from one call to the next, so the matrix is only corrected for those."""
        before = self._inverse
        self._inverse = 1 / D
        if self.C.shape[0]:
            _add_columns(*self._columns, self._inverse - before, self._matrix)
        self._R = self._matrix.copy()
        if len(self._R) and not dense.cholesky_in_place(self._R):
            raise Stalled("the Gram matrix of the Aᵢ does not factor")

    @cached_property
    def _matrix(self) -> Floats:
        return np.eye(self.C.shape[0])

    @cached_property
    def _columns(self) -> tuple[Ints, Ints, Floats]:
        return self.Ct.indptr.astype(np.int64), self.Ct.indices.astype(np.int64), self.Ct.data

    def solve_coupling(self, rhs: Floats) -> Floats:
        return dense.cholesky_solve(self._R, rhs)

    def solve(self, rhs: Floats) -> Floats:
        d = self._inverse * rhs
        return d - self._inverse * (self.Ct @ self.solve_coupling(self.C @ d)) if len(self._R) else d


@kernel(exact=True)
def _add_columns(starts: Ints, rows: Ints, values: Floats, weights: Floats, M: Floats) -> None:
    """Add C diag(weights) Cᵀ to M's upper triangle. C is given by columns, with their rows rising."""
    for column in range(len(weights)):
        if weights[column] != 0:
            for first in range(starts[column], starts[column + 1]):
                weighted = weights[column] * values[first]
                for second in range(first, starts[column + 1]):
                    M[rows[first], rows[second]] += weighted * values[second]


class SparseGram(Gram):
    """Factors [[D + SᵀS, Lᵀ], [L, −I]], for C's short rows S and its long rows L."""

    def __init__(self, G: sparse.csr_array, backend: type[SparseCholesky]) -> None:
        super().__init__(G)
        m = G.shape[1]
        lengths = np.diff(self.C.indptr)
        is_long = lengths > SHORT_ROW
        if is_long.sum() > m:  # Such a border would be larger than the matrix.
            is_long[:] = False
        pairs = min(float(np.sum(lengths[~is_long] ** 2.0)), m * m)
        require_memory(int(BYTES_PER_NONZERO * pairs), "the Gram matrix of the Aᵢ")
        S = self.C[~is_long]
        product = sparse.csr_array(S.T @ S)
        above = sparse.triu(product, 1)
        L = self.C[is_long].tocoo()
        self._order = n = m + L.shape[0]
        self._own = product.diagonal()
        self._ridge = RIDGE * (self.D + np.bincount(self.C.indices, self.C.data**2, m)).clip(
            np.finfo(float).tiny
        )
        self._others = np.concatenate((-np.ones(n - m), above.data, L.data))
        row = np.concatenate((np.arange(n), above.row, L.col))
        col = np.concatenate((np.arange(n), above.col, m + L.row))
        self._ldl = Ldl.ordered_by(backend, n, row, col)
        self.bytes = self._ldl.bytes + BYTES_PER_NONZERO * len(row)
        self.factor_seconds = self._ldl.seconds
        self.solve_seconds = self._ldl.solve_seconds

    def factor(self, D: Floats) -> None:
        if not self._ldl.factor(np.append(D + self._own + self._ridge, self._others)):
            raise Stalled("the Gram matrix of the Aᵢ does not factor")

    def solve(self, rhs: Floats) -> Floats:
        return self._ldl.solve(np.append(rhs, np.zeros(self._order - len(rhs))))[: len(rhs)]


def choose_gram(G: sparse.csr_array, backend: type[SparseCholesky], affordable: float) -> Gram:
    """Woodbury's form if it exists, and if factoring it is predicted to take no more seconds than this."""
    gram = WoodburyGram(G)
    return gram if gram.D.all() and gram.factor_seconds <= affordable else SparseGram(G, backend)
