"""A point x at which the shifted B is positive definite."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from sparsesdp.blocks.cone import Apart, Cone, Factors
from sparsesdp.errors import InputError
from sparsesdp.linalg.arrays import Floats
from sparsesdp.model.lmi import Lmi
from sparsesdp.newton.hessian import Hessian

SHIFT = 10.0  # A cold start has r = 10 × `size_of_C`, which puts B well inside the cone.
WARM_SHIFT = 3.0  # An x without a Y has r = 3 × its worst error × `size_of_C`, up to the cold r.


@dataclass(frozen=True)
class Point:
    """B = Σ xᵢAᵢ − C + rI ≻ 0, with its factor. The shift r makes any x a start, and is then driven out.

    In the barrier each block of order 2 or more counts `repeats` times, just as if the problem repeated it.
    Or else the `Outliers` of some blocks get more weight.
    """

    cone: Cone
    x: Floats
    r: float
    L: Factors
    repeats: int = 1
    weighs_outliers: bool = False

    @classmethod
    def at(
        cls, cone: Cone, x: Floats, r: float, repeats: int = 1, weighs_outliers: bool = False
    ) -> Point | None:
        L = cone.factor(cone.lmi.slack(x) + r * cone.identity)
        return None if L is None else cls(cone, x, r, L, repeats, weighs_outliers)

    def moved_to(self, x: Floats, r: float) -> Point | None:
        return Point.at(self.cone, x, r, self.repeats, self.weighs_outliers)

    @property
    def n(self) -> float:
        """The barrier's parameter: the order of B with its repeats, and the weight of its outliers."""
        order = self.repeats * (self.cone.lmi.n - self.cone.scalars) + self.cone.scalars
        return order + sum(own.nu for own in self.outliers.values())

    @cached_property
    def _inverted(self) -> tuple[Floats, Apart]:
        W, outliers = self.cone.invert_apart(self.L, (self.x, self.r) if self.weighs_outliers else None)
        return self._times_root(W), outliers

    @property
    def W(self) -> Floats:
        """√repeats · B⁻¹ less its outliers, of which Δ is made."""
        return self._inverted[0]

    @cached_property
    def outliers(self) -> Apart:
        return self._inverted[1] if self.weighs_outliers else {}

    def hessian(self, ridge: float = 0.0, gap: float = 1.0) -> Hessian:
        return Hessian(self.cone, self.W, ridge, gap, outliers=self.outliers)

    def central_Y(self, eta: float) -> Floats:
        """−η times the barrier's gradient, in full. On the central path it is feasible."""
        Y = self._times_root(eta * self.cone.algebra.element(self.W))
        for k, own in self.outliers.items():
            own.add_gradient(eta, Y[self.cone.parts[k][1]])
        return Y

    @cached_property
    def inverse(self) -> Floats:
        """Minus the barrier's gradient on the pattern. That of the plain barrier is B⁻¹."""
        inverse = self._times_root(self.cone.algebra.element(self.W)[self.cone.place])
        for own in self.outliers.values():
            inverse[own.block.span] += own.gradient()
        return inverse

    def _times_root(self, M: Floats) -> Floats:
        """Multiply all but the scalars by √repeats, in place. They come first in either layout."""
        if self.repeats > 1:
            M[self.cone.scalars :] *= self.repeats**0.5
        return M

    @cached_property
    def g(self) -> Floats:
        return self.cone.lmi.traces(self.inverse)

    @property
    def log_det(self) -> float:
        logarithms = 2 * np.log(self.cone.pivots(self.L))
        scalars = self.cone.scalars
        return float(logarithms[:scalars].sum() + self.repeats * logarithms[scalars:].sum())

    def drop_inverse(self) -> None:
        """Free the memory of W."""
        vars(self).pop("_inverted", None)

    def least_eigenvalue(self, d: Floats, dr: float = 0.0) -> float:
        """A close lower estimate of λmin(E) for the direction (d, dr)."""
        return self.cone.least_eigenvalue(self.L, self.cone.lmi.combine(d) + dr * self.cone.identity)

    def node(self, d: Floats, dr: float) -> float:
        """As `least_eigenvalue`, but lower where a cone without eigenvalues needs that for a majorant."""
        return self.cone.node(self.L, self.cone.lmi.combine(d) + dr * self.cone.identity)

    def certifying(self, d: Floats) -> Callable[[Floats], float] | None:
        """None unless the Y of the direction d is inside its cone: see `Block.certifying`."""
        M = self.cone.lmi.slack(self.x - d) + self.r * self.cone.identity
        return self.cone.certifying(self.L, M, self.outliers)


def size_of_C(lmi: Lmi) -> float:
    largest = 1 + float(np.abs(lmi.c).max())
    return 1 + largest * float(np.sqrt(np.bincount(lmi.row, (lmi.c / largest) ** 2).max()))


def shifted_start(cone: Cone, x: Floats | None, error: float) -> Point:
    """This x, or else 0, with a shift r that keeps B well inside the cone."""
    start = np.zeros(cone.lmi.m) if x is None else x
    size = size_of_C(cone.lmi)
    r = min(WARM_SHIFT * error, SHIFT) * size
    if point := Point.at(cone, start, r):
        return point
    r = max(r, (SHIFT if x is None else 1e-6) * size)
    while not (Point.at(cone, start, r / 2) and (point := Point.at(cone, start, r))):
        r = 4 * r
        if not np.isfinite(r):
            raise InputError("B overflows at the starting point: rescale the problem")
    return point
