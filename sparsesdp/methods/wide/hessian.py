"""Δ in wide arithmetic, bordered by the equalities and factored:

    [ Δ + EᵀρE   Eᵀ ] [ d ]   [ r ]
    [ E          0  ] [ z ] = [ 0 ]

Since Ed = 0, the diagonal ρ changes no solution. It makes the first block definite where a variable is in
no cone, so that no pivoting is needed.
"""

import numpy as np
from scipy import sparse

from sparsesdp.blocks.hessian import cover_first
from sparsesdp.linalg.arrays import largest_in, ranges, starts_of
from sparsesdp.methods.wide.equalities import Equalities
from sparsesdp.runtime.threads import in_parts
from sparsesdp.wide import kernels
from sparsesdp.wide.arrays import LIMB_BITS, Wide
from sparsesdp.wide.lmi import WideLmi
from sparsesdp.wide.squares import SCALAR_COST, SignedFactor, product_seconds

LOST_BITS = 10  # A pivot within 2¹⁰ rounding errors of its diagonal entry is taken for 0.


class WideHessian:
    def __init__(self, lmi: WideLmi, equalities: Equalities) -> None:
        self._lmi = lmi
        self._equalities = equalities
        self._order = lmi.m + equalities.count
        own = np.flatnonzero(lmi.matrix < lmi.m)
        square = lmi.square_of_row[lmi.i[own]]
        keys, group = np.unique(square * lmi.m + lmi.matrix[own], return_inverse=True)
        p, q = cover_first(group, lmi.i[own], lmi.j[own], lmi.n)
        order = np.lexsort((p, group))
        local = lmi.squares.rows[:, 2]
        self._entries = np.column_stack((lmi.matrix[own], local[p], local[q]))[order]
        self._halves = lmi.values[own].scaled(np.where(p == q, 0.5, 1.0))[order]
        starts = starts_of(np.bincount(group))
        square, matrix = np.divmod(keys, max(lmi.m, 1))
        ends = starts[np.searchsorted(square, square, side="right")]
        n = lmi.squares.orders[square]
        self._groups = np.column_stack(
            (matrix, starts[:-1], starts[1:], ends, lmi.squares.corners[square], n)
        )
        covers = np.minimum(np.diff(starts), n)
        later = SCALAR_COST * (ends - starts[:-1])
        self._assembly_seconds = product_seconds(
            np.sum(covers * np.minimum(2.0 * later, n**2) + later), lmi.k
        )
        self.seconds = self._assembly_seconds + product_seconds(self._order**3 / 6, lmi.k)
        self.solve_seconds = product_seconds(SCALAR_COST * self._order**2 / 2, lmi.k)

    def factor(self, N: Wide) -> None:
        k = self._lmi.k
        m = self._lmi.m
        order = self._order
        M = np.zeros((k, order**2))
        arguments = (N.zero, self._groups, self._entries, self._halves.limbs, N.limbs, M, order)
        in_parts(kernels.add_hessian, self._assembly_seconds, *arguments)
        M *= 2
        sizes = np.abs(M[:, :: order + 1].sum(axis=0))
        matrix = self._bordered(Wide(M), sizes) if order > m else Wide(M)
        floors = 2.0 ** (LOST_BITS - LIMB_BITS * k) * sizes
        self._factor = SignedFactor.of(matrix, np.where(np.arange(order) < m, 1.0, -1.0), floors)

    def _bordered(self, M: Wide, sizes: np.ndarray) -> Wide:
        """It also overwrites `sizes` with the likely sizes of the pivots."""
        E = self._equalities
        m = self._lmi.m
        squares = E.values.rounded**2
        # Each ρ is the largest power of two that swamps no diagonal entry of Δ.
        inverse = largest_in(
            E.count, squares / np.where(sizes > 0, sizes, sizes.max() or 1.0)[E.variable], E.row
        )
        self._rho = rho = np.exp2(-np.ceil(np.log2(inverse)))
        sizes[:m] += np.bincount(E.variable, rho[E.row] * squares, m)
        sizes[m:] = np.bincount(E.row, squares / sizes[E.variable])
        by_row = sparse.csr_array((np.arange(len(squares)), (E.row, E.variable)))
        lengths = np.diff(by_row.indptr)[E.row]
        left = np.arange(len(squares)).repeat(lengths)
        right = by_row.data[ranges(by_row.indptr[E.row], lengths)]
        places = E.variable[left] * self._order + E.variable[right]
        M = M + E.values.scaled(rho[E.row])[left].as_matrix(E.values, right, places, len(M))
        M.limbs[:, E.variable * self._order + m + E.row] = E.values.limbs
        return M

    def solve(self, rhs: Wide, f: Wide | None = None) -> tuple[Wide, Wide]:
        """The d and z with Δd + Eᵀz = rhs, and with Ed = f or else 0."""
        m = self._lmi.m
        if self._order == m:
            return self._factor.solve(rhs), rhs[:0]
        f = self._equalities.f.scaled(0.0) if f is None else f
        both = self._factor.solve(Wide.joined((rhs, f)))
        return both[:m], both[m:] + f.scaled(self._rho)
