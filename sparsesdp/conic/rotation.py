"""Recognises the rotated cones that modelling tools write as plain ones.

They write ‖u‖² ≤ pq as ‖(p − q, 2u)‖ ≤ p + q, whose two sides agree in all their digits once p and q differ
much in size. In a rotated cone, a large p is only a matter of units.
"""

import numpy as np
from scipy import sparse

from sparsesdp.linalg.arrays import Bools, Ints, starts_of


def rotation(
    data: sparse.csr_array, first: int, lengths: Ints, rotated: Bools
) -> tuple[Bools, sparse.csr_array, sparse.csr_array | None]:
    """Which cones are rotated; the data in their coordinates; and any orthogonal matrix that leads there.

    `data` has a row for each coordinate, and the constants in column 0. The cones begin at row `first`. One
    is taken as rotated if s₀ + s₁ or s₀ − s₁ has fewer variables than s₀.
    """
    rows = data.shape[0]
    plain = np.flatnonzero((lengths > 2) & ~rotated)
    heads = first + starts_of(lengths)[plain]
    signs = np.zeros(len(plain))
    for sign in (-1, 1) if len(plain) else ():
        head = data[heads][:, 1:]
        combined = sparse.csr_array(head + sign * data[heads + 1][:, 1:])
        signs[np.diff(combined.indptr) < np.diff(head.indptr)] = sign
    if not signs.any():
        return rotated, data, None
    rotated = rotated.copy()
    rotated[plain[signs != 0]] = True
    heads = heads[signs != 0]
    half = 0.5**0.5 * signs[signs != 0]
    others = np.delete(np.arange(rows), np.concatenate((heads, heads + 1)))
    down = np.concatenate((others, heads, heads, heads + 1, heads + 1))
    across = np.concatenate((others, heads, heads + 1, heads, heads + 1))
    values = np.concatenate((np.ones(len(others)), abs(half), -half, abs(half), half))
    turn = sparse.csr_array((values, (down, across)), shape=(rows, rows))
    # With the sums taken first, what should cancel does so exactly.
    size = sparse.diags_array(abs(turn).max(axis=1).toarray().ravel())
    return rotated, sparse.csr_array(size @ (turn.sign() @ data)), turn
