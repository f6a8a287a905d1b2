"""Sparse Cholesky factorisation, by CHOLMOD or qdldl behind one interface."""

from abc import ABC, abstractmethod
from functools import cache, cached_property

import numpy as np
from scipy import sparse

from sparsesdp.errors import InputError
from sparsesdp.linalg.arrays import Floats, Ints
from sparsesdp.linalg.sparse_factor import SparseFactor
from sparsesdp.linalg.symbolic import EliminationTree
from sparsesdp.runtime import rates
from sparsesdp.runtime.ledger import safe_point
from sparsesdp.runtime.native_pools import notice_new_libraries, without_openmp
from sparsesdp.runtime.threads import library_threads

COLUMN_OVERHEAD = 100  # Bookkeeping costs 100 flops of a compiled loop for each column of the factor.
ENTRY_OVERHEAD = 20  # It costs 20 more for each nonzero.
# A factor with a column of 14,000 nonzeros gets one thread: a threaded OpenBLAS could overrun (see `tiled`).
THREADED_COLUMN = 14_000


class SparseCholesky(ABC):
    """M[order][:, order] = LLᵀ for matrices on one pattern: analysed once, then factored many times.

    The pattern is the upper triangle with its whole diagonal, sorted by row and then column.
    """

    name: str
    order: Ints  # the fill-reducing permutation
    pivots: Floats  # the squares of L's diagonal

    def __init__(self, n: int, row: Ints, col: Ints) -> None:
        safe_point()  # the search for an ordering cannot be interrupted
        self.n = n
        self._row = row
        self._col = col

    @abstractmethod
    def factor(self, values: Floats) -> bool:
        """Factor the matrix with these values on the pattern; False if it is not positive definite."""

    @abstractmethod
    def solve(self, rhs: Floats) -> Floats:
        """M⁻¹ rhs, for a vector."""

    @abstractmethod
    def lower(self) -> sparse.csc_array:
        """L, with each column's rows in rising order. The next factorisation leaves it as it is."""

    @cached_property
    def tree(self) -> EliminationTree:
        safe_point()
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

    @property
    def solve_seconds(self) -> float:
        return float(8 * self.counts.sum() + 50 * self.n) / rates.LOOP_FLOPS + 10 * rates.CALL_SECONDS


class Cholmod(SparseCholesky):
    """CHOLMOD through scikit-sparse, whose releases 0.4 and 0.5 differ in API and have a subclass each."""

    name = "cholmod"

    def __init__(self, n: int, row: Ints, col: Ints) -> None:
        from sksparse import cholmod

        super().__init__(n, row, col)
        self._cholmod = cholmod
        # The upper triangle by rows is the lower triangle by columns, which is what CHOLMOD reads.
        self._matrix = sparse.csc_matrix((np.ones(len(row)), col, np.searchsorted(row, np.arange(n + 1))))
        with without_openmp():
            self.order = self._analyse().astype(np.int64)
        # Only the large supernodes gain from threads, and the many small ones lose.
        gaining = self.counts[self.counts > 500] if self.counts.max() < THREADED_COLUMN else self.counts[:0]
        self._parallel_seconds = float(np.sum(gaining**2.0)) / rates.DENSE_FLOPS

    def factor(self, values: Floats) -> bool:
        self._matrix.data = np.ascontiguousarray(values)
        try:
            with library_threads(self._parallel_seconds), without_openmp():
                self.pivots = self._factor()
        except self._cholmod.CholmodNotPositiveDefiniteError:
            return False
        # The simplicial LDLᵀ accepts indefinite matrices, and neither mode notices NaN.
        return _all_positive(self.pivots)

    @abstractmethod
    def _analyse(self) -> np.ndarray:
        """Returns the fill-reducing permutation."""

    @abstractmethod
    def _factor(self) -> Floats:
        """Returns the pivots."""


class Cholmod04(Cholmod):
    def _analyse(self) -> np.ndarray:
        self._handle = self._cholmod.analyze(self._matrix, ordering_method="amd")
        return self._handle.P()

    def _factor(self) -> Floats:
        self._handle.cholesky_inplace(self._matrix)
        return self._handle.D()

    def solve(self, rhs: Floats) -> Floats:
        return self._handle.solve_A(rhs)

    def lower(self) -> sparse.csc_array:
        return sparse.csc_array(self._handle.copy().L())  # L() would convert the factor itself


class Cholmod05(Cholmod):
    def _analyse(self) -> np.ndarray:
        self._handle = self._cholmod.CholeskyFactor(self._matrix, lower=True, order="amd")
        return self._handle.get_perm()

    def _factor(self) -> Floats:
        # A factor that has been read is no longer supernodal, so each starts from a copy of the analysis.
        self._L = sparse.csc_array(
            self._handle.copy().factorize(self._matrix, ldl=False).get_factor("LL", True)
        )
        self._triangle: SparseFactor | None = None
        return self._L.diagonal() ** 2

    def solve(self, rhs: Floats) -> Floats:
        """Avoids scikit-sparse's own solve, which warns on matrices as ill-conditioned as Δ becomes."""
        self._triangle = self._triangle or SparseFactor.split(self._L, self.n - 1)
        return self._triangle.backward(self._triangle.forward(rhs[self.order]))[self.tree.rank]

    def lower(self) -> sparse.csc_array:
        return self._L


class Qdldl(SparseCholesky):
    name = "qdldl"

    def __init__(self, n: int, row: Ints, col: Ints) -> None:
        import qdldl

        super().__init__(n, row, col)
        self._by_column = np.lexsort((row, col))
        # qdldl factors as it analyses, so it starts on a diagonally dominant matrix.
        dominant = np.where(row == col, 2.0 * n, 1.0)[self._by_column]
        starts = np.searchsorted(col[self._by_column], np.arange(n + 1))
        self._matrix = sparse.csc_matrix((dominant, row[self._by_column], starts), shape=(n, n))
        self._ldl = qdldl.Solver(self._matrix, upper=True)
        self.order = np.asarray(self._ldl.factors()[2], dtype=np.int64)

    def factor(self, values: Floats) -> bool:
        self._matrix.data = values[self._by_column]
        try:
            self._ldl.update(self._matrix, upper=True)
        except RuntimeError:  # a pivot is zero
            return False
        self._strict_lower, self.pivots, _ = self._ldl.factors()
        return _all_positive(self.pivots)

    def solve(self, rhs: Floats) -> Floats:
        return self._ldl.solve(rhs)

    def lower(self) -> sparse.csc_array:
        L = sparse.csc_array(self._strict_lower + sparse.eye_array(self.n, format="csc"))
        L.sort_indices()
        L.data *= np.repeat(np.sqrt(self.pivots), np.diff(L.indptr))
        return L


def _all_positive(pivots: Floats) -> bool:
    return bool(np.all((pivots > 0) & (pivots < np.inf)))


@cache
def _cholmod() -> type[Cholmod] | None:
    try:
        from sksparse import cholmod
    except ImportError:
        return None
    notice_new_libraries()
    return Cholmod05 if hasattr(cholmod, "CholeskyFactor") else Cholmod04


def choose_backend(wanted: str = "auto") -> type[SparseCholesky]:
    """CHOLMOD whenever it imports, unless the user names a back end."""
    if wanted == "cholmod" and not _cholmod():
        raise InputError(
            "backend cholmod needs scikit-sparse: install SuiteSparse, then pip install '.[cholmod]'"
        )
    return (wanted != "qdldl" and _cholmod()) or Qdldl
