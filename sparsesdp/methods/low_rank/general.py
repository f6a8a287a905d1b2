"""The general constraints beside the balls: their residuals and gradients, and their multipliers' intervals.

The sparse ones come first, and then those with a term vvᵀ. Scalars that belong to one constraint are not
iterated. They only confine its multiplier to an interval, as a slack confines it to x ≥ 0.
"""

import numpy as np
from scipy import sparse

from sparsesdp.linalg import thin
from sparsesdp.linalg.arrays import ROUNDING, Floats, Ints, starts_of
from sparsesdp.methods.low_rank.balls import Balls
from sparsesdp.model.lmi import Lmi


class General:
    """A *piece* is one row of one sparse Aᵢ. The pieces times R are half of the constraints' gradients."""

    def __init__(self, lmi: Lmi, balls: Balls, radii: Floats) -> None:
        self._terms = lmi.terms
        self.count = len(balls.general) - len(lmi.terms.variables)  # of the sparse constraints
        A = lmi.A[balls.general].tocoo()
        row, col = lmi.row[A.col], lmi.col[A.col]
        is_scalar = radii[row] == 0
        self._scalars = (A.row[is_scalar], row[is_scalar], A.data[is_scalar])
        self._limits = lmi.c[A.col[is_scalar]] / A.data[is_scalar]
        # A diagonal entry in a row on a sphere is a constant, which joins the right side.
        is_fixed = (row == col) & np.isin(row, balls.rows[~balls.bounded])
        self.b = lmi.b[balls.general] - np.bincount(A.row, is_fixed * A.data * radii[row] ** 2, A.shape[0])
        self.low, self.high = self._intervals()
        moves = ~is_scalar & ~is_fixed
        self._cut_into_pieces(lmi.n, A.row[moves].astype(np.int64), row[moves], col[moves], A.data[moves])

    def _intervals(self) -> tuple[Floats, Floats]:
        """A scalar's row of B is ax − c ≥ 0. The margin keeps it so after rounding."""
        constraint, _, a = self._scalars
        limits = self._limits + np.sign(a) * ROUNDING * np.abs(self._limits)
        low = np.full(len(self.b), -np.inf)
        high = np.full(len(self.b), np.inf)
        np.maximum.at(low, constraint[a > 0], limits[a > 0])
        np.minimum.at(high, constraint[a < 0], limits[a < 0])
        return low, high

    def _cut_into_pieces(self, n: int, constraint: Ints, row: Ints, col: Ints, value: Floats) -> None:
        count = max(self.count, 1)
        off = row != col
        keys = np.append(row * count + constraint, (col * count + constraint)[off])
        keys, piece = np.unique(keys, return_inverse=True)
        self.rows, self.constraints = np.divmod(keys, count)
        where = (piece, np.append(col, row[off]))
        self.pieces = sparse.csr_array((np.append(value, value[off]), where), shape=(len(keys), n))
        self.starts = starts_of(np.bincount(self.rows, minlength=n))  # each row's first piece

    def total(self, of_pieces: Floats) -> Floats:
        """The sum for each sparse constraint."""
        return np.bincount(self.constraints, of_pieces, self.count).astype(float)

    def take_up_slack(self, R: Floats) -> None:
        """Of the scalars that can cancel a constraint's residual, the one that costs least does."""
        _, signs, V = self._terms
        of_pieces = np.einsum("ij,ij->i", thin.times(self.pieces, R), R[self.rows])
        traces = np.append(self.total(of_pieces), signs * np.sum((V.T @ R) ** 2, axis=1))
        constraint, rows, a = self._scalars
        values = (self.b - traces)[constraint] / a
        useful = np.flatnonzero(values > 0)
        useful = useful[np.argsort(-(np.sign(a) * self._limits)[useful], kind="stable")]
        chosen = useful[np.unique(constraint[useful], return_index=True)[1]]
        R[rows] = 0.0
        R[rows[chosen], 0] = np.sqrt(values[chosen])
