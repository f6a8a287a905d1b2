"""Recognises the rotated cones that modelling tools write as plain ones.

They write ‖u‖² ≤ pq as ‖(p − q, 2u)‖ ≤ p + q, whose two sides agree in all their digits once p and q differ
much in size. In a rotated cone, a large p is only a matter of units.
"""

from dataclasses import replace

import numpy as np
from scipy import sparse

from sparsesdp.conic.program import ConicProgram
from sparsesdp.linalg.arrays import starts_of


def with_rotated_cones(program: ConicProgram) -> tuple[ConicProgram, sparse.csr_array]:
    """The program in other coordinates, and the orthogonal matrix that takes its s and z there.

    A cone is rotated if s₀ + s₁ or s₀ − s₁ has fewer variables than s₀.
    """
    cones, G, rows = program.cones, program.G, len(program.h)
    plain = np.flatnonzero((cones.second_order > 2) & ~cones.rotated)
    first = program.equalities + cones.nonnegative + starts_of(cones.second_order)[plain]
    signs = np.zeros(len(plain))
    for sign in (-1, 1):
        combined = sparse.csr_array(G[first] + sign * G[first + 1])
        signs[np.diff(combined.indptr) < np.diff(G[first].indptr)] = sign
    if not signs.any():
        return program, sparse.eye_array(rows, format="csr")
    rotated, first, half = cones.rotated.copy(), first[signs != 0], 0.5**0.5 * signs[signs != 0]
    rotated[plain[signs != 0]] = True
    others = np.delete(np.arange(rows), np.concatenate((first, first + 1)))
    down = np.concatenate((others, first, first, first + 1, first + 1))
    across = np.concatenate((others, first, first + 1, first, first + 1))
    values = np.concatenate((np.ones(len(others)), abs(half), -half, abs(half), half))
    turn = sparse.csr_array((values, (down, across)), shape=(rows, rows))
    # With the sums taken first, what should cancel does so exactly.
    size, sums = sparse.diags_array(abs(turn).max(axis=1).toarray().ravel()), turn.sign()
    G = sparse.csr_array(size @ (sums @ G))
    return replace(program, G=G, h=size @ (sums @ program.h), cones=replace(cones, rotated=rotated)), turn
