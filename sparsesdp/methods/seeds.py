"""Points from which a method can start: the user's, and those that an earlier method passed."""

import math
from dataclasses import dataclass, replace

from sparsesdp.linalg.arrays import Floats


@dataclass(frozen=True)
class Seed:
    x: Floats
    error: float = 0.0  # its worst error as a solution, which says how far to back away from the boundary
    eta: float = 0.0  # if positive, B = B(x) + rI is definite, and B and ηB⁻¹ are near the central path
    r: float = 0.0
    radius: float = math.inf  # of the ridge that the path was followed with


class Trail:
    """Keeps the point that is best for the next method, of those that the present one has passed."""

    def __init__(self, seed: Seed | None = None) -> None:
        self.seed = seed

    def mark(self, seed: Seed, well_conditioned: bool) -> None:
        """A later point is better, until Δ there is too ill-conditioned for a method to find its feet."""
        if well_conditioned or not self.seed:
            self.seed = seed

    def widen(self, radius: float) -> None:
        if self.seed:
            self.seed = replace(self.seed, radius=radius)
