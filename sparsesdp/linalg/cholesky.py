"""Sparse Cholesky factorisation, by CHOLMOD or qdldl behind one interface."""

from abc import ABC, abstractmethod
from functools import cache, cached_property

import numpy as np
from scipy import sparse

from sparsesdp.arrays import Floats, Ints
from sparsesdp.errors import InputError
from sparsesdp.linalg import rates
from sparsesdp.linalg.symbolic import EliminationTree
from sparsesdp.linalg.threads import notice_new_libraries, share, start_kernel_pool, without_openmp

# What a column and a nonzero of the factor cost in bookkeeping, as flops of a compiled loop.
COLUMN_OVERHEAD, ENTRY_OVERHEAD = 100, 20


class SparseCholesky(ABC):
    """M[order][:, order] = LLᵀ for matrices on one pattern: analysed once, then factored many times.

    The pattern is the upper triangle with its whole diagonal, sorted by row and then column.
    """

    name: str
    order: Ints  # the fill-reducing permutation
    pivots: Floats  # the squares of L's diagonal

    def __init__(self, n: int, row: Ints, col: Ints) -> None:
        self.n, self._row, self._col = n, row, col

    @abstractmethod
    def factor(self, values: Floats) -> bool:
        """Factor the matrix with these values on the pattern; False if it is not positive definite."""

    @abstractmethod
    def solve(self, rhs: Floats) -> Floats:
        """M⁻¹ rhs, for a vector."""

    @abstractmethod
    def lower(self) -> sparse.csc_array:
        """A copy of L, with each column's rows in rising order."""

    @cached_property
    def tree(self) -> EliminationTree:
        return EliminationTree(self._row, self._col, self.order)

    @property
    def counts(self) -> Ints:
        """The nonzeros in each column of L."""
        return self.tree.counts

    @property
    def seconds(self) -> float:
        """The predicted time of one factorisation."""
        overhead = COLUMN_OVERHEAD * self.n + ENTRY_OVERHEAD * self.counts.sum()
        return float(np.sum(self.counts**2.0) / rates.SPARSE_FLOPS[self.name] + overhead / rates.LOOP_FLOPS)


class Cholmod(SparseCholesky):
    name = "cholmod"

    def __init__(self, n: int, row: Ints, col: Ints) -> None:
        from sksparse import cholmod

        super().__init__(n, row, col)
        self._indefinite = cholmod.CholmodNotPositiveDefiniteError
        # The upper triangle by rows is the lower triangle by columns, which is what CHOLMOD reads.
        self._matrix = sparse.csc_matrix((np.ones(len(row)), col, np.searchsorted(row, np.arange(n + 1))))
        self._factor = cholmod.analyze(self._matrix, ordering_method="amd")
        self.order = self._factor.P().astype(np.int64)
        # Only the large supernodes gain from threads, and the many small ones lose.
        self._parallel_seconds = float(np.sum(self.counts[self.counts > 500] ** 2.0)) / rates.DENSE_FLOPS / 10

    def factor(self, values: Floats) -> bool:
        self._matrix.data = np.ascontiguousarray(values)
        share(self._parallel_seconds)
        try:
            with without_openmp():
                self._factor.cholesky_inplace(self._matrix)
        except self._indefinite:
            return False
        # The simplicial LDLᵀ accepts indefinite matrices, and neither mode notices NaN.
        self.pivots = self._factor.D()
        return _all_positive(self.pivots)

    def solve(self, rhs: Floats) -> Floats:
        share(0)
        return self._factor.solve_A(rhs)

    def lower(self) -> sparse.csc_array:
        return sparse.csc_array(self._factor.copy().L())  # L() would convert the factor itself


class Qdldl(SparseCholesky):
    name = "qdldl"

    def __init__(self, n: int, row: Ints, col: Ints) -> None:
        import qdldl

        super().__init__(n, row, col)
        self._by_column = np.argsort(col, kind="stable")
        starts = np.searchsorted(col[self._by_column], np.arange(n + 1))
        # qdldl factors as it analyses, so it starts on a diagonally dominant matrix.
        dominant = np.where(row == col, 2.0 * n, 1.0)[self._by_column]
        self._matrix = sparse.csc_matrix((dominant, row[self._by_column], starts), shape=(n, n))
        self._solver = qdldl.Solver(self._matrix, upper=True)
        self.order = np.asarray(self._solver.factors()[2], dtype=np.int64)

    def factor(self, values: Floats) -> bool:
        self._matrix.data = values[self._by_column]
        try:
            self._solver.update(self._matrix, upper=True)
        except RuntimeError:  # a zero pivot
            return False
        self._strict_lower, self.pivots, _ = self._solver.factors()
        return _all_positive(self.pivots)

    def solve(self, rhs: Floats) -> Floats:
        return self._solver.solve(rhs)

    def lower(self) -> sparse.csc_array:
        L = sparse.csc_array(self._strict_lower + sparse.eye_array(self.n, format="csc"))
        L.sort_indices()
        L.data *= np.repeat(np.sqrt(self.pivots), np.diff(L.indptr))
        return L


def _all_positive(pivots: Floats) -> bool:
    return bool(np.all((pivots > 0) & (pivots < np.inf)))


@cache
def _cholmod_imports() -> bool:
    start_kernel_pool()
    try:
        from sksparse.cholmod import analyze  # noqa: F401
    except ImportError:
        return False
    notice_new_libraries()
    return True


def choose_backend(wanted: str = "auto") -> type[SparseCholesky]:
    """CHOLMOD whenever it imports, unless the user names a back end."""
    if wanted == "cholmod" and not _cholmod_imports():
        raise InputError(
            "backend cholmod needs scikit-sparse: install SuiteSparse, then pip install '.[cholmod]'"
        )
    return Cholmod if wanted != "qdldl" and _cholmod_imports() else Qdldl
