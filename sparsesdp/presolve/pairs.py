"""Recognises the equalities that are written as two opposite inequalities."""

import numpy as np
from scipy import sparse

from sparsesdp.cones.zero import ZeroCones
from sparsesdp.linalg.arrays import Floats, Ints, owners, ratio
from sparsesdp.model.cliques import CliqueMatrix
from sparsesdp.model.dual_point import DualPoint
from sparsesdp.model.lmi import Lmi
from sparsesdp.presolve.base import Reduction, RowSelection

PROPORTIONAL = 1e-14  # Rows g and h count as proportional if |gᵢ − t·hᵢ| ≤ 1e-14 |gᵢ| for all i.
NEARLY_OPPOSITE = 1e-9  # This is far above the rounding error of a sum, relative to its terms.


class Pairs(Reduction):
    def __init__(self, lmi: Lmi, E: sparse.csr_array, f: Floats, rows: Ints, scales: Floats) -> None:
        """Row rows[s, k] of B is (Ex − f)ₖ · scales[s, k], with scales[0] > 0 and scales[1] < 0."""
        self._rows = rows
        self._scales = scales
        self._rest = RowSelection.without(lmi, np.unique(rows))
        new = sparse.vstack((sparse.csr_array(f[None]), E.T))
        data = sparse.hstack((lmi.data[:, lmi.cut :], new), format="csr")
        self.reduced = self._rest.reduced.with_cones((*lmi.cones, ZeroCones.of(len(f))), data)

    def reduce_y(self, Y: DualPoint) -> DualPoint:
        """A row that is in two pairs gives each half of its multiplier."""
        rows = self._rows.ravel()
        values = Y.blocks.at(rows, rows) / np.bincount(rows)[rows]
        multipliers = np.sum(self._scales * values.reshape(2, -1), axis=0)
        Y = self._rest.reduce_y(Y)
        return DualPoint(Y.blocks, np.append(Y.vector, multipliers))

    def restore_y(self, Y: DualPoint, ray: bool) -> DualPoint:
        """Each multiplier goes on the row of its pair where it is positive."""
        others, multipliers = np.split(Y.vector, [-self._rows.shape[1]])
        Y = self._rest.restore_y(DualPoint(Y.blocks, others), ray)
        rows, place = np.unique(self._rows.ravel(), return_inverse=True)
        values = np.bincount(place, np.maximum(multipliers / self._scales, 0).ravel()).astype(float)
        return DualPoint(Y.blocks.join(CliqueMatrix.diagonal(Y.blocks.n, rows, values)), Y.vector)


@np.errstate(over="ignore", invalid="ignore")  # A row whose ratios overflow is left unpaired.
def recognise_pairs(lmi: Lmi) -> Pairs | None:
    """Find the scalar inequalities that are opposite. A row is in two pairs if its equality is repeated."""
    rows = np.flatnonzero(lmi.is_scalar)
    if len(rows) < 2 or not _may_be_opposite(lmi, lmi.diagonal[rows]):
        return None
    G = sparse.csr_array(lmi.A[:, lmi.diagonal[rows]].T)
    touched = np.diff(G.indptr) > 0
    G = G[touched]
    rows = rows[touched]
    G.sort_indices()
    # Divided by its first coefficient, a row equals its opposite. Sorting by a random projection then makes
    # the two neighbours.
    scales = G.data[G.indptr[:-1]]
    G.data = G.data / scales[owners(np.diff(G.indptr))]
    h = lmi.c[lmi.diagonal[rows]] / scales
    order = np.argsort(G @ (1 + np.random.default_rng(0).random(lmi.m)) + h, kind="stable")
    first = order[:-1]
    second = order[1:]
    opposite = np.sign(scales[first]) != np.sign(scales[second])
    likely = (
        opposite & np.isfinite(h[first]) & (np.abs(h[first] - h[second]) <= PROPORTIONAL * np.abs(h[first]))
    )
    if not likely.any():
        return None
    first, second = first[likely], second[likely]
    differences = abs(G[first] - G[second]) > PROPORTIONAL * abs(G[first])
    alike = np.diff(differences.indptr) == 0
    if not alike.any():
        return None
    pairs = np.where(scales[first] > 0, (first, second), (second, first))[:, alike]
    return Pairs(lmi, G[pairs[0]], h[pairs[0]], rows[pairs], scales[pairs])


def _may_be_opposite(lmi: Lmi, positions: Ints) -> bool:
    """At any x, opposite rows have opposite values in proportion to their terms. Most problems show none."""
    x = 2 + np.cos(np.arange(lmi.m))
    shares = np.sort(ratio(lmi.slack(x)[positions], lmi.slack_terms(x)[positions]))
    nearest = np.searchsorted(shares, -shares - NEARLY_OPPOSITE).clip(max=len(shares) - 1)
    return bool(np.any(np.abs(shares[nearest] + shares) <= NEARLY_OPPOSITE)) or not np.isfinite(shares).all()
