"""The smaller problem of a partition, with one variable for each class and one block for each ideal.

With V the bases of the ideals, B becomes VᵀB V. The way back averages V Y Vᵀ over the classes. That changes
no ⟨A,Y⟩ for an A in the algebra, so Y's equations hold however V was rounded.
"""

import numpy as np
from scipy import sparse

from sparsesdp.linalg.arrays import Floats, Ints, owners, ranges, starts_of, triangle_positions
from sparsesdp.model.cliques import CliqueMatrix
from sparsesdp.model.completion import BlockView
from sparsesdp.model.dual_point import DualPoint
from sparsesdp.model.lmi import Lmi
from sparsesdp.presolve.base import Reduction
from sparsesdp.presolve.symmetry.ideals import Bases, Fibres, find_bases
from sparsesdp.presolve.symmetry.partition import Partition, ends_of
from sparsesdp.runtime.jit import kernel

CANCELLED = 1e-12  # An entry of VᵀA V below this share of its terms is a rounding error.


class Merging(Reduction):
    def __init__(self, lmi: Lmi, partition: Partition) -> None:
        self._sizes = lmi.sizes
        self._partition = partition
        fibres = Fibres(partition)
        bases = find_bases(partition, fibres)
        ideal, i, j = triangle_positions(bases.orders)
        first = starts_of(bases.orders)[ideal]
        self._row = first + np.minimum(i, j)
        self._col = first + np.maximum(i, j)
        self._copies = bases.copies[ideal]
        self._images = _images(partition, fibres, bases, self._row, self._col)

        variables = partition.variables
        used = np.flatnonzero(np.append(1, variables.label))
        signs = np.append(1.0, variables.sign)[used]
        merge = sparse.csr_array(
            (signs, (np.append(0, variables.label)[used], used)), (variables.count, lmi.m + 1)
        )
        data = merge @ lmi.data  # Class 0 has no variable, so its row holds C.
        blocks = self._blocks(lmi, data, bases.orders, merge[1:, 1:] @ lmi.b)

        coordinates = partition.coordinates
        is_spare = np.zeros(lmi.n, bool)
        is_first = (coordinates.first[coordinates.label] == np.arange(lmi.vector_size)) & (
            coordinates.label > 0
        )
        is_spare[lmi.row[lmi.cut :]] = ~is_first
        whole = blocks.with_cones(lmi.cones, data[:, lmi.cut :].multiply(coordinates.label > 0).tocsr())
        # Each class of equalities needs only one. The other cones cost little, and stay.
        is_dropped = np.append(np.zeros(whole.order, bool), (is_spare & lmi.is_equality)[lmi.order :])
        self.reduced, self._kept = whole.without_cones(is_dropped)
        before = partition.squares.orders.max(initial=0)
        self.summary = (
            f"symmetry: m falls from {lmi.m:,} to {blocks.m:,}, n from {lmi.order:,} to {blocks.order:,}, "
            f"and the largest block from {before:,} to {bases.orders.max(initial=0):,}"
        )

    def _blocks(self, lmi: Lmi, data: sparse.csr_array, orders: Ints, b: Floats) -> Lmi:
        """Each merged matrix is constant on the classes, so one entry of each class gives it."""
        entries = self._partition.entries
        place = self._partition.squares.locate(lmi.row[: lmi.cut], lmi.col[: lmi.cut])
        label, position = np.unique(entries.label[place], return_index=True)
        pick = sparse.csr_array(
            (1.0 * entries.sign[place[position]], (position, label)), (len(lmi.c), entries.count)
        )
        by_class = data @ pick
        turned = by_class @ self._images
        sizes = sparse.diags_array(abs(self._images).max(axis=1).toarray().ravel()) @ abs(self._images.sign())
        found = turned.multiply(abs(turned) > CANCELLED * (abs(by_class) @ sizes)).tocoo()
        return Lmi.from_entries(
            orders, b, found.row, self._row[found.col], self._col[found.col], found.data, lmi.offset
        )

    def reduce_x(self, x: Floats) -> Floats:
        return self._partition.variables.means(x)[1:]

    def restore_x(self, x: Floats, ray: bool) -> Floats:
        return self._partition.variables.spread(np.append(0.0, x))

    def reduce_y(self, Y: DualPoint) -> DualPoint:
        partition = self._partition
        whole = BlockView(Y.blocks, self._sizes).completed(everything=True)
        values = self._copies * (
            partition.entries.means(whole.at(*ends_of(partition.squares))) @ self._images
        )
        coordinates = partition.coordinates
        staying = np.maximum(np.bincount(coordinates.label, self._kept, coordinates.count), 1)
        vector = coordinates.spread(coordinates.means(Y.vector) * coordinates.sizes / staying)
        blocks = CliqueMatrix.from_entries(self.reduced.order, self._row, self._col, values)
        return DualPoint(blocks, vector[self._kept])

    def restore_y(self, Y: DualPoint, ray: bool) -> DualPoint:
        partition = self._partition
        sizes = self.reduced.sizes
        values = BlockView(Y.blocks.cut(sizes), sizes).completed(everything=True).at(self._row, self._col)
        sums = self._images @ (values * np.where(self._row == self._col, 1.0, 2.0))
        squares = partition.squares
        entries = partition.entries.spread(sums / partition.entries.sizes)
        vector = np.zeros(len(self._kept))
        vector[self._kept] = Y.vector
        coordinates = partition.coordinates
        blocks = CliqueMatrix(squares.n, squares.orders, squares.rows, entries)
        return DualPoint(blocks, coordinates.spread(coordinates.means(vector)))


def _images(partition: Partition, fibres: Fibres, bases: Bases, row: Ints, col: Ints) -> sparse.csr_array:
    """Row c is VᵀE V at these positions, where E has the signs of class c.

    A class joins two fibres, so only the positions whose two vectors lie in those can be nonzero.
    """
    entries = partition.entries
    squares = partition.squares
    i, j = ends_of(squares.renumbered(squares.n, np.argsort(squares.rows)))
    members = np.flatnonzero(fibres.is_kept[i] & (fibres.of_row[i] <= fibres.of_row[j]) & (entries.label > 0))
    members = members[np.argsort(entries.label[members], kind="stable")]
    starts = starts_of(np.bincount(entries.label[members], minlength=entries.count))
    i = i[members]
    j = j[members]
    count = len(fibres.sizes)
    of_class = np.append(-1, (fibres.of_row[i] * count + fibres.of_row[j])[starts[1:-1]])
    of_position = bases.fibres[row] * count + bases.fibres[col]
    by_fibres = np.argsort(of_position, kind="stable")
    low, high = (np.searchsorted(of_position[by_fibres], of_class, side) for side in ("left", "right"))
    position = by_fibres[ranges(low, high - low)]
    vectors = starts_of(fibres.sizes[bases.fibres])
    wanted = np.column_stack((owners(high - low), vectors[row[position]], vectors[col[position]]))
    terms = np.column_stack((fibres.place[i], fibres.place[j], entries.sign[members].astype(np.int64)))
    values = _sums_over_classes(wanted, starts, terms, bases.values)
    return sparse.csr_array((values, position, starts_of(high - low)), (entries.count, len(row)))


@kernel(exact=True)
def _sums_over_classes(wanted: Ints, starts: Ints, terms: Ints, values: Floats) -> Floats:
    """A row of `wanted` has a class and two vectors' starts. One of `terms` has two places and a sign."""
    sums = np.zeros(len(wanted))
    for e in range(len(wanted)):
        label, left, right = wanted[e]
        total = 0.0
        for t in range(starts[label], starts[label + 1]):
            total += terms[t, 2] * values[left + terms[t, 0]] * values[right + terms[t, 1]]
        sums[e] = total
    return sums
