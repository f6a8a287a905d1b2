"""A problem's scalar inequalities as intervals, lower ≤ Rx ≤ upper, in which no row is a multiple of another.

So an equality is one row with equal ends, a bound on both sides is one row, and so are X[i, j] ≥ 0 and
X[j, i] ≥ 0 in a symmetric matrix.
"""

import numpy as np
from scipy import sparse

from sparsesdp.linalg.arrays import Floats
from sparsesdp.model.lmi import Lmi


class Intervals:
    """Each row of R begins with a 1. The first `bounds` rows have no other entry."""

    def __init__(self, lmi: Lmi, scalars: int) -> None:
        """The inequalities are the first positions of the pattern, and each must have a variable."""
        rows = sparse.csr_array(lmi.A[:, :scalars].T)
        lengths = np.diff(rows.indptr)
        self._scales = scales = rows.data[rows.indptr[:-1]]
        rows.data = rows.data / scales.repeat(lengths)
        # Equal rows have equal products with a random vector, and other rows almost surely do not.
        products = np.abs(rows @ (1 + np.random.default_rng(0).random(lmi.m)))
        keys = np.where(lengths == 1, rows.indices[rows.indptr[:-1]] - lmi.m, products)
        _, first, self._group = np.unique(keys, return_index=True, return_inverse=True)
        self.R = rows[first]
        self.bounds = int(np.count_nonzero(lengths[first] == 1))

        ends = lmi.c[:scalars] / scales
        self.lower = np.full(len(first), -np.inf)
        self.upper = np.full(len(first), np.inf)
        np.maximum.at(self.lower, self._group[scales > 0], ends[scales > 0])
        np.minimum.at(self.upper, self._group[scales < 0], ends[scales < 0])
        # The inequalities that set an end share its multiplier equally.
        is_tight = ends == np.where(scales > 0, self.lower[self._group], self.upper[self._group])
        side = 2 * self._group + (scales > 0)
        self._shares = is_tight / np.bincount(side, is_tight)[side] / scales
        self._is_empty = self.lower > self.upper
        self.upper = np.maximum(self.lower, self.upper)

    def spread(self, y: Floats) -> Floats:
        """The inequalities' multipliers. That of an interval is positive at its lower end."""
        return np.maximum(y[self._group] * self._shares, 0.0)

    def gathered(self, multipliers: Floats) -> Floats:
        """The inverse of `spread`."""
        return np.bincount(self._group, multipliers * self._scales, len(self.lower)).astype(float)

    def contradiction(self) -> Floats | None:
        """Multipliers that add up the two ends of each empty interval, if there is one."""
        return np.abs(self._shares) * self._is_empty[self._group] if self._is_empty.any() else None
