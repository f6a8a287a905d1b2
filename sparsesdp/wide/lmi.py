"""A problem's exact data, rounded to wide numbers, with each connected component as a dense square."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from sparsesdp.linalg.arrays import Bools, Floats, Ints, owners
from sparsesdp.linalg.symbolic import components
from sparsesdp.model.exact import ExactLmi, ExactPair
from sparsesdp.runtime.limits import require_memory
from sparsesdp.wide.arrays import Wide
from sparsesdp.wide.squares import Squares

MATRICES_HELD = 30  # A method holds about 30 full matrices, with their index arrays.


class Traces(NamedTuple):
    of_A: Wide  # each ⟨Aᵢ, Y⟩
    of_C: Wide


class WideLmi:
    def __init__(
        self, exact: ExactLmi, k: int, kept: Bools | None = None, linked: tuple[Ints, Ints] | None = None
    ) -> None:
        """It has the `kept` rows, or all. The pairs of rows that are `linked` share a square too."""
        self.exact = exact
        self.k = k
        self.m = len(exact.b)
        n = int(np.abs(exact.sizes).sum())
        kept = np.ones(n, bool) if kept is None else kept
        edges = (exact.row, exact.col)
        label = components(n, *(map(np.append, edges, linked, strict=True) if linked else edges))
        orders = np.bincount(label, kept).astype(np.int64)
        rows = np.lexsort((label, orders[label]))
        self.rows = rows[kept[rows]]  # the problem's row for each of ours
        self.number = np.full(n, -1)
        self.number[self.rows] = np.arange(len(self.rows))
        require_memory(MATRICES_HELD * 8 * k * int(np.sum(orders**2)), "wide arithmetic")
        self.squares = Squares(np.sort(orders[orders > 0]))
        self.b = Wide.nearest(exact.b, k)

        # C counts as one more matrix, after the Aᵢ.
        own = np.flatnonzero(kept[exact.row])
        self.matrix = (exact.matrix[own].astype(np.int64) - 1) % (self.m + 1)
        self.i = self.number[exact.row[own]]
        self.j = self.number[exact.col[own]]
        self.values = Wide.nearest(exact.value[own], k)
        self._places = self.squares.place(self.i, self.j)
        self._weighted = self.values.scaled(np.where(self.i == self.j, 1.0, 2.0))

    @property
    def n(self) -> int:
        return len(self.rows)

    def combine(self, x: Wide, of_C: float = 0.0) -> Wide:
        """Σ xᵢAᵢ plus a multiple of C."""
        weights = Wide.joined((x, Wide.of(of_C, self.k)))
        upper = self.values.as_matrix(weights, self.matrix, self._places, self.squares.size)
        return self.squares.symmetric(upper)

    def slack(self, x: Wide) -> Wide:
        return self.combine(x, -1.0)

    def traces(self, Y: Wide) -> Traces:
        both = self._weighted.as_matrix(Y, self._places, self.matrix, self.m + 1)
        return Traces(both[: self.m], both[self.m :])

    def diagonal_terms(self, x: Floats, of_C: float = 1.0) -> Floats:
        """For each row, the sum of the absolute values of the terms on B's diagonal."""
        terms = np.abs(self.values.rounded * np.append(x, of_C)[self.matrix])
        return np.bincount(self.i, terms * (self.i == self.j), self.n).astype(float)

    @cached_property
    def entries(self) -> tuple[Ints, Ints]:
        """The problem's row and column of each entry of the squares."""
        return self.rows[self.squares.i], self.rows[self.squares.j]

    @cached_property
    def square_of_row(self) -> Ints:
        return owners(self.squares.orders)

    def wide_pair(self, pair: ExactPair) -> tuple[Wide, Wide]:
        """Y's entries must lie in the squares."""
        Y = Wide(np.zeros((self.k, self.squares.size)))
        Y.limbs[:, self.squares.place(self.number[pair.row], self.number[pair.col])] = Wide.nearest(
            pair.value, self.k
        ).limbs
        return Wide.nearest(pair.x, self.k), self.squares.symmetric(Y)

    def exact_pair(self, x: Wide, Y: Wide) -> ExactPair:
        row, col = self.entries
        upper = np.flatnonzero((row <= col) & (Y.rounded != 0))
        upper = upper[np.lexsort((col[upper], row[upper]))]
        return ExactPair(x.decimals(), row[upper], col[upper], Y[upper].decimals())
