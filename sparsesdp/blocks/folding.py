"""Folds each arrow block into one of order 2, whose entry off the diagonal is the whole vector u.

The folded `Lmi` repeats that one position for each entry of u. Its inner products, traces and diagonal are
then right as they stand, and each cone adds 2 to n, which is the number of its eigenvalues.
"""

from dataclasses import replace

import numpy as np
from scipy import sparse

from sparsesdp.linalg.arrays import Ints, owners, starts_of
from sparsesdp.model.arrows import Arrows
from sparsesdp.model.lmi import Lmi


def other_rows(lmi: Lmi, arrows: Arrows) -> Ints:
    return np.flatnonzero(~np.isin(owners(np.abs(lmi.sizes)), arrows.blocks))


def folded_rows(lmi: Lmi, arrows: Arrows | None) -> Ints:
    """The row of the folded Lmi that each row goes into."""
    if not arrows:
        return np.arange(lmi.n)
    rows = other_rows(lmi, arrows)
    number = len(rows) + 2 * np.searchsorted(arrows.blocks, owners(np.abs(lmi.sizes))) + 1
    number[arrows.hubs] -= 1
    number[rows] = np.arange(len(rows))
    return number


def folded(lmi: Lmi, arrows: Arrows | None) -> Lmi:
    """The other blocks keep their order, and the cones come last."""
    if not arrows:
        return lmi
    number, rows = folded_rows(lmi, arrows), other_rows(lmi, arrows)
    plain, (positions, factors) = np.flatnonzero(number[lmi.row] < len(rows)), arrows.coordinates(lmi)
    ends, row = starts_of(arrows.lengths + 2), len(rows) + 2 * owners(arrows.lengths + 2)
    col = row + 1
    col[ends[:-1]] -= 1
    row[ends[1:] - 1] += 1
    positions, factors = np.concatenate((plain, positions)), np.concatenate((np.ones(len(plain)), factors))
    A = sparse.csr_array(lmi.A[:, positions] @ sparse.diags_array(factors))
    A.sort_indices()
    return replace(
        lmi,
        sizes=np.concatenate((np.delete(lmi.sizes, arrows.blocks), np.full(len(arrows.blocks), 2))),
        row=np.concatenate((number[lmi.row[plain]], row)),
        col=np.concatenate((number[lmi.col[plain]], col)),
        A=A,
        c=lmi.c[positions] * factors,
        cones=len(arrows.blocks),
    )
