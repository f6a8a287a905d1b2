"""Nesterov–Todd scaling, kept in factored form.

For definite B and Y there is an R with RᵀB R = R⁻¹Y R⁻ᵀ = Λ, a diagonal matrix. Near the central path Λ is
about √μ·I, so in this *scaled space* every number is of one size, however ill-conditioned B and Y are. Steps
are formed and taken there, and only R and Λ are stored. Y is R Λ Rᵀ, and N = R Rᵀ plays W's part in Δ.

After a step the two scaled matrices B̃ and Ỹ differ again. The new R is the old one times a root that scales
those, so only well-conditioned matrices are ever factored. `cones.algebra` has the same for other cones.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from sparsesdp.blocks.cone import Cone
from sparsesdp.cones.algebra import StepLimit
from sparsesdp.linalg.arrays import Floats
from sparsesdp.methods.point import Point
from sparsesdp.model.dual_point import DualPoint

# If an estimate of λmin was too high, the step is multiplied by 0.8, up to 10 times.
BACKTRACKS = 10
BACKTRACK = 0.8


@dataclass(frozen=True)
class Scaling:
    cone: Cone
    R: Floats  # full
    spectrum: Floats  # Λ's diagonal
    known_Y: Floats | None = None

    def moved(self, B: Floats, Y: Floats) -> Scaling | None:
        """For a new B and Y, given in this scaled space. None unless both are inside their cones."""
        try:
            with self.cone.ledger.timing("rescale"):
                return Scaling(self.cone, *self.cone.algebra.rescaled(self.R, B, Y))
        except np.linalg.LinAlgError:
            return None

    @classmethod
    def central(cls, point: Point | None, mu: float) -> Scaling | None:
        """For Y = μB⁻¹, where any R with R Rᵀ = √μ B⁻¹ will do."""
        if not point:
            return None
        cone = point.cone
        try:
            R = cone.algebra.cholesky(mu**0.5 * point.W)
        except np.linalg.LinAlgError:
            return None
        return cls(cone, R, mu**0.5 * cone.algebra.unit)

    @cached_property
    def N(self) -> Floats:
        with self.cone.ledger.timing("scaled products"):
            return self.cone.algebra.outer(self.R)

    @cached_property
    def Y(self) -> Floats:
        """On the pattern."""
        return self.cone.expanded_diagonal(self.R, self.spectrum) if self.known_Y is None else self.known_Y

    def dual_point(self) -> DualPoint:
        return self.cone.dual_point(self.cone.algebra.dual_point(self.R, self.spectrum))

    def scaled(self, H: Floats) -> Floats:
        """RᵀH R, for a change H of B on the pattern."""
        return self.cone.congruence(self.R, H)

    def afresh(self, B: Floats) -> Floats:
        """The same for B itself, which has C's entries too."""
        return self.cone.algebra.congruence(self.R, self.cone.scatter(B))

    def refresh(self, scaled: Floats, B: Floats) -> None:
        """Overwrite the parts of the scaled B whose cones find their scaling from B itself.

        They leave the scaled space in every step, so they would gather its rounding errors for nothing.
        """
        for block, own in self.cone.vector_parts:
            if not block.algebra.has_eigenvalues:
                scaled[own.element] = block.congruence(self.R[own.root], B[block.span])

    def unscaled(self, X: Floats) -> Floats:
        """R X Rᵀ on the pattern, for a scaled change X of Y."""
        return self.cone.expanded(self.R, X)

    def plus(self, weight: float, M: Floats) -> Floats:
        """Add this multiple of Λ to M, in place."""
        M[self.cone.full_diagonal] += weight * self.spectrum
        return M

    def fall(self, dB: Floats, dY: Floats) -> float:
        """A close upper estimate of 1/α, for the largest α with Λ + α·dB and Λ + α·dY in their cones."""
        with self.cone.ledger.timing("eigenvalue bounds"):
            return self._step_limit(dB, dY)

    @cached_property
    def _step_limit(self) -> StepLimit:
        return self.cone.algebra.step_limit(self.R, self.spectrum)
