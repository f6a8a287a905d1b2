"""Scales a problem to its natural units (see `model.units`) by powers of two, which adds no rounding error.

Newton's method is invariant under scaling, but the starting point B + rI, the regularisation of the Schur
complement and the Krylov solvers are not.
"""

from dataclasses import replace

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import spsolve

from sparsesdp.linalg.arrays import Floats
from sparsesdp.model.dual_point import DualPoint
from sparsesdp.model.lmi import Lmi
from sparsesdp.model.noise import Noise, find_noise
from sparsesdp.model.units import TRUSTED
from sparsesdp.presolve.base import Reduction


class Scaling(Reduction):
    """B becomes D B D, and xᵢ is counted in units of sᵢ."""

    def __init__(self, lmi: Lmi, d: Floats, s: Floats) -> None:
        self._d = d[: lmi.order]
        self._s = s
        self._all_rows = d
        both = np.ones(len(lmi.c))
        both[: lmi.cut] = d[lmi.row[: lmi.cut]] * d[lmi.col[: lmi.cut]]
        values = lmi.A.data * both[lmi.A.indices] * np.repeat(s, np.diff(lmi.A.indptr))
        A = sparse.csr_array((values, lmi.A.indices, lmi.A.indptr), shape=lmi.A.shape)
        terms = lmi.rank_one and lmi.rank_one.scaled(d, s)
        self.reduced = replace(lmi, A=A, c=lmi.c * both, b=lmi.b * s, rank_one=terms)
        self._T = None  # The other cones' coordinates s become Ts.
        if lmi.cones:
            self._T = sparse.block_diag(
                [cones.automorphism(d[rows]) for cones, rows, _ in lmi.parts], format="csr"
            )
            self.reduced = self.reduced.with_cones(lmi.cones, self.reduced.data[:, lmi.cut :] @ self._T.T)
        self.magnification = float(1 / s.min()) if len(s) else 1.0
        self.summary = "scaled rows and variables"

    def again(self, lmi: Lmi) -> Reduction | None:
        step = Scaling(lmi, self._all_rows, self._s)
        step.summary = self.summary
        return step

    def reduce_x(self, x: Floats) -> Floats:
        return x / self._s

    def reduce_y(self, Y: DualPoint) -> DualPoint:
        blocks = Y.blocks if np.all(self._d == 1) else Y.blocks.scaled(1 / self._d)
        return DualPoint(blocks, Y.vector if self._T is None else spsolve(self._T.T, Y.vector))

    def restore_x(self, x: Floats, ray: bool) -> Floats:
        return x * self._s

    def restore_y(self, Y: DualPoint, ray: bool) -> DualPoint:
        blocks = Y.blocks if np.all(self._d == 1) else Y.blocks.scaled(self._d)
        return DualPoint(blocks, Y.vector if self._T is None else self._T.T @ Y.vector)


@np.errstate(all="ignore")
def equilibrate(lmi: Lmi, known: Noise | None = None) -> Reduction | None:
    """Scale the Aᵢ and C to order 1, unless that overflows. The objective keeps the user's units."""
    units = (known.of(lmi) if known else find_noise(lmi)).units
    exponent = np.trunc(np.log2(units.usual_c or 1.0) / 2)
    root = np.exp2(exponent) if 2 * abs(exponent) > TRUSTED else 1.0
    d = units.d / root
    s = units.s * root**2
    if np.all(d == 1) and np.all(s == 1):
        return None
    step = Scaling(lmi, d, s)
    scaled_data = (step.reduced.A.data, step.reduced.b, step.reduced.c)
    return step if all(np.isfinite(part).all() for part in scaled_data) else None
