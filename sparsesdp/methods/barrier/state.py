"""All that the barrier remembers between steps, which is what a checkpoint stores; and where it starts."""

import math
from dataclasses import dataclass

import numpy as np

from sparsesdp.blocks.cone import Cone
from sparsesdp.linalg.arrays import Floats
from sparsesdp.methods.handover import StartPoint, WarmPoint
from sparsesdp.methods.point import Point, shifted_start, size_of_C
from sparsesdp.methods.warm import Margins
from sparsesdp.settings import Settings

RADIUS = 1e3  # The ridge's radius R starts at 1,000 × `size_of_C`, or at ‖x‖ if that is larger.
WARM_SHARE = 0.01  # The barrier finds its own Y, so a warm start's shift adds only 1 % of its error.


@dataclass
class BarrierState:
    x: Floats
    r: float
    radius: float
    repeats: int = 1  # how often each block of order 2 or more counts
    weighs_outliers: bool = False
    eta: float = 0.0  # 0 until the schedule has chosen one
    waited: int = 0  # steps since the last new bound, or the last clear fall of r
    steps_behind: float = 0.0  # steps taken, less the credit for progress: see `watchdog`
    ended: bool = False  # the fixed schedule's stopping test has been met
    bound: float | None = None
    goal: float = 1.0  # the target for the relative gap is goal × tol
    refusals: int = 0  # candidates that were meant to be optimal, and were not
    # The point and direction of the last bound, whose Y is formed only on demand.
    certified_x: Floats | None = None
    certified_d: Floats | None = None
    certified_r: float = 0.0
    certified_eta: float = 0.0


def starting_state(cone: Cone, start: StartPoint | None, settings: Settings) -> BarrierState:
    point = _starting_point(cone, start)
    radius = max(RADIUS * size_of_C(cone.lmi), float(np.linalg.norm(point.x)))
    if weighs_outliers(cone, settings):
        return BarrierState(point.x, point.r, radius, weighs_outliers=True)
    return BarrierState(point.x, point.r, radius, _repeats(cone) if settings.schedule == "adaptive" else 1)


def _starting_point(cone: Cone, start: StartPoint | None) -> Point:
    if not isinstance(start, WarmPoint):
        return shifted_start(cone, start.x, start.error) if start else shifted_start(cone, None, 0.0)
    margins = Margins.of(cone, start.x, cone.lmi.on_pattern(start.Y), WARM_SHARE)
    return (margins and Point.at(cone, start.x, margins.r)) or shifted_start(cone, None, 0.0)


def weighs_outliers(cone: Cone, settings: Settings) -> bool:
    """The paper's own rules and schedule, and the spectral split, hold only for the plain barrier."""
    is_default = settings.step == Settings.step and settings.schedule == Settings.schedule
    return is_default and settings.preconditioner != "split" and bool(cone.element_blocks)


def _repeats(cone: Cone) -> int:
    """Many scalar inequalities push x against a small block, and it then creeps along the curved boundary.

    Repeating the block pushes back. It also lengthens the path, so repeat it only √(scalars/rows) times.
    """
    rows = cone.lmi.n - cone.scalars
    return max(math.isqrt(cone.scalars // rows), 1) if rows else 1
