"""Products and spectra of full matrices, over squares and second-order cones alike.

A *root* is an R with R Rᵀ = W. It is stored as a full matrix is, but is longer where there are cones.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from sparsesdp.blocks.second_order import SecondOrderCones
from sparsesdp.blocks.spin import Spin
from sparsesdp.blocks.stacks import Stacks, congruence, join
from sparsesdp.linalg import dense
from sparsesdp.linalg.arrays import Floats

SPECTRAL_PRODUCTS = 7  # the cost of an eigendecomposition, with the products on either side of it
ENTRYWISE = 0.1  # and that of one pass over the entries


class Algebra:
    def __init__(self, stacks: Stacks, cones: SecondOrderCones | None) -> None:
        self._stacks, self._spin = stacks, cones.spin if cones else None
        self._n = stacks.n + 2 * (cones.spin.count if cones else 0)
        extra = cones.sandwich_seconds if cones else 0
        self.product_seconds = stacks.product_seconds + extra
        self.eigen_seconds = stacks.eigen_seconds + 4 * extra

    def _each(
        self,
        on_squares: Callable[..., Any],
        on_cones: Callable[..., Any],
        *arrays: Floats,
        products: float = 1.0,
    ) -> list[Any]:
        """Each array is a full matrix, a root or a spectrum. `on_cones` gets the `Spin` first."""
        cuts = [self._stacks.n if len(M) == self._n else self._stacks.size for M in arrays]
        heads, tails = zip(*((M[:cut], M[cut:]) for M, cut in zip(arrays, cuts, strict=True)), strict=True)
        pieces = self._stacks.each(on_squares, *heads, products=products)
        return [*pieces, on_cones(self._spin, *tails)] if self._spin else pieces

    def cholesky(self, W: Floats) -> Floats:
        """A root. Raises LinAlgError if W is not definite."""
        return join(self._each(dense.lower_factor, Spin.root, W))

    def root(self, W: Floats) -> Floats:
        """A root, even if rounding errors have made W indefinite."""
        roots = [Q * w[:, None, :] ** 0.5 for w, Q in self._stacks.spectra(W)]
        return join([*roots, self._spin.root(W[self._stacks.size :])] if self._spin else roots)

    def outer(self, R: Floats) -> Floats:
        """R Rᵀ."""
        return join(self._each(lambda R: dense.symmetric_product(R, R.mT), Spin.outer, R))

    def congruence(self, R: Floats, M: Floats) -> Floats:
        """RᵀM R."""
        return join(self._each(congruence, Spin.congruence, R, M))

    def expanded(self, R: Floats, X: Floats) -> Floats:
        """R X Rᵀ, for a full X or for the diagonal one with this spectrum."""

        def of_squares(R: Floats, X: Floats) -> Floats:
            return dense.symmetric_product(times(R, X), R.mT)

        return join(self._each(of_squares, Spin.expanded, R, X))

    def square(self, X: Floats) -> Floats:
        return join(
            self._each(lambda X: dense.symmetric_product(X, X), lambda spin, X: spin.product(X, X), X)
        )

    def pairs(self, function: Callable[[Floats, Floats], Floats], spectrum: Floats) -> Floats:
        """The full matrix whose entry (i, j) is function(λᵢ, λⱼ)."""
        on_squares, on_cones = lambda s: function(s, s.mT), lambda spin, s: spin.pairs(function, s)
        return join(self._each(on_squares, on_cones, spectrum, products=ENTRYWISE))

    def of_product(self, function: Callable[[Floats], Floats], B: Floats, Y: Floats) -> Floats:
        """(BY + YB)/2, with the function applied to its eigenvalues."""

        def of_squares(B: Floats, Y: Floats) -> Floats:
            product = dense.matmul(B, Y)
            values, Q = dense.eigenpairs((product + product.mT) / 2)
            return dense.symmetric_product(Q * function(values)[:, None, :], Q.mT)

        def of_cones(spin: Spin, B: Floats, Y: Floats) -> Floats:
            return spin.of_spectrum(function, spin.product(B, Y))

        return join(self._each(of_squares, of_cones, B, Y, products=SPECTRAL_PRODUCTS))

    def rescaled(self, R: Floats, B: Floats, Y: Floats) -> tuple[Floats, Floats]:
        """A root and a spectrum Λ that scale both B and Y to Λ, from their images in R's scaled space.

        With Y = K Kᵀ and KᵀB K = Q Λ² Qᵀ, the new root is R K Q Λ^(−1/2). Raises LinAlgError if Y is not
        definite.
        """
        roots, spectra = zip(
            *self._each(_rescale, Spin.rescaled, R, B, Y, products=SPECTRAL_PRODUCTS), strict=True
        )
        return join(list(roots)), join(list(spectra))


def times(R: Floats, X: Floats) -> Floats:
    """R X for stacks of squares, where X may be a stack of diagonals as columns."""
    return R * X.mT if X.shape[-1] == 1 else dense.matmul(R, X)


def _rescale(R: Floats, B: Floats, Y: Floats) -> tuple[Floats, Floats]:
    K = dense.lower_factor(Y)
    squares, Q = dense.eigenpairs(dense.times_lower(dense.times_lower(B, K).mT, K))
    return dense.matmul(dense.times_lower(R, K), Q * squares[:, None, :] ** -0.25), np.sqrt(squares)
