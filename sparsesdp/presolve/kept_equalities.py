"""Leaves equalities Ex = f to the Newton system, where eliminating them would fill it: x = x₀ + z.

Here Ex₀ = f, and z is confined to E's null space. That is elimination by an orthonormal basis, which is never
formed: b and every trace are projected instead, so the methods need to know nothing of it. The multipliers
are what the projection takes from Y's residual.
"""

from dataclasses import replace

import numpy as np

from sparsesdp.blocks.coupling import SPARSE_ORDER, coupling_pattern
from sparsesdp.linalg.arrays import Floats
from sparsesdp.linalg.cholesky import SparseCholesky
from sparsesdp.linalg.null_space import clean_sum
from sparsesdp.linalg.subspace import Subspace
from sparsesdp.model.dual_point import DualPoint
from sparsesdp.model.lmi import Lmi
from sparsesdp.presolve.base import Reduction, count


class KeptEqualities(Reduction):
    """This must be the last step of presolve, since the other steps ignore `Lmi.subspace`."""

    def __init__(self, lmi: Lmi, subspace: Subspace, x0: Floats) -> None:
        self._lmi = lmi
        self._subspace = subspace
        self._x0 = x0
        shifted = replace(
            lmi,
            c=-lmi.slack(x0),
            b=clean_sum(subspace.project(lmi.b), np.abs(lmi.b)),
            offset=lmi.offset + float(lmi.b @ x0),
        )
        self.reduced = replace(shifted.without_cones(lmi.is_equality)[0], subspace=subspace)
        self.summary = f"kept {count(lmi.equalities, 'equality constraint')} in the Newton system"

    def reduce_x(self, x: Floats) -> Floats:
        return self._subspace.project(x - self._x0)

    def reduce_y(self, Y: DualPoint) -> DualPoint:
        return replace(Y, vector=Y.vector[: self.reduced.vector_size])

    def restore_x(self, x: Floats, ray: bool) -> Floats:
        return self._subspace.project(x) + (0.0 if ray else self._x0)

    def restore_y(self, Y: DualPoint, ray: bool) -> DualPoint:
        lmi = self._lmi
        missing = (0.0 if ray else lmi.b) - lmi.traces(np.append(self.reduced.on_pattern(Y), 0 * lmi.f))
        return replace(Y, vector=np.append(Y.vector, self._subspace.nearest(missing)[1]))


def keep_equalities(lmi: Lmi, backend: type[SparseCholesky]) -> Reduction | None:
    """None if the equalities are inconsistent or too ill-conditioned to project on, or if Δ is dense."""
    if lmi.m < SPARSE_ORDER:
        return None
    subspace = Subspace(lmi.E, backend)
    if (x0 := subspace.solution(lmi.f)) is None:
        return None
    step = KeptEqualities(lmi, subspace, x0)
    return step if step.reduced.n and coupling_pattern(step.reduced) is not None else None
