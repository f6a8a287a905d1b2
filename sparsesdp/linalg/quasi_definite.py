"""LDLᵀ of a sparse matrix [[P, Kᵀ], [K, −N]] with P, N ≻ 0, which has one in any order (Vanderbei)."""

import numpy as np
from scipy import sparse

from sparsesdp.linalg.arrays import Floats


class QuasiDefinite:
    """By qdldl, for matrices on one pattern: an upper triangle with its whole diagonal, in any order."""

    def __init__(self, n: int, row: np.ndarray, col: np.ndarray, negative: np.ndarray) -> None:
        """`negative` lists the rows of N."""
        import qdldl

        self._by_column = np.lexsort((row, col))
        signs = np.ones(n)
        signs[negative] = -1.0
        # qdldl factors as it analyses, so it starts on a diagonally dominant matrix.
        dominant = np.where(row == col, 2.0 * n * signs[row], 1.0)[self._by_column]
        starts = np.searchsorted(col[self._by_column], np.arange(n + 1))
        self._matrix = sparse.csc_matrix((dominant, row[self._by_column], starts), shape=(n, n))
        self.solver = qdldl.Solver(self._matrix, upper=True)

    def factor(self, values: Floats) -> bool:
        """False if a pivot is zero."""
        self._matrix.data = values[self._by_column]
        try:
            self.solver.update(self._matrix, upper=True)
        except RuntimeError:
            return False
        return True

    def solve(self, rhs: Floats) -> Floats:
        return self.solver.solve(rhs)
