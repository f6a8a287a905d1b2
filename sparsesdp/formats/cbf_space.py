"""The variables or the constraints of a CBF file, and where each lies in a `Layout`.

The file lists its scalars and then its matrices. The layout has the same cones in the same order, but there
an SVECPSD cone is a whole matrix too. The file has svec(X) for it: one triangle, with the entries off the
diagonal times √2, so that ⟨svec X, svec Y⟩ = ⟨X, Y⟩.
"""

import numpy as np

from sparsesdp.conic.layout import Kind
from sparsesdp.formats.cbf_sections import Table
from sparsesdp.linalg.arrays import Floats, Ints, ranges, starts_of, triangle_positions

# These are positions in the layout, the positions of their mirror images, and a factor for both.
Positions = tuple[Ints, Ints, Floats]


class Space:
    def __init__(self, name: str, cones: Table, matrices: Table, svec_by_rows: bool) -> None:
        """An svec lists the lower triangle by columns, or else by rows."""
        kinds, lengths = cones.indices
        is_svec = kinds == Kind.SYMMETRIC
        self.name = name
        self.orders = matrices.indices[0]
        self.scalars = int(lengths.sum())
        self.has_svec = bool(is_svec.any())
        self.is_svec = np.append(is_svec, np.zeros(len(self.orders), bool))
        self.kinds = np.append(kinds, np.full(len(self.orders), Kind.SYMMETRIC))
        self.sizes = np.append(np.where(is_svec, _triangle_row(lengths), lengths), self.orders)
        self._svec_by_rows = svec_by_rows
        self._first_scalars = starts_of(lengths)
        self._is_matrix = self.kinds == Kind.SYMMETRIC
        self._starts = starts_of(np.where(self._is_matrix, self.sizes**2, self.sizes))
        self._matrix_starts = self._starts[len(kinds) :]
        self.size = int(self._starts[-1])  # in the layout
        self.length = self.scalars + self.size - int(self._matrix_starts[0])  # in the file
        orders = self.sizes[self._is_matrix]
        self.vectors = int(self.sizes[~self._is_matrix].sum())  # the entries that are in no matrix
        self.triangles = int(np.sum(orders * (orders + 1) // 2))

    def of_scalars(self, index: Ints) -> Positions:
        if not self.has_svec:
            return index, index, np.ones(len(index))
        cone = np.searchsorted(self._first_scalars, index, side="right") - 1
        place = index - self._first_scalars[cone]
        order = self.sizes[cone]
        is_svec = self._is_matrix[cone]
        if self._svec_by_rows:
            i, j = _triangle_entry(place)
        else:  # Backwards, a triangle by columns is one by rows with its indices reversed.
            backwards = self._first_scalars[cone + 1] - 1 - index
            j, i = (order - 1 - it for it in _triangle_entry(backwards))
        return (
            self._starts[cone] + np.where(is_svec, j * order + i, place),
            self._starts[cone] + np.where(is_svec, i * order + j, place),
            np.where(is_svec & (i != j), 0.5**0.5, 1.0),
        )

    def of_matrices(self, index: Ints, i: Ints, j: Ints) -> Positions:
        start = self._matrix_starts[index]
        order = self.orders[index]
        return start + i * order + j, start + j * order + i, np.ones(len(index))

    def unknowns(self) -> tuple[Ints, Ints]:
        """The position of each entry of a vector and then of each triangle; and its mirror image."""
        starts = self._starts[:-1]
        vectors = ranges(starts[~self._is_matrix], self.sizes[~self._is_matrix])
        orders = self.sizes[self._is_matrix]
        block, i, j = triangle_positions(orders)
        start = starts[self._is_matrix][block]
        order = orders[block]
        return np.append(vectors, start + i * order + j), np.append(vectors, start + j * order + i)

    def to_file(self, vector: Floats) -> Floats:
        """A vector of the layout, whose matrices are symmetric, in the file's coordinates."""
        if not self.has_svec:
            return vector
        position, _, factor = self.of_scalars(np.arange(self.scalars))
        return np.append(vector[position] / factor, vector[self._matrix_starts[0] :])

    def from_file(self, vector: Floats) -> Floats:
        if not self.has_svec:
            return vector
        position, mirror, factor = self.of_scalars(np.arange(self.scalars))
        whole = np.append(np.zeros(self._matrix_starts[0]), vector[self.scalars :])
        whole[position] = whole[mirror] = factor * vector[: self.scalars]
        return whole


def _triangle_row(place: Ints) -> Ints:
    """The largest i with i(i + 1)/2 ≤ place."""
    return (np.sqrt(8 * place + 1).astype(np.int64) - 1) // 2


def _triangle_entry(place: Ints) -> tuple[Ints, Ints]:
    """The row and the column of each place in a lower triangle that is listed by rows."""
    i = _triangle_row(place)
    return i, place - i * (i + 1) // 2
