"""All that the primal-dual method remembers between steps, and where it starts."""

import math
from dataclasses import dataclass

import numpy as np

from sparsesdp.blocks.cone import Cone
from sparsesdp.linalg.arrays import Floats, ratio
from sparsesdp.methods.handover import StartPoint, WarmPoint
from sparsesdp.methods.point import Point, shifted_start
from sparsesdp.methods.primal_dual.embedding import ACCURACY
from sparsesdp.methods.primal_dual.scaling import Scaling
from sparsesdp.methods.warm import Margins, full_Y
from sparsesdp.model.lmi import Lmi
from sparsesdp.newton.base import Stalled
from sparsesdp.newton.hessian import Hessian
from sparsesdp.newton.solver import NewtonSolver

# A cold start has B at 300 and Y at 10 times the size that the data suggest. A start that is ten times too
# large costs one step, and one that is ten times too small costs several.
B_START = 300.0
Y_START = 10.0
# Along an unbounded set of solutions x ends about as large as B starts, and x is often a logarithm beside
# exponential cones. So B starts smaller there.
MODERATE_START = 10.0
WARM_SHARE = 0.3  # A warm start's shifts each add 0.3 × its error to the gap.
NEAREST = 1e-4  # An x that comes without a Y is taken to have at least this error.
INSIDE = 0.95  # The projection of an inherited Y goes at most 95 % of the way to the boundary.


@dataclass
class PrimalDualState:
    x: Floats
    r: float
    kappa: float
    R: Floats
    spectrum: Floats
    best_x: Floats
    best_R: Floats
    best_spectrum: Floats
    best_error: float = math.inf
    milestone: float = math.inf  # the method's own estimate at its last clear gain
    ray_milestone: float = math.inf  # the same for the iterate's error as a certificate
    judged: float = math.inf  # and for the judge's error
    waited: int = 0  # steps since the last gain of any of them
    is_near: bool = False  # whether the goal that the method last gained on is nearly reached
    must_centre: bool = False  # whether the next step only centres
    centring_steps: int = 0

    @classmethod
    def at(cls, x: Floats, r: float, scaling: Scaling | None) -> PrimalDualState:
        if not scaling:
            raise Stalled("it has no interior point to start from")
        R = scaling.R
        spectrum = scaling.spectrum
        return cls(x, float(r), float(np.mean(spectrum**2)), R, spectrum, x, R, spectrum)


def cold_start(cone: Cone, sizes: Floats | None = None) -> PrimalDualState:
    """x = 0 with a large shift, and Y = μB⁻¹. B and Y are at least 10 times any `sizes` that are known."""
    lmi = cone.lmi
    squares = np.bincount(lmi.row, lmi.c**2) + np.bincount(lmi.col, lmi.c**2 * (lmi.row != lmi.col))
    largest_row = math.sqrt(squares.max()) or 1.0
    # at least twice C's norm
    x = np.zeros(lmi.m)
    r = max(B_START if cone.has_eigenvalues else MODERATE_START, 2 * math.sqrt(lmi.order)) * largest_row
    of_B, of_Y = (0.0, 0.0) if sizes is None else sizes
    r = max(r, Y_START * of_B)
    mu = r * Y_START * max(_size_of_Y(lmi), of_Y)
    return PrimalDualState.at(x, r, Scaling.central(Point.at(cone, x, r), mu))


def _size_of_Y(lmi: Lmi) -> float:
    """No feasible Y has a smaller norm."""
    norms = np.sqrt(lmi.squares.sum(axis=1))  # a variable that is only in equalities has none
    return float(ratio(np.abs(lmi.b) * (norms > 0), norms).max()) or 1.0


def warm_start(cone: Cone, start: WarmPoint) -> PrimalDualState:
    """The old pair plus multiples of I, as in the convex combination of Skajaa, Andersen and Ye."""
    Y = full_Y(cone, start.Y)
    margins = Margins.of(cone, start.x, Y[cone.place], WARM_SHARE)
    identity = cone.scatter(cone.identity)
    roots = [identity[: cone.stacks.size], *(block.algebra.plain_root() for block in cone.vectors)]
    unscaled = Scaling(cone, np.concatenate(roots), cone.algebra.unit)
    B = cone.scatter(cone.lmi.slack(start.x))
    # In the Y form it is Y that the new data may have pushed out of its cone.
    while margins:
        if scaling := unscaled.moved(B + margins.r * identity, Y + margins.s * identity):
            return PrimalDualState.at(start.x, margins.r, scaling)
        margins = margins.wider()
    return cold_start(cone)


def inherited_start(cone: Cone, newton: NewtonSolver, start: StartPoint) -> PrimalDualState:
    """From a point near the central path, with Y = ηB⁻¹.

    That Y has a residual as large as b. The embedding would lower it only in step with a gap that is small
    already, so it is projected out first.
    """
    if isinstance(start, WarmPoint):
        return warm_start(cone, start)
    if start.sizes is not None:
        return cold_start(cone, start.sizes)
    if not start.eta:  # it is only near a solution, so it has to back away from the boundary
        point = shifted_start(cone, start.x, max(start.error, NEAREST))
        start = StartPoint(point.x, eta=point.r * _size_of_Y(cone.lmi), r=point.r)
    state = PrimalDualState.at(start.x, start.r, Scaling.central(Point.at(cone, start.x, start.r), start.eta))
    scaling = Scaling(cone, state.R, state.spectrum)
    lmi = cone.lmi
    ridge = start.eta / start.radius**2
    newton.update(Hessian(cone, scaling.N, ridge, root=scaling.R))
    residual = lmi.b + ridge * start.x - lmi.traces(scaling.Y)
    dY = scaling.scaled(lmi.combine(newton.solve(residual, ACCURACY).d))
    newton.release()
    dY *= INSIDE / max(scaling.fall(0 * dY, dY), INSIDE)
    B = scaling.plus(1.0, np.zeros(cone.size))
    return PrimalDualState.at(start.x, start.r, scaling.moved(B, B + dY))
