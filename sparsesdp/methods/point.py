"""A point x at which the shifted B is positive definite."""

from dataclasses import dataclass
from functools import cached_property

from sparsesdp.blocks.cone import Cone, Factors
from sparsesdp.linalg.arrays import Floats


@dataclass(frozen=True)
class Point:
    """B = Σ xᵢAᵢ − C + rI ≻ 0, with its factor. The shift r makes any x a start, and is then driven out."""

    cone: Cone
    x: Floats
    r: float
    L: Factors

    @classmethod
    def at(cls, cone: Cone, x: Floats, r: float) -> "Point | None":
        L = cone.factor(cone.lmi.slack(x) + r * cone.identity)
        return None if L is None else cls(cone, x, r, L)

    @cached_property
    def W(self) -> Floats:
        return self.cone.invert(self.L)

    @cached_property
    def g(self) -> Floats:
        return self.cone.traces(self.W)

    def drop_inverse(self) -> None:
        """Free the memory of W."""
        vars(self).pop("W", None)

    def least_eigenvalue(self, d: Floats, dr: float = 0.0) -> float:
        """A close lower estimate of λmin(E) for the direction (d, dr)."""
        return self.cone.least_eigenvalue(self.L, self.cone.lmi.combine(d) + dr * self.cone.identity)
