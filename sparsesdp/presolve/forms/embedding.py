"""A product of nonnegative, second-order and semidefinite cones, as blocks of one semidefinite matrix.

‖u‖ ≤ t exactly when the arrow [[t, uᵀ], [u, tI]] is semidefinite. A modelling tool writes ‖u‖² ≤ pq as
‖(p − q, 2u)‖ ≤ p + q, whose two sides agree in all their digits once p and q differ much in size. Such a
*rotated* cone becomes the arrow [[2p, 2uᵀ], [2u, 2qI]], in which a large p is only a matter of units.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from sparsesdp.linalg.arrays import Floats, Ints, owners, ranges, ratio, starts_of
from sparsesdp.model.cliques import CliqueMatrix
from sparsesdp.model.completion import BlockView


@dataclass(frozen=True)
class Cones:
    """The cones, in the order of their coordinates.

    `triangles` maps the semidefinite cones' coordinates to their upper triangles, listed by rows.
    """

    nonnegative: int
    second_order: Ints
    semidefinite: Ints
    triangles: sparse.csr_array  # orthonormal columns; an entry off the diagonal is counted √2 times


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

    def __init__(self, cones: Cones, G: sparse.csr_array) -> None:
        """G has a row for each coordinate, and shows which second-order cones are rotated."""
        self._cones, self._rotation = cones, _rotations(cones.second_order, G[cones.nonnegative :])
        parts = [_diagonal(cones.nonnegative), _arrows(cones.second_order, self._rotation), _triangles(cones)]
        first_block = starts_of(np.array([len(part.sizes) for part in parts]))
        self.sizes = np.concatenate([part.sizes for part in parts])
        self.block = np.concatenate([part.block + at for part, at in zip(parts, first_block, strict=False)])
        self.i, self.j = (
            np.concatenate([part.i for part in parts]),
            np.concatenate([part.j for part in parts]),
        )
        self.lift = sparse.block_diag([part.lift for part in parts], format="csr")
        self._starts, self._first_arrow, self._first_matrix = starts_of(np.abs(self.sizes)), *first_block[1:3]
        self.row, self.col = (self._starts[self.block] + index for index in (self.i, self.j))

    def adjoint(self, Y: CliqueMatrix, sizes: Ints) -> Floats:
        """LᵀY, for a Y with these blocks and perhaps more."""
        bounds = np.searchsorted(self.block, np.arange(self._first_matrix, len(self.sizes) + 1))
        # An arrow needs Y on its own pattern only, so a long one is never completed.
        view, entries = BlockView(Y, sizes), [Y.at(self.row[: bounds[0]], self.col[: bounds[0]])]
        for block, own in enumerate(map(slice, bounds, bounds[1:]), self._first_matrix):
            entries.append(view.full(block)[self.i[own], self.j[own]])
        return self.lift.T @ (np.where(self.i == self.j, 1, 2) * np.concatenate(entries))

    def preimage(self, z: Floats, n: int) -> CliqueMatrix:
        """A Y of order n with LᵀY = z, which is semidefinite if z is in the cones."""
        count, matrices = self._cones.nonnegative, self.block >= self._first_matrix
        first = self._starts[self._first_matrix]
        squares = CliqueMatrix(n, self._cones.semidefinite, np.arange(first, self._starts[-1]), np.zeros(0))
        values, entries = np.zeros(squares.value_starts[-1]), (self.lift @ z)[matrices]
        block, i, j = self.block[matrices] - self._first_matrix, self.i[matrices], self.j[matrices]
        corner, order = squares.value_starts[block], squares.orders[block]
        values[corner + i * order + j] = values[corner + j * order + i] = entries
        squares = CliqueMatrix(n, squares.orders, squares.rows, values)
        return CliqueMatrix.diagonal(n, np.arange(count), z[:count]).join(self._stars(z[count:], n), squares)

    def _stars(self, z: Floats, n: int) -> CliqueMatrix:
        """The preimage of z in the second-order cones, as cliques of order 2 that share an arrow's first row.

        The rest of the diagonal is shared out in proportion to uⱼ², so each clique is positive semidefinite
        if z is in the cone.
        """
        lengths, rotation = self._cones.second_order, self._rotation
        first, tails = starts_of(lengths)[:-1], lengths - 1 - np.abs(rotation)
        cone, u = owners(tails), z[ranges(first + lengths - tails, tails)]
        turned = rotation * z[first + np.abs(rotation)]
        weights = ratio(u**2, np.bincount(cone, u**2, len(tails)).astype(float)[cone])
        weights += (np.bincount(cone, weights, len(tails)) == 0)[cone] / tails[cone]
        head, rest = (z[first] - turned)[cone], (z[first] + turned)[cone] * weights
        top = self._starts[self._first_arrow : self._first_matrix]
        rows = np.column_stack((top[cone], ranges(top + 1, tails))).ravel()
        stars = CliqueMatrix(n, np.full(len(u), 2), rows, np.column_stack((head, u, u, rest)).ravel() / 2)
        return stars.join(CliqueMatrix.diagonal(n, top[tails == 0], z[first[tails == 0]]))


def triangle_positions(orders: Ints) -> tuple[Ints, Ints, Ints]:
    """Block, i and j of the upper triangles of matrices of these orders, by rows."""
    block, i = owners(orders), ranges(np.zeros_like(orders), orders)
    lengths = orders[block] - i
    return np.repeat(block, lengths), np.repeat(i, lengths), ranges(i, lengths)


def _rotations(lengths: Ints, G: sparse.csr_array) -> Ints:
    """For each cone the sign r for which s₀ + r·s₁ has fewer variables than s₀; 0 if neither has."""
    rotation, long = np.zeros_like(lengths), np.flatnonzero(lengths > 2)
    first = starts_of(lengths)[long]
    for sign in (-1, 1):
        fewer = np.diff(sparse.csr_array(G[first] + sign * G[first + 1]).indptr) < np.diff(G[first].indptr)
        rotation[long[fewer]] = sign
    return rotation


def _diagonal(count: int) -> Part:
    sizes, i = np.array([-count] if count else [], np.int64), np.arange(count)
    return Part(sizes, np.zeros_like(i), i, i, sparse.eye_array(count, format="csr"))


def _arrows(lengths: Ints, rotation: Ints) -> Part:
    """With the rotation r, the first entry is s₀ − r·s₁ and the rest of the diagonal is s₀ + r·s₁."""
    orders = lengths - np.abs(rotation)
    entries = 2 * orders - 1  # the first row, and then the rest of the diagonal
    block, k = owners(entries), ranges(np.zeros_like(orders), entries)
    i = np.maximum(k - orders[block] + 1, 0)
    j = np.where(i == 0, k, i)
    first, at, shape = starts_of(lengths)[block], np.arange(len(k)), (len(k), lengths.sum())
    coordinate = first + np.where(i == j, 0, j + np.abs(rotation)[block])
    turned = (i == j) & (rotation != 0)[block]
    signs = (rotation[block] * np.where(i == 0, -1.0, 1.0))[turned]
    lift = sparse.csr_array((np.ones(len(k)), (at, coordinate)), shape)
    return Part(orders, block, i, j, lift + sparse.csr_array((signs, (at[turned], first[turned] + 1)), shape))


def _triangles(cones: Cones) -> Part:
    block, i, j = triangle_positions(cones.semidefinite)
    lift = sparse.diags_array(np.where(i == j, 1, 0.5**0.5), format="csr") @ cones.triangles
    return Part(cones.semidefinite, block, i, j, lift)
