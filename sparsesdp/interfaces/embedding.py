"""A product of nonnegative, second-order and semidefinite cones, as blocks of one semidefinite matrix."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from sparsesdp.arrays import Floats, Ints, owners, ranges, starts_of
from sparsesdp.result import Result


@dataclass(frozen=True)
class Embedding:
    """A linear map L for which s is in the cone exactly when Ls ⪰ 0. Then LᵀY is in the cone when Y ⪰ 0.

    Row k of `lift` gives the entry (i[k], j[k]) in the upper triangle of block[k].
    """

    sizes: Ints
    block: Ints
    i: Ints
    j: Ints
    lift: sparse.csr_array
    first_matrix: int  # the blocks from this one on are semidefinite cones

    def adjoint(self, result: Result) -> Floats:
        """LᵀY."""
        first_row = starts_of(np.abs(self.sizes))[self.block]
        bounds = np.searchsorted(self.block, np.arange(self.first_matrix, len(self.sizes) + 1))
        # An arrow needs Y on its own pattern only, so a long one is never completed.
        arrows = slice(bounds[0])
        entries = [result._Y.at((first_row + self.i)[arrows], (first_row + self.j)[arrows])]
        for block, own in enumerate(map(slice, bounds, bounds[1:]), self.first_matrix):
            entries.append(result.complete_Y(block)[self.i[own], self.j[own]])
        return self.lift.T @ (np.where(self.i == self.j, 1, 2) * np.concatenate(entries))


def embed(nonnegative: int, second_order: Ints, semidefinite: Ints) -> Embedding:
    """The cones' coordinates come in this order. Those of a matrix are its upper triangle by rows."""
    parts = [_diagonal(nonnegative), _arrows(second_order), _triangles(semidefinite)]
    first_block = starts_of(np.array([len(part.sizes) for part in parts]))
    return Embedding(
        np.concatenate([part.sizes for part in parts]),
        np.concatenate([part.block + first for part, first in zip(parts, first_block, strict=False)]),
        np.concatenate([part.i for part in parts]),
        np.concatenate([part.j for part in parts]),
        sparse.block_diag([part.lift for part in parts], format="csr"),
        int(first_block[2]),
    )


def triangle_positions(orders: Ints) -> tuple[Ints, Ints, Ints]:
    """Block, i and j of the upper triangles of matrices of these orders, by rows."""
    block, i = owners(orders), ranges(np.zeros_like(orders), orders)
    lengths = orders[block] - i
    return np.repeat(block, lengths), np.repeat(i, lengths), ranges(i, lengths)


def _diagonal(count: int) -> Embedding:
    sizes, i = np.array([-count] if count else [], np.int64), np.arange(count)
    return Embedding(sizes, np.zeros_like(i), i, i, sparse.eye_array(count, format="csr"), len(sizes))


def _arrows(orders: Ints) -> Embedding:
    """‖u‖ ≤ t exactly when tI, with u along its first row and column, is positive semidefinite."""
    lengths = 2 * orders - 1  # the first row, and then the rest of the diagonal
    block, k = owners(lengths), ranges(np.zeros_like(orders), lengths)
    i = np.maximum(k - orders[block] + 1, 0)
    j = np.where(i == 0, k, i)
    coordinate = starts_of(orders)[block] + j - i
    lift = sparse.csr_array((np.ones(len(k)), (np.arange(len(k)), coordinate)), (len(k), orders.sum()))
    return Embedding(orders, block, i, j, lift, len(orders))


def _triangles(orders: Ints) -> Embedding:
    """A coordinate is √2 times its entry off the diagonal, which makes L preserve inner products."""
    block, i, j = triangle_positions(orders)
    return Embedding(orders, block, i, j, sparse.diags_array(np.where(i == j, 1, 0.5**0.5), format="csr"), 0)
