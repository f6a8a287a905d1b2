"""A point x at which the shifted B is positive definite."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from sparsesdp.blocks.cone import Cone, Factors
from sparsesdp.errors import InputError
from sparsesdp.linalg.arrays import Floats
from sparsesdp.model.lmi import Lmi

SHIFT = 10.0  # r for a cold start, in units of C's size
WARM_SHIFT = 3.0  # r for a warm start, in units of C's size times the start's worst DIMACS error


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


def size_of_C(lmi: Lmi) -> float:
    largest = 1 + float(np.abs(lmi.c).max())
    return 1 + largest * float(np.sqrt(np.bincount(lmi.row, (lmi.c / largest) ** 2).max()))


def shifted_start(cone: Cone, x: Floats | None, error: float) -> Point:
    """This x, or else 0, with a shift r that keeps B well inside the cone."""
    start, size = np.zeros(cone.lmi.m) if x is None else x, size_of_C(cone.lmi)
    if point := Point.at(cone, start, r := min(WARM_SHIFT * error, SHIFT) * size):
        return point
    r = max(r, (SHIFT if x is None else 1e-6) * size)
    while not (Point.at(cone, start, r / 2) and (point := Point.at(cone, start, r))):
        if not np.isfinite(r := 4 * r):
            raise InputError("B overflows at the starting point: rescale the problem")
    return point
