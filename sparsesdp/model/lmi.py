"""The internal form of a problem: a linear matrix inequality (LMI) stored on one sparsity pattern."""

import hashlib
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
from scipy import sparse

from sparsesdp.linalg.arrays import Bools, Floats, Ints, owners, starts_of

if TYPE_CHECKING:
    from sparsesdp.linalg.subspace import Subspace


@dataclass(frozen=True, eq=False)
class Lmi:
    """Minimise bᵀx + offset subject to B(x) = Σ xᵢAᵢ − C ⪰ 0.

    Rows are numbered through all blocks, from 0. The *pattern* lists the positions (row ≤ col) that any
    matrix touches, and the whole diagonal, sorted by row and then column; so a block's positions are
    consecutive. A symmetric matrix on the pattern is a vector: C is `c`, and Aᵢ is row i of `A`.
    """

    sizes: Ints  # the blocks' orders; negative for a diagonal block
    row: Ints
    col: Ints
    A: sparse.csr_array  # sorted indices, no explicit zeros
    c: Floats
    b: Floats
    offset: float = 0.0
    cones: int = 0  # so many of the last blocks are folded second-order cones; see `blocks.folding`
    subspace: "Subspace | None" = None  # to which x is confined; b and all traces are projected onto it

    @classmethod
    def from_entries(
        cls, sizes: Ints, b: Floats, matrix: Ints, row: Ints, col: Ints, value: Floats, offset: float = 0.0
    ) -> "Lmi":
        """Build from entries in either triangle; matrix 0 is C. Entries at one position are summed."""
        sizes = np.asarray(sizes, dtype=np.int64)
        n = int(np.abs(sizes).sum())
        i = np.concatenate((np.minimum(row, col), np.arange(n))).astype(np.int64, copy=False)
        j = np.concatenate((np.maximum(row, col), np.arange(n))).astype(np.int64, copy=False)
        # SciPy buckets the entries by row, which is much faster than sorting them all.
        pattern = sparse.csr_array((np.ones(len(i), bool), (i, j)), shape=(n, n))
        pattern.data = np.arange(pattern.nnz)
        position = pattern[i, j][: len(value)] if n else i
        stacked = sparse.csr_array(
            (value, (matrix, position)), shape=(len(b) + 1, pattern.nnz), dtype=np.float64
        )
        stacked.eliminate_zeros()
        row, col = np.repeat(np.arange(n), np.diff(pattern.indptr)), pattern.indices.astype(np.int64)
        used = row == col
        used[stacked.indices] = True
        if not used.all():
            stacked, row, col = stacked[:, used], row[used], col[used]
        c = stacked[[0]].toarray().ravel()
        return cls(sizes, row, col, stacked[1:], c, np.asarray(b, dtype=np.float64), offset)

    def entries(self) -> tuple[Ints, Ints, Ints, Floats]:
        """The nonzeros as (matrix, row, col, value), sorted in that order; matrix 0 is C."""
        in_c = np.flatnonzero(self.c)
        position = np.concatenate((in_c, self.A.indices))
        matrix = np.repeat(np.arange(self.m + 1), np.concatenate(([len(in_c)], np.diff(self.A.indptr))))
        return matrix, self.row[position], self.col[position], np.concatenate((self.c[in_c], self.A.data))

    @property
    def m(self) -> int:
        return len(self.b)

    @property
    def n(self) -> int:
        return int(self.starts[-1])

    @property
    def work(self) -> float:
        """A rough count of the multiplications that an iteration spends on the blocks and their entries."""
        cubes = np.where(self.sizes > 0, self.sizes**3.0, -self.sizes).sum()
        return float(cubes + self.A.nnz * np.sqrt(self.m))

    @cached_property
    def starts(self) -> Ints:
        """Each block's first row, and n."""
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
    def is_scalar(self) -> Bools:
        """Which rows have no entry off the diagonal, and so are plain inequalities."""
        return np.bincount(np.concatenate((self.row, self.col)), minlength=self.n) == 2

    @cached_property
    def _by_matrix(self) -> sparse.csr_array:
        """A with the narrowest indices that serve, since memory traffic limits its products."""
        narrow = np.int32 if max(self.A.nnz, *self.A.shape) < 2**31 else np.int64
        indices, starts = (part.astype(narrow, copy=False) for part in (self.A.indices, self.A.indptr))
        return sparse.csr_array((self.A.data, indices, starts), self.A.shape)

    @cached_property
    def _by_position(self) -> sparse.csc_array:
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

    def traces(self, Y: Floats) -> Floats:
        """⟨Aᵢ, Y⟩ for every i, from Y on the pattern."""
        return self.project(self._by_matrix @ (self.weight * Y))

    def project(self, v: Floats) -> Floats:
        return self.subspace.project(v) if self.subspace else v

    def inner(self, U: Floats, V: Floats) -> float:
        """⟨U, V⟩ from both on the pattern, when one of them is zero elsewhere."""
        return float(np.sum(self.weight * U * V))

    @cached_property
    def digest(self) -> str:
        """A hash of the data, the same on every machine."""
        digest = hashlib.sha256()
        for part in (self.sizes, self.row, self.col, self.A.indptr, self.A.indices):
            digest.update(np.concatenate(([len(part)], part)).astype("<i8").tobytes())
        for values in (self.A.data, self.c, self.b):
            digest.update((values + 0.0).astype("<f8").tobytes())  # adding 0 turns −0 into 0
        return digest.hexdigest()
