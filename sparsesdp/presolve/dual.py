"""Takes the dual problem, whose B is this one's Y.

In orthonormal coordinates the problem has s = Gx + h ∈ K, and its dual is

    minimise hᵀz  subject to  Gᵀz = b,  z ∈ K*.

Each pivot of G solves one of those equations for one entry of z, so z = Zw + z₀, where the new variables w
are the other entries. The equations without a pivot stay as equalities. A matrix variable then costs nothing,
and each constraint on it costs one variable.
"""

from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import spsolve

from sparsesdp.cones.zero import ZeroCones
from sparsesdp.conic.symmetry import Reflection
from sparsesdp.linalg.arrays import Bools, Floats, Ints, owners, starts_of, triangle_positions
from sparsesdp.linalg.null_space import clean_product, clean_sum
from sparsesdp.model.cliques import CliqueMatrix
from sparsesdp.model.completion import BlockView
from sparsesdp.model.dual_point import DualPoint
from sparsesdp.model.lmi import Lmi
from sparsesdp.model.noise import find_noise
from sparsesdp.model.units import capped_rows
from sparsesdp.presolve.base import Reduction
from sparsesdp.runtime.limits import require_room


class Coordinates:
    """Orthonormal coordinates of Y, in this order: equalities, scalars, other cones, whole triangles."""

    def __init__(self, lmi: Lmi) -> None:
        require_room(lmi.n, count_coordinates(lmi)[0], "the Y form")
        self.lmi = lmi
        self.is_matrix = lmi.sizes > 1
        self.orders = lmi.sizes[self.is_matrix]
        in_matrix = np.repeat(self.is_matrix, np.abs(lmi.sizes))
        self.scalars = np.flatnonzero(~in_matrix)
        last = len(lmi.c) - lmi.equalities
        listed = np.concatenate(
            (np.arange(last, len(lmi.c)), lmi.diagonal[self.scalars], np.arange(lmi.cut, last))
        )
        block, i, j = triangle_positions(self.orders)
        first = lmi.starts[:-1][self.is_matrix][block]
        self.row = np.append(lmi.row[listed], first + i)
        self.col = np.append(lmi.col[listed], first + j)
        self.root = np.where(self.row == self.col, 1.0, np.sqrt(2.0))
        self.in_cones = slice(lmi.equalities + len(self.scalars), len(listed))
        self.in_blocks = np.flatnonzero(self.row < lmi.order)

        place = np.empty(len(lmi.c), np.int64)
        place[listed] = np.arange(len(listed))
        own = np.flatnonzero(in_matrix[lmi.row[: lmi.cut]])
        place[own] = len(listed) + np.searchsorted(first + i, lmi.row[own]) + lmi.col[own] - lmi.row[own]
        self.of_cones = place[lmi.cut :]
        in_c = np.flatnonzero(lmi.c)
        at = place[np.append(in_c, lmi.A.indices)]
        matrix = np.append(np.zeros_like(in_c), 1 + owners(np.diff(lmi.A.indptr)))
        values = self.root[at] * np.append(lmi.c[in_c], lmi.A.data)
        data = sparse.csr_array((values, (at, matrix)), (len(self.row), 1 + lmi.m))
        reflection = Reflection.identity(self.in_cones.start)
        for cones in lmi.cones:
            if cones.has_interior:
                reflection = reflection.joined(Reflection(cones.owner, cones.reflection, np.ones(cones.size)))
        self._basis = reflection.joined(Reflection.hermitian(self.orders)).basis(data)
        self.data = data if self._basis is None else sparse.csr_array(self._basis.T @ data)  # [−h G]
        self.count = self.data.shape[0] - lmi.equalities  # the number of coordinates, without the equalities

    def expanded(self, z: Any) -> Any:
        """From the symmetric coordinates to all, for a vector or for the rows of a matrix."""
        return z if self._basis is None else self._basis @ z

    def of_entries(self, entries: Floats) -> Floats:
        z = self.root * entries
        return z if self._basis is None else self._basis.T @ z

    def in_rows(self, is_marked: Bools) -> Bools:
        """The coordinates that lie in a marked row or column."""
        lies = is_marked[self.row] | is_marked[self.col]
        return lies if self._basis is None else abs(self._basis).T @ lies > 0

    def dual_point(self, z: Floats) -> DualPoint:
        lmi = self.lmi
        orders = self.orders
        entries = self.expanded(z) / self.root
        triangles = entries[self.in_cones.stop :]
        block, i, j = triangle_positions(orders)
        corner = starts_of(orders**2)[block]
        squares = np.zeros(np.sum(orders**2))
        squares[corner + i * orders[block] + j] = squares[corner + j * orders[block] + i] = triangles
        matrices = CliqueMatrix(lmi.order, orders, np.delete(np.arange(lmi.order), self.scalars), squares)
        scalars = CliqueMatrix.diagonal(
            lmi.order, self.scalars, entries[lmi.equalities : self.in_cones.start]
        )
        return DualPoint(scalars.join(matrices), entries[self.of_cones])


class Dualised(Reduction):
    """The dual problem as a minimisation, so its optimum is minus the given problem's."""

    is_dual = True

    def __init__(self, coordinates: Coordinates) -> None:
        self._coordinates = coordinates
        lmi = coordinates.lmi
        self._G = G = coordinates.data[:, 1:]
        self._h = h = -(coordinates.data @ np.eye(1, 1 + lmi.m)[0])
        loose = coordinates.in_rows(_loose_rows(lmi))
        self._rows, self._columns, self._pivots = rows, columns, pivots = _pivots(G, lmi.equalities, loose)
        self._free = np.delete(np.arange(lmi.m), columns)
        self._Z = Z = _null_basis(G, rows, columns, pivots)
        self._z0 = z0 = np.zeros(len(h))
        z0[rows] = lmi.b[columns] / pivots

        # The multiplier of a constant row that holds, such as 0 ≥ 0, may drift. It is restored as 0.
        scalars = np.arange(lmi.equalities, coordinates.in_cones.start)
        self._idle = scalars[(np.diff(G.indptr)[scalars] == 0) & (h[scalars] >= 0)]
        self._cones = [cones for cones in lmi.cones if cones.has_interior]
        maps = [it.from_dual for it in self._cones] or [sparse.csr_array((0, 0))]
        self._from_dual = sparse.block_diag(maps, format="csr") if len(maps) > 1 else maps[0]
        self.reduced = self._dual(clean_sum(h @ Z, np.abs(h) @ abs(Z)), float(h @ z0) - lmi.offset)
        variables = max(self.reduced.m - self.reduced.equalities, 0)
        self.summary = f"took the dual problem, with {variables:,} variables for {lmi.m:,}"

    def _dual(self, b: Floats, offset: float) -> Lmi:
        coordinates = self._coordinates
        lmi = self._coordinates.lmi
        constant = -coordinates.expanded(self._z0)
        in_c = np.flatnonzero(constant)
        Z = coordinates.expanded(self._Z)
        at = np.append(in_c, owners(np.diff(Z.indptr)))
        matrix = np.append(np.zeros_like(in_c), 1 + Z.indices)
        values = np.append(constant[in_c], Z.data) * np.where(coordinates.root == 1, 1.0, 0.5**0.5)[at]
        is_in_block = coordinates.row[at] < lmi.order
        row, col = (ends[at[is_in_block]] for ends in (coordinates.row, coordinates.col))
        blocks = Lmi.from_entries(lmi.sizes, b, matrix[is_in_block], row, col, values[is_in_block], offset)
        if not (self._cones or len(self._free)):
            return blocks
        data = sparse.csr_array((values, (at, matrix)), (len(coordinates.row), 1 + len(b)))
        unsolved = sparse.csr_array(self._G[:, self._free].T)
        cost = lmi.b[self._free]
        f = clean_sum(cost - unsolved @ self._z0, np.abs(cost))
        equalities = sparse.hstack((sparse.csr_array(f[:, None]), clean_product(unsolved, self._Z)))
        of_cones = sparse.vstack((self._from_dual @ data[coordinates.in_cones], equalities))
        return blocks.with_cones((*self._cones, ZeroCones.of(len(f))), sparse.csr_array(of_cones.T))

    def again(self, lmi: Lmi) -> Reduction | None:
        return Dualised(Coordinates(lmi))

    def reduce_pair(self, x: Floats, Y: DualPoint) -> tuple[Floats, DualPoint]:
        """Y's free coordinates are the new x, and B(x) is the new Y."""
        coordinates = self._coordinates
        lmi = coordinates.lmi
        in_blocks = coordinates.in_blocks
        row, col = coordinates.row[in_blocks], coordinates.col[in_blocks]
        entries = np.zeros(len(coordinates.row))
        entries[in_blocks] = BlockView(Y.blocks, lmi.sizes).completed(everything=True).at(row, col)
        entries[coordinates.of_cones] = Y.vector
        z = coordinates.of_entries(entries)
        B = coordinates.dual_point(self._G @ x + self._h)
        of_cones = B.vector[: self._from_dual.shape[0]]
        if len(of_cones):
            of_cones = spsolve(self._from_dual.T, of_cones)
        return np.delete(z, self._rows), DualPoint(B.blocks, np.append(of_cones, -x[self._free]))

    def restore_x(self, x: Floats, ray: bool) -> DualPoint:
        z = self._Z @ x + (0 if ray else self._z0)
        z[self._idle] = 0.0
        return self._coordinates.dual_point(z)

    def restore_y(self, Y: DualPoint, ray: bool) -> Floats:
        coordinates = self._coordinates
        in_blocks = self._coordinates.in_blocks
        of_cones, multipliers = np.split(Y.vector, [self._from_dual.shape[0]])
        whole = BlockView(Y.blocks, self.reduced.sizes).completed(everything=True)
        entries = np.zeros(len(coordinates.row))
        entries[in_blocks] = whole.at(coordinates.row[in_blocks], coordinates.col[in_blocks])
        entries[coordinates.in_cones] = self._from_dual.T @ of_cones
        s = coordinates.of_entries(entries)
        x = np.zeros(self._G.shape[1])
        x[self._free] = -multipliers
        known = self._G @ x + (0 if ray else self._h)
        x[self._columns] = (s - known)[self._rows] / self._pivots
        return x


def count_coordinates(lmi: Lmi) -> tuple[int, int]:
    """The number of coordinates of Y, in all and in its largest block."""
    triangles = np.where(lmi.sizes > 0, lmi.sizes * (lmi.sizes + 1.0) / 2, 0)
    scalars = np.maximum(-lmi.sizes, 0).sum()
    return int(triangles.sum() + scalars + lmi.vector_size), int(triangles.max(initial=0))


def _loose_rows(lmi: Lmi) -> Bools:
    capped = capped_rows(lmi)
    return find_noise(lmi).units.loose_rows if capped.any() else capped


def _null_basis(G: sparse.csr_array, rows: Ints, columns: Ints, pivots: Floats) -> sparse.csr_array:
    """Z. Each pivot's row solves that column's equation of Gᵀz = 0, and the other rows are the identity."""
    size = G.shape[0]
    others = np.delete(np.arange(size), rows)
    variable = np.full(size, -1)
    variable[others] = np.arange(len(others))
    pivot = np.full(G.shape[1], -1)
    pivot[columns] = np.arange(len(columns))
    of_entry = variable[owners(np.diff(G.indptr))]
    is_used = (of_entry >= 0) & (pivot[G.indices] >= 0)
    solved = pivot[G.indices[is_used]]
    values = np.append(np.ones(len(others)), (-1 / pivots)[solved] * G.data[is_used])
    places = np.append(others, rows[solved]), np.append(variable[others], of_entry[is_used])
    return sparse.csr_array((values, places), (size, len(others)))


def _pivots(G: sparse.csr_array, equalities: int, loose: Bools) -> tuple[Ints, Ints, Floats]:
    """Rows, columns and values of a diagonal submatrix of G, among the rows that follow the equalities.

    A row qualifies if it has one entry, or shares no column with another of those rows. A loose bound never
    does, because its variable would be the small difference of two huge numbers.
    """
    G = G[equalities:] if equalities else G
    lengths = np.diff(G.indptr)
    row = owners(lengths)
    shared = np.bincount(G.indices, minlength=G.shape[1])[G.indices] > 1
    serves = (lengths == 1) | ((lengths > 1) & (np.bincount(row, shared, len(lengths)) == 0))
    largest = np.lexsort((np.abs(G.data), row))[G.indptr[1:][serves & ~loose[equalities:]] - 1]
    # Each column takes its last candidate. That favours the semidefinite cones, so a matrix variable is Y.
    candidates = largest[::-1]
    chosen = candidates[np.unique(G.indices[candidates], return_index=True)[1]]
    return row[chosen] + equalities, G.indices[chosen], G.data[chosen]
