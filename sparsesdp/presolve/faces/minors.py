"""Faces that three constraints show together, by fixing a singular 2×2 minor of Y.

Yᵢᵢ = Yⱼⱼ = Yᵢⱼ = 1 says that two points of an embedding coincide, as after a branching or for a pair that
must share a cluster. A combination of those three Aₖ is then semidefinite and costs nothing. This step makes
that combination a variable, and `null_space` does the rest.
"""

from dataclasses import replace

import numpy as np
from scipy import sparse

from sparsesdp.linalg.arrays import Floats
from sparsesdp.linalg.symbolic import components
from sparsesdp.model.lmi import Lmi
from sparsesdp.presolve.base import Reduction, block_of
from sparsesdp.presolve.bases import EXACT


class Recombination(Reduction):
    """It is meant for the face alone, on which a group's constraints are all multiples of one."""

    def __init__(self, lmi: Lmi, exposing: sparse.csr_array, diagonal: sparse.csr_array) -> None:
        """For each group, a row of `exposing` is the costless combination, and one of `diagonal` stays.

        That is the same multiple of each row's own size, so it adds nothing between the face and the rest.
        """
        self._kept = np.delete(np.arange(lmi.m), exposing.indices)
        costs = diagonal @ lmi.b
        self._shares = sparse.diags_array(1 / costs) @ abs(exposing.sign()) @ sparse.diags_array(lmi.b)
        others = sparse.eye_array(lmi.m, format="csr")[self._kept]
        self._T = sparse.vstack((others, diagonal, exposing), format="csr")
        A = self._T @ lmi.A
        A.sort_indices()
        self.reduced = replace(lmi, A=A, b=np.concatenate((lmi.b[self._kept], costs, 0 * costs)))

    def reduce_x(self, x: Floats) -> Floats:
        merged = self._shares @ x
        return np.concatenate((x[self._kept], merged, 0 * merged))

    def restore_x(self, x: Floats, ray: bool) -> Floats:
        return x @ self._T


def expose_singular_minors(lmi: Lmi) -> Reduction | None:
    """The rows that such minors link form a group."""
    single = np.flatnonzero((np.diff(lmi.A.indptr) == 1) & (lmi.b != 0))
    first = lmi.A.indptr[single]
    at = lmi.A.indices[first]
    i = lmi.row[at]
    j = lmi.col[at]
    off = np.flatnonzero((i < j) & (j < lmi.order))
    if not len(off):
        return None
    entry = lmi.b[single] / (lmi.A.data[first] * lmi.weight[at])  # of Y
    on = np.flatnonzero((i == j) & (entry > 0))
    root = np.zeros(lmi.n)
    root[i[on]] = np.sqrt(entry[on])
    # The way back needs an x that can move inwards, which it can where a block's whole diagonal is fixed.
    off = off[np.minimum.reduceat(root[: lmi.order], lmi.starts[:-1])[block_of(lmi, i[off])] > 0]
    off = off[np.abs(root[i[off]] * root[j[off]] / np.abs(entry[off]) - 1) <= EXACT]
    if not len(off):
        return None
    of_row = np.zeros(lmi.n, np.int64)
    of_row[i[on]] = single[on]
    linked = components(lmi.n, i[off], j[off])[i[off]]
    groups, group = np.unique(linked, return_inverse=True)
    variables = np.concatenate((of_row[i[off]], of_row[j[off]], single[off]))
    weights = np.repeat([1.0, 1.0, -2.0], len(off)) / lmi.b[variables]
    shape = (len(groups), lmi.m)
    exposing = sparse.csr_array((weights, (np.tile(group, 3), variables)), shape)
    ends, place = np.unique(variables[: 2 * len(off)], return_index=True)
    return Recombination(
        lmi, exposing, sparse.csr_array((1 / lmi.b[ends], (np.tile(group, 2)[place], ends)), shape)
    )
