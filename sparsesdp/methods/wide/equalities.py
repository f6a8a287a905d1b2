"""The equalities of a problem, which are the scalar rows that are exactly opposite to another."""

from collections import defaultdict
from fractions import Fraction

import numpy as np

from sparsesdp.model.exact import ExactLmi
from sparsesdp.wide.arrays import Wide

Key = tuple[tuple[int, Fraction], ...]  # a row's matrices and values, over the last of those values


class Equalities:
    """Ex = f. Row k of Ex − f is the problem's row `rising[k]`, and `falling[k]` is a multiple of minus that."""

    def __init__(self, exact: ExactLmi, k: int) -> None:
        n = int(np.abs(exact.sizes).sum())
        self._m = len(exact.b)
        self.kept = np.ones(n, bool)  # the rows that are neither
        rising = []
        falling = []
        ratios = []
        for own in _parallel_rows(exact):
            positive, negative = ([it for it in own if sign * it[1] > 0] for sign in (1, -1))
            if positive and negative:
                self.kept[[row for row, _ in own]] = False
                rising.append(positive[0][0])
                falling.append(negative[0][0])
                ratios.append(-positive[0][1] / negative[0][1])
        self.rising = np.array(rising, np.int64)
        self.falling = np.array(falling, np.int64)
        self.count = len(rising)
        self.ratios = Wide.nearest(np.array(ratios, object), k)
        number = np.full(n, -1)
        number[self.rising] = np.arange(self.count)
        chosen = np.flatnonzero((number[exact.row] >= 0) & (exact.matrix > 0))
        self.row = number[exact.row[chosen]]
        self.variable = exact.matrix[chosen].astype(np.int64) - 1
        self.values = Wide.nearest(exact.value[chosen], k)
        in_c = np.flatnonzero((number[exact.row] >= 0) & (exact.matrix == 0))
        self.f = Wide.of(np.zeros(self.count), k)
        self.f.limbs[:, number[exact.row[in_c]]] = Wide.nearest(exact.value[in_c], k).limbs

    def times(self, x: Wide) -> Wide:
        return self.values.as_matrix(x, self.variable, self.row, self.count)

    def transposed_times(self, nu: Wide) -> Wide:
        return self.values.as_matrix(nu, self.row, self.variable, self._m)

    def multipliers(self, nu: Wide) -> Wide:
        """Those of the rising rows, and then of the falling ones. Each ν goes where it is positive."""
        each = np.arange(self.count)
        signs = np.sign(nu.rounded)
        of_falling = self.ratios.as_matrix(nu.scaled(np.minimum(signs, 0)), each, each, self.count)
        return Wide.joined((nu.scaled(np.maximum(signs, 0)), of_falling))


def _parallel_rows(exact: ExactLmi) -> list[list[tuple[int, Fraction]]]:
    """The scalar rows with a variable, in classes of multiples. Each comes with its last value."""
    off = exact.row != exact.col
    scalar = np.flatnonzero(~np.isin(exact.row, np.append(exact.row[off], exact.col[off])))
    entries = defaultdict(list)
    for row, matrix, value in zip(
        exact.row[scalar].tolist(), exact.matrix[scalar].tolist(), exact.value[scalar], strict=True
    ):
        entries[row].append((matrix, value))
    classes: dict[Key, list[tuple[int, Fraction]]] = defaultdict(list)
    for row, own in entries.items():
        matrix, last = own[-1]
        if matrix:
            classes[tuple((matrix, value / last) for matrix, value in own)].append((row, last))
    return list(classes.values())
