"""The face that constraints vᵀYv = 0 confine Y to, found and taken in rational arithmetic.

Such a constraint leaves Y no interior, and its multiplier t no finite optimum. An error ε then needs
t ≈ 1/ε, which takes twice the steps and four times the bits. But Yv = 0 means that Y = V Z Vᵀ, where V is the
identity but for one row p, which is −v/vₚ. The problem in Z has the matrices VᵀAᵢV, and no row p.

Its x makes B semidefinite on the range of V. For a unit v, let c be the part of Bv that is orthogonal to v.
Adding (‖B‖ + ‖c‖²/ε) vvᵀ then brings B within ε of the cone.
"""

from dataclasses import replace

import numpy as np

from sparsesdp.linalg.arrays import Bools, Ints, owners, ranges, starts_of
from sparsesdp.model.exact import ExactLmi, Rationals, sums
from sparsesdp.wide.arrays import LIMB_BITS, Wide
from sparsesdp.wide.lmi import WideLmi


class RankOneFace:
    """Of the constraints whose vectors v share a row, it takes only the first."""

    def __init__(self, exact: ExactLmi) -> None:
        n = int(np.abs(exact.sizes).sum())
        starts = starts_of(np.bincount(exact.matrix, minlength=len(exact.b) + 1))
        entries_in_row = np.bincount(exact.row, minlength=n) + np.bincount(exact.col, minlength=n)
        self.kept: Bools = np.ones(n, bool)  # the rows other than each p
        self._traces: dict[int, float] = {}  # ±‖v‖² for each variable t
        self._rows: dict[int, tuple[Ints, Rationals]] = {}  # the columns and values of V's row p
        is_free = np.ones(n, bool)
        for variable in np.flatnonzero(exact.b == 0).tolist():
            own = slice(starts[variable + 1], starts[variable + 2])
            support, v = _rank_one(exact.row[own], exact.col[own], exact.value[own])
            if len(support) > 1 and is_free[support].all():
                is_free[support] = False
                # Row p is added to all others of the support, so the sparsest fills least.
                pivot = int(np.argmin(entries_in_row[support]))
                self.kept[support[pivot]] = False
                self._rows[int(support[pivot])] = np.delete(support, pivot), -np.delete(v, pivot) / v[pivot]
                self._traces[variable] = float(np.sum(exact.value[own][exact.row[own] == exact.col[own]]))
        self.count = len(self._rows)
        self.reduced = self._reduced(exact) if self.count else exact

    def _V(self) -> tuple[Ints, Ints, Rationals]:
        """The length of each row, and the columns and values of all rows in turn."""
        lengths = np.ones(len(self.kept), np.int64)
        lengths[list(self._rows)] = [len(columns) for columns, _ in self._rows.values()]
        columns = owners(lengths)
        values = np.ones(len(columns), object)
        starts = starts_of(lengths)
        for p, own in self._rows.items():
            columns[starts[p] : starts[p + 1]], values[starts[p] : starts[p + 1]] = own
        return lengths, columns, values

    def _reduced(self, exact: ExactLmi) -> ExactLmi:
        """Each t keeps its place, with a matrix of zeros."""
        lengths, columns, values = self._V()
        is_left = ~np.isin(exact.matrix - 1, list(self._traces))
        upper = np.flatnonzero(is_left)
        lower = np.flatnonzero(is_left & (exact.row != exact.col))
        matrix, value = (part[np.append(upper, lower)] for part in (exact.matrix, exact.value))
        row = np.append(exact.row[upper], exact.col[lower])
        col = np.append(exact.col[upper], exact.row[lower])
        for _ in range(2):  # Each pass takes M to MᵀV.
            entry = owners(lengths[row])
            chosen = ranges(starts_of(lengths)[row], lengths[row])
            value = value[entry]
            is_changed = ~self.kept[row[entry]]
            value[is_changed] *= values[chosen[is_changed]]
            matrix = matrix[entry]
            row, col = col[entry], columns[chosen]
        is_upper = row <= col
        (matrix, row, col), value = sums((matrix[is_upper], row[is_upper], col[is_upper]), value[is_upper])
        return replace(exact, matrix=matrix, row=row, col=col, value=value, radius=None)

    def restore_y(self, whole: WideLmi, Z: Wide) -> Wide:
        """Z is on the squares of the whole problem, with zeros in each row p."""
        if not self.count:
            return Z
        squares = whole.squares
        lengths, columns, values = self._V()
        V = Wide.of(np.zeros(squares.size), whole.k)
        places = squares.place(whole.number[owners(lengths)], whole.number[columns])
        V.limbs[:, places] = Wide.nearest(values, whole.k).limbs
        return squares.congruence(V, Z, squares.transposed(V))

    def restore_x(self, whole: WideLmi, x: Wide, allowed: float) -> Wide:
        """Each t leaves B at most `allowed` further outside, unless its own rounding would add more."""
        if not self.count:
            return x
        x = Wide(x.limbs.copy())
        x.limbs[:, list(self._traces)] = 0.0
        squares = whole.squares
        B = whole.slack(x).rounded
        couplings = []
        for p, (columns, values) in self._rows.items():
            v = np.zeros(whole.n)
            v[whole.number[np.append(p, columns)]] = np.append(1, -values)
            v /= np.linalg.norm(v)
            image = np.bincount(squares.i, B * v[squares.j])
            couplings.append(image - (v @ image) * v)
        coupling = float(np.linalg.norm(couplings))
        allowed = max(allowed, coupling * 2.0 ** (-LIMB_BITS * x.k / 2))
        for variable, trace in self._traces.items():
            x.limbs[0, variable] = (np.linalg.norm(B) + coupling**2 / allowed) / trace
        return x


def _rank_one(row: Ints, col: Ints, value: Rationals) -> tuple[Ints, Rationals]:
    """The support of v and a multiple of v on it, if this upper triangle is that of ±vvᵀ. Else nothing."""
    support = row[row == col]
    count = len(support)
    if count and len(value) == count * (count + 1) // 2:
        i, j = np.triu_indices(count)
        is_full = np.array_equal(row, support[i]) and np.array_equal(col, support[j])
        v = value[:count]
        if is_full and np.all(value * v[0] == v[i] * v[j]):
            return support, v
    return support[:0], value[:0]
