"""How far a matrix is from positive semidefinite: max(0, −λmin), in time that follows its sparsity."""

import math
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import ArpackError, eigsh

from sparsesdp.linalg import dense
from sparsesdp.linalg.arrays import Floats, Ints
from sparsesdp.linalg.cholesky import SparseCholesky, choose_backend
from sparsesdp.linalg.spectrum import lanczos, lanczos_seconds
from sparsesdp.linalg.symbolic import components, fills_hopelessly
from sparsesdp.model.cliques import CliqueMatrix
from sparsesdp.model.completion import symmetric
from sparsesdp.runtime import rates
from sparsesdp.runtime.ledger import check_seconds, safe_point

# Up to this order, eigenvalues are computed directly. Above it, a Cholesky factorisation is tried first.
BATCHED_ORDER = 100
# Above this order, λmin is estimated to 1 % by Lanczos, and a Cholesky factorisation confirms the estimate.
EXACT_ORDER = 1000
# Components that are under 5 % full stay sparse, if together they cost more than a dense one of order 500.
SPARSE_ORDER = 500
SPARSE_SHARE = 0.05
FACTOR_BYTES = 16  # An entry of a sparse factor takes 16 bytes, since CHOLMOD holds dense corners as squares.
CLOSE = 1.01  # A bound that a factorisation confirms is at most 1 % above −λmin,
ROUGH = 1.2  # and one that rests on Lanczos at most 20 %.
LEAST_SHIFT = 1e-17  # The search for −λmin starts here, for a matrix whose largest entry is about 1.
SEARCH = 3  # Lanczos may cost as much as 3 factorisations, since it can spare a dozen in bisection.
LEAST_STEPS = 100
MOST_STEPS = 100_000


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


def _likely_shift(M: Floats) -> float:
    """A value just above −λmin, or 0 if a few Lanczos restarts do not find it."""
    start = np.random.default_rng(0).standard_normal(M.shape[0])
    try:
        (least,) = eigsh(M, 1, which="SA", v0=start, ncv=30, maxiter=4, tol=5e-3, return_eigenvectors=False)
    except ArpackError:
        return 0.0
    return max(-1.01 * float(least), 0.0)


class Violation(NamedTuple):
    size: float
    estimated: bool = False  # by Lanczos, since a factor would take too much memory or time


def sparse_violation(n: int, row: Ints, col: Ints, value: Floats, room: float = math.inf) -> Violation:
    """max(0, −λmin) of a sparse matrix, whose pattern must be sorted and hold the whole diagonal.

    It is confirmed by a Cholesky factor, if that takes no more than `room` bytes, and if a stopped solve can
    wait for it.
    """
    if not np.isfinite(value).all():
        return Violation(math.inf)
    if n <= SPARSE_ORDER:
        return Violation(violation(CliqueMatrix.from_entries(n, row, col, value)))
    label = components(n, row, col)
    orders = np.bincount(label)
    mostly_empty = np.bincount(label, np.bincount(row, minlength=n)) < SPARSE_SHARE * orders**2.0
    large = (mostly_empty & (np.sum(orders[mostly_empty] ** 3.0) > SPARSE_ORDER**3))[label]
    if not large.any():
        return Violation(violation(CliqueMatrix.from_entries(n, row, col, value)))
    small = ~large[row]
    worst = violation(CliqueMatrix.from_entries(n, row[small], col[small], value[small]))
    number = np.cumsum(large) - 1
    n = int(large.sum())
    row = number[row[~small]]
    col = number[col[~small]]
    value = value[~small]
    if not value.any():
        return Violation(worst)
    unit = 2.0 ** math.floor(math.log2(np.abs(value).max()))  # it keeps Lanczos from overflowing
    value = value / unit
    seconds = check_seconds()
    surely_affordable = room >= FACTOR_BYTES * n * n and rates.dense_seconds(n, n**3 / 3) <= seconds
    if surely_affordable or not fills_hopelessly(n, row, col):
        cholesky = choose_backend()(n, row, col)
        if FACTOR_BYTES * cholesky.counts.sum() <= room and cholesky.seconds <= seconds:
            return Violation(max(worst, unit * _least_shift(cholesky, row, col, value)))
    shift = _estimated_shift(symmetric(n, row, col, value), seconds)
    return Violation(max(worst, unit * shift), estimated=True)


def _least_shift(cholesky: SparseCholesky, row: Ints, col: Ints, value: Floats) -> float:
    """An upper bound, within about 1 %, on the least δ for which M + δI is positive definite."""
    if cholesky.factor(value):
        return 0.0
    M = symmetric(cholesky.n, row, col, value)
    identity = row == col
    low = LEAST_SHIFT
    high = 4.0 * cholesky.n
    for found in lanczos(M, max(int(SEARCH * cholesky.seconds / lanczos_seconds(M)), LEAST_STEPS)):
        if found.rules_out(CLOSE * found.least):
            break
    if found.least < -low:
        if cholesky.factor(value - CLOSE * found.least * identity):
            return -CLOSE * found.least
        low = -CLOSE * found.least
    while high > CLOSE * low:
        safe_point()
        middle = math.sqrt(low) * math.sqrt(high)
        low, high = (low, middle) if cholesky.factor(value + middle * identity) else (middle, high)
    return high


def _estimated_shift(M: sparse.csr_array, seconds: float) -> float:
    """A δ for which M + δI is positive definite, unless Lanczos has had a very unlucky start.

    With too little time for Lanczos to converge, δ is larger than it need be.
    """
    for found in lanczos(M, int(np.clip(seconds / lanczos_seconds(M), LEAST_STEPS, MOST_STEPS))):
        if found.rules_out(-(shift := max(-ROUGH * found.least, 0.0))):
            return shift
    shift = max(shift, LEAST_SHIFT)
    while shift < math.inf and not found.rules_out(-shift):
        shift *= ROUGH
    return shift
