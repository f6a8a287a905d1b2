"""All that the barrier remembers between steps, which is what a checkpoint stores; and where it starts."""

from dataclasses import dataclass

import numpy as np

from sparsesdp.blocks.cone import Cone
from sparsesdp.errors import InputError
from sparsesdp.linalg.arrays import Floats
from sparsesdp.methods.point import Point
from sparsesdp.methods.seeds import Seed

RADIUS = 1e3  # of the ridge at first, in units of C's size
SHIFT = 10.0  # r for a cold start, in the same units
WARM_SHIFT = 3.0  # r for a warm start, in units of C's size times the start's worst DIMACS error


@dataclass
class BarrierState:
    x: Floats
    r: float
    radius: float
    eta: float = 0.0  # 0 until the schedule has chosen one
    waited: int = 0  # steps since the last new bound, or the last clear fall of r
    ended: bool = False  # the fixed schedule's stopping test has been met
    bound: float | None = None
    goal: float = 1.0  # the share of the tolerance that the gap aims at
    refusals: int = 0  # candidates that were meant to be optimal, and were not
    certified_x: Floats | None = (
        None  # the point and direction of the last bound; its Y is formed only on demand
    )
    certified_d: Floats | None = None
    certified_r: float = 0.0
    certified_eta: float = 0.0


def starting_state(cone: Cone, seed: Seed | None) -> BarrierState:
    """From the seed or from x = 0, with a shift r that keeps B well inside the cone."""
    lmi, (x, error) = cone.lmi, (seed.x, seed.error) if seed else (None, 0.0)
    largest = 1 + float(np.abs(lmi.c).max())
    size = 1 + largest * float(np.sqrt(np.bincount(lmi.row, (lmi.c / largest) ** 2).max()))
    start = np.zeros(lmi.m) if x is None else x
    r = min(WARM_SHIFT * error, SHIFT) * size
    if Point.at(cone, start, r) is None:
        r = max(r, (SHIFT if x is None else 1e-6) * size)
        while Point.at(cone, start, r / 2) is None:
            if not np.isfinite(r := 4 * r):
                raise InputError("B overflows at the starting point: rescale the problem")
    return BarrierState(start, r, max(RADIUS * size, float(np.linalg.norm(start))))
