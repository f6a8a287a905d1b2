"""Drops the variables that a symmetry of signs negates, as the odd terms of an even polynomial are.

Start from the diagonal, from C and from b. A variable that touches an entry of that set joins it, and so do
its own entries, and all entries that a path in the set connects. What never joins is 0 along the whole
central path. So those variables are dropped, and the blocks fall into the set's connected components.
"""

from dataclasses import replace

import numpy as np

from sparsesdp.linalg.arrays import Bools, Floats
from sparsesdp.linalg.symbolic import components
from sparsesdp.model.dual_point import DualPoint
from sparsesdp.model.lmi import Lmi
from sparsesdp.presolve.base import Reduction, RowSelection, VariableSelection, count
from sparsesdp.presolve.components import by_order

ROUNDS = 20  # A set that still grows after 20 rounds follows a long chain, and the search is given up.


class EvenPart(Reduction):
    def __init__(self, lmi: Lmi, is_even: Bools, is_reached: Bools) -> None:
        self._variables = VariableSelection(lmi, np.flatnonzero(is_even))
        self._is_reached = is_reached[lmi.cut :]
        on = is_reached[: lmi.cut]
        rows, sizes = by_order(components(lmi.order, lmi.row[: lmi.cut][on], lmi.col[: lmi.cut][on]))
        unused = np.flatnonzero(lmi.is_equality & ~is_reached[lmi.diagonal])
        self._rows = RowSelection(self._variables.reduced, rows, sizes, dropped=unused)
        self.reduced = self._rows.reduced
        self.summary = f"symmetry of signs: {count(lmi.m - self.reduced.m, 'variable')} dropped"

    def reduce_x(self, x: Floats) -> Floats:
        return self._variables.reduce_x(x)

    def reduce_y(self, Y: DualPoint) -> DualPoint:
        return self._rows.reduce_y(Y)

    def restore_x(self, x: Floats, ray: bool) -> Floats:
        return self._variables.restore_x(x, ray)

    def restore_y(self, Y: DualPoint, ray: bool) -> DualPoint:
        """Y must be 0 outside the set, for the dropped variables' equations to hold."""
        Y = self._rows.restore_y(replace(Y, blocks=Y.blocks.cut(self.reduced.sizes)), ray)
        return replace(Y, vector=Y.vector * self._is_reached)


def drop_odd_variables(lmi: Lmi, rounds: float) -> Reduction | None:
    """None too if the set still grows after so many rounds."""
    # A variable that occurs nowhere is left to the search for dependence.
    is_even = (lmi.b != 0) | (np.diff(lmi.A.indptr) == 0)
    is_reached = (lmi.c != 0) | ((lmi.row == lmi.col) & ~lmi.is_equality[lmi.row])
    row = lmi.row[: lmi.cut]
    col = lmi.col[: lmi.cut]
    for _ in range(int(min(rounds, ROUNDS))):
        before = is_even.sum() + is_reached.sum()
        is_even |= lmi.absolute @ is_reached > 0
        if is_even.all():
            return None
        is_reached |= lmi.combine_absolute(1.0 * is_even) > 0
        on = is_reached[: lmi.cut]
        label = components(lmi.order, row[on], col[on])
        on |= label[row] == label[col]
        if is_even.sum() + is_reached.sum() == before:
            return EvenPart(lmi, is_even, is_reached)
    return None
