"""All that ADMM remembers between rounds. A vector is in the coordinates of its phase's `Program`."""

from dataclasses import dataclass

from sparsesdp.linalg.arrays import Floats
from sparsesdp.methods.opening import OpeningState


@dataclass(kw_only=True)
class AdmmState(OpeningState):
    y: Floats  # the multiplier that goes with x
    reviewed: int = 0  # the round in which the choice of phase was last made

    # These belong to the splitting.
    v: Floats  # S − y/σ for the next iteration
    sigma: float
    iterations: int = 0

    # These belong to the semismooth Newton steps.
    centre: Floats | None = None  # the y of the augmented Lagrangian; None while the splitting runs
    penalty: float = 0.0  # its σ
    damping: float = 1.0
    newton_steps: int = 0
    inner_steps: int = 0  # since that y was last updated
