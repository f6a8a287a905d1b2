"""Eliminates equalities Ex = f, unless that would fill Δ: x = x₀ + Nz.

Here Ex₀ = f, and N is a sparse basis of E's null space. Substituting gives a problem in z:

    minimise (Nᵀb)ᵀz + bᵀx₀  subject to  Σⱼ zⱼ (Σᵢ Nᵢⱼ Aᵢ) + B(x₀) ⪰ 0.

The reduced Y leaves a residual rᵢ = bᵢ − ⟨Aᵢ,Y⟩ with Nᵀr = 0, so r = Eᵀλ for some multipliers λ.
"""

import math
from dataclasses import replace

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from sparsesdp.blocks.coupling import SPARSE_ORDER
from sparsesdp.linalg.arrays import ROUNDING, Bools, Floats, owners
from sparsesdp.linalg.cholesky import SparseCholesky
from sparsesdp.linalg.null_space import (
    ENTRY_SECONDS,
    NullSpace,
    TooDense,
    clean_product,
    clean_sum,
    null_space,
)
from sparsesdp.model.dual_point import DualPoint
from sparsesdp.model.lmi import Lmi
from sparsesdp.model.units import capped_variables, natural_units
from sparsesdp.presolve.base import Reduction, RowSelection, count
from sparsesdp.presolve.cost import step_seconds

PREFERENCE = 2.0  # Elimination is exact, so its Newton step may cost 2× one that keeps the equalities.


class Equalities(Reduction):
    """Removes a largest independent set of equalities. The rest become constant rows for `constant_rows`."""

    def __init__(self, lmi: Lmi, null: NullSpace) -> None:
        self._lmi = lmi
        self._null = null
        self._N = null.basis
        self._free = null.free
        self._chosen = chosen = null.pivot_rows
        self._solved = np.delete(np.arange(lmi.m), null.free)
        self._lu = splu(sparse.csc_array(lmi.E[chosen][:, self._solved]))
        x0 = np.zeros(lmi.m)
        x0[self._solved] = self._lu.solve(lmi.f[chosen])
        self._x0 = x0 = np.where(np.abs(x0) > ROUNDING * np.abs(x0).max(), x0, 0.0)

        N_t = sparse.csr_array(null.basis.T)
        # EN = 0, but as computed it has rounding errors, which scaling would blow up into constraints.
        A = lmi.A.copy()
        A.data[lmi.is_equality[lmi.row[A.indices]]] = 0.0
        substituted = replace(
            lmi,
            A=clean_product(N_t, A),
            c=clean_sum(-lmi.slack(x0), np.abs(lmi.c) + abs(lmi.A).T @ np.abs(x0)),
            b=clean_sum(N_t @ lmi.b, abs(N_t) @ np.abs(lmi.b)),
            offset=lmi.offset + float(lmi.b @ x0),
        )
        self._rest = RowSelection.without(substituted, lmi.n - lmi.equalities + chosen)
        self.reduced = self._rest.reduced
        self.summary = f"eliminated {count(len(chosen), 'equality constraint')}"

    def again(self, lmi: Lmi) -> Reduction | None:
        return Equalities(lmi, self._null) if np.array_equal(lmi.E.data, self._lmi.E.data) else None

    def reduce_x(self, x: Floats) -> Floats:
        return x[self._free]

    def reduce_y(self, Y: DualPoint) -> DualPoint:
        return self._rest.reduce_y(Y)

    def restore_x(self, x: Floats, ray: bool) -> Floats:
        return self._N @ x + (0.0 if ray else self._x0)

    def restore_y(self, Y: DualPoint, ray: bool) -> DualPoint:
        """Solve Eᵀλ = r for the multipliers."""
        lmi = self._lmi
        Y = self._rest.restore_y(Y, ray)
        missing = (0.0 if ray else lmi.b) - lmi.traces(lmi.on_pattern(Y))
        Y.vector[self._chosen - lmi.equalities] = self._lu.solve(missing[self._solved], trans="T")
        return Y


def _loose_variables(lmi: Lmi) -> Bools:
    """The multipliers of loose bounds on Y. Eliminating one would spread its huge cost over the others."""
    capped = capped_variables(lmi)
    return natural_units(lmi).loose_variables if capped.any() else capped


def eliminate_equalities(lmi: Lmi, backend: type[SparseCholesky], may_keep: bool) -> Reduction | None:
    """Eliminate the equalities. With `may_keep`, return None if keeping them is predicted to be faster."""
    if not (lmi.equalities and lmi.E.nnz):
        return None
    # An equality in one or two variables cannot fill anything.
    may_keep = may_keep and lmi.m >= SPARSE_ORDER and np.diff(lmi.E.indptr).max() > 2
    allowed = PREFERENCE * step_seconds(lmi, backend) if may_keep else math.inf
    entries = np.diff(lmi.A.indptr) + np.bincount(lmi.E.indices, minlength=lmi.m).astype(float)
    try:
        # Finding N and substituting it may each cost as much as one such step.
        null = null_space(lmi.E, entries, _loose_variables(lmi), allowed)
    except TooDense:
        return None
    elsewhere = owners(np.diff(lmi.A.indptr))[~lmi.is_equality[lmi.row[lmi.A.indices]]]
    if (np.diff(null.basis.indptr)[elsewhere].sum() - lmi.A.nnz) * ENTRY_SECONDS > allowed:
        return None
    step = Equalities(lmi, null)
    return None if allowed < math.inf and step_seconds(step.reduced, backend) > allowed else step
