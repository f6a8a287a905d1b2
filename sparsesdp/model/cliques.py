"""The storage of Y as dense submatrices, used from the method through postsolve to the result."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from sparsesdp.linalg.arrays import Floats, Ints, owners, ranges, starts_of
from sparsesdp.linalg.symbolic import components
from sparsesdp.runtime.jit import kernel


@dataclass(frozen=True, eq=False)
class CliqueMatrix:
    """A symmetric matrix of order n, given by dense principal submatrices.

    Clique k covers `orders[k]` rows, listed in any order in its run of `rows`; its square of entries is a
    run of `values`. Cliques that share no rows make a block-diagonal matrix, and a row in no clique is
    zero. Cliques that do overlap agree where they do, and each meets the earlier ones within a single one
    of them (parents first, in a clique tree); they stand for their positive semidefinite completion.
    """

    n: int
    orders: Ints
    rows: Ints
    values: Floats

    @classmethod
    def zero(cls, n: int) -> CliqueMatrix:
        return cls(n, np.zeros(0, np.int64), np.zeros(0, np.int64), np.zeros(0))

    @classmethod
    def diagonal(cls, n: int, rows: Ints, values: Floats) -> CliqueMatrix:
        return cls(n, np.ones(len(rows), np.int64), rows, values)

    @classmethod
    def square(cls, n: int, rows: Ints, square: Floats) -> CliqueMatrix:
        return cls(n, np.array([len(rows)]), rows, square.ravel())

    @classmethod
    def from_entries(cls, n: int, row: Ints, col: Ints, value: Floats) -> CliqueMatrix:
        """A sparse symmetric matrix, from one triangle: each connected component becomes a clique."""
        label = components(n, row, col)
        orders = np.bincount(label)
        rows = np.argsort(label, kind="stable")
        local = np.argsort(rows) - starts_of(orders)[label]
        first = starts_of(orders**2)[label] + local * orders[label]  # where each row's entries start
        values = np.zeros(np.sum(orders**2))
        values[first[row] + local[col]] = value
        values[first[col] + local[row]] = value
        return cls(n, orders, rows, values)

    @cached_property
    def row_starts(self) -> Ints:
        return starts_of(self.orders)

    @cached_property
    def value_starts(self) -> Ints:
        return starts_of(self.orders**2)

    @cached_property
    def overlapping(self) -> bool:
        return bool(np.bincount(self.rows, minlength=1).max() > 1)

    @property
    def unfactored(self) -> CliqueMatrix:
        """The cliques that are stored entry by entry, and not as a product GᵀG."""
        return self

    @property
    def stored(self) -> int:
        """How many numbers it holds."""
        return len(self.values)

    def cut(self, sizes: Ints) -> CliqueMatrix:
        """The same matrix with no clique that spans two of these blocks. Only a factor can span them."""
        return self

    def clique(self, k: int) -> tuple[Ints, Floats]:
        """Clique k's rows, and a view of its entries."""
        rows = self.rows[self.row_starts[k] : self.row_starts[k + 1]]
        return rows, self.values[self.value_starts[k] : self.value_starts[k + 1]].reshape(len(rows), -1)

    def select(self, chosen: Ints) -> CliqueMatrix:
        """These cliques alone, in this order."""
        if np.array_equal(chosen, np.arange(len(self.orders))):
            return self
        orders = self.orders[chosen]
        rows = self.rows[ranges(self.row_starts[chosen], orders)]
        return CliqueMatrix(self.n, orders, rows, self.values[ranges(self.value_starts[chosen], orders**2)])

    def join(self, *others: CliqueMatrix) -> CliqueMatrix:
        """This matrix together with the cliques of others, which must lie on other rows."""
        parts = [(part.orders, part.rows, part.values) for part in (self, *others)]
        return CliqueMatrix(self.n, *(np.concatenate(arrays) for arrays in zip(*parts, strict=True)))

    def renumbered(self, n: int, new_row: Ints) -> CliqueMatrix:
        return CliqueMatrix(n, self.orders, new_row[self.rows], self.values)

    def on_rows(self, rows: Ints) -> CliqueMatrix:
        """The principal submatrix on these rows, in their order."""
        number = np.full(self.n, -1)
        number[rows] = np.arange(len(rows))
        kept = number[self.rows] >= 0
        if kept.all():
            return self.renumbered(len(rows), number)
        lengths = np.repeat(self.orders, self.orders)
        across = ranges(np.repeat(self.row_starts[:-1], self.orders), lengths)
        orders = np.bincount(owners(self.orders)[kept], minlength=len(self.orders))
        values = self.values[np.repeat(kept, lengths) & kept[across]]
        return CliqueMatrix(len(rows), orders[orders > 0], number[self.rows[kept]], values)

    def scaled(self, d: Floats) -> CliqueMatrix:
        """diag(d) · this · diag(d)."""
        factors = d[self.rows]
        values = np.repeat(factors, np.repeat(self.orders, self.orders))
        values *= self.values
        _scale_columns(self.orders, factors, values)
        return CliqueMatrix(self.n, self.orders, self.rows, values)

    def stacks(self) -> Iterator[tuple[Ints, Floats]]:
        """The cliques of each order together: rows as (count, order), entries as (count, order, order)."""
        for order in np.flatnonzero(np.bincount(self.orders)):
            chosen = np.flatnonzero(self.orders == order)
            if len(chosen) == 1:  # a view, since a lone clique may fill much of the memory
                rows, square = self.clique(chosen[0])
                yield rows[None], square[None]
            else:
                alike = self.select(chosen)
                yield alike.rows.reshape(-1, order), alike.values.reshape(-1, order, order)

    def locate(self, row: Ints, col: Ints) -> Ints:
        """Each position's index in `values`, within the first clique that holds it; −1 if none does."""
        if not len(self.rows):
            return np.full(len(row), -1)
        owner = owners(self.orders)
        if not self.overlapping:
            return self._locate_apart(owner, row, col)
        home = np.full(self.n, len(self.orders) - 1)
        np.minimum.at(home, self.rows, owner)
        clique = np.maximum(home[row], home[col])
        keys = owner * self.n + self.rows
        by_key = np.argsort(keys, kind="stable")
        wanted = clique * self.n + np.stack((row, col))
        slot = by_key[np.searchsorted(keys[by_key], wanted).clip(max=len(keys) - 1)]
        i, j = slot - self.row_starts[clique]
        found = (keys[slot] == wanted).all(axis=0)
        return np.where(found, self.value_starts[clique] + i * self.orders[clique] + j, -1)

    def _locate_apart(self, owner: Ints, row: Ints, col: Ints) -> Ints:
        home = np.full(self.n, -1)
        home[self.rows] = owner
        local = np.zeros(self.n, np.int64)
        local[self.rows] = np.arange(len(owner)) - self.row_starts[owner]
        first = self.value_starts[home] + local * self.orders[home]
        clique = home[row]
        return np.where((clique == home[col]) & (clique >= 0), first[row] + local[col], -1)

    def at(self, row: Ints, col: Ints) -> Floats:
        """The entries at the given positions; 0 outside the cliques."""
        if not len(self.rows):
            return np.zeros(len(row))
        place = self.locate(row, col)
        return np.where(place >= 0, self.values[place], 0.0)


@kernel(exact=True)
def _scale_columns(orders: Ints, factors: Floats, values: Floats) -> None:
    first = 0
    entry = 0
    for order in orders:
        for _ in range(order):
            for column in range(order):
                values[entry + column] *= factors[first + column]
            entry += order
        first += order
