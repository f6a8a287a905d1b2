"""The cones of a file, in the file's own order and coordinates, and the way to those of a `StandardForm`.

A vector of the file's space lists its cones one after another, and a matrix there is whole, by columns. A
Hermitian R + iS becomes the real [[R, −S], [S, R]].
"""

from collections.abc import Sequence
from enum import IntEnum
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import spsolve

from sparsesdp.conic.standard import Cones, StandardForm
from sparsesdp.linalg.arrays import Floats, Ints, ranges, starts_of
from sparsesdp.model.hermitian import complex_multipliers


class Kind(IntEnum):
    """In the order of a program's rows, apart from the matrices, which come before the exponential cones."""

    FREE = 0
    ZERO = 1
    NONNEGATIVE = 2
    NONPOSITIVE = 3
    QUADRATIC = 4
    ROTATED = 5
    EXPONENTIAL = 6  # s₀ ≥ s₁ exp(s₂/s₁)
    DUAL_EXPONENTIAL = 7  # s₀ ≥ −s₂ exp(s₁/s₂ − 1)
    REVERSED_EXPONENTIAL = 8  # s₂ ≥ s₁ exp(s₀/s₁)
    POWER = 9  # |s₂| ≤ s₀^α s₁^(1−α)
    DUAL_POWER = 10  # A reader must rewrite this, and any longer power cone, before it makes a layout.
    SYMMETRIC = 11
    HERMITIAN = 12


# Each kind's rows belong to one group: none, equalities, inequalities, norms, exponential or power cones.
GROUP = np.array([0, 1, 2, 2, 3, 3, 4, 4, 4, 5])
# The first HEAD[kind] coordinates of a cone bound the norm of the others.
HEAD = np.array([0, 0, 0, 0, 1, 2, 0, 0, 0, 0])
# TO_TRIPLE[kind − EXPONENTIAL] maps a 3-dimensional cone's coordinates to those of a `StandardForm`.
TO_TRIPLE = np.array([np.eye(3)[::-1], [[0, -1, 1], [0, 0, -1], [1, 0, 0]], np.eye(3), np.eye(3)])


class Affine(NamedTuple):
    """The entries of h + Gx in a file's space. Column 0 is h, and column 1 multiplies x[0]."""

    position: Ints
    column: Ints
    value: np.ndarray  # real or complex


class Layout:
    def __init__(
        self, kinds: Ints, sizes: Ints, complex_entries: Ints | None = None, powers: Floats | None = None
    ) -> None:
        """A matrix's size is its order. Of the vectors' entries, only `complex_entries` are complex.

        `powers` has the α of each power cone.
        """
        self._powers = np.zeros(0) if powers is None else powers
        self.kinds = kinds
        self.sizes = sizes
        self._is_matrix = kinds >= Kind.SYMMETRIC
        self.starts = starts_of(np.where(self._is_matrix, sizes**2, sizes))
        self._vectors = ranges(self.starts[:-1][~self._is_matrix], sizes[~self._is_matrix])
        self._imaginary = np.zeros(0, np.int64) if complex_entries is None else complex_entries
        self.is_complex = bool(len(self._imaginary) or (kinds == Kind.HERMITIAN).any())
        self._orders = (sizes * np.where(kinds == Kind.HERMITIAN, 2, 1))[self._is_matrix]
        self._sort_vectors()

    @property
    def size(self) -> int:
        return int(self.starts[-1])

    def locate(self, position: Ints) -> tuple[Ints, Ints]:
        """The cone of each position, and its place in that cone."""
        cone = np.searchsorted(self.starts, position, side="right") - 1
        return cone, position - self.starts[cone]

    def is_real(self, position: Ints) -> np.ndarray:
        return (self.kinds[self.locate(position)[0]] != Kind.HERMITIAN) & ~np.isin(position, self._imaginary)

    def _sort_vectors(self) -> None:
        """Make the map from the vectors' real and then imaginary parts to the program's rows."""
        count = len(self._vectors)
        source = np.concatenate((np.arange(count), count + np.searchsorted(self._vectors, self._imaginary)))
        cone, place = self.locate(np.concatenate((self._vectors, self._imaginary)))
        kind = self.kinds[cone]
        kind[(kind >= Kind.QUADRATIC) & (self.sizes[cone] <= HEAD[kind])] = Kind.NONNEGATIVE
        # An imaginary part joins a norm. Anywhere else its multiplier is free.
        kind[(source >= count) & ((HEAD[kind] == 0) | (place < HEAD[kind]))] = Kind.ZERO
        order = np.lexsort((source, cone, GROUP[kind]))[np.sum(kind == Kind.FREE) :]
        source = source[order]
        cone = cone[order]
        kind = kind[order]
        in_group = np.bincount(GROUP[kind], minlength=4).tolist()
        self._equalities, self._nonnegative, in_norms = in_group[1:4]
        self._cut = self._equalities + self._nonnegative + in_norms
        self._norms, self._dimensions = np.unique(cone[self._cut - in_norms : self._cut], return_counts=True)
        triples = TO_TRIPLE[kind[self._cut :: 3] - Kind.EXPONENTIAL]
        which, down, across = np.nonzero(triples)
        values = np.append(
            np.where(kind[: self._cut] == Kind.NONPOSITIVE, -1.0, 1.0), triples[which, down, across]
        )
        rows, columns = (np.append(np.arange(self._cut), self._cut + 3 * which + at) for at in (down, across))
        self._to_rows = sparse.csr_array((values, (rows, source[columns])), (len(kind), 2 * count))

    def standard_form(self, c: Floats, constant: float, affine: Affine) -> StandardForm:
        """Minimise cᵀx + constant, with h + Gx in the cones. A matrix counts by its Hermitian part."""
        width = len(c) + 1
        (position, column, value), in_matrices = self.split(affine)
        plain = sparse.csr_array(
            (value, (np.searchsorted(self._vectors, position), column)), (len(self._vectors), width)
        )
        vectors = self._to_rows @ sparse.vstack((plain.real, plain.imag), format="csr")
        positions, matrices = self._triangles(in_matrices, width)
        both = sparse.vstack((vectors[: self._cut], matrices, vectors[self._cut :]), format="csr")
        both.eliminate_zeros()
        cones = Cones(
            equalities=self._equalities,
            nonnegative=self._nonnegative,
            second_order=self._dimensions,
            rotated=self.kinds[self._norms] == Kind.ROTATED,
            semidefinite=self._orders,
            positions=positions,
            exponential=(vectors.shape[0] - self._cut) // 3 - len(self._powers),
            powers=self._powers,
        )
        return StandardForm(c, both[:, 1:], both[:, [0]].toarray().ravel(), cones, constant)

    def split(self, affine: Affine) -> tuple[Affine, Affine]:
        """The entries of the vectors, and those of the matrices."""
        in_matrix = self._is_matrix[self.locate(affine.position)[0]]
        return Affine(*(part[~in_matrix] for part in affine)), Affine(*(part[in_matrix] for part in affine))

    def vector_parts(self, affine: Affine) -> Affine:
        """The nonzero real and imaginary parts of the vectors' entries, placed as `to_rows` takes them."""
        index = np.searchsorted(self._vectors, affine.position)
        value = np.append(affine.value.real, affine.value.imag)
        parts = (np.append(index, len(self._vectors) + index), np.tile(affine.column, 2), value)
        return Affine(*(part[value != 0] for part in parts))

    def to_rows(self, cones: Cones) -> sparse.csr_array:
        """The signs that take the vectors' parts to the rows of a program with these cones."""
        T = self._to_rows
        matrices = sparse.csr_array((cones.matrices.stop - cones.matrices.start, T.shape[1]))
        return sparse.vstack((T[: self._cut], matrices, T[self._cut :]), format="csr")

    def real_matrices(self, affine: Affine) -> tuple[Ints, Ints, Ints, Ints, Floats]:
        """The block, i, j, column and value of the matrices' entries, with Hermitian matrices made real."""
        cone, place = self.locate(affine.position)
        block = np.cumsum(self._is_matrix)[cone] - 1
        n = self.sizes[cone]
        j, i = np.divmod(place, n)
        real = affine.value.real
        imaginary = affine.value.imag
        parts = [(block, i, j, affine.column, real)]
        for down, across, value in ((i + n, j + n, real), (i + n, j, imaginary), (i, j + n, -imaginary)):
            kept = (self.kinds[cone] == Kind.HERMITIAN) & (value != 0)
            parts.append((block[kept], down[kept], across[kept], affine.column[kept], value[kept]))
        block, i, j, column, value = (np.concatenate(arrays) for arrays in zip(*parts, strict=True))
        return block, i, j, column, value

    def _triangles(self, affine: Affine, width: int) -> tuple[tuple[Ints, Ints, Ints], sparse.csr_array]:
        """The positions that the real matrices use, and a row for each."""
        block, i, j, column, value = self.real_matrices(affine)
        corners = starts_of(self._orders**2)
        keys, row = np.unique(
            corners[block] + np.minimum(i, j) * self._orders[block] + np.maximum(i, j), return_inverse=True
        )
        block = np.searchsorted(corners, keys, side="right") - 1
        rows = sparse.csr_array((value * np.where(i == j, 1, 0.5**0.5), (row, column)), (len(keys), width))
        return (block, *np.divmod(keys - corners[block], self._orders[block])), rows

    def _matrices(self, vector: np.ndarray) -> list[np.ndarray]:
        """The matrices of a vector in the file's space, as views of it."""
        cones = np.flatnonzero(self._is_matrix)
        return [vector[self.starts[k] : self.starts[k + 1]].reshape(self.sizes[k], -1).T for k in cones]

    def slack(self, affine: Affine, x: Floats, ray: bool) -> np.ndarray:
        """h + Gx in the file's space, or Gx for a ray."""
        terms = affine.value * np.append(0.0 if ray else 1.0, x)[affine.column]
        vector = self._zeros()
        np.add.at(
            vector,
            affine.position,
            np.where(self.is_real(affine.position), terms.real, terms) if self.is_complex else terms.real,
        )
        for M in self._matrices(vector):
            M[:] = (M + M.conj().T) / 2
        return vector

    def multipliers(self, z: Floats, squares: Sequence[Floats]) -> np.ndarray:
        """A program's z in the file's space, given its semidefinite blocks in full."""
        vector = self._zeros()
        last = self._to_rows.shape[0] - self._cut
        real, imaginary = (self._to_rows.T @ np.append(z[: self._cut], z[len(z) - last :])).reshape(2, -1)
        vector[self._vectors] = real + 1j * imaginary if self.is_complex else real
        for M, Y in zip(self._matrices(vector), squares, strict=True):
            M[:] = Y if len(Y) == len(M) else complex_multipliers(Y)
        return vector

    def dual_of(self, vector: np.ndarray, cones: Cones) -> tuple[Floats, Floats]:
        """The inverse of `multipliers`: z, and the semidefinite blocks one after another."""
        T = self._to_rows
        own = vector[self._vectors]
        z = (
            spsolve(sparse.csc_array(T @ T.T), T @ np.append(own.real, own.imag))
            if T.shape[0]
            else np.zeros(0)
        )
        parts = [np.zeros(0)]
        for M, order in zip(self._matrices(vector), self._orders, strict=True):
            M = (M + M.conj().T) / 2
            parts.append(M.real if order == len(M) else np.block([[M.real, -M.imag], [M.imag, M.real]]) / 2)
        assert cones.positions
        squares = np.concatenate([part.ravel() for part in parts])
        block, i, j = cones.positions
        listed = squares[starts_of(self._orders**2)[block] + i * self._orders[block] + j]
        return np.insert(z, self._cut, listed * np.where(i == j, 1, 2**0.5)), squares

    def _zeros(self) -> np.ndarray:
        return np.zeros(self.size, complex if self.is_complex else float)
