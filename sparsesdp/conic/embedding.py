"""A product of nonnegative, second-order and semidefinite cones, as blocks of one semidefinite matrix.

A second-order cone becomes an arrow (see `model.arrows`), with p = q = s₀, or p = √2·s₀ and q = √2·s₁ if it
is rotated.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from sparsesdp.conic.program import Cones, triangle_positions
from sparsesdp.linalg.arrays import Bools, Floats, Ints, owners, ranges, starts_of
from sparsesdp.model.arrows import stars
from sparsesdp.model.cliques import CliqueMatrix
from sparsesdp.model.completion import BlockView


@dataclass(frozen=True)
class Part:
    """Row k of `lift` gives the entry (i[k], j[k]) in the upper triangle of block[k]."""

    sizes: Ints
    block: Ints
    i: Ints
    j: Ints
    lift: sparse.csr_array


class Embedding:
    """A linear map L for which s is in the cones exactly when Ls ⪰ 0. Then LᵀY is in them when Y ⪰ 0."""

    def __init__(self, cones: Cones) -> None:
        assert not cones.exponential
        self._cones = cones
        parts = [_diagonal(cones.nonnegative), _arrows(cones.second_order, cones.rotated), _triangles(cones)]
        first_block = starts_of(np.array([len(part.sizes) for part in parts]))
        self.sizes = np.concatenate([part.sizes for part in parts])
        self.block = np.concatenate([part.block + at for part, at in zip(parts, first_block, strict=False)])
        self.i = np.concatenate([part.i for part in parts])
        self.j = np.concatenate([part.j for part in parts])
        self.lift = sparse.block_diag([part.lift for part in parts], format="csr")
        self._starts, self._first_arrow, self._first_matrix = starts_of(np.abs(self.sizes)), *first_block[1:3]
        self.row, self.col = (self._starts[self.block] + index for index in (self.i, self.j))

    @property
    def matrices(self) -> range:
        """The blocks of the semidefinite cones."""
        return range(self._first_matrix, len(self.sizes))

    def adjoint(self, Y: CliqueMatrix, sizes: Ints) -> Floats:
        """LᵀY, for a Y with these blocks and perhaps more."""
        view, entries = BlockView(Y, sizes), Y.at(self.row, self.col)
        # An arrow or a sparse listing needs Y on its own pattern only, so it is never completed.
        for block in np.flatnonzero(view.overlaps).tolist() if self._cones.positions is None else ():
            if block in self.matrices:
                own = slice(*np.searchsorted(self.block, [block, block + 1]))
                entries[own] = view.full(block)[self.i[own], self.j[own]]
        return self.lift.T @ (np.where(self.i == self.j, 1, 2) * entries)

    def preimage(self, z: Floats, n: int, squares: Floats | None = None) -> CliqueMatrix:
        """A Y of order n with LᵀY = z, which is semidefinite if z is in the cones.

        The semidefinite blocks may be given as `squares`, one after another, since a sparse z lacks entries.
        """
        count, entries, orders = self._cones.nonnegative, self.lift @ z, self._cones.semidefinite
        if squares is None:
            matrices, corners = self.block >= self._first_matrix, starts_of(orders**2)
            block, i, j = self.block[matrices] - self._first_matrix, self.i[matrices], self.j[matrices]
            squares, corner, order = np.zeros(corners[-1]), corners[block], orders[block]
            squares[corner + i * order + j] = squares[corner + j * order + i] = entries[matrices]
        rows = np.arange(self._starts[self._first_matrix], self._starts[-1])
        scalars = CliqueMatrix.diagonal(n, np.arange(count), z[:count])
        return scalars.join(self._stars(entries / 2, n), CliqueMatrix(n, orders, rows, squares))

    def _stars(self, halves: Floats, n: int) -> CliqueMatrix:
        """In an arrow, half of Lz holds the p, u and q of the preimage."""
        blocks = np.arange(self._first_arrow, self._first_matrix)
        first, hubs, tails = np.searchsorted(self.block, blocks), self._starts[blocks], self.sizes[blocks] - 1
        lone = CliqueMatrix.diagonal(n, hubs[tails == 0], 2 * halves[first[tails == 0]])
        first, hubs, tails = (part[tails > 0] for part in (first, hubs, tails))
        p, u, q = halves[first], halves[ranges(first + 1, tails)], halves[first + 1 + tails]
        return stars(n, hubs, tails, ranges(hubs + 1, tails), p, u, q).join(lone)


def _diagonal(count: int) -> Part:
    sizes, i = np.array([-count] if count else [], np.int64), np.arange(count)
    return Part(sizes, np.zeros_like(i), i, i, sparse.eye_array(count, format="csr"))


def _arrows(lengths: Ints, rotated: Bools) -> Part:
    orders = lengths - rotated
    entries = 2 * orders - 1  # the first row, and then the rest of the diagonal
    block, k = owners(entries), ranges(np.zeros_like(orders), entries)
    i = np.maximum(k - orders[block] + 1, 0)
    j = np.where(i == 0, k, i)
    coordinate = starts_of(lengths)[block] + np.where(i == j, rotated[block] & (i > 0), j + rotated[block])
    values = np.where((i == j) & rotated[block], math.sqrt(2), 1.0)
    lift = sparse.csr_array((values, (np.arange(len(k)), coordinate)), (len(k), lengths.sum()))
    return Part(orders, block, i, j, lift)


def _triangles(cones: Cones) -> Part:
    block, i, j = cones.positions or triangle_positions(cones.semidefinite)
    lift = sparse.diags_array(np.where(i == j, 1, 0.5**0.5), format="csr") @ cones.triangles
    return Part(cones.semidefinite, block, i, j, lift)
