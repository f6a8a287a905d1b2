"""The `Algebra` of semidefinite blocks, and that of a product of cones."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from sparsesdp.blocks.base import Squares
from sparsesdp.blocks.stacks import Stacks, congruence, join
from sparsesdp.cones.algebra import Algebra, Function, StepLimit, SymmetricAlgebra
from sparsesdp.linalg import dense
from sparsesdp.linalg.arrays import Floats, slices_of
from sparsesdp.runtime.threads import share_jobs

SPECTRAL_PRODUCTS = 7  # An eigendecomposition, with the products on either side, costs about 7 products.
ENTRYWISE = 0.1  # One pass over the entries costs about 0.1 matrix products.


class SquareAlgebra(SymmetricAlgebra):
    """Elements, metrics and roots are all full matrices."""

    def __init__(self, stacks: Stacks, blocks: Sequence[tuple[Squares, slice]]) -> None:
        self._stacks = stacks
        self._blocks = blocks
        self.size = self.metric_size = self.root_size = stacks.size
        self.unit = np.ones(stacks.n)
        self.product_seconds = stacks.product_seconds
        self.eigen_seconds = stacks.eigen_seconds

    def cholesky(self, W: Floats) -> Floats:
        return self._stacks.map(dense.lower_factor, W)

    def root(self, W: Floats) -> Floats:
        return join([Q * values[:, None, :] ** 0.5 for values, Q in self._stacks.spectra(W)])

    def outer(self, R: Floats) -> Floats:
        return self._stacks.map(lambda R: dense.symmetric_product(R, R.mT), R)

    def congruence(self, R: Floats, M: Floats) -> Floats:
        return self._stacks.map(congruence, R, M)

    def expanded(self, R: Floats, X: Floats) -> Floats:
        return self._stacks.map(lambda R, X: dense.symmetric_product(dense.matmul(R, X), R.mT), R, X)

    def dual_point(self, R: Floats, spectrum: Floats) -> Floats:
        return self._stacks.map(lambda R, row: dense.symmetric_product(R * row, R.mT), R, diagonal=spectrum)

    def square(self, X: Floats) -> Floats:
        return self._stacks.map(lambda X: dense.symmetric_product(X, X), X)

    def pairs(self, function: Callable[[Floats, Floats], Floats], spectrum: Floats) -> Floats:
        return self._stacks.map(lambda row: function(row.mT, row), diagonal=spectrum, products=ENTRYWISE)

    def of_product(self, function: Function, B: Floats, Y: Floats) -> Floats:
        def of_stack(B: Floats, Y: Floats) -> Floats:
            product = dense.matmul(B, Y)
            values, Q = dense.eigenpairs((product + product.mT) / 2)
            return dense.symmetric_product(Q * function(values)[:, None, :], Q.mT)

        return self._stacks.map(of_stack, B, Y, products=SPECTRAL_PRODUCTS)

    def least_eigenvalue_of(self, M: Floats) -> float:
        def job(k: int) -> float:
            block, part = self._blocks[k]
            return block.least_eigenvalue_of(M[part])

        return min(share_jobs(job, [block.factor_seconds for block, _ in self._blocks]))

    def rescaled(self, R: Floats, B: Floats, Y: Floats) -> tuple[Floats, Floats]:
        roots, spectra = zip(*self._stacks.each(_rescale, R, B, Y, products=SPECTRAL_PRODUCTS), strict=True)
        return join(list(roots)), join(list(spectra))


def _rescale(R: Floats, B: Floats, Y: Floats) -> tuple[Floats, Floats]:
    """With Y = K Kᵀ and KᵀB K = Q Λ² Qᵀ, the new root is R K Q Λ^(−1/2)."""
    K = dense.lower_factor(Y)
    squares, Q = dense.eigenpairs(dense.times_lower(dense.times_lower(B, K).mT, K))
    if not squares.min() > 0:
        raise np.linalg.LinAlgError("a matrix is not positive definite")
    return dense.matmul(dense.times_lower(R, K), Q * squares[:, None, :] ** -0.25), np.sqrt(squares)


class Factor(NamedTuple):
    """One algebra of a product, and its part of each kind of array."""

    algebra: Algebra
    element: slice
    metric: slice
    root: slice
    spectrum: slice


class ProductAlgebra(Algebra):
    def __init__(self, algebras: Sequence[Algebra]) -> None:
        sizes = np.array([(it.size, it.metric_size, it.root_size, len(it.unit)) for it in algebras])
        self.factors = list(map(Factor, algebras, *map(slices_of, sizes.T), strict=True))
        self.size, self.metric_size, self.root_size, _ = sizes.sum(axis=0).tolist()
        self.unit = join([it.unit for it in algebras])
        self.product_seconds = sum(it.product_seconds for it in algebras)
        self.eigen_seconds = sum(it.eigen_seconds for it in algebras)

    def root(self, W: Floats) -> Floats:
        return join([f.algebra.root(W[f.metric]) for f in self.factors])

    def cholesky(self, W: Floats) -> Floats:
        return join([f.algebra.cholesky(W[f.metric]) for f in self.factors])

    def outer(self, R: Floats) -> Floats:
        return join([f.algebra.outer(R[f.root]) for f in self.factors])

    def element(self, W: Floats) -> Floats:
        return join([f.algebra.element(W[f.metric]) for f in self.factors])

    def congruence(self, R: Floats, M: Floats) -> Floats:
        return join([f.algebra.congruence(R[f.root], M[f.element]) for f in self.factors])

    def expanded(self, R: Floats, X: Floats) -> Floats:
        return join([f.algebra.expanded(R[f.root], X[f.element]) for f in self.factors])

    def dual_point(self, R: Floats, spectrum: Floats) -> Floats:
        return join([f.algebra.dual_point(R[f.root], spectrum[f.spectrum]) for f in self.factors])

    def rescaled(self, R: Floats, B: Floats, Y: Floats) -> tuple[Floats, Floats]:
        pairs = [f.algebra.rescaled(R[f.root], B[f.element], Y[f.element]) for f in self.factors]
        return join([root for root, _ in pairs]), join([spectrum for _, spectrum in pairs])

    def enlarged(self, R: Floats, factor: float) -> Floats:
        return join([f.algebra.enlarged(R[f.root], factor) for f in self.factors])

    def products(self, spectrum: Floats) -> Floats:
        return join([f.algebra.products(spectrum[f.spectrum]) for f in self.factors])

    def towards(self, R: Floats, spectrum: Floats, mu: float) -> Floats:
        return join([f.algebra.towards(R[f.root], spectrum[f.spectrum], mu) for f in self.factors])

    def centring(self, R: Floats, spectrum: Floats, mu: float) -> Floats:
        return join([f.algebra.centring(R[f.root], spectrum[f.spectrum], mu) for f in self.factors])

    def second_order(self, R: Floats, spectrum: Floats, dB: Floats) -> Floats:
        return join(
            [f.algebra.second_order(R[f.root], spectrum[f.spectrum], dB[f.element]) for f in self.factors]
        )

    def centrality(self, R: Floats, spectrum: Floats, change: Function, B: Floats, Y: Floats) -> Floats:
        return join(
            [
                f.algebra.centrality(R[f.root], spectrum[f.spectrum], change, B[f.element], Y[f.element])
                for f in self.factors
            ]
        )

    def step_limit(self, R: Floats, spectrum: Floats) -> StepLimit:
        limits = [(f.algebra.step_limit(R[f.root], spectrum[f.spectrum]), f.element) for f in self.factors]
        return lambda dB, dY: max(limit(dB[part], dY[part]) for limit, part in limits)
