"""Finds equalities Ex = f that are written as two opposite inequalities, as an `Lmi` holds all of them."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from sparsesdp.linalg.arrays import Floats, Ints, owners
from sparsesdp.linalg.null_space import CANCELLED
from sparsesdp.model.cliques import CliqueMatrix
from sparsesdp.model.lmi import Lmi

SAME = 0.01 * CANCELLED  # the relative difference within which two rows are multiples of each other


class Pairs(NamedTuple):
    """Row rows[s, k] of B is (Ex − f)ₖ · scales[s, k], with scales[0] > 0 and scales[1] < 0."""

    E: sparse.csr_array
    f: Floats
    rows: Ints
    scales: Floats


def on_pairs(n: int, rows: Ints, scales: Floats, multipliers: Floats) -> CliqueMatrix:
    """The Y that puts each multiplier on the row of its pair where it is positive."""
    return CliqueMatrix.diagonal(n, rows.ravel(), np.maximum(multipliers / scales, 0).ravel())


@np.errstate(over="ignore", invalid="ignore")  # a row whose ratios overflow is simply left unpaired
def find_pairs(lmi: Lmi) -> Pairs | None:
    """Among the rows of the diagonal blocks. A row may be in two pairs, if its equality is given twice."""
    rows = np.flatnonzero(np.repeat(lmi.sizes < 0, np.abs(lmi.sizes)))
    if len(rows) < 2:
        return None
    G = sparse.csr_array(lmi.A[:, lmi.diagonal[rows]].T)
    touched = np.diff(G.indptr) > 0
    G, rows = G[touched], rows[touched]
    G.sort_indices()
    # Divided by its first coefficient, a row equals its opposite. Sorting by a random projection then makes
    # the two neighbours.
    scales = G.data[G.indptr[:-1]]
    G.data = G.data / scales[owners(np.diff(G.indptr))]
    h = lmi.c[lmi.diagonal[rows]] / scales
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
    return Pairs(G[pairs[0]], h[pairs[0]], rows[pairs], scales[pairs])
