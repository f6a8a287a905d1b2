"""One large block, factored by LAPACK."""

from functools import cached_property, partial
from typing import Any

import numpy as np
from scipy import sparse
from scipy.linalg import blas, lapack

from sparsesdp.blocks.base import Assembler, Squares
from sparsesdp.blocks.hessian import ScatteredAssembler, large_assembler, outer_vectors
from sparsesdp.blocks.outer_products import Vectors
from sparsesdp.blocks.sandwich import Sandwich
from sparsesdp.linalg import dense
from sparsesdp.linalg.arrays import Floats, Ints
from sparsesdp.linalg.krylov import Operator
from sparsesdp.linalg.lanczos import least_eigenvalue_estimate
from sparsesdp.model.completion import BothTriangles
from sparsesdp.model.lmi import Lmi
from sparsesdp.runtime import rates
from sparsesdp.runtime.analyses import analysed

LANCZOS_ORDER = 100  # From order 100, Lanczos finds λmin sooner than a full reduction to tridiagonal form.


class DenseBlock(Squares):
    """A factor is stored as R = Lᵀ in the upper triangle."""

    kind = "dense"
    matrices_held = 5.0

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

    @cached_property
    def vectors(self) -> Vectors | None:
        """Of the Aᵢ as sums of outer products, if Δ is assembled from those."""
        return outer_vectors(self)

    @cached_property
    def matrix(self) -> BothTriangles:
        """Gives a matrix on the pattern as a sparse one."""
        return BothTriangles(self.n, self.i, self.j)

    def factor(self, B: Floats) -> Any | None:
        M = self.scatter(B)
        return M if dense.cholesky_in_place(self._square(M)) else None

    def least_eigenvalue(self, L: Any, H: Floats) -> float:
        if self.n < LANCZOS_ORDER:
            E = lapack.dsygst(self._square(self.scatter(H)).T, self._square(L).T, lower=1)[0]
            return self.least_eigenvalue_of(E.T.ravel())
        return self.least_estimate(self.scaled(L, H))

    def least_eigenvalue_of(self, M: Floats) -> float:
        if self.n >= LANCZOS_ORDER:
            return self.least_estimate(partial(dense.symmetric_times, self._square(M)))
        return dense.least_eigenvalue(self._square(M).copy()) if np.isfinite(M).all() else -np.inf

    def least_estimate(self, apply: Operator) -> float:
        return least_eigenvalue_estimate(apply, self._lanczos_start)

    def scaled(self, L: Any, H: Floats) -> Operator:
        """v ↦ L⁻¹HL⁻ᵀv."""
        L = self._square(L).T
        if self._sandwich.is_dense:
            apply_H = partial(blas.dsymv, 1.0, self._square(self.scatter(H)).T)
        else:
            apply_H = self._sandwich.matrix(H[self.active]).__matmul__
        return lambda v: blas.dtrsv(L, apply_H(blas.dtrsv(L, v, lower=1, trans=1)), lower=1)

    def forward(self, L: Any, X: Floats) -> Floats:
        """L⁻¹X for a thin X in C order, in place."""
        return dense.triangular_solve(self._square(L), X, transposed=True)

    def backward(self, L: Any, X: Floats) -> Floats:
        """L⁻ᵀX, likewise."""
        return dense.triangular_solve(self._square(L), X, transposed=False)

    def pivots(self, L: Any) -> Floats:
        return L[:: self.n + 1]

    def invert(self, L: Any, out: Floats) -> None:
        dense.invert(self._square(L), self._square(out))

    def premultiply(self, L: Any, M: Floats) -> None:
        """Overwrite the square M with LᵀM."""
        dense.premultiply(self._square(L), M)

    def sandwich(self, W: Floats, H: Floats) -> Floats:
        out = np.zeros(len(H))
        out[self.active] = self._sandwich.entries(self._square(W), H[self.active])
        return out

    def add_sandwich(self, W: Floats, H: Floats, out: Floats) -> None:
        self._sandwich.add_all(self._square(W), H[self.active], self._square(out))

    def congruence(self, R: Floats, H: Floats) -> Floats:
        return self._sandwich.congruence(self._square(R), H[self.active]).ravel()

    def sample(self, F: Floats, K: Floats) -> Floats:
        out = np.zeros(len(self.i))
        out[self.active] = self._sandwich.sample(self._square(F), self._square(K))
        return out

    def dense_assembler(self, row_starts: Ints) -> Assembler:
        return analysed(
            lambda: large_assembler(self, row_starts, np.arange(len(row_starts))), self, row_starts
        )

    def sparse_assembler(self, pattern: sparse.csr_array) -> Assembler:
        return analysed(lambda: ScatteredAssembler(self, pattern), self, pattern.indptr, pattern.indices)
