"""The null space of a sparse E, without a basis: vectors keep their length, and are projected onto it.

The projection of v is v − Eᵀν with E Eᵀν = Ev. A long column would fill E Eᵀ, so those columns K become a
border beside the others, F. The rows may be dependent, so a tiny δ is added:

    [ F Fᵀ + δI   K ] [ ν ]   [ Ev ]
    [ Kᵀ         −I ] [ · ] = [ 0  ]

That makes ν inexact, and the projection is repeated on what is left.
"""

import numpy as np
from scipy import sparse

from sparsesdp.linalg.arrays import Floats, owners
from sparsesdp.linalg.cholesky import SparseCholesky
from sparsesdp.linalg.ldl import Ldl

# The values of δ to try, for rows of unit length. The least resolves rows that are nearly dependent, and
# needs the fewest repeats. The greatest gives the most stable factor where F Fᵀ is singular.
DELTAS = 1e-15, 1e-12, 1e-8
LONG_COLUMN = 4  # A column is long if it has 4× as many entries as its rows do, by their harmonic mean.
MOST_PROJECTIONS = 8  # Repeat a projection up to 8 times, while each halves the residual.
RESIDUAL_FLOOR = 4e-16  # Stop at a residual of 4e-16 × max |vᵢ|, which is rounding error.
MOST_RESIDUAL = 1e-13  # Reject a factor whose trial projections leave more than 1e-13 × max |vᵢ|.


class Subspace:
    """The null space of E. Call `solution` first: it makes the factor that projections use."""

    def __init__(self, E: sparse.csr_array, backend: type[SparseCholesky]) -> None:
        self._lengths = np.sqrt(E.power(2).sum(axis=1))
        self.E = E = sparse.csr_array(sparse.diags_array(1 / self._lengths) @ E)
        self._transposed = sparse.csr_array(E.T)
        self._row_sums = abs(E).sum(axis=1)  # each row's residual is measured relative to this
        p, m = E.shape
        entries = np.diff(E.indptr)
        is_long = np.bincount(E.indices, 1 / entries[owners(entries)], m) > LONG_COLUMN
        F_t = self._transposed[~is_long]
        K_t = self._transposed[is_long].tocoo()
        self._order = n = p + K_t.shape[0]
        gram = sparse.csr_array(F_t.T @ F_t)
        above = sparse.triu(gram, 1)
        row = np.concatenate((np.arange(n), above.row, K_t.col))
        col = np.concatenate((np.arange(n), above.col, p + K_t.row))
        self._values = np.concatenate((gram.diagonal(), -np.ones(n - p), above.data, K_t.data))
        self._system = Ldl.ordered_by(backend, n, row, col)

    def nearest(self, v: Floats, f: Floats | None = None) -> tuple[Floats, Floats]:
        """The point of Ex = f, or else of Ex = 0, that is nearest to v; and the ν by which it is v − Eᵀν."""
        target = 0.0 if f is None else f / self._lengths
        p = self.E.shape[0]
        nu = np.zeros(p)
        rhs = np.zeros(self._order)
        before = np.inf
        for _ in range(MOST_PROJECTIONS):
            rhs[:p] = self.E @ v - target
            left = np.abs(rhs[:p] / self._row_sums).max()
            if not RESIDUAL_FLOOR * np.abs(v).max() < left < before / 2:
                break
            step = self._system.solve(rhs)[:p]
            v = v - self._transposed @ step
            nu += step
            before = left
        return v, nu / self._lengths

    def project(self, v: Floats) -> Floats:
        return self.nearest(v)[0]

    def solution(self, f: Floats) -> Floats | None:
        """Factor the system, and return the least x with Ex = f.

        None if there is no such x, or if E is too ill-conditioned to project with.
        """
        p, m = self.E.shape
        for delta in DELTAS:
            values = self._values.copy()
            values[:p] += delta
            if self._system.factor(values):
                x = self.nearest(np.zeros(m), f)[0]
                probe = self.project(np.random.default_rng(0).random(m))
                trials = ((x, f / self._lengths), (probe, np.zeros(p)))
                if all(
                    abs((self.E @ v - target) / self._row_sums).max() <= MOST_RESIDUAL * abs(v).max()
                    for v, target in trials
                ):
                    return x
        return None
