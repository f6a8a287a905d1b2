"""The ridge: a Tikhonov term ‖x‖²/2R² beside the barrier.

Where no Y is strictly feasible, B can grow without end at no cost, and the central path does not exist. The
ridge restores it. It adds I/R² to Δ, and leaves a residual of ηx/R² in Y, where the judge will see it.
"""

import numpy as np

from sparsesdp.linalg.arrays import Floats

LOAD = 1.5  # ‖x‖²/R² is kept below this many n; along a costless ray it settles below n


def widened_radius(radius: float, x: Floats, n: int) -> float:
    """R follows x outwards, so the ridge never costs the objective much more than the barrier does."""
    return max(radius, float(np.linalg.norm(x)) / (LOAD * n) ** 0.5)
