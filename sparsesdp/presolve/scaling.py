"""Equilibrates rows and variables by powers of two, which adds no rounding error.

Newton's method does not notice scaling. The start B + rI, the ridge and the Krylov solvers do.
"""

from dataclasses import replace

import numpy as np
from scipy import sparse

from sparsesdp.arrays import Floats, Ints, owners
from sparsesdp.cliques import CliqueMatrix
from sparsesdp.lmi import Lmi
from sparsesdp.presolve.base import Reduction

PASSES = 4  # of Ruiz's iteration; each halves the imbalance in the exponents


class Scaling(Reduction):
    """B becomes D B D, and xᵢ is counted in units of sᵢ."""

    def __init__(self, lmi: Lmi, d: Floats, s: Floats) -> None:
        self._d, self._s = d, s
        both = d[lmi.row] * d[lmi.col]
        values = lmi.A.data * both[lmi.A.indices] * np.repeat(s, np.diff(lmi.A.indptr))
        A = sparse.csr_array((values, lmi.A.indices, lmi.A.indptr), shape=lmi.A.shape)
        self.reduced = replace(lmi, A=A, c=lmi.c * both, b=lmi.b * s)
        self.summary = "scaled rows and variables"

    def reduce_x(self, x: Floats) -> Floats:
        return x / self._s

    def restore_x(self, x: Floats, ray: bool) -> Floats:
        return x * self._s

    def restore_y(self, Y: CliqueMatrix, ray: bool) -> CliqueMatrix:
        return Y if np.all(self._d == 1) else Y.scaled(self._d)


def equilibrate(lmi: Lmi) -> Reduction | None:
    """Until the largest entry of each Aᵢ, and of each row over all Aᵢ, is near 1; unless b or C overflows."""
    owner, row, col = owners(np.diff(lmi.A.indptr)), lmi.row[lmi.A.indices], lmi.col[lmi.A.indices]
    d, s, size = np.ones(lmi.n), np.ones(lmi.m), np.abs(lmi.A.data)
    for _ in range(PASSES):
        scaled = size * d[row] * d[col]
        s = 1 / _largest(lmi.m, scaled, owner)
        d = d / np.sqrt(_largest(lmi.n, scaled * s[owner], row, col))
    d = np.exp2(np.round(np.log2(d)))
    s = np.exp2(-np.round(np.log2(_largest(lmi.m, size * d[row] * d[col], owner))))
    if np.all(d == 1) and np.all(s == 1):
        return None
    with np.errstate(over="ignore", invalid="ignore"):
        step = Scaling(lmi, d, s)
    scaled_data = (step.reduced.A.data, step.reduced.b, step.reduced.c)
    return step if all(np.isfinite(part).all() for part in scaled_data) else None


def _largest(length: int, values: Floats, *groupings: Ints) -> Floats:
    """The largest value in each group; 1 in an empty one."""
    largest = np.zeros(length)
    for group in groupings:
        np.maximum.at(largest, group, values)
    return np.where(largest > 0, largest, 1.0)
