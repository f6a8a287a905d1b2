"""How far a matrix is from positive semidefinite: max(0, −λmin), in time that follows its sparsity."""

import math

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import ArpackError, eigsh

from sparsesdp.linalg import dense
from sparsesdp.linalg.arrays import Floats, Ints
from sparsesdp.linalg.cholesky import choose_backend
from sparsesdp.linalg.symbolic import components
from sparsesdp.model.cliques import CliqueMatrix
from sparsesdp.model.completion import symmetric

# Up to this order, eigenvalues are computed directly. Above it, a Cholesky factorisation is tried first.
BATCHED_ORDER = 100
# Above this order, λmin is estimated to 1 % by Lanczos, and a Cholesky factorisation confirms the estimate.
EXACT_ORDER = 1000
# Components that are emptier than this share stay sparse, if together they cost more than one of this order.
SPARSE_ORDER, SPARSE_SHARE = 500, 0.05


def violation(M: CliqueMatrix) -> float:
    """max(0, −λmin) over all cliques. Where they overlap, that is the value for their best completion."""
    M = M.unfactored
    if not np.isfinite(M.values).all():
        return math.inf
    worst = 0.0
    for _, squares in M.stacks():
        if squares.shape[1] <= BATCHED_ORDER:
            worst = max(worst, -float(np.linalg.eigvalsh(squares)[:, 0].min()))
            continue
        worst = max(worst, *map(_dense_violation, squares))
    return worst


def _dense_violation(square: Floats) -> float:
    if not square.any() or dense.cholesky_in_place(square.copy()):
        return 0.0
    if len(square) > EXACT_ORDER and (shift := _likely_shift(square)):
        shifted = square.copy()
        shifted[np.diag_indices(len(square))] += shift
        if dense.cholesky_in_place(shifted):
            return shift
    return -dense.least_eigenvalue(square.copy())


def _likely_shift(M: Floats | sparse.csr_array) -> float:
    """A value just above −λmin, or 0 if a few Lanczos restarts do not find it."""
    start = np.random.default_rng(0).standard_normal(M.shape[0])
    try:
        (least,) = eigsh(M, 1, which="SA", v0=start, ncv=30, maxiter=4, tol=5e-3, return_eigenvectors=False)
    except ArpackError:
        return 0.0
    return max(-1.01 * float(least), 0.0)


def sparse_violation(n: int, row: Ints, col: Ints, value: Floats) -> float:
    """max(0, −λmin) of a sparse matrix, whose pattern must be sorted and hold the whole diagonal."""
    if not np.isfinite(value).all():
        return math.inf
    label = components(n, row, col)
    orders = np.bincount(label)
    mostly_empty = np.bincount(label[row]) < SPARSE_SHARE * orders**2.0
    large = (mostly_empty & (np.sum(orders[mostly_empty] ** 3.0) > SPARSE_ORDER**3))[label]
    small = ~large[row]
    worst = violation(CliqueMatrix.from_entries(n, row[small], col[small], value[small]))
    if not large.any():
        return worst
    number = np.cumsum(large) - 1
    shift = _least_shift(int(large.sum()), number[row[~small]], number[col[~small]], value[~small])
    return max(worst, shift)


def _least_shift(n: int, row: Ints, col: Ints, value: Floats) -> float:
    """An upper bound, within about 1 %, on the least δ for which M + δI is positive definite."""
    cholesky, identity = choose_backend()(n, row, col), row == col
    size = float(np.abs(value).max())
    if size == 0 or cholesky.factor(value):
        return 0.0
    shift = _likely_shift(symmetric(n, row, col, value))
    if shift and cholesky.factor(value + shift * identity):
        return shift
    low, high = 1e-17 * size, 2.0 * n * size
    while high > 1.01 * low:
        middle = math.sqrt(low) * math.sqrt(high)
        low, high = (low, middle) if cholesky.factor(value + middle * identity) else (middle, high)
    return high
