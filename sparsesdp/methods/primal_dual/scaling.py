"""Nesterov–Todd scaling, kept in factored form.

For definite B and Y there is an R with RᵀB R = R⁻¹Y R⁻ᵀ = Λ, a diagonal matrix. Near the central path Λ is
about √μ·I, so in this *scaled space* every number is of one size, however ill-conditioned B and Y are. Steps
are formed and taken there, and only R and Λ are stored. Y is R Λ Rᵀ, and N = R Rᵀ plays W's part in Δ.

After a step the two scaled matrices B̃ and Ỹ differ again. The new R is the old one times a root that scales
those, so only well-conditioned matrices are ever factored.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from sparsesdp.blocks.cone import Cone
from sparsesdp.linalg.arrays import Floats
from sparsesdp.methods.point import Point


@dataclass(frozen=True)
class Scaling:
    cone: Cone
    R: Floats  # full
    spectrum: Floats  # Λ's diagonal

    @classmethod
    def of(cls, cone: Cone, B: Floats, Y: Floats, R: Floats | None = None) -> "Scaling | None":
        """For full B and Y, which are given in the space that R scales to. None unless both are definite."""
        R = cone.algebra.cholesky(cone.scatter(cone.identity)) if R is None else R
        try:
            with cone.ledger.timing("rescale"):
                R, spectrum = cone.algebra.rescaled(R, B, Y)
        except np.linalg.LinAlgError:
            return None
        return cls(cone, R, spectrum) if spectrum.min() > 0 else None

    @classmethod
    def central(cls, point: Point | None, mu: float) -> "Scaling | None":
        """For Y = μB⁻¹, where any R with R Rᵀ = √μ B⁻¹ will do."""
        if not point:
            return None
        cone = point.cone
        try:
            R = cone.algebra.cholesky(mu**0.5 * point.W)
        except np.linalg.LinAlgError:
            return None
        return cls(cone, R, np.full(cone.lmi.n, mu**0.5))

    @cached_property
    def N(self) -> Floats:
        with self.cone.ledger.timing("scaled products"):
            return self.cone.algebra.outer(self.R)

    @cached_property
    def Y(self) -> Floats:
        """On the pattern."""
        return self.unscaled(self.spectrum)

    def full_Y(self) -> Floats:
        return self.cone.algebra.expanded(self.R, self.spectrum)

    def scaled(self, H: Floats) -> Floats:
        """RᵀH R, for a change H of B on the pattern."""
        return self.cone.congruence(self.R, H)

    def afresh(self, B: Floats) -> Floats:
        """The same for B itself, which has C's entries too."""
        return self.cone.algebra.congruence(self.R, self.cone.scatter(B))

    def unscaled(self, X: Floats) -> Floats:
        """R X Rᵀ on the pattern, for a scaled change X of Y."""
        return self.cone.expanded(self.R, X)

    def plus(self, weight: float, M: Floats) -> Floats:
        """Add this multiple of Λ to M, in place."""
        M[self.cone.full_diagonal] += weight * self.spectrum
        return M

    def square(self, X: Floats) -> Floats:
        with self.cone.ledger.timing("scaled products"):
            return self.cone.algebra.square(X)

    def divided(self, M: Floats) -> Floats:
        """The X with Λ∘X = M, where Λ∘X is (ΛX + XΛ)/2."""
        means = self.cone.algebra.pairs(np.add, self.spectrum / 2)
        return np.divide(M, means, out=means)

    def fall(self, M: Floats) -> float:
        """A close upper estimate of 1/α, for the largest α with Λ + αM ⪰ 0."""
        return -self.cone.least_eigenvalue_of(M * self._weights)

    @cached_property
    def _weights(self) -> Floats:
        return self.cone.algebra.pairs(np.multiply, self.spectrum**-0.5)
