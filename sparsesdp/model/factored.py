"""A Y whose large blocks are held as GᵀG, and are multiplied out only if all of their entries are wanted.

Such a block is semidefinite whatever G is, and an entry of it is one inner product. So it can be judged in
far less time than it takes to form it.
"""

from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from sparsesdp.linalg import dense, thin
from sparsesdp.linalg.arrays import Floats, Ints, owners, ranges, starts_of
from sparsesdp.model.cliques import CliqueMatrix
from sparsesdp.runtime import rates
from sparsesdp.runtime.jit import kernel
from sparsesdp.runtime.limits import require_memory
from sparsesdp.runtime.threads import in_parts


class Factor(NamedTuple):
    """The block D GᵀG D on these rows, where D = diag(`scale`)."""

    rows: Ints
    scale: Floats
    G: Floats

    @property
    def R(self) -> Floats:
        """The block is RRᵀ."""
        return self.G.T * self.scale[:, None]

    def part(self, chosen: Ints) -> Factor:
        """The principal submatrix at these places."""
        if len(chosen) == len(self.rows) and np.all(np.diff(chosen) == 1):
            return self
        return Factor(self.rows[chosen], self.scale[chosen], self.G.T[chosen].T)

    def spread(self, n: int) -> Factor:
        """The same matrix as a factor on all the rows 0, …, n − 1, in that order."""
        R = np.zeros((n, len(self.G)))
        R[self.rows] = self.R
        return Factor(np.arange(n), np.ones(n), R.T)

    def formed(self) -> Floats:
        require_memory(
            8 * len(self.rows) ** 2,
            f"a block of Y of order {len(self.rows):,}, of which factor_Y gives a factor",
        )
        square = dense.symmetric_product(self.G.T, self.G)
        square *= self.scale
        square *= self.scale[:, None]
        return square

    def at(self, i: Ints, j: Ints) -> Floats:
        seconds = 2.0 * len(i) * len(self.G) / rates.LOOP_FLOPS
        if seconds > self.G.size * len(self.rows) / rates.DENSE_FLOPS:
            return self.formed()[i, j]
        if self.G.T.flags.c_contiguous:
            return thin.sample(i, j, self.G.T, self.G.T) * self.scale[i] * self.scale[j]
        products = np.zeros(len(i))
        in_parts(_add_products, seconds, self.G, i.astype(np.uint32), j.astype(np.uint32), products)
        return products * self.scale[i] * self.scale[j]


class FactoredMatrix(CliqueMatrix):
    """The cliques of `plain`, and then one for each factor, on rows of its own."""

    plain: CliqueMatrix
    factors: Sequence[Factor]

    def __init__(self, plain: CliqueMatrix, factors: Sequence[Factor]) -> None:
        orders = np.concatenate([plain.orders, *([len(factor.rows)] for factor in factors)])
        rows = np.concatenate([plain.rows, *(factor.rows for factor in factors)])
        vars(self).update(n=plain.n, orders=orders, rows=rows, plain=plain, factors=factors)

    @cached_property
    def values(self) -> Floats:
        return np.concatenate([self.plain.values, *(factor.formed().ravel() for factor in self.factors)])

    @property
    def unfactored(self) -> CliqueMatrix:
        return self.plain

    @property
    def stored(self) -> int:
        return self.plain.stored + sum(factor.G.size for factor in self.factors)

    def cut(self, sizes: Ints) -> CliqueMatrix:
        """Split each factor along the blocks. A piece of a tiny order is multiplied out into a clique."""
        orders = np.repeat(np.maximum(sizes, 1), np.maximum(-sizes, 1))
        block_of = owners(orders)
        plain = self.plain
        factors = []
        for factor in self.factors:
            places = np.argsort(block_of[factor.rows], kind="stable")
            counts = np.unique(block_of[factor.rows], return_counts=True)[1]
            first = starts_of(counts)[:-1]
            small = counts <= rates.TINY_ORDER
            factors += [
                factor.part(places[k : k + count])
                for k, count in zip(first[~small], counts[~small], strict=True)
            ]
            first, counts = first[small], counts[small]
            own = places[ranges(first, counts)]
            repeats = np.repeat(counts, counts)
            values = factor.at(np.repeat(own, repeats), places[ranges(np.repeat(first, counts), repeats)])
            plain = plain.join(CliqueMatrix(self.n, counts, factor.rows[own], values))
        return FactoredMatrix(plain, factors) if factors else plain

    def join(self, *others: CliqueMatrix) -> CliqueMatrix:
        return FactoredMatrix(self.plain.join(*others), self.factors)

    def renumbered(self, n: int, new_row: Ints) -> CliqueMatrix:
        factors = [factor._replace(rows=new_row[factor.rows]) for factor in self.factors]
        return FactoredMatrix(self.plain.renumbered(n, new_row), factors)

    def on_rows(self, rows: Ints) -> CliqueMatrix:
        number = np.full(self.n, -1)
        number[rows] = np.arange(len(rows))
        parts = (factor.part(np.flatnonzero(number[factor.rows] >= 0)) for factor in self.factors)
        factors = [part._replace(rows=number[part.rows]) for part in parts if len(part.rows)]
        return FactoredMatrix(self.plain.on_rows(rows), factors)

    def scaled(self, d: Floats) -> CliqueMatrix:
        factors = [factor._replace(scale=factor.scale * d[factor.rows]) for factor in self.factors]
        return FactoredMatrix(self.plain.scaled(d), factors)

    def at(self, row: Ints, col: Ints) -> Floats:
        if len(self.factors) == 1 and np.array_equal(self.factors[0].rows, np.arange(self.n)):
            return self.factors[0].at(row, col)
        entries = self.plain.at(row, col)
        for factor in self.factors:
            local = np.full(self.n, -1)
            local[factor.rows] = np.arange(len(factor.rows))
            inside = (local[row] >= 0) & (local[col] >= 0)
            entries[inside] = factor.at(local[row[inside]], local[col[inside]])
        return entries


@kernel()
def _add_products(part: int, parts: int, G: Floats, i: Ints, j: Ints, out: Floats) -> None:
    first = np.uint64(len(out) * part // parts)
    last = np.uint64(len(out) * (part + 1) // parts)
    for k in range(len(G)):
        for entry in range(first, last):
            out[entry] += G[k, i[entry]] * G[k, j[entry]]
