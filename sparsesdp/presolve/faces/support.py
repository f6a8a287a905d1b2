"""Solves My = 0 with some entries of y nonnegative, and as many of those as possible positive."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from sparsesdp.linalg.arrays import Bools, Floats, Ints, largest_in, ratio
from sparsesdp.runtime.ledger import safe_point

# A linear program cannot be stopped, so it is held to 100,000 nonzeros and 10,000 pivots.
LARGEST_PROGRAM = 100_000
MOST_PIVOTS = 10_000
ROUNDS = 20  # Peeling stops after 20 rounds, and leaves the rest to the linear program.
SOLVER_NOISE = 1e-9  # An entry of the program's solution below this is taken as 0. Positive ones are ≥ 1.


class Triplets(NamedTuple):
    """A sparse matrix by its entries. On a small problem, SciPy's checks would cost more than the search."""

    row: Ints
    col: Ints
    data: Floats
    shape: tuple[int, int]


def single_columns(M: Triplets, signed: Bools) -> Floats:
    """The sum of the solutions in which one column is balanced by *slacks*, which are in one row each.

    This is the test of Sieve-SDP (Zhu, Pataki and Tran-Dinh), and takes one pass over M.
    """
    rows, columns = M.shape
    row = M.row
    col = M.col
    value = M.data
    is_slack = (np.bincount(col, minlength=columns) == 1)[col]
    # Which entries can balance a positive term, and which a negative one.
    balances = [is_slack & (~signed[col] | (sign * value < 0)) for sign in (1, -1)]
    counts = [np.bincount(row[mask], minlength=rows) for mask in balances]
    y = np.zeros(columns)
    for sign in (-1, 1):
        others = np.where(sign * value > 0, counts[0][row] - balances[0], counts[1][row] - balances[1])
        y[(np.bincount(col[others == 0], minlength=columns) == 0) & (~signed | (sign > 0))] = sign
    if not y.any():
        return y
    y = ratio(y, np.where((largest := largest_in(columns, np.abs(value), col)) > 0, largest, 1.0))
    terms = value * y[col]
    for sign, mask, count in zip((1, -1), balances, counts, strict=True):
        total = np.bincount(row, np.where(sign * terms > 0, terms, 0.0), rows)
        y[col[mask]] -= total[row[mask]] / count[row[mask]] / value[mask]
    return y


def by_linear_program(M: Triplets, signed: Bools, wanted: Bools) -> Floats | None:
    """The method of Permenter and Parrilo. None if it finds no `wanted` entry positive."""
    kept = np.flatnonzero(_may_be_nonzero(M, signed, wanted))
    if not wanted[kept].any():
        return None
    K = sparse.csr_array(sparse.csc_array((M.data, (M.row, M.col)), M.shape)[:, kept])
    K = K[np.diff(K.indptr) > 0].tocoo()
    if K.nnz > LARGEST_PROGRAM:
        return None
    from scipy.optimize import linprog  # It is slow to import, and few solves come here.

    K.data /= largest_in(K.shape[0], np.abs(K.data), K.row)[K.row]
    scales = largest_in(K.shape[1], np.abs(K.data), K.col)
    scales[scales == 0] = 1.0
    K.data /= scales[K.col]
    # A nonnegative entry is the sum of one in [0, 1], which is maximised, and one with no upper bound.
    own = np.flatnonzero(signed[kept])
    lower = np.append(np.where(signed[kept], 0.0, -np.inf), np.zeros(len(own)))
    upper = np.repeat([np.inf, 1.0], [len(kept), len(own)])
    A = sparse.hstack((K, sparse.csc_array(K)[:, own]), format="csc")
    safe_point()
    found = linprog(
        -1.0 * (upper == 1),
        A_eq=A,
        b_eq=np.zeros(A.shape[0]),
        bounds=np.column_stack((lower, upper)),
        options={"maxiter": MOST_PIVOTS},
    )
    if not found.success:
        return None
    solution = found.x[: len(kept)]
    solution[own] += found.x[len(kept) :]
    y = np.zeros(M.shape[1])
    y[kept] = np.where(np.abs(solution) > SOLVER_NOISE, solution, 0.0) / scales
    return y if y[wanted].any() else None


def _may_be_nonzero(M: Triplets, signed: Bools, wanted: Bools) -> Bools:
    """Peel off the entries that the signs in some row force to 0. Most problems end here."""
    row, col, value, _ = M
    signs = signed.astype(float)  # 0 while an entry's sign is not known
    alive = np.ones(M.shape[1], bool)
    for _ in range(ROUNDS):
        terms = value * signs[col]
        positive, negative, unknown = (
            np.bincount(row[mask], minlength=M.shape[0])[row] for mask in (terms > 0, terms < 0, terms == 0)
        )
        is_one_sided = (positive == 0) | (negative == 0)
        vanishes = is_one_sided & ((unknown == 0) | (positive + negative + unknown == 1))
        gets_sign = is_one_sided & (unknown == 1) & (terms == 0) & ~vanishes
        alive[col[vanishes]] = False
        signs[col[gets_sign]] = np.sign((negative - positive) * value)[gets_sign]
        if not (alive[wanted].any() and (vanishes.any() or gets_sign.any())):
            break
        stays = alive[col]
        row = row[stays]
        col = col[stays]
        value = value[stays]
    return alive
