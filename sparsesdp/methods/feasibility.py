"""The direction that drives the shift r out of B = Σ xᵢAᵢ − C + rI.

It is the Newton direction in (x, r) for some price on r, so the step rules hold for it. The price is never
named: choosing how fast r falls chooses it.
"""

from sparsesdp.methods.bounds import Ray
from sparsesdp.methods.point import Direction
from sparsesdp.methods.system import CENTRING, System

OBJECTIVE_SHARE = 0.5  # of the nearest τ. At 1 the objective pins x to the boundary; at 0, x wanders far off
SLOW = 0.5  # when a unit step removes less of r than this, x is near the boundary and needs more centring
FASTEST = 2.0  # r falls at most this many times faster than a unit step would need
REACH = 1.0  # the fall of r alone would, in a unit step, go this share of the way to the boundary
ACCURACY = 1e-3  # of the solve that absorbs rI into x, where what is left over is what counts


def feasibility_direction(system: System) -> tuple[Direction, float]:
    """With the τ that it uses."""
    point, cone = system.point, system.point.cone
    tau = OBJECTIVE_SHARE * system.nearest_tau
    centring = system.solve(tau)
    squared = cone.sandwich(point.W, cone.identity, point.W)
    coupling = cone.lmi.traces(squared)
    absorbing = system.newton.solve(coupling, ACCURACY)

    least = point.least_eigenvalue(point.r * absorbing.d, -point.r)
    dr = -point.r * REACH / max(-least, REACH / FASTEST)
    weight = CENTRING if -dr < SLOW * point.r else 1.0
    d, image = weight * centring.d - dr * absorbing.d, weight * centring.image - dr * absorbing.image
    t1 = float(point.g @ d + dr * point.W[cone.place[cone.lmi.diagonal]].sum())
    t2 = float(d @ image + 2 * dr * (coupling @ d) + dr**2 * squared[cone.lmi.diagonal].sum())
    t2 = max(t2, t1**2 / system.n, 1e-12)  # the terms cancel where I lies in the span of the Aᵢ
    return Direction(d, dr, Ray(system.n, t1, t2, t2)), tau
