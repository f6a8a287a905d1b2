"""One large block, factored by LAPACK."""

from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse
from scipy.linalg import blas, lapack

from sparsesdp.blocks.base import Assembler, Block
from sparsesdp.blocks.hessian import LargeAssembler, ScatteredAssembler
from sparsesdp.blocks.sandwich import Sandwich
from sparsesdp.linalg import dense
from sparsesdp.linalg.arrays import Floats, Ints
from sparsesdp.linalg.lanczos import least_eigenvalue_estimate
from sparsesdp.model.lmi import Lmi
from sparsesdp.runtime import rates

LANCZOS_ORDER = 100  # from here Lanczos beats a full reduction to tridiagonal form


class DenseBlock(Block):
    """A factor is stored as R = Lᵀ in the upper triangle."""

    kind = "dense"

    def __init__(self, lmi: Lmi, first_row: int, n: int, order: Ints | None = None) -> None:
        super().__init__(lmi, first_row, np.array([n]), order)
        active = self.i == self.j
        active[self.A.indices] = True
        self.active = np.flatnonzero(active)  # the positions that a direction H can touch
        self._sandwich = Sandwich(n, self.i[self.active], self.j[self.active])
        self.factor_seconds = rates.dense_seconds(n, n**3 / 3)
        self.invert_seconds = rates.dense_seconds(n, n**3)
        self.sandwich_seconds = self._sandwich.seconds

    def _square(self, full: Floats) -> Floats:
        return full.reshape(self.n, self.n)

    @cached_property
    def _lanczos_start(self) -> Floats:
        return np.random.default_rng(0).standard_normal(self.n)

    def factor_full(self, M: Floats) -> Floats | None:
        return M if dense.cholesky_in_place(self._square(M)) else None

    def least_eigenvalue(self, L: Any, H: Floats) -> float:
        if self.n < LANCZOS_ORDER or self._sandwich.is_dense:
            return super().least_eigenvalue(L, H)
        return self._lanczos(L, self._sandwich.matrix(H[self.active]).__matmul__)

    def least_eigenvalue_full(self, L: Floats, M: Floats) -> float:
        M = self._square(M).T
        if self.n >= LANCZOS_ORDER:
            return self._lanczos(L, lambda v: blas.dsymv(1.0, M, v))
        E = lapack.dsygst(M, self._square(L).T, lower=1)[0]
        return dense.least_eigenvalue(E.T) if np.isfinite(E).all() else -np.inf

    def _lanczos(self, L: Floats, apply_H: Callable[[Floats], Floats]) -> float:
        L = self._square(L).T
        return least_eigenvalue_estimate(
            lambda v: blas.dtrsv(L, apply_H(blas.dtrsv(L, v, lower=1, trans=1)), lower=1), self._lanczos_start
        )

    def pivots(self, L: Any) -> Floats:
        return L[:: self.n + 1]

    def invert(self, L: Any, out: Floats) -> None:
        dense.invert(self._square(L), self._square(out))

    def sandwich(self, U: Floats, H: Floats, V: Floats) -> Floats:
        out = np.zeros(len(H))
        out[self.active] = self._sandwich.entries(self._square(U), H[self.active], self._square(V))
        return out

    def add_sandwich(self, U: Floats, H: Floats, V: Floats, out: Floats) -> None:
        self._sandwich.add_all(self._square(U), H[self.active], self._square(V), self._square(out))

    def dense_assembler(self, row_starts: Ints) -> Assembler:
        return LargeAssembler(self, row_starts, np.arange(len(row_starts)))

    def sparse_assembler(self, pattern: sparse.csr_array) -> Assembler:
        return ScatteredAssembler(self, pattern)
