"""The ridge: a Tikhonov term ‖x‖²/2R² beside the barrier.

Where no Y is strictly feasible, B can grow without end at no cost, and the central path does not exist. The
ridge restores it. It adds I/R² to Δ, and leaves a residual of ηx/R² in Y, where the judge will see it.
"""

import numpy as np

from sparsesdp.linalg.arrays import Floats

# R grows to keep ‖x‖²/R² ≤ 1.5 n. Along a ray of zero cost it settles below n, so R stops growing.
LOAD = 1.5


def widened_radius(radius: float, x: Floats, n: float) -> float:
    """R follows x outwards, so the ridge never costs the objective much more than the barrier does."""
    return max(radius, float(np.linalg.norm(x)) / (LOAD * n) ** 0.5)
