"""A sparse basis of a sparse matrix's null space, by Gaussian elimination on many pivots at once.

Each round picks rows of M and as many pivot columns, and solves those rows for the pivot unknowns:
x_pivot = −S x_kept. So x = T x_kept, where T stacks I and −S. The other rows of M are multiplied by T, and so
is the basis, which starts as I. When all remaining rows have cancelled, the basis spans the null space.

While M is sparse, the pivots are chosen for low fill (Markowitz's rule, with a threshold for stability) and
so that they form a diagonal submatrix, which makes S a scaling of their rows. A dense remainder goes to QR
with column pivoting.
"""

from dataclasses import dataclass

import numpy as np
from scipy import linalg, sparse

from sparsesdp.linalg.arrays import ROUNDING, Bools, Floats, Ints, owners
from sparsesdp.runtime import rates
from sparsesdp.runtime.ledger import safe_point

CANCELLED = 1e-12  # A sum below 1e-12 × the size of its terms is rounding error, and counts as zero.
NOISE = 1e-10  # A row counts as zero below 1e-10 × its largest entry so far, since errors pile up.
PIVOT_THRESHOLD = 0.3  # A pivot is at least 0.3 × its row's largest entry, which bounds growth.
AVOIDED_SCALE = 2.0**-10  # Columns that should hold no pivot are scaled by 2⁻¹⁰, so others win.
QR_DENSITY = 0.2  # Switch to dense QR once the remaining matrix is over 20 % full.
DENSE_ENTRIES = 100  # Stay sparse if that 20 % is at most 100 entries, where sparse pivots cost nothing.
BALANCING_PASSES = 8  # Eight passes balance a well connected matrix to within a small factor.
ENTRY_SECONDS = 2e-7  # A round takes about 0.2 µs for each nonzero of M and of the basis.
ROUND_SECONDS = 2e-3  # Its calls into SciPy take 2 ms more.


class TooDense(Exception):
    """The basis is not worth its fill."""


@dataclass(frozen=True)
class NullSpace:
    basis: sparse.csr_array  # its rows `free` are the identity
    free: Ints
    pivot_rows: Ints  # with the columns that are not free, a nonsingular submatrix


def clean_product(X: sparse.csr_array, Z: sparse.csr_array) -> sparse.csr_array:
    """X Z, without the entries that cancel."""
    product = sparse.csr_array(X @ Z)
    product = sparse.csr_array(product.multiply(abs(product) > CANCELLED * (abs(X) @ abs(Z))))
    product.eliminate_zeros()
    product.sort_indices()
    return product


def clean_sum(total: Floats, magnitude: Floats) -> Floats:
    """Zero where a sum cancelled, given the sum of its terms' absolute values."""
    return np.where(np.abs(total) > CANCELLED * magnitude, total, 0.0)


def null_space(
    M: sparse.csr_array,
    column_cost: Floats | None = None,
    shunned: Bools | None = None,
    seconds: float = np.inf,
) -> NullSpace:
    """A sparse basis of the null space of M.

    Among stable pivots, columns of low `column_cost` are preferred. The `shunned` columns are avoided even at
    some cost in stability. Raises `TooDense` if the work is predicted to take longer than `seconds`.
    """
    cost = np.zeros(M.shape[1]) if column_cost is None else column_cost
    units = _column_units(M) * (1.0 if shunned is None else np.where(shunned, AVOIDED_SCALE, 1.0))
    null = _eliminate(sparse.csr_array(M @ sparse.diags_array(units)), cost, seconds)
    basis = sparse.csr_array(
        sparse.diags_array(units) @ null.basis @ sparse.diags_array(1 / units[null.free])
    )
    basis.sort_indices()
    return NullSpace(basis, null.free, null.pivot_rows)


def _column_units(M: sparse.csr_array) -> Floats:
    """Powers of two that balance the columns, so that their units do not decide the pivots or the rank."""
    row = owners(np.diff(M.indptr))
    col = M.indices
    size = np.abs(M.data)
    # Modelling tools leave values such as 1e-34 where they mean 0, and those must not affect the scaling.
    significant = size > ROUNDING * np.minimum(_row_maxima(M)[row], _row_maxima(sparse.csr_array(M.T))[col])
    row = row[significant]
    col = col[significant]
    exponent = np.frexp(size[significant])[1]
    in_row, in_col = (
        np.bincount(at, minlength=n).clip(min=1) for at, n in zip((row, col), M.shape, strict=True)
    )
    col_level = np.zeros(M.shape[1])
    for _ in range(BALANCING_PASSES):
        row_level = np.bincount(row, exponent - col_level[col], M.shape[0]) / in_row
        col_level = np.bincount(col, exponent - row_level[row], M.shape[1]) / in_col
    return np.exp2(-np.round(col_level))


def _eliminate(M: sparse.csr_array, cost: Floats, seconds: float) -> NullSpace:
    """Each round solves some rows for some columns, and substitutes those in the other rows."""
    basis = sparse.eye_array(M.shape[1], format="csr")
    free = np.arange(M.shape[1])
    rows = np.arange(M.shape[0])
    pivot_rows = [np.zeros(0, np.int64)]
    peak = _row_maxima(M)  # the largest entry that each row has held, which sets its rounding error
    random = np.random.default_rng(0)
    before = np.inf  # the rows that the last round began with
    while len(alive := np.flatnonzero(_row_maxima(M) > NOISE * peak[rows])):
        safe_point()
        M = M[alive]
        rows = rows[alive]
        peak[rows] = np.maximum(peak[rows], _row_maxima(M))
        used = np.unique(M.indices)
        is_dense = M.nnz > QR_DENSITY * len(rows) * len(used) > DENSE_ENTRIES
        qr_flops = is_dense * len(rows) ** 2 * len(used)
        each = ROUND_SECONDS + (M.nnz + basis.nnz) * ENTRY_SECONDS
        # Each sparse round removes about the same share of the rows, which tells how many are to come.
        later = 0.0 if is_dense else np.log(len(rows)) / np.log(before / len(rows))
        before = len(rows)
        seconds -= each + qr_flops / rates.LOOP_FLOPS
        if seconds < later * each:
            raise TooDense
        if is_dense:
            down, across, solved = _dense_pivots(M, used, peak[rows])
        else:
            down, across, solved = _sparse_pivots(M, cost[free], random)
        kept = np.delete(np.arange(len(free)), across)
        stacked = sparse.vstack((sparse.eye_array(len(kept)), -solved[:, kept]), format="csr")
        substitution = stacked[np.argsort(np.concatenate((kept, across)))]
        pivot_rows.append(rows[down])
        others = np.delete(np.arange(len(rows)), down)
        M = clean_product(M[others], substitution)
        rows = rows[others]
        basis = clean_product(basis, substitution)
        free = free[kept]
    return NullSpace(basis, free, np.concatenate(pivot_rows))


def _row_maxima(M: sparse.csr_array) -> Floats:
    largest = np.zeros(M.shape[0])
    np.maximum.at(largest, owners(np.diff(M.indptr)), np.abs(M.data))
    return largest


def _sparse_pivots(
    M: sparse.csr_array, cost: Floats, random: np.random.Generator
) -> tuple[Ints, Ints, sparse.csr_array]:
    """Pivot rows and columns that form a diagonal submatrix, and those rows divided by their pivots."""
    lengths = np.diff(M.indptr)
    size = np.abs(M.data)
    row = owners(lengths)
    stable = size >= PIVOT_THRESHOLD * np.maximum.reduceat(size, M.indptr[:-1])[row]
    fill = (lengths[row] - 1) * (np.bincount(M.indices)[M.indices] - 1 + cost[M.indices])
    best = np.lexsort((-size, np.where(stable, fill, np.inf), row))[M.indptr[:-1]]
    column = M.indices[best]

    # Two rows clash when one holds the other's pivot column. A row is taken if it outranks every row that
    # clashes with it. The random part of the rank breaks up long chains.
    rank = np.argsort(np.argsort(fill[best] * (1 + random.random(len(best))) + random.random(len(best))))
    best_holder, best_claimant = np.full((2, M.shape[1]), len(rank))
    np.minimum.at(best_holder, M.indices, rank[row])
    np.minimum.at(best_claimant, column, rank)
    rival = np.minimum(best_holder[column], np.minimum.reduceat(best_claimant[M.indices], M.indptr[:-1]))
    down = np.flatnonzero(rank <= rival)
    if not len(down):
        down = np.array([rank.argmin()])
    return down, column[down], sparse.csr_array(sparse.diags_array(1 / M.data[best[down]]) @ M[down])


def _dense_pivots(M: sparse.csr_array, used: Ints, peak: Floats) -> tuple[Ints, Ints, sparse.csr_array]:
    """As `_sparse_pivots`, by pivoted QR: one of Mᵀ picks independent rows, and one of those the columns."""
    full = M[:, used].toarray() / peak[:, None]
    R, down = linalg.qr(full.T, mode="r", pivoting=True)
    rank = int(np.sum(np.abs(R.diagonal()) > NOISE))
    safe_point()
    R, across = linalg.qr(full[down[:rank]], mode="r", pivoting=True)
    solved = linalg.solve_triangular(R[:, :rank], R)
    solved = sparse.coo_array(clean_sum(solved, 0.01 * np.abs(solved).max(axis=0)))
    spread = sparse.csr_array((solved.data, (solved.row, used[across][solved.col])), shape=(rank, M.shape[1]))
    return down[:rank], used[across[:rank]], spread
