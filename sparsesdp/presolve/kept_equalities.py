"""Leaves equalities Ex = f to the Newton system, where eliminating them would fill it: x = x₀ + z.

Here Ex₀ = f, and z is confined to E's null space. That is elimination by an orthonormal basis, which is never
formed: b and every trace are projected instead, so the methods need to know nothing of it. The multipliers
are what the projection takes from Y's residual.
"""

from dataclasses import replace

import numpy as np

from sparsesdp.blocks.coupling import SPARSE_ORDER, coupling_pattern
from sparsesdp.blocks.folding import folded
from sparsesdp.linalg.arrays import Floats
from sparsesdp.linalg.null_space import clean_sum
from sparsesdp.linalg.subspace import Subspace
from sparsesdp.model.arrows import find_arrows
from sparsesdp.model.cliques import CliqueMatrix
from sparsesdp.model.lmi import Lmi
from sparsesdp.presolve.base import Reduction, count, select_rows, without_rows
from sparsesdp.presolve.pairs import Pairs, find_pairs, on_pairs


class KeptEqualities(Reduction):
    """It must be the last step, since no other knows of the subspace."""

    def __init__(self, lmi: Lmi, pairs: Pairs, subspace: Subspace, x0: Floats) -> None:
        self._lmi, self._pairs, self._subspace, self._x0 = lmi, pairs, subspace, x0
        shifted = replace(
            lmi,
            c=-lmi.slack(x0),
            b=clean_sum(subspace.project(lmi.b), np.abs(lmi.b)),
            offset=lmi.offset + float(lmi.b @ x0),
        )
        self._rows, sizes = without_rows(lmi, np.unique(pairs.rows))
        self.reduced = replace(select_rows(shifted, self._rows, sizes), subspace=subspace)
        self.summary = f"kept {count(len(pairs.f), 'equality constraint')} in the Newton system"

    def reduce_x(self, x: Floats) -> Floats:
        return self._subspace.project(x - self._x0)

    def restore_x(self, x: Floats, ray: bool) -> Floats:
        return self._subspace.project(x) + (0.0 if ray else self._x0)

    def restore_y(self, Y: CliqueMatrix, ray: bool) -> CliqueMatrix:
        lmi, (_, _, rows, scales) = self._lmi, self._pairs
        Y = Y.renumbered(lmi.n, self._rows)
        missing = (0.0 if ray else lmi.b) - lmi.traces(Y.at(lmi.row, lmi.col))
        weights = on_pairs(lmi.n, rows, scales, self._subspace.nearest(missing)[1])
        once = np.unique(rows)
        return Y.join(
            CliqueMatrix.diagonal(lmi.n, once, np.bincount(weights.rows, weights.values)[once].astype(float))
        )


def keep_equalities(lmi: Lmi) -> Reduction | None:
    """None if they contradict each other, are too ill-conditioned to project on, or meet a dense Δ."""
    if not (pairs := find_pairs(lmi)) or lmi.m < SPARSE_ORDER:
        return None
    if (x0 := (subspace := Subspace(pairs.E)).solution(pairs.f)) is None:
        return None
    step = KeptEqualities(lmi, pairs, subspace, x0)
    is_sparse = (
        step.reduced.n and coupling_pattern(folded(step.reduced, find_arrows(step.reduced))) is not None
    )
    return step if is_sparse else None
