"""Forms the Y that a Newton direction certifies: Y = η W (B − H) W, with H = Σ dᵢAᵢ.

Its traces are ⟨Aᵢ,Y⟩ = η(g − Δd)ᵢ, which is bᵢ when d solves the Newton system. It is congruent to B − H, so
it is semidefinite exactly when B(x − d) is. Its gap ⟨B,Y⟩ is η(n − gᵀd).
"""

import math

import numpy as np

from sparsesdp.linalg.arrays import Floats
from sparsesdp.linalg.krylov import ConjugateGradients
from sparsesdp.methods.barrier.system import DIRECTION_ACCURACY, System
from sparsesdp.methods.point import Point
from sparsesdp.newton.hessian import Hessian

RESIDUAL_GOAL = 0.03  # Aim Y's residual at 3 % of what the tolerance allows.
REFINEMENT_ROUNDS = 6  # Refine Y at most 6 times.
LEAST_GAIN = 0.5  # Stop sooner if a round does not halve the residual.
POLISHING = 150  # `polished` takes at most 150 CG iterations.
CORRECTION_ACCURACY = (1e-9, 1e-2)  # The relative tolerance of a correction's solve stays in this range.


def certified_matrix(point: Point, hessian: Hessian, d: Floats, eta: float) -> Floats:
    Y = point.central_Y(eta)
    hessian.add_sandwich(hessian.cone.lmi.combine(-eta * d), Y)
    return Y


def polished(hessian: Hessian, rhs: Floats, d: Floats, goal: float, seconds: float) -> Floats:
    """Lower d's residual, which Y inherits, by CG for up to `seconds` / 2. A step needed d only roughly.

    The residual lies along Δ's few large eigenvalues, which plain CG finds in tens of iterations.
    """
    residual = rhs - hessian.apply(d)
    limit = int(min(seconds / hessian.cone.product_seconds / 2, POLISHING))
    if not (size := float(np.linalg.norm(residual))) > goal or not limit:
        return d
    diagonal = np.maximum(hessian.term_sizes, np.finfo(float).tiny)
    project = hessian.cone.lmi.project
    cg = ConjugateGradients(hessian.apply, lambda left: project(left / diagonal), len(d))
    solved = cg.solve(residual, goal / size, limit, euclidean=True)
    return d + solved.d if np.linalg.norm(residual - solved.image) < size else d


def accurate_matrix(system: System, d: Floats, eta: float, goal: float) -> Floats:
    """Y with a residual within the goal, if possible. The ridge's part goes too, if Y stays in its cone."""
    newton = system.newton
    hessian = system.hessian
    point = system.point
    pull = system.ridge * point.x
    if eta * np.linalg.norm(pull) > goal and point.certifying(
        freed := d + newton.solve(pull, DIRECTION_ACCURACY).d
    ):
        d = freed
        pull = 0 * pull
    residual = point.g - pull - system.b / eta - hessian.apply(d)
    if (size := eta * float(np.linalg.norm(residual))) > goal:
        d = d + newton.correct(residual, _accuracy(goal, size))
    # Free Δ to make room for Y. In the rare case that Y needs refining, Δ is formed again.
    newton.release(everything=True)
    newton.update(hessian)
    Y = certified_matrix(point, hessian, d, eta)
    refine(Y, system, system.b + eta * (pull + system.ridge * d), goal)
    return Y


def _accuracy(goal: float, size: float) -> float:
    return float(np.clip(0.3 * goal / size, *CORRECTION_ACCURACY))


def refine(Y: Floats, system: System, target: Floats, goal: float) -> None:
    """Correct Y in place, in the metric of the point, until ‖⟨Aᵢ,Y⟩ − target‖ is within the goal.

    It works on Y's own residual, so it removes the rounding errors of forming Y with those of the solve.
    """
    cone = system.point.cone
    previous = np.inf
    for _ in range(REFINEMENT_ROUNDS):
        residual = _less_outlying(target - cone.traces(Y), target, Y, system.hessian)
        size = float(np.linalg.norm(residual))
        if size <= goal or not size < LEAST_GAIN * previous:
            return
        correction = system.newton.correct(residual, _accuracy(goal, size))
        system.hessian.add_sandwich(cone.lmi.combine(correction), Y)
        target = target - system.ridge * correction
        previous = size


def _less_outlying(residual: Floats, target: Floats, Y: Floats, hessian: Hessian) -> Floats:
    """Remove Y's residual along G by least squares, and return the rest.

    Most rounding errors lie there, since the terms of UᵀHU cancel. A correction by some H would repeat them.
    """
    if not (hessian.outliers and np.linalg.norm(residual) < np.linalg.norm(target)):
        return residual
    # Weaker columns are left out, since Y would have to change too much to stay in its cone.
    weakest = math.sqrt(np.linalg.norm(residual) / np.linalg.norm(target))
    s = np.linalg.lstsq(hessian.G, residual, rcond=weakest)[0].astype(float)
    hessian.add_columns(s, Y)
    return residual - hessian.G @ s
