"""Symmetric matrices as vectors.

A vector holds the upper triangles by rows, with each entry off the diagonal times √2. So its inner product is
that of the matrices.
"""

import math

import numpy as np
from scipy.linalg import blas, lapack

from sparsesdp.linalg.arrays import Floats, Ints, starts_of, triangle_positions
from sparsesdp.linalg.null_space import CANCELLED
from sparsesdp.runtime import rates

COMPLEX_COST = 2  # A complex eigendecomposition costs about twice as much as a real one of its order.


class Triangles:
    """Converts between full matrices and their vectors."""

    def __init__(self, orders: Ints) -> None:
        block, i, j = triangle_positions(orders)
        corner = starts_of(orders**2)[block]
        self.places = corner + i * orders[block] + j
        self.roots = np.where(i == j, 1.0, math.sqrt(2))
        self.sources = np.empty(np.sum(orders**2), np.int64)  # the coordinate of each entry
        self.sources[self.places] = self.sources[corner + j * orders[block] + i] = np.arange(len(block))

    def full(self, v: Floats) -> Floats:
        return (v / self.roots)[self.sources]

    def vector(self, M: Floats) -> Floats:
        return M[self.places] * self.roots


class RealForm:
    """The way from one matrix's vector to LAPACK and back."""

    def __init__(self, n: int, triangles: Triangles) -> None:
        self._n = n
        self._roots = triangles.roots
        self.seconds = rates.eigen_seconds(np.array([n]))

    def lower(self, v: Floats) -> np.ndarray:
        """A matrix by columns, of which only the lower triangle counts."""
        return lapack.dtpttr(self._n, v / self._roots, uplo="L")[0]

    def outer(self, R: np.ndarray) -> Floats:
        """The vector of RRᵀ."""
        return lapack.dtrttp(blas.dsyrk(1.0, R, lower=1), uplo="L")[0] * self._roots


class HermitianForm(RealForm):
    """The same for [[P, −S], [S, P]], which has each eigenvalue of P + iS twice."""

    def __init__(self, n: int, triangles: Triangles) -> None:
        super().__init__(n, triangles)
        half = n // 2
        self.seconds = COMPLEX_COST * rates.eigen_seconds(np.array([half]))
        sources = triangles.sources.reshape(n, n)
        self._parts = np.stack((sources[:half, :half].T, sources[half:, :half].T), axis=-1)
        i, j = np.divmod(triangles.places, n)
        is_corner = (i < half) & (j >= half)
        self._places = 2 * (j % half * half + i % half) + is_corner

    @classmethod
    def of(cls, n: int, triangles: Triangles, sample: Floats) -> HermitianForm | None:
        if n % 2:
            return None
        M = triangles.full(sample).reshape(2, n // 2, 2, n // 2)
        misfits = np.abs(M[0, :, 0] - M[1, :, 1]) + np.abs(M[0, :, 1] + M[1, :, 0])
        return cls(n, triangles) if misfits.max() <= CANCELLED * np.abs(sample).max() else None

    def lower(self, v: Floats) -> np.ndarray:
        return (v / self._roots)[self._parts].view(complex)[:, :, 0].T

    def outer(self, R: np.ndarray) -> Floats:
        return (R @ R.conj().T).view(float).ravel()[self._places] * self._roots
