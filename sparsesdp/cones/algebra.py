"""The arithmetic that the interior-point methods need from a cone.

The names are those of the semidefinite cone. Each array is flat, and is one of four kinds:

    element   A point B or Y, or a change of one.
    metric    A W that stands for the map H ↦ W H W. For W = B⁻¹ that is the barrier's Hessian.
    root      An R with R Rᵀ = W. It leads to the scaled space, in which B and Y are the same element Λ.
    spectrum  The diagonal of Λ, which has no other entries.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any, ClassVar

import numpy as np

from sparsesdp.linalg.arrays import Floats

Function = Callable[[Floats], Floats]
StepLimit = Callable[[Floats, Floats], float]


class Algebra(ABC):
    """What the primal-dual method does in the scaled space."""

    size: int  # of an element
    metric_size: int
    root_size: int
    unit: Floats  # the spectrum on the central path at μ = 1
    product_seconds: float  # predicted on one core, for a product of two elements
    eigen_seconds: float  # and for an eigendecomposition

    @abstractmethod
    def root(self, W: Floats) -> Floats:
        """A root, even if rounding errors have made W indefinite."""

    def cholesky(self, W: Floats) -> Floats:
        """A root. It may raise LinAlgError if W is not definite."""
        return self.root(W)

    @abstractmethod
    def outer(self, R: Floats) -> Floats:
        """The metric R Rᵀ."""

    @abstractmethod
    def element(self, W: Floats) -> Floats:
        """B⁻¹, which is minus the barrier's gradient, from the metric at B."""

    @abstractmethod
    def congruence(self, R: Floats, M: Floats) -> Floats:
        """RᵀM R, which takes B or a change of it to the scaled space."""

    @abstractmethod
    def expanded(self, R: Floats, X: Floats) -> Floats:
        """R X Rᵀ, which takes a change of Y back from the scaled space."""

    @abstractmethod
    def dual_point(self, R: Floats, spectrum: Floats) -> Floats:
        """Y = R Λ Rᵀ."""

    @abstractmethod
    def rescaled(self, R: Floats, B: Floats, Y: Floats) -> tuple[Floats, Floats]:
        """The root and the spectrum for a new B and Y, which are given in R's scaled space.

        Raises LinAlgError unless both are inside their cones.
        """

    @abstractmethod
    def enlarged(self, R: Floats, factor: float) -> Floats:
        """The root for the same B and for this multiple of Y. The spectrum grows by its square root."""

    @abstractmethod
    def products(self, spectrum: Floats) -> Floats:
        """The eigenvalues of BY. On the central path they all equal μ."""

    @abstractmethod
    def towards(self, R: Floats, spectrum: Floats, mu: float) -> Floats:
        """The diagonal of μΛ⁻¹ − Λ. That is the dB + dY of Newton's step to the path at μ."""

    def centring(self, R: Floats, spectrum: Floats, mu: float) -> Floats:
        """The same for a step that only centres."""
        return self.towards(R, spectrum, mu)

    @abstractmethod
    def second_order(self, R: Floats, spectrum: Floats, dB: Floats) -> Floats:
        """What Mehrotra's corrector adds to dB + dY, for a predictor with this dB and with dY = −Λ − dB."""

    @abstractmethod
    def centrality(self, R: Floats, spectrum: Floats, change: Function, B: Floats, Y: Floats) -> Floats:
        """The dB + dY that adds change(λ) to each eigenvalue λ of the product of a trial B and Y."""

    @abstractmethod
    def step_limit(self, R: Floats, spectrum: Floats) -> StepLimit:
        """A function of dB and dY. It bounds 1/α closely from above, for the longest step α in the cones."""


class SymmetricAlgebra(Algebra):
    """That of a symmetric cone. Its metric is an element, and its scaling is Nesterov and Todd's."""

    @abstractmethod
    def square(self, X: Floats) -> Floats: ...

    @abstractmethod
    def pairs(self, function: Callable[[Floats, Floats], Floats], spectrum: Floats) -> Floats:
        """The element whose entry (i, j) is function(λᵢ, λⱼ)."""

    @abstractmethod
    def of_product(self, function: Function, B: Floats, Y: Floats) -> Floats:
        """(BY + YB)/2, with the function applied to its eigenvalues."""

    @abstractmethod
    def least_eigenvalue_of(self, M: Floats) -> float:
        """A close lower estimate of λmin."""

    def element(self, W: Floats) -> Floats:
        return W

    def enlarged(self, R: Floats, factor: float) -> Floats:
        return R * factor**0.25

    def products(self, spectrum: Floats) -> Floats:
        return spectrum**2

    def towards(self, R: Floats, spectrum: Floats, mu: float) -> Floats:
        return mu / spectrum - spectrum

    def centring(self, R: Floats, spectrum: Floats, mu: float) -> Floats:
        """Newton's method on √(BY) = √μ·I converges from further off than that on BY = μI."""
        return 2 * (mu**0.5 - spectrum)

    def second_order(self, R: Floats, spectrum: Floats, dB: Floats) -> Floats:
        X = self._divided(spectrum, self.square(dB))  # −dB∘dY is Λ∘dB + dB²
        X += dB
        return X

    def centrality(self, R: Floats, spectrum: Floats, change: Function, B: Floats, Y: Floats) -> Floats:
        return self._divided(spectrum, self.of_product(change, B, Y))

    def step_limit(self, R: Floats, spectrum: Floats) -> StepLimit:
        weights = self.pairs(np.multiply, spectrum**-0.5)
        return lambda dB, dY: -min(self.least_eigenvalue_of(M * weights) for M in (dB, dY))

    def _divided(self, spectrum: Floats, M: Floats) -> Floats:
        """The X with Λ∘X = M, where Λ∘X is (ΛX + XΛ)/2."""
        means = self.pairs(np.add, spectrum / 2)
        return np.divide(M, means, out=means)


class VectorAlgebra(Algebra):
    """That of a `ConeBatch`. It has the barrier too, which for matrices is in the blocks that store them."""

    # Whether the barrier along a ray is −Σ ln(1 + αλᵢ), as the step rules with two logarithms need.
    has_eigenvalues: ClassVar[bool]
    # The Hessian of each cone is a diagonal matrix, plus a term ±vvᵀ for each of these signs.
    signs: ClassVar[tuple[float, ...]]
    # Whether a cone may be long. Those terms would then fill a sparse Δ, and so they become its border. A
    # short cone has no diagonal matrix.
    is_bordered: ClassVar[bool]

    @abstractmethod
    def plain_root(self) -> Floats:
        """The root that scales nothing."""

    @abstractmethod
    def factor(self, B: Floats) -> Any | None:
        """What the other operations need to know of B; None unless it is inside the cones."""

    @abstractmethod
    def pivots(self, L: Any) -> Floats:
        """A number for each row. The barrier is −2 Σ ln of them."""

    @abstractmethod
    def invert(self, L: Any) -> Floats:
        """The metric at B."""

    @abstractmethod
    def sandwich(self, W: Floats, H: Floats) -> Floats:
        """W H W."""

    @abstractmethod
    def hessian_terms(self, W: Floats) -> tuple[Floats | None, list[Floats]]:
        """The diagonal, if there is one, and each v. They give ⟨H, W H W⟩ as a plain quadratic form."""

    @abstractmethod
    def term_sizes(self, W: Floats) -> Floats:
        """For each coordinate, the factor by which H ↦ W H W would scale it if W were diagonal."""

    @abstractmethod
    def least_eigenvalue(self, L: Any, H: Floats) -> float:
        """A close lower estimate of −1/α, for the largest α with B + αH in the cones."""

    def node(self, L: Any, H: Floats) -> float:
        """A node that makes the one-logarithm bound a majorant of the barrier along H."""
        return self.least_eigenvalue(L, H)

    def certifying(self, L: Any, M: Floats) -> Callable[[Floats], float] | None:
        """None unless W M W is inside the dual cones. Else `least_eigenvalue` for changes of M, in those."""
        own = self.factor(M)
        return None if own is None else lambda H: self.least_eigenvalue(own, H)
