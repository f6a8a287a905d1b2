"""Writes cones as semidefinite blocks, where that costs less or a later step knows no other cone."""

import numpy as np

from sparsesdp.linalg.arrays import Bools, Floats
from sparsesdp.model.dual_point import DualPoint
from sparsesdp.model.lifted import Lifted
from sparsesdp.model.lmi import Lmi
from sparsesdp.presolve.base import Reduction


class AsBlocks(Reduction):
    def __init__(self, lmi: Lmi, rows: Bools) -> None:
        self._lifted = Lifted(lmi, chosen=rows)
        self._m = lmi.m
        self.reduced = self._lifted.lmi
        if self.reduced.m > lmi.m:
            self.summary = f"approximated some cones by blocks, with {self.reduced.m - lmi.m:,} new variables"

    def reduce_x(self, x: Floats) -> Floats:
        return np.append(x, np.zeros(self.reduced.m - self._m))

    def reduce_y(self, Y: DualPoint) -> DualPoint:
        """Blocks that only approximate a cone have no Y that matches its multipliers."""
        return self.reduced.zero_point() if self.reduced.m > self._m else self._lifted.preimage(Y)

    def restore_x(self, x: Floats, ray: bool) -> Floats:
        return x[: self._m]

    def restore_y(self, Y: DualPoint, ray: bool) -> DualPoint:
        return self._lifted.adjoint(Y)


def as_blocks(lmi: Lmi, rows: Bools) -> Reduction | None:
    """Write as blocks each cone that has one of these rows."""
    return AsBlocks(lmi, rows) if rows[lmi.order :].any() else None


def tiny_cones_as_blocks(lmi: Lmi) -> Reduction | None:
    tiny = (batch.is_tiny_block.repeat(batch.degree) for batch in lmi.cones)
    return as_blocks(lmi, np.concatenate((np.zeros(lmi.order, bool), *tiny)))
