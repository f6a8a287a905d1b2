"""Eliminates equalities Ex = f, unless that would fill Δ: x = x₀ + Nz.

Here Ex₀ = f, and N is a sparse basis of E's null space. Substituting gives a problem in z:

    minimise (Nᵀb)ᵀz + bᵀx₀  subject to  Σⱼ zⱼ (Σᵢ Nᵢⱼ Aᵢ) + B(x₀) ⪰ 0.

The pairs of rows are dropped, since they leave no strictly feasible x for an interior-point method.

The reduced Y leaves a residual rᵢ = bᵢ − ⟨Aᵢ,Y⟩ with Nᵀr = 0, so r = Eᵀλ for some multipliers λ. To restore
Y, λₖ goes on the row (Ex − f)ₖ ≥ 0 if it is positive, and −λₖ on the opposite row if not.
"""

import math
from dataclasses import replace

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from sparsesdp.blocks.coupling import SPARSE_ORDER
from sparsesdp.linalg.arrays import Bools, Floats, owners
from sparsesdp.linalg.cholesky import SparseCholesky
from sparsesdp.linalg.null_space import (
    ENTRY_SECONDS,
    NullSpace,
    TooDense,
    clean_product,
    clean_sum,
    null_space,
)
from sparsesdp.model.cliques import CliqueMatrix
from sparsesdp.model.lmi import Lmi
from sparsesdp.model.units import capped_variables, natural_units
from sparsesdp.presolve.base import Reduction, count, select_rows, without_rows
from sparsesdp.presolve.cost import step_seconds
from sparsesdp.presolve.pairs import Pairs, find_pairs, on_pairs

PREFERENCE = 2.0  # elimination is exact, so it may cost this many times as much
STEPS = 3  # and finding the basis may cost as much as so many steps
ROUNDING = 1e-15  # an entry of x₀ this small beside the largest stands for zero


class Equalities(Reduction):
    """Removes the linearly independent pairs. The others become constant rows, left to `constant_rows`."""

    def __init__(self, lmi: Lmi, found: Pairs, null: NullSpace) -> None:
        E, f, pairs, scales = found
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
        return Y.join(on_pairs(lmi.n, self._pairs, self._scales, multipliers))


def _loose_variables(lmi: Lmi) -> Bools:
    """The multipliers of loose bounds on Y. Eliminating one would spread its huge cost over the others."""
    capped = capped_variables(lmi)
    return natural_units(lmi).loose_variables if capped.any() else capped


def eliminate_equalities(lmi: Lmi, backend: type[SparseCholesky] | None = None) -> Reduction | None:
    """With a `backend` to analyse Δ by, only if that is predicted to cost less than keeping them."""
    if not (pairs := find_pairs(lmi)):
        return None
    # An equality in one or two variables cannot fill anything.
    may_keep = backend and lmi.m >= SPARSE_ORDER and np.diff(pairs.E.indptr).max() > 2
    allowed = PREFERENCE * step_seconds(lmi, pairs, backend) if backend and may_keep else math.inf
    entries = np.diff(lmi.A.indptr).astype(float)
    try:
        null = null_space(pairs.E, entries, _loose_variables(lmi), STEPS * allowed)
    except TooDense:
        return None
    elsewhere = owners(np.diff(lmi.A.indptr))[~np.isin(lmi.A.indices, lmi.diagonal[pairs.rows])]
    if (np.diff(null.basis.indptr)[elsewhere].sum() - lmi.A.nnz) * ENTRY_SECONDS > STEPS * allowed:
        return None
    step = Equalities(lmi, pairs, null)
    if backend and allowed < math.inf and step_seconds(step.reduced, None, backend) > allowed:
        return None
    return step
