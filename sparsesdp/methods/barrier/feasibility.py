"""Phase one: drives the shift r out of B = Σ xᵢAᵢ − C + rI, which lets any x serve as a start.

Treat r as one more variable, whose matrix is I and which has some cost in the objective. For a given change
dr, the best d is the usual direction minus dr times `System.identity_fit`. So choosing how fast r falls
amounts to choosing its cost. The result is a Newton direction in (x, r), and the step rules hold for it.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from sparsesdp.checks.judge import Judge
from sparsesdp.linalg.krylov import Solved
from sparsesdp.methods.barrier import recovery
from sparsesdp.methods.barrier.state import BarrierState
from sparsesdp.methods.barrier.system import Direction, System
from sparsesdp.methods.point import Point
from sparsesdp.newton.solver import NewtonSolver

# Phase one uses τ = 0.5 × `nearest_tau`. At 1× the objective pins x to the boundary, and at 0 x drifts away.
OBJECTIVE_SHARE = 0.5
LOW_RESISTANCE = 1.2  # If `shift_resistance` is at most 1.2, nearly all of r can go at once, so aim further.
OVERSHOOT = 6.0  # At low resistance a unit step goes 6× the way to the boundary. The step rule damps it.
CLEAR_FALL = 0.1  # A direction counts as progress if a unit step would remove over 10 % of r.
STALLED_FALL = 0.01  # If it would remove under 1 %, look for a certificate that there is no x.


@dataclass(frozen=True)
class PhaseOne:
    """Stands in for the schedule while r is too large."""

    state: BarrierState
    newton: NewtonSolver
    judge: Judge
    tolerable_shift: Callable[[Point], float]

    def is_needed(self, point: Point) -> bool:
        return point.r > self.tolerable_shift(point)

    def newton_direction(self, point: Point) -> tuple[float, Direction, None]:
        cone = point.cone
        system = System(point, self.newton, self.state.radius**-2)
        tau = OBJECTIVE_SHARE * system.nearest_tau
        resistance = shift_resistance(system)
        centring = system.newton_for(tau)
        direction = with_falling_shift(
            system, centring, (OVERSHOOT if resistance <= LOW_RESISTANCE else 1.0) / resistance
        )
        if -direction.dr > CLEAR_FALL * point.r:
            self.state.waited = 0
        elif -direction.dr < STALLED_FALL * point.r and cone.lmi.inner(cone.lmi.c, point.inverse) > 0:
            # When r cannot fall, W is nearly a certificate that there is no x.
            Y = point.central_Y(1.0)
            recovery.refine(Y, system, np.zeros(cone.lmi.m), goal=0.0)
            self.judge.offer_no_x(cone.dual_point(Y))
        return 1 / tau if tau else 0.0, direction, None

    def after_step(self, change: float) -> None:
        """η stays as it is."""


def shift_resistance(system: System) -> float:
    """1/s, where s × r can be removed before B is singular if x compensates as well as it can."""
    point = system.point
    return max(-point.least_eigenvalue(point.r * system.identity_fit.d, -point.r), 0.5)


def with_falling_shift(system: System, solved: Solved, rate: float) -> Direction:
    """The direction in which, beside `solved`, a unit step would remove `rate` times r."""
    point = system.point
    cone = system.point.cone
    n = system.n
    dr = -point.r * rate
    both = solved.plus(-dr, system.identity_fit)
    t1 = float(point.g @ both.d + dr * cone.lmi.trace(point.inverse))
    t2 = float(
        both.d @ (both.image + 2 * dr * cone.lmi.traces(system.squared))
        + dr**2 * cone.lmi.trace(system.squared)
    )
    t2 = max(t2, t1**2 / n, 1e-12)  # the terms cancel where I lies in the span of the Aᵢ
    return Direction(both.d, dr, system.ray(both.d, dr, t1, t2, t2))
