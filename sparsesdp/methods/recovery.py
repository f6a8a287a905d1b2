"""Forms the Y that a Newton direction certifies: Y = η W (B − H) W, with H = Σ dᵢAᵢ."""

import numpy as np

from sparsesdp.arrays import Floats
from sparsesdp.methods.point import Point
from sparsesdp.newton.base import NewtonSolver

ROUNDS = 6
LEAST_GAIN = 0.5  # refinement ends when a round leaves more than this share of the residual
ACCURACY = (1e-9, 1e-2)  # the range asked of a correction's solve


def certified_matrix(point: Point, d: Floats, eta: float) -> Floats:
    cone, Y = point.cone, eta * point.W
    cone.add_sandwich(point.W, cone.lmi.combine(-eta * d), point.W, Y)
    return Y


def refine(Y: Floats, point: Point, newton: NewtonSolver, target: Floats, ridge: float, goal: float) -> None:
    """Correct Y in place, in the metric of the point, until ‖⟨Aᵢ,Y⟩ − target‖ is within the goal.

    It works on Y's own residual, so it removes the rounding errors of forming Y with those of the solve.
    """
    cone, previous = point.cone, np.inf
    for _ in range(ROUNDS):
        residual = target - cone.traces(Y)
        size = float(np.linalg.norm(residual))
        if size <= goal or not size < LEAST_GAIN * previous:
            return
        correction = newton.solve(residual, float(np.clip(0.3 * goal / size, *ACCURACY))).d
        cone.add_sandwich(point.W, cone.lmi.combine(correction), point.W, Y)
        target, previous = target - ridge * correction, size
