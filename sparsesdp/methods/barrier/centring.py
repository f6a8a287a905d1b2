"""Correctors: further steps that use the factor of Δ from the last Newton step.

Where that factor costs far more than a new B, it pays to get all that one can from it. A corrector takes a
few iterations of CG on the new point's Δ, preconditioned by the old factor. It moves x towards the central
path, or lowers the shift r once x is there. Its direction comes with its own t₁, t₂ and p, so the step along
it is in closed form like any other.
"""

import numpy as np

from sparsesdp.methods.barrier.feasibility import shift_resistance, with_falling_shift
from sparsesdp.methods.barrier.system import Direction, System
from sparsesdp.methods.point import Point
from sparsesdp.newton.solver import NewtonSolver

MOST = 24  # At most 24 correctors follow a step.
CG_ITERATIONS = 4  # Each takes up to 4 CG iterations.
# If a factorisation costs k correctors, allow 4(k − 1) + 1: far from the path, each gains nearly a full step.
EAGERNESS = 4
CENTRED_DECREMENT = 0.5  # Stop correcting once the squared Newton decrement dᵀΔd is at most 0.5.
FAR_DECREMENT = 10.0  # Above dᵀΔd = 10, add extra centring, or x would jam against the boundary.


def affordable(newton: NewtonSolver, weighs_outliers: bool) -> int:
    """How many correctors may follow a step: none unless one costs less than a new factor."""
    if not (factor := newton.latest.factor):
        return 0
    cone = newton.cone
    each = cone.step_seconds + CG_ITERATIONS * (factor.solve_seconds + cone.product_seconds)
    each += cone.outlier_seconds if weighs_outliers else 0.0
    return int(np.clip(EAGERNESS * (factor.seconds / each - 1) + 1, 0, MOST))


def corrector(
    point: Point, newton: NewtonSolver, tau: float, ridge: float, shifted: bool
) -> Direction | None:
    """None if there is nothing left to correct. `shifted` says that r is too large."""
    system = System(point, newton.with_kept_factor(CG_ITERATIONS), ridge)
    solved = system.solve(tau)
    decrement = float(solved.d @ solved.image)
    if shifted and decrement <= FAR_DECREMENT:
        return with_falling_shift(system, solved, 1 / shift_resistance(system))
    if decrement > FAR_DECREMENT:
        return system.corrector(tau)
    return system.direction(solved, tau) if decrement > CENTRED_DECREMENT else None
