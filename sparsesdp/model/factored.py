"""A Y whose large blocks are held as GᵀG, and are multiplied out only if all of their entries are wanted.

Such a block is semidefinite whatever G is, and an entry of it is one inner product. So it can be judged in
far less time than it takes to form it.
"""

from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from sparsesdp.linalg import dense
from sparsesdp.linalg.arrays import Floats, Ints
from sparsesdp.model.cliques import CliqueMatrix
from sparsesdp.runtime import rates
from sparsesdp.runtime.jit import kernel
from sparsesdp.runtime.threads import in_parts


class Factor(NamedTuple):
    """The block D GᵀG D on these rows, where D = diag(`scale`)."""

    rows: Ints
    scale: Floats
    G: Floats

    def formed(self) -> Floats:
        square = dense.symmetric_product(self.G.T, self.G)
        square *= self.scale
        square *= self.scale[:, None]
        return square

    def at(self, i: Ints, j: Ints) -> Floats:
        seconds = 2.0 * len(i) * len(self.G) / rates.LOOP_FLOPS
        if seconds > self.G.size * len(self.rows) / rates.DENSE_FLOPS:
            return self.formed()[i, j]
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

    def join(self, *others: CliqueMatrix) -> CliqueMatrix:
        return FactoredMatrix(self.plain.join(*others), self.factors)

    def renumbered(self, n: int, new_row: Ints) -> CliqueMatrix:
        factors = [factor._replace(rows=new_row[factor.rows]) for factor in self.factors]
        return FactoredMatrix(self.plain.renumbered(n, new_row), factors)

    def scaled(self, d: Floats) -> CliqueMatrix:
        factors = [factor._replace(scale=factor.scale * d[factor.rows]) for factor in self.factors]
        return FactoredMatrix(self.plain.scaled(d), factors)

    def at(self, row: Ints, col: Ints) -> Floats:
        entries = self.plain.at(row, col)
        for factor in self.factors:
            local = np.full(self.n, -1)
            local[factor.rows] = np.arange(len(factor.rows))
            inside = (local[row] >= 0) & (local[col] >= 0)
            entries[inside] = factor.at(local[row[inside]], local[col[inside]])
        return entries


@kernel()
def _add_products(part: int, parts: int, G: Floats, i: Ints, j: Ints, out: Floats) -> None:
    first, last = np.uint64(len(out) * part // parts), np.uint64(len(out) * (part + 1) // parts)
    for k in range(len(G)):
        for entry in range(first, last):
            out[entry] += G[k, i[entry]] * G[k, j[entry]]
