"""Points from which a method can start: the user's, and those that an earlier method passed."""

import math
from dataclasses import dataclass, replace

from sparsesdp.linalg.arrays import Floats
from sparsesdp.model.dual_point import DualPoint


@dataclass(frozen=True)
class StartPoint:
    x: Floats
    error: float = 0.0  # its worst error as a solution, which says how far to back away from the boundary
    eta: float = 0.0  # if positive, B = B(x) + rI is definite, and B and ηB⁻¹ are near the central path
    r: float = 0.0
    radius: float = math.inf  # the ridge's radius R on that path
    sizes: Floats | None = None  # If given, x is of no use, but B and Y are likely to grow this large.


@dataclass(frozen=True, kw_only=True)
class WarmPoint(StartPoint):
    """The solution of a nearby problem. Each method measures its errors for itself."""

    Y: DualPoint


class Handover:
    """Keeps the point that is best for the next method, of those that the present one has passed."""

    def __init__(self, point: StartPoint | None = None) -> None:
        self.point = point

    def mark(self, point: StartPoint, well_conditioned: bool) -> None:
        """Keep the later point, unless Δ there is too ill-conditioned for another method to start from."""
        if well_conditioned or not self.point or self.point.sizes is not None:
            self.point = point

    def widen(self, radius: float) -> None:
        if self.point:
            self.point = replace(self.point, radius=radius)
