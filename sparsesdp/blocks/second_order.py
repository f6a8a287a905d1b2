"""All second-order cones together. Full matrices and those on the pattern are alike: see `spin`."""

import math

import numpy as np
from scipy import sparse

from sparsesdp.blocks.base import Assembler, Block
from sparsesdp.blocks.second_order_hessian import DenseAssembler, SparseAssembler, Terms
from sparsesdp.blocks.spin import Spin
from sparsesdp.linalg.arrays import Floats, Ints
from sparsesdp.model.lmi import Lmi
from sparsesdp.runtime import rates

CALLS, PASSES = 10, 30  # an operation's overhead, and its flops' worth of work on each coordinate


class SecondOrderCones(Block):
    """The last blocks of a folded `Lmi`. A factor is a triangle."""

    kind = "second-order"

    def __init__(self, lmi: Lmi) -> None:
        first_row = lmi.n - 2 * lmi.cones
        self.span = slice(int(np.searchsorted(lmi.row, first_row)), len(lmi.row))
        dimensions = np.bincount((lmi.row[self.span] - first_row) // 2)
        self.spin, self.A = Spin(dimensions - 2), lmi.A[:, self.span]
        self.size, self.place = self.spin.size, np.arange(self.spin.size)
        self.terms = Terms(self.A, self.spin, dimensions, lmi.weight[self.span])
        self.sandwich_seconds = CALLS * rates.CALL_SECONDS + PASSES * self.size / rates.LOOP_FLOPS
        self.factor_seconds = self.invert_seconds = self.sandwich_seconds

    def scatter(self, H: Floats) -> Floats:
        return H.copy()

    def factor(self, B: Floats) -> Floats | None:
        try:
            return self.spin.cholesky(B)
        except np.linalg.LinAlgError:
            return None

    def least_eigenvalue(self, L: Floats, H: Floats) -> float:
        return self.least_eigenvalue_of(self.spin.outward(self.spin.inverse(L), H))

    def least_eigenvalue_of(self, M: Floats) -> float:
        least = float(self.spin.eigenvalues(M)[1].min())
        return -math.inf if math.isnan(least) else least

    def pivots(self, L: Floats) -> Floats:
        return np.column_stack(self.spin.split(L)[::2]).ravel()

    def invert(self, L: Floats, out: Floats) -> None:
        out[:] = self.spin.inward(self.spin.inverse(L), self.spin.diagonal(np.ones(2 * self.spin.count)))

    def sandwich(self, W: Floats, H: Floats) -> Floats:
        return self.spin.sandwich(W, H)

    def add_sandwich(self, W: Floats, H: Floats, out: Floats) -> None:
        out += self.spin.sandwich(W, H)

    def congruence(self, R: Floats, H: Floats) -> Floats:
        return self.spin.congruence(R, H)

    def dense_assembler(self, row_starts: Ints) -> Assembler:
        return DenseAssembler(self.terms, row_starts)

    def sparse_assembler(self, pattern: sparse.csr_array) -> Assembler:
        return SparseAssembler(self.terms, pattern)
