"""Brings a matrix inside its cone by moves that cost nothing, one level of a chain at a time, last one first.

Let M be the part that is already definite, and U the entries between it and the level's rows. A multiple of
the level's certificate must outweigh UᵀM⁻¹U. That is large if U leaves M's range, and the next level then
needs its square. So the directions that change U but not M are first used to minimise tr UᵀM⁻¹U.
"""

from functools import cached_property

import numpy as np
from scipy import sparse

from sparsesdp.linalg import dense
from sparsesdp.linalg.arrays import ROUNDING, Bools, Floats, Ints
from sparsesdp.linalg.cholesky import SparseCholesky, choose_backend
from sparsesdp.linalg.symbolic import components
from sparsesdp.model.completion import FULL_ORDER, symmetric
from sparsesdp.model.lmi import Lmi
from sparsesdp.runtime.ledger import safe_point

# A multiple lies between 2⁻²⁴ and 2⁴⁰ times the size of the matrix. More would drown that in rounding errors.
EXPONENTS = range(-24, 41, 8)
EXCESS = 1e-6  # Any excess enters the next level's U, so there a multiple is found to this relative error.
RAY_SLACK = 1e-12  # A restored certificate may be outside its cone by 1e-12 × its largest entry.


class Pattern:
    """The sorted positions of a matrix on a problem's blocks, followed by the coordinates of its cones."""

    def __init__(self, lmi: Lmi, row: Ints, col: Ints) -> None:
        self.lmi = lmi
        self.row = row
        self.col = col
        self._cut = len(row) - lmi.vector_size

    @cached_property
    def _cholesky(self) -> SparseCholesky:
        return choose_backend()(self.lmi.order, self.row[: self._cut], self.col[: self._cut])

    @cached_property
    def label(self) -> Ints:
        """The number of each row's connected component."""
        return components(self.lmi.n, self.row, self.col)

    def linked(self, removed: Bools) -> Bools:
        """The other rows of the connected components that hold these."""
        return np.isin(self.label, self.label[removed]) & ~removed

    def is_inside(self, values: Floats, rows: Bools) -> bool:
        """Whether the matrix is positive definite on these rows."""
        safe_point()
        lmi = self.lmi
        values = np.where(rows[self.row] & rows[self.col], values, self.row == self.col)
        if rows[: lmi.order].any() and not self._cholesky.factor(values[: self._cut]):
            return False
        vector = np.append(np.zeros(lmi.cut), values[self._cut :])
        return all(
            it.algebra().factor(vector[span]) is not None for it, own, span in lmi.parts if rows[own].any()
        )


def least_multiples(
    pattern: Pattern, values: Floats, directions: sparse.csr_array, levels: list[Bools], slack: Floats
) -> Floats:
    """A multiple of each direction; all 0 if none serve. The levels' certificates come first among them."""
    row = pattern.row
    col = pattern.col
    rows = pattern.linked(np.any(levels, axis=0))
    size = float(np.abs(values).max(initial=0)) or 1.0
    values = values + np.where(row == col, slack[row], 0.0)
    multiples = np.zeros(directions.shape[0])
    for k, level in reversed(list(enumerate(levels))):
        if not pattern.is_inside(values, rows | level):
            change = np.zeros(len(multiples))
            change[len(levels) :] = _cancelling(pattern, values, directions[len(levels) :], rows, level)
            # On the other rows the certificate is only rounding error.
            lift = directions[[k]].toarray().ravel() * (level[row] & level[col])
            unit = size / lift[(row == col) & (lift > 0)].min()
            moved = values + change @ directions
            change[k] = unit * _least_multiple(pattern, moved, unit * lift, rows | level, is_last=not k)
            if not change[k]:
                return np.zeros(len(multiples))
            multiples += change
            values = values + change @ directions
        rows = rows | level
    return multiples


def _least_multiple(pattern: Pattern, values: Floats, lift: Floats, rows: Bools, is_last: bool) -> float:
    """A little over the least that serves, or 0. It is sought from below, since too much fails too."""

    def serves(exponent: float) -> bool:
        return pattern.is_inside(values + 2.0**exponent * lift, rows)

    if (exponent := next(filter(serves, map(float, EXPONENTS)), None)) is None:
        return 0.0
    stride = float(EXPONENTS.step)
    while stride > (1 if is_last else EXCESS):
        stride /= 2
        exponent -= stride * serves(exponent - stride)
    return 2.0 ** (exponent + stride)


def _cancelling(
    pattern: Pattern, values: Floats, directions: sparse.csr_array, rows: Bools, level: Bools
) -> Floats:
    """The multiples that minimise tr UᵀM⁻¹U in the blocks, where M is on `rows` and U leads to `level`."""
    row = pattern.row
    col = pattern.col
    n = pattern.lmi.n
    multiples = np.zeros(directions.shape[0])
    in_U = (rows[row] & level[col] | level[row] & rows[col]) & (row < pattern.lmi.order)
    free = np.flatnonzero((abs(directions) @ (rows[row] & rows[col]) == 0) & (abs(directions) @ in_U > 0))
    if not 0 < len(free) <= FULL_ORDER:
        return multiples
    moves = sparse.csc_array(directions[free])
    places = np.flatnonzero(in_U & (np.diff(moves.indptr) > 0))
    outer = np.where(level[row[places]], row[places], col[places])
    inner = row[places] + col[places] - outer
    whole = symmetric(n, row, col, values)
    normal = np.zeros((len(free), len(free)))
    gradient = np.zeros(len(free))
    for component in np.unique(pattern.label[outer]):
        own = np.flatnonzero(rows & (pattern.label == component))
        if len(own) > FULL_ORDER or not dense.cholesky_in_place(R := whole[own][:, own].toarray()):
            return multiples
        dense.invert(R, W := np.empty_like(R))
        for r in np.unique(outer[pattern.label[outer] == component]):
            safe_point()
            at = np.searchsorted(own, inner[outer == r])
            G = moves[:, places[outer == r]]
            used = np.unique(G.indices)
            G = G[used]
            normal[np.ix_(used, used)] += G @ (G @ W[np.ix_(at, at)]).T
            gradient[used] += G @ (W[at] @ whole[[r]].toarray()[0, own])
    normal[np.diag_indices(len(free))] *= 1 + len(free) * ROUNDING  # The directions may be dependent on U.
    if dense.cholesky_in_place(normal):
        multiples[free] = -dense.cholesky_solve(normal, gradient)
    return multiples
