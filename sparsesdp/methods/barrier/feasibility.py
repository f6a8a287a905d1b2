"""Directions that drive the shift r out of B = Σ xᵢAᵢ − C + rI.

Each is a Newton direction in (x, r) for some price on r, so the step rules hold for it. The price is never
named: choosing how fast r falls chooses it.
"""

from sparsesdp.linalg.krylov import Solved
from sparsesdp.methods.barrier.bounds import Ray
from sparsesdp.methods.barrier.system import CENTRING, System
from sparsesdp.methods.point import Direction

OBJECTIVE_SHARE = 0.5  # of the nearest τ. At 1 the objective pins x to the boundary; at 0, x wanders far off
BRISK, SLOW = 1.2, 2.0  # of `strain`: up to the first r may rush; from the second, x needs centring
RUSH = 6.0  # times the way to the boundary that a unit step then goes; the step rule damps it


def strain(system: System) -> float:
    """|λmin(E)| for removing all of r, while x makes up for as much of it as it can."""
    point = system.point
    return max(-point.least_eigenvalue(point.r * system.lift.d, -point.r), 0.5)


def with_falling_shift(system: System, solved: Solved, rate: float) -> Direction:
    """The direction in which, beside `solved`, a unit step would remove `rate` times r."""
    point, cone, n = system.point, system.point.cone, system.n
    dr, diagonal = -point.r * rate, cone.lmi.diagonal
    both = solved.plus(-dr, system.lift)
    t1 = float(point.g @ both.d + dr * point.W[cone.place[diagonal]].sum())
    t2 = float(
        both.d @ (both.image + 2 * dr * cone.lmi.traces(system.squared))
        + dr**2 * system.squared[diagonal].sum()
    )
    t2 = max(t2, t1**2 / n, 1e-12)  # the terms cancel where I lies in the span of the Aᵢ
    return Direction(both.d, dr, Ray(n, t1, t2, t2))


def feasibility_direction(system: System) -> tuple[Direction, float]:
    """For a step whose main aim is a smaller r; with the τ that it uses."""
    tau, resistance = OBJECTIVE_SHARE * system.nearest_tau, strain(system)
    centring = system.newton_for(tau)
    if resistance > SLOW:
        centring = centring.plus(CENTRING - 1, centring)
    return with_falling_shift(system, centring, (RUSH if resistance <= BRISK else 1.0) / resistance), tau
