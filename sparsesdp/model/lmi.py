"""The one internal form of a problem, which the readers make and presolve, the methods and the judge use."""

import hashlib
from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from scipy import sparse

from sparsesdp.cones.base import ConeBatch
from sparsesdp.linalg.arrays import Bools, Floats, Ints, owners, starts_of
from sparsesdp.linalg.symbolic import components
from sparsesdp.model.cliques import CliqueMatrix
from sparsesdp.model.dual_point import DualPoint
from sparsesdp.model.rank_one import RankOneTerms

if TYPE_CHECKING:
    from sparsesdp.linalg.subspace import Subspace

TABLE_SHARE = 8  # A table of all n² positions serves if it has at most 8 cells for each entry.
DENSE_CELLS = 5000  # Up to this size, a dense product takes less time than SciPy's checks of a sparse one.


class Part(NamedTuple):
    """A batch of cones, and where it lies in a problem."""

    cones: ConeBatch
    rows: slice
    span: slice  # the positions of its coordinates in the pattern


@dataclass(frozen=True, eq=False)
class Lmi:
    """Minimise bᵀx + offset subject to B(x) = Σ xᵢAᵢ − C ∈ K.

    K is the product of semidefinite blocks and of the `cones`, among which any equalities come last. Rows are
    numbered through all of them, from 0. The *pattern* lists the positions (row ≤ col) that any matrix
    touches in a block, the whole diagonal, and every coordinate of the cones, sorted by row and then column.
    A symmetric matrix on the pattern is a vector: C is `c`, and Aᵢ is row i of `A`.
    """

    sizes: Ints  # the blocks' orders; negative for a diagonal block
    row: Ints
    col: Ints
    A: sparse.csr_array  # sorted indices, no explicit zeros
    c: Floats
    b: Floats
    offset: float = 0.0
    cones: tuple[ConeBatch, ...] = ()
    subspace: Subspace | None = None  # If set, x lies in it, and b and all traces are projected onto it.
    rank_one: RankOneTerms | None = None  # If set, some Aᵢ have these terms beside their entries in `A`.

    @classmethod
    def from_entries(
        cls, sizes: Ints, b: Floats, matrix: Ints, row: Ints, col: Ints, value: Floats, offset: float = 0.0
    ) -> Lmi:
        """Build blocks from entries in either triangle; matrix 0 is C. Entries at one position are summed."""
        sizes = np.asarray(sizes, dtype=np.int64)
        n = int(np.abs(sizes).sum())
        i = np.concatenate((np.minimum(row, col), np.arange(n))).astype(np.int64, copy=False)
        j = np.concatenate((np.maximum(row, col), np.arange(n))).astype(np.int64, copy=False)
        row, col, position = _distinct(n, i, j)
        position = position[: len(value)]
        stacked = sparse.csr_array((value, (matrix, position)), (len(b) + 1, len(row)), np.float64)
        stacked.eliminate_zeros()
        used = row == col
        used[stacked.indices] = True
        position = (np.cumsum(used, dtype=stacked.indices.dtype) - 1)[stacked.indices]
        c, A = _first_row_and_rest(stacked.data, position, stacked.indptr, int(used.sum()))
        return cls(sizes, row[used], col[used], A, c, np.asarray(b, dtype=np.float64), offset)

    def with_cones(self, cones: Sequence[ConeBatch], data: sparse.csr_array | None = None) -> Lmi:
        """The same blocks, followed by these cones. `data` has their columns of `self.data`."""
        cones = tuple(batch for batch in cones if batch.count)
        if not cones and not self.cones:
            return self
        own = slice(self.cut)
        rows, cols = [self.row[own]], [self.col[own]]
        first = self.order
        for batch in cones:
            rows.append(first + batch.pattern[0])
            cols.append(first + batch.pattern[1])
            first += batch.count * batch.degree
        A = self.A[:, own] if self.cones else self.A
        c = self.c[own]
        if data is not None:
            data = data.tocsr()
            of_C, of_A = _first_row_and_rest(data.data, data.indices, data.indptr, data.shape[1])
            A = narrowed(sparse.hstack((A, of_A), format="csr"))
            A.eliminate_zeros()
            A.sort_indices()
            c = np.append(c, of_C)
        return replace(self, row=np.concatenate(rows), col=np.concatenate(cols), A=A, c=c, cones=cones)

    def with_blocks(self, blocks: Lmi) -> Lmi:
        """These blocks, followed by the same cones. The blocks may have further variables."""
        if not self.cones:
            return blocks
        data = self.data[:, self.cut :]
        data.resize((1 + blocks.m, data.shape[1]))
        return blocks.with_cones(self.cones, data)

    def without_cones(self, dropped: Bools) -> tuple[Lmi, Bools]:
        """Drop each cone whose rows are all marked. Also returns a mask of the coordinates that stay."""
        cones = []
        left = np.ones(len(self.c), bool)
        for batch, rows, span in self.parts:
            stays = np.count_nonzero(~dropped[rows].reshape(batch.count, -1), axis=1) > 0
            cones.append(batch.select(stays))
            left[span] = stays[batch.owner]
        left = left[self.cut :]
        return self if left.all() else self.with_cones(cones, self.data[:, self.cut :][:, left]), left

    def blocks_alone(self) -> Lmi:
        return self.with_cones(())

    @property
    def data(self) -> sparse.csr_array:
        """Row 0 is C on the pattern, and row i + 1 is Aᵢ."""
        in_c = np.flatnonzero(self.c)
        values = np.append(self.c[in_c], self.A.data)
        starts = np.append(0, len(in_c) + self.A.indptr.astype(np.int64))
        return sparse.csr_array((values, np.append(in_c, self.A.indices), starts), (self.m + 1, len(self.c)))

    def entries(self) -> tuple[Ints, Ints, Ints, Floats]:
        """The nonzeros as (matrix, row, col, value), sorted in that order; matrix 0 is C."""
        in_c = np.flatnonzero(self.c)
        position = np.concatenate((in_c, self.A.indices))
        matrix = np.repeat(np.arange(self.m + 1), np.concatenate(([len(in_c)], np.diff(self.A.indptr))))
        return matrix, self.row[position], self.col[position], np.concatenate((self.c[in_c], self.A.data))

    @property
    def m(self) -> int:
        return len(self.b)

    @cached_property
    def n(self) -> int:
        """The number of rows."""
        return self.order + sum(batch.count * batch.degree for batch in self.cones)

    @property
    def order(self) -> int:
        """The number of rows in the blocks."""
        return int(self.starts[-1])

    @cached_property
    def cut(self) -> int:
        """The number of positions in the blocks."""
        return len(self.c) - sum(batch.size for batch in self.cones)

    @property
    def vector_size(self) -> int:
        """The number of positions in the other cones."""
        return len(self.c) - self.cut

    @cached_property
    def parts(self) -> list[Part]:
        parts = []
        row = self.order
        position = self.cut
        for batch in self.cones:
            rows = slice(row, row := row + batch.count * batch.degree)
            parts.append(Part(batch, rows, slice(position, position := position + batch.size)))
        return parts

    @cached_property
    def equalities(self) -> int:
        """The number of equalities. They are the last rows, and the last positions."""
        return sum(batch.size for batch in self.cones if not batch.has_interior)

    @property
    def is_equality(self) -> Bools:
        """Which rows are equalities."""
        return np.arange(self.n) >= self.n - self.equalities

    @cached_property
    def E(self) -> sparse.csr_array:
        """The equalities are Ex = f."""
        return sparse.csr_array(self.A[:, len(self.c) - self.equalities :].T)

    @property
    def f(self) -> Floats:
        return self.c[len(self.c) - self.equalities :]

    @cached_property
    def is_nonnegative(self) -> Bools:
        """Which rows must have a nonnegative diagonal entry."""
        of_cones = (np.tile(batch.nonnegative, batch.count) for batch in self.cones)
        return np.concatenate((np.ones(self.order, bool), *of_cones))

    @cached_property
    def is_matrix_row(self) -> Bools:
        """The rows of the blocks, and of the cones that can be written as blocks with the same rows."""
        of_cones = (np.full(batch.count * batch.degree, all(batch.nonnegative)) for batch in self.cones)
        return np.concatenate((np.ones(self.order, bool), *of_cones))

    @cached_property
    def identity(self) -> Floats:
        """The identity I of the cone K, on the pattern."""
        of_blocks = self.row[: self.cut] == self.col[: self.cut]
        return np.concatenate((of_blocks, *(batch.identity for batch in self.cones)), dtype=float)

    @cached_property
    def components(self) -> Ints:
        """The number of each row's connected component. The rows of a cone form one component."""
        labels = [components(self.order, self.row[: self.cut], self.col[: self.cut])]
        for batch in self.cones:
            labels.append(labels[-1].max(initial=-1) + 1 + np.arange(batch.count).repeat(batch.degree))
        return np.concatenate(labels)

    @property
    def work(self) -> float:
        """A rough count of the multiplications that an iteration spends on the blocks and their entries."""
        cubes = np.where(self.sizes > 0, self.sizes**3.0, -self.sizes).sum()
        return float(cubes + self.vector_size + self.A.nnz * np.sqrt(self.m))

    @cached_property
    def starts(self) -> Ints:
        """Each block's first row, and the end of the last."""
        return starts_of(np.abs(self.sizes))

    @cached_property
    def diagonal(self) -> Ints:
        """The position of each diagonal entry in the pattern."""
        return np.flatnonzero(self.row == self.col)

    @cached_property
    def weight(self) -> Floats:
        """How often each position occurs in a symmetric matrix."""
        return np.where(self.row == self.col, 1.0, 2.0)

    @cached_property
    def absolute(self) -> sparse.csr_array:
        """The absolute values of A's entries."""
        return sparse.csr_array((np.abs(self.A.data), self.A.indices, self.A.indptr), self.A.shape)

    def places(self) -> tuple[Ints, Ints, Ints]:
        """The variable, row and column of each entry of A."""
        return owners(np.diff(self.A.indptr)), self.row[self.A.indices], self.col[self.A.indices]

    @cached_property
    def is_used(self) -> Bools:
        """The positions at which C or some Aᵢ has an entry."""
        is_used = self.c != 0
        is_used[self.A.indices] = True
        return is_used

    @cached_property
    def degrees(self) -> Ints:
        """The number of positions off the diagonal in each row and its column."""
        in_row = np.diff(np.searchsorted(self.row, np.arange(self.n + 1)))
        return in_row + np.bincount(self.col, minlength=self.n) - 2

    @cached_property
    def is_scalar(self) -> Bools:
        """Which rows of the blocks have no entry off the diagonal, and so are plain inequalities."""
        return (self.degrees == 0) & (np.arange(self.n) < self.order) & ~self.terms.V.any(axis=1)

    @property
    def terms(self) -> RankOneTerms:
        return self.rank_one or RankOneTerms.none(self.n)

    @cached_property
    def _by_matrix(self) -> sparse.csr_array | Floats:
        return _for_products(self.A)

    @cached_property
    def _by_position(self) -> sparse.csc_array | Floats:
        return self._by_matrix.T

    @cached_property
    def squares(self) -> sparse.csr_array:
        """The squares of A's entries, each counted as often as it occurs: row i sums to ‖Aᵢ‖²."""
        return sparse.csr_array(
            (self.A.data**2 * self.weight[self.A.indices], self.A.indices, self.A.indptr), self.A.shape
        )

    def combine(self, x: Floats) -> Floats:
        """Σ xᵢAᵢ on the pattern."""
        return self._by_position @ x

    def slack(self, x: Floats) -> Floats:
        """B(x) on the pattern."""
        return self.combine(x) - self.c

    def slack_terms(self, x: Floats) -> Floats:
        """For each entry of B(x), the sum of its terms' absolute values."""
        return np.abs(self.c) + self.combine_absolute(np.abs(x))

    def combine_absolute(self, x: Floats) -> Floats:
        """Σ xᵢ|Aᵢ| on the pattern."""
        return self._absolute_by_position @ x

    @cached_property
    def _absolute_by_position(self) -> sparse.csc_array | Floats:
        return _for_products(self.absolute).T

    def traces(self, Y: Floats) -> Floats:
        """⟨Aᵢ, Y⟩ for every i, from Y on the pattern."""
        return self.project(self._by_matrix @ (self.weight * Y))

    def project(self, v: Floats) -> Floats:
        return self.subspace.project(v) if self.subspace else v

    def inner(self, U: Floats, V: Floats) -> float:
        """⟨U, V⟩ from both on the pattern, when one of them is zero elsewhere."""
        return float(np.sum(self.weight * U * V))

    def trace(self, Y: Floats) -> float:
        """⟨I, Y⟩, from Y on the pattern."""
        return (Y[self.diagonal] * self.identity[self.diagonal]).sum()

    def on_pattern(self, Y: DualPoint) -> Floats:
        return np.append(Y.blocks.at(self.row[: self.cut], self.col[: self.cut]), Y.vector)

    def zero_point(self) -> DualPoint:
        return DualPoint(CliqueMatrix.zero(self.order), np.zeros(self.vector_size))

    @cached_property
    def digest(self) -> str:
        """A hash of the data, the same on every machine."""
        digest = hashlib.sha256()
        for part in (self.sizes, self.row, self.col, self.A.indptr, self.A.indices):
            digest.update(np.concatenate(([len(part)], part)).astype("<i8").tobytes())
        for values in (self.A.data, self.c, self.b):
            digest.update((values + 0.0).astype("<f8").tobytes())  # Adding 0 turns −0 into 0.
        for batch in self.cones:
            digest.update(f"{batch.count} {batch.name}".encode())
            for field in fields(batch):
                digest.update(getattr(batch, field.name).astype("<f8").tobytes())
        return digest.hexdigest()


def _distinct(n: int, i: Ints, j: Ints) -> tuple[Ints, Ints, Ints]:
    """The rows and columns of the distinct positions (i, j), sorted, and the number of each given one."""
    if n * n <= TABLE_SHARE * len(i):
        is_given = np.zeros(n * n, bool)
        is_given[i * n + j] = True
        return *np.divmod(np.flatnonzero(is_given), max(n, 1)), (np.cumsum(is_given) - 1)[i * n + j]
    # SciPy buckets the entries by row, which is much faster than sorting them all.
    pattern = sparse.csr_array((np.ones(len(i), bool), (i, j)), shape=(n, n))
    pattern.data = np.arange(pattern.nnz)
    return owners(np.diff(pattern.indptr)), pattern.indices.astype(np.int64), pattern[i, j]


def _first_row_and_rest(
    values: Floats, columns: Ints, starts: Ints, width: int
) -> tuple[Floats, sparse.csr_array]:
    """C and A, from the CSR arrays of a matrix that is laid out as `Lmi.data`."""
    first = starts[1]
    narrow = _index_type(len(values), len(starts), width)
    rest: tuple = (
        values[first:],
        columns[first:].astype(narrow, copy=False),
        (starts[1:] - first).astype(narrow),
    )
    c = np.bincount(columns[:first], values[:first], width).astype(float, copy=False)
    return c, sparse.csr_array(rest, (len(starts) - 2, width))


def _index_type(*counts: int) -> type:
    return np.int32 if max(counts) < 2**31 else np.int64


def _for_products(A: sparse.csr_array) -> sparse.csr_array | Floats:
    return A.toarray() if A.shape[0] * A.shape[1] <= DENSE_CELLS else narrowed(A)


def narrowed(A: sparse.csr_array) -> sparse.csr_array:
    """With 32-bit indices where they fit. That saves a quarter of its memory, and of its products' time."""
    narrow = _index_type(A.nnz, *A.shape)
    if A.indices.dtype == narrow:
        return A
    return sparse.csr_array((A.data, A.indices.astype(narrow), A.indptr.astype(narrow)), A.shape)
