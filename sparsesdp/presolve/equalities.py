"""Finds equalities Ex = f written as two opposite inequalities, and eliminates them: x = x₀ + Nz.

Here Ex₀ = f, and N is a sparse basis of E's null space. Substituting gives a problem in z:

    minimise (Nᵀb)ᵀz + bᵀx₀  subject to  Σⱼ zⱼ (Σᵢ Nᵢⱼ Aᵢ) + B(x₀) ⪰ 0.

The pairs of rows are dropped, since they leave no strictly feasible x for an interior-point method.

The reduced Y leaves a residual rᵢ = bᵢ − ⟨Aᵢ,Y⟩ with Nᵀr = 0, so r = Eᵀλ for some multipliers λ. To restore
Y, λₖ goes on the row (Ex − f)ₖ ≥ 0 if it is positive, and −λₖ on the opposite row if not.
"""

from dataclasses import replace

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from sparsesdp.linalg.arrays import Bools, Floats, Ints, owners
from sparsesdp.linalg.null_space import CANCELLED, clean_product, clean_sum, null_space
from sparsesdp.model.cliques import CliqueMatrix
from sparsesdp.model.lmi import Lmi
from sparsesdp.model.units import capped_variables, natural_units
from sparsesdp.presolve.base import Reduction, count, select_rows, without_rows

SAME = 0.01 * CANCELLED  # the relative difference within which two rows are multiples of each other
ROUNDING = 1e-15  # an entry of x₀ this small beside the largest stands for zero


class Equalities(Reduction):
    """Removes the linearly independent pairs. The others become constant rows, left to `constant_rows`."""

    def __init__(self, lmi: Lmi, E: sparse.csr_array, f: Floats, pairs: Ints, scales: Floats) -> None:
        """Row pairs[s, k] of B is (Ex − f)ₖ · scales[s, k], with scales[0] > 0 and scales[1] < 0."""
        null = null_space(E, np.diff(lmi.A.indptr).astype(float), _loose_variables(lmi))
        chosen = null.pivot_rows
        self._lmi, self._N, self._free = lmi, null.basis, null.free
        self._pairs, self._scales = pairs[:, chosen], scales[:, chosen]
        self._solved = np.delete(np.arange(lmi.m), null.free)
        self._lu = splu(sparse.csc_array(E[chosen][:, self._solved]))
        x0 = np.zeros(lmi.m)
        x0[self._solved] = self._lu.solve(f[chosen])
        self._x0 = x0 = np.where(np.abs(x0) > ROUNDING * np.abs(x0).max(), x0, 0.0)

        N_t = sparse.csr_array(null.basis.T)
        # EN = 0, but as computed it has rounding errors, which scaling would blow up into constraints.
        A = lmi.A.copy()
        A.data[np.isin(A.indices, lmi.diagonal[pairs])] = 0.0
        substituted = replace(
            lmi,
            A=clean_product(N_t, A),
            c=clean_sum(-lmi.slack(x0), np.abs(lmi.c) + abs(lmi.A).T @ np.abs(x0)),
            b=clean_sum(N_t @ lmi.b, abs(N_t) @ np.abs(lmi.b)),
            offset=lmi.offset + float(lmi.b @ x0),
        )
        self._rows, sizes = without_rows(lmi, self._pairs.ravel())
        self.reduced = select_rows(substituted, self._rows, sizes)
        self.summary = f"eliminated {count(len(chosen), 'equality constraint')}"

    def reduce_x(self, x: Floats) -> Floats:
        return x[self._free]

    def restore_x(self, x: Floats, ray: bool) -> Floats:
        return self._N @ x + (0.0 if ray else self._x0)

    def restore_y(self, Y: CliqueMatrix, ray: bool) -> CliqueMatrix:
        """Solve Eᵀλ = r for the multipliers, and put each on the row of its pair that keeps Y ⪰ 0."""
        lmi = self._lmi
        Y = Y.renumbered(lmi.n, self._rows)
        missing = (0.0 if ray else lmi.b) - lmi.traces(Y.at(lmi.row, lmi.col))
        multipliers = self._lu.solve(missing[self._solved], trans="T")
        weights = np.maximum(multipliers / self._scales, 0)
        return Y.join(CliqueMatrix.diagonal(lmi.n, self._pairs.ravel(), weights.ravel()))


def _loose_variables(lmi: Lmi) -> Bools:
    """The multipliers of loose bounds on Y. Eliminating one would spread its huge cost over the others."""
    capped = capped_variables(lmi)
    return natural_units(lmi).loose_variables if capped.any() else capped


@np.errstate(over="ignore", invalid="ignore")  # a row whose ratios overflow is simply left unpaired
def eliminate_equalities(lmi: Lmi) -> Reduction | None:
    """The diagonal block, if there is one, must come first."""
    if not lmi.n or lmi.sizes[0] > -2:
        return None
    G = sparse.csr_array(lmi.A[:, : -lmi.sizes[0]].T)
    rows = np.flatnonzero(np.diff(G.indptr))
    G = G[rows]
    G.sort_indices()
    # Divided by its first coefficient, a row equals its opposite. Sorting by a random projection then makes
    # the two neighbours.
    scales = G.data[G.indptr[:-1]]
    G.data = G.data / scales[owners(np.diff(G.indptr))]
    h = lmi.c[rows] / scales
    order = np.argsort(G @ (1 + np.random.default_rng(0).random(lmi.m)) + h, kind="stable")
    first, second = order[:-1], order[1:]
    opposite = np.sign(scales[first]) != np.sign(scales[second])
    likely = opposite & np.isfinite(h[first]) & (np.abs(h[first] - h[second]) <= SAME * np.abs(h[first]))
    first, second = first[likely], second[likely]
    differences = abs(G[first] - G[second]) > SAME * abs(G[first])
    alike = np.diff(differences.indptr) == 0
    if not alike.any():
        return None
    pairs = np.where(scales[first] > 0, (first, second), (second, first))[:, alike]
    return Equalities(lmi, G[pairs[0]], h[pairs[0]], rows[pairs], scales[pairs])
