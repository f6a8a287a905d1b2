"""Nesterov–Todd scaling, kept in factored form.

For definite B and Y there is an R with RᵀB R = R⁻¹Y R⁻ᵀ = Λ, a diagonal matrix. Near the central path Λ is
about √μ·I, so in this *scaled space* every number is of one size, however ill-conditioned B and Y are. Steps
are formed and taken there, and only R and Λ are stored. Y is R Λ Rᵀ, and N = R Rᵀ plays W's part in Δ.

After a step the two scaled matrices B̃ and Ỹ differ again. With Ỹ = K Kᵀ and KᵀB̃ K = Q Λ² Qᵀ for the new Λ,
the new R is R K Q Λ^(−1/2). Both factorisations are of well-conditioned matrices.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from sparsesdp.blocks.cone import Cone
from sparsesdp.blocks.stacks import congruence, join
from sparsesdp.linalg import dense
from sparsesdp.linalg.arrays import Floats
from sparsesdp.methods.point import Point

SPECTRAL_PRODUCTS = 7  # the cost of an eigendecomposition, with the products on either side of it


@dataclass(frozen=True)
class Scaling:
    cone: Cone
    R: Floats  # full
    spectrum: Floats  # Λ's diagonal

    @classmethod
    def of(cls, cone: Cone, B: Floats, Y: Floats, R: Floats | None = None) -> "Scaling | None":
        """For full B and Y, which are given in the space that R scales to. None unless both are definite."""
        R = cone.scatter(cone.identity) if R is None else R
        try:
            with cone.ledger.timing("rescale"):
                pieces = cone.stacks.each(_rescale, R, B, Y, products=SPECTRAL_PRODUCTS)
        except np.linalg.LinAlgError:
            return None
        R, spectrum = (join(list(parts)) for parts in zip(*pieces, strict=True))
        return cls(cone, R, spectrum) if spectrum.min() > 0 else None

    @classmethod
    def central(cls, point: Point | None, mu: float) -> "Scaling | None":
        """For Y = μB⁻¹, where any R with R Rᵀ = √μ B⁻¹ will do."""
        if not point:
            return None
        cone = point.cone
        try:
            R = cone.stacks.map(dense.lower_factor, mu**0.5 * point.W)
        except np.linalg.LinAlgError:
            return None
        return cls(cone, R, np.full(cone.lmi.n, mu**0.5))

    @cached_property
    def N(self) -> Floats:
        with self.cone.ledger.timing("scaled products"):
            return self.cone.stacks.map(lambda R: dense.symmetric_product(R, R.mT), self.R)

    @cached_property
    def Y(self) -> Floats:
        """On the pattern."""
        return self.cone.sample(self._R_times_spectrum(), self.R)

    def full_Y(self) -> Floats:
        return self.cone.stacks.map(
            lambda F, R: dense.symmetric_product(F, R.mT), self._R_times_spectrum(), self.R
        )

    def _R_times_spectrum(self) -> Floats:
        return self.cone.stacks.map(lambda R, s: R * s.mT, self.R, self.spectrum, products=0.1)

    def scaled(self, H: Floats) -> Floats:
        """RᵀH R, for a change H of B on the pattern."""
        return self.cone.congruence(self.R, H)

    def afresh(self, B: Floats) -> Floats:
        """The same for B itself, which has C's entries too."""
        return self.cone.stacks.map(congruence, self.R, self.cone.scatter(B))

    def unscaled(self, X: Floats) -> Floats:
        """R X Rᵀ on the pattern, for a scaled change X of Y."""
        with self.cone.ledger.timing("scaled products"):
            return self.cone.sample(self.cone.stacks.map(dense.matmul, self.R, X), self.R)

    def plus(self, weight: float, M: Floats) -> Floats:
        """Add this multiple of Λ to M, in place."""
        M[self.cone.full_diagonal] += weight * self.spectrum
        return M

    def square(self, X: Floats) -> Floats:
        with self.cone.ledger.timing("scaled products"):
            return self.cone.stacks.map(lambda X: dense.symmetric_product(X, X), X)

    def divided(self, M: Floats) -> Floats:
        """The X with Λ∘X = M, where Λ∘X is (ΛX + XΛ)/2."""
        return self.cone.stacks.map(lambda M, s: M / (s / 2 + s.mT / 2), M, self.spectrum, products=0.1)

    def fall(self, M: Floats) -> float:
        """A close upper estimate of 1/α, for the largest α with Λ + αM ⪰ 0."""
        return -self.cone.least_eigenvalue_of(M * self._weights)

    @cached_property
    def _weights(self) -> Floats:
        return self.cone.stacks.map(lambda s: s * s.mT, self.spectrum**-0.5, products=0.1)


def _rescale(R: Floats, B: Floats, Y: Floats) -> tuple[Floats, Floats]:
    K = dense.lower_factor(Y)
    squares, Q = dense.eigenpairs(dense.times_lower(dense.times_lower(B, K).mT, K))
    return dense.matmul(dense.times_lower(R, K), Q * squares[:, None, :] ** -0.25), np.sqrt(squares)
