"""Finds the multipliers that keep a step of R on the general constraints, to first order.

The unknowns y are an x for each sparse constraint, and then a vector λ for each ‖Rᵀv‖² = b. A change of y
moves the constraints' `values` by −Γ times it, where Γ is the Gram matrix of their gradients. A sparse
constraint's value is half its residual, which must vanish unless x is at an end of its interval. The value
of the others is z = Rᵀv. There λ = tz, and ‖z‖² = b unless t is at an end of its interval.

That is the minimum of a convex function of y, which proximal coordinate descent finds. Its steps are those
of the gradients without their projection onto the spheres. So a multiplier whose constraint has little hold
on R moves only so far in one call.
"""

import math

import numpy as np

from sparsesdp.linalg.arrays import Floats
from sparsesdp.runtime.jit import kernel

PASSES = 100  # Coordinate descent makes at most 100 passes.
SETTLED = 1e-8  # It stops once a pass moves y by 1e-8 × as much as the first did, in squared norm.


@kernel()
def settle(
    gram: Floats,
    steps: Floats,
    low: Floats,
    high: Floats,
    radii: Floats,
    values: Floats,
    y: Floats,
    t: Floats,
) -> None:
    """Overwrites `values`, y and t. `steps`, `low` and `high` are by constraint, and `radii` are the √b."""
    count = len(steps) - len(t)
    rank = (len(y) - count) // max(len(t), 1)
    wanted = np.empty(len(y))
    first = 0.0
    for _ in range(PASSES):
        moved = 0.0
        for j in range(len(steps)):
            start = j if j < count else count + (j - count) * rank
            end = start + (1 if j < count else rank)
            squared = 0.0
            for k in range(start, end):
                wanted[k] = y[k] + steps[j] * values[k]
                squared += wanted[k] * wanted[k]
            if j < count:
                wanted[j] = min(max(wanted[j], low[j]), high[j])
            else:
                t[j - count] = own = _stiffness(
                    math.sqrt(squared), radii[j - count], steps[j], low[j], high[j]
                )
                for k in range(start, end):
                    wanted[k] *= own / (steps[j] + own) if steps[j] + own > 0 else 0.0
            for k in range(start, end):
                change = wanted[k] - y[k]
                y[k] = wanted[k]
                moved += change * change / steps[j]
                for other in range(len(y)):
                    values[other] -= gram[k, other] * change
        first = first or moved
        if moved <= SETTLED * first:
            return


@kernel()
def _stiffness(length: float, radius: float, step: float, low: float, high: float) -> float:
    """The t in its interval for which z = p/(step + t) is nearest to the sphere, where p has this length."""
    return high if length >= (step + high) * radius else max(length / radius - step, low)
