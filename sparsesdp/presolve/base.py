"""The interface of a presolve step, which gives a simpler problem and maps its solution back."""

from dataclasses import replace

import numpy as np

from sparsesdp.linalg.arrays import Floats, Ints
from sparsesdp.model.cliques import CliqueMatrix
from sparsesdp.model.lmi import Lmi


class Reduction:
    """One step of presolve. By default x and Y pass through unchanged.

    With `ray`, the x or Y being restored is a certificate of infeasibility, so C and b count as 0.
    """

    reduced: Lmi
    summary = ""  # a line for the printed plan; empty when there is nothing worth saying
    magnification = 1.0  # how much the undoing may enlarge Y's residual, as far as that is known

    # A step may come across a likely certificate that its input has no feasible x, or no feasible Y. It
    # leaves that here and carries on. The certificate is reported only if it holds on the user's data.
    no_x: CliqueMatrix | None = None
    no_y: Floats | None = None

    def reduce_x(self, x: Floats) -> Floats:
        return x

    def restore_x(self, x: Floats, ray: bool) -> Floats:
        return x

    def restore_y(self, Y: CliqueMatrix, ray: bool) -> CliqueMatrix:
        return Y


class RowSelection(Reduction):
    """Keeps some rows, in a new order and cut into new blocks. Y is zero on the others."""

    def __init__(self, lmi: Lmi, rows: Ints, sizes: Ints, summary: str = "") -> None:
        self._n, self._rows, self.summary = lmi.n, rows, summary
        self.reduced = select_rows(lmi, rows, sizes)

    def restore_y(self, Y: CliqueMatrix, ray: bool) -> CliqueMatrix:
        return Y.renumbered(self._n, self._rows)


class VariableSelection(Reduction):
    """Keeps some variables, in a new order. The others are zero."""

    def __init__(self, lmi: Lmi, kept: Ints, summary: str = "") -> None:
        self._m, self._kept, self.summary = lmi.m, kept, summary
        self.reduced = replace(lmi, A=lmi.A[kept], b=lmi.b[kept])

    def reduce_x(self, x: Floats) -> Floats:
        return x[self._kept]

    def restore_x(self, x: Floats, ray: bool) -> Floats:
        whole = np.zeros(self._m)
        whole[self._kept] = x
        return whole


def select_rows(lmi: Lmi, rows: Ints, sizes: Ints) -> Lmi:
    """The problem on these rows and columns of B, without the positions that are zero in every matrix."""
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
    return Lmi(sizes, row[kept], col[kept], A, lmi.c[kept], lmi.b, lmi.offset)


def without_rows(lmi: Lmi, dropped: Ints) -> tuple[Ints, Ints]:
    """The rows that are left when `dropped` are removed, and the sizes of their blocks."""
    lost = np.bincount(block_of(lmi, dropped), minlength=len(lmi.sizes))
    sizes = lmi.sizes - np.sign(lmi.sizes) * lost
    return np.delete(np.arange(lmi.n), dropped), sizes[sizes != 0]


def block_of(lmi: Lmi, rows: Ints) -> Ints:
    return np.searchsorted(lmi.starts, rows, side="right") - 1


def count(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"
