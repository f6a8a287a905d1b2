"""The interface of a presolve step, which gives a simpler problem and maps its solution back."""

from dataclasses import replace
from typing import Any

import numpy as np

from sparsesdp.linalg.arrays import Floats, Ints
from sparsesdp.model.cliques import CliqueMatrix
from sparsesdp.model.dual_point import DualPoint
from sparsesdp.model.lmi import Lmi


class Reduction:
    """One step of presolve. By default x and Y pass through unchanged.

    With `ray`, the x or Y being restored is a certificate of infeasibility, so C and b count as 0.
    """

    reduced: Lmi
    summary = ""  # This line goes into the printed plan, unless it is empty.
    magnification = 1.0  # Undoing the step may multiply Y's residual by this factor, where one is known.
    is_dual = False  # If this is set, x and Y change places: `restore_x` gives a Y, and `restore_y` an x.

    # A step may come across a likely certificate that its input has no feasible x, or no feasible Y. It
    # leaves that here and carries on. The certificate is reported only if it holds on the user's data.
    certificate: DualPoint | Floats | None = None

    def again(self, lmi: Lmi) -> Reduction | None:
        """The same step on a problem with the same pattern; None if other values might make it wrong."""
        return None

    def reduce_x(self, x: Floats) -> Floats:
        return x

    def reduce_y(self, Y: DualPoint) -> DualPoint:
        """The inverse of `restore_y`, as far as this Y allows."""
        return Y

    def reduce_pair(self, x: Floats, Y: DualPoint) -> tuple[Floats, DualPoint]:
        return self.reduce_x(x), self.reduce_y(Y)

    def restore_x(self, x: Floats, ray: bool) -> Any:
        return x

    def restore_y(self, Y: DualPoint, ray: bool) -> Any:
        return replace(Y, blocks=self.restore_blocks(Y.blocks))

    def restore_blocks(self, Y: CliqueMatrix) -> CliqueMatrix:
        """Restore Y on the blocks. A step that changes no other cone overrides this, not `restore_y`."""
        return Y


class RowSelection(Reduction):
    """Keeps some rows of the blocks, in a new order and cut into new blocks. Y is zero on the others.

    It also leaves out the cones all of whose rows are `dropped`.
    """

    def __init__(
        self, lmi: Lmi, rows: Ints, sizes: Ints, summary: str = "", dropped: Ints | None = None
    ) -> None:
        self.summary = summary
        self._order = lmi.order
        self._rows = rows
        self._sizes = sizes
        self._dropped = dropped
        lmi, self._kept = lmi.without_cones(np.isin(np.arange(lmi.n), () if dropped is None else dropped))
        self.reduced = lmi.with_blocks(select_rows(lmi, rows, sizes))

    @classmethod
    def without(cls, lmi: Lmi, dropped: Ints, summary: str = "") -> RowSelection:
        return cls(lmi, *without_rows(lmi, dropped), summary, dropped)

    def again(self, lmi: Lmi) -> Reduction | None:
        """Rows are dropped for their values, whereas their order follows from the pattern."""
        if self._dropped is not None:
            return None
        return RowSelection(lmi, self._rows, self._sizes, self.summary)

    def reduce_y(self, Y: DualPoint) -> DualPoint:
        return DualPoint(Y.blocks.on_rows(self._rows), Y.vector[self._kept])

    def restore_y(self, Y: DualPoint, ray: bool) -> DualPoint:
        vector = np.zeros(len(self._kept))
        vector[self._kept] = Y.vector
        return DualPoint(Y.blocks.renumbered(self._order, self._rows), vector)


class VariableSelection(Reduction):
    """Keeps some variables, in a new order. The others are zero."""

    def __init__(self, lmi: Lmi, kept: Ints, summary: str = "") -> None:
        self.summary = summary
        self._m = lmi.m
        self._kept = kept
        self.reduced = replace(lmi, A=lmi.A[kept], b=lmi.b[kept])

    def again(self, lmi: Lmi) -> Reduction | None:
        return VariableSelection(lmi, self._kept, self.summary) if len(self._kept) == self._m else None

    def reduce_x(self, x: Floats) -> Floats:
        return x[self._kept]

    def restore_x(self, x: Floats, ray: bool) -> Floats:
        whole = np.zeros(self._m)
        whole[self._kept] = x
        return whole


def select_rows(lmi: Lmi, rows: Ints, sizes: Ints) -> Lmi:
    """The blocks alone, on these rows and columns, without the positions that are zero in every matrix."""
    number = np.full(lmi.n, -1)
    number[rows] = np.arange(len(rows))
    i, j = number[lmi.row], number[lmi.col]
    row, col = np.minimum(i, j), np.maximum(i, j)
    touched = (row == col) | (lmi.c != 0)
    touched[lmi.A.indices] = True
    kept = np.flatnonzero(touched & (row >= 0))
    kept = kept[np.argsort(row[kept] * len(rows) + col[kept], kind="stable")]
    A = lmi.A[:, kept]
    A.sort_indices()
    terms = lmi.rank_one and lmi.rank_one.on_rows(rows)
    return Lmi(sizes, row[kept], col[kept], A, lmi.c[kept], lmi.b, lmi.offset, rank_one=terms)


def without_rows(lmi: Lmi, dropped: Ints) -> tuple[Ints, Ints]:
    """The rows of the blocks that are left when `dropped` are removed, and the sizes of their blocks."""
    dropped = dropped[dropped < lmi.order]
    lost = np.bincount(block_of(lmi, dropped), minlength=len(lmi.sizes))
    sizes = lmi.sizes - np.sign(lmi.sizes) * lost
    return np.delete(np.arange(lmi.order), dropped), sizes[sizes != 0]


def block_of(lmi: Lmi, rows: Ints) -> Ints:
    return np.searchsorted(lmi.starts, rows, side="right") - 1


def count(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"
