"""Guesses at null vectors that every feasible B, or every feasible Y, has. A wrong guess proves nothing."""

import math
from dataclasses import dataclass
from fractions import Fraction

import numpy as np
from scipy import linalg, sparse

from sparsesdp.linalg.arrays import Bools, Floats, Ints, starts_of
from sparsesdp.linalg.symbolic import components
from sparsesdp.proofs.equations import fingerprints, floats
from sparsesdp.proofs.trusted.definite import Pattern
from sparsesdp.proofs.trusted.sides import Data

LARGEST_ORDER = 3000  # Null vectors are sought only in connected pieces up to this order.
NULL = 1e-6  # An eigenvalue of a central point is taken as 0 below 1e-6 × its largest diagonal entry.
RANGE = 1e-12  # An eigenvalue of an Aᵢ is taken as 0 below 1e-12 × its largest.
# An entry of a null vector is the first fraction that is near enough, by (largest denominator, distance).
ROUNDINGS = ((12, 2e-3), (1000, 1e-8))
LARGEST_DENOMINATOR = 10**6  # for all the null vectors together


@dataclass(frozen=True, eq=False)
class Face:
    """For each `removed` row p there is a null vector: q at p, and column p of N on the other rows."""

    removed: Bools
    N: sparse.csr_array
    q: int = 1

    @classmethod
    def of_rows(cls, removed: Bools) -> Face:
        return cls(removed, sparse.csr_array((len(removed), len(removed)), dtype=np.int64))

    @property
    def with_null_vectors(self) -> sparse.csr_array:
        """An invertible T, whose removed columns are the null vectors."""
        return sparse.csr_array(
            self.N + sparse.diags_array(np.where(self.removed, self.q, 1), dtype=np.int64)
        )

    def complement(self, on_removed: int = 0) -> sparse.csr_array:
        """A V whose other columns are orthogonal to the null vectors."""
        diagonal = sparse.diags_array(np.where(self.removed, on_removed, self.q), dtype=np.int64)
        V = sparse.csr_array(diagonal - self.N.T)
        V.eliminate_zeros()
        return V


def opposite_rows(data: Data) -> tuple[Ints, Floats]:
    """The scalar inequalities that have an opposite, and positive weights with which they sum to 0."""
    n, row, col = data.pattern
    is_scalar = np.bincount(np.append(row, col)[np.tile(row != col, 2)], minlength=n) == 0
    places = np.flatnonzero(is_scalar[row])
    if len(places) < 2:
        return places[:0], np.zeros(0)
    marks = fingerprints(data.table.rows(1 + places))
    is_paired = np.isin(-marks, marks) & (marks != 0)
    _, group, copies = np.unique(marks[is_paired], return_inverse=True, return_counts=True)
    return row[places[is_paired]], 1 / copies[group]


def evident_zero_rows(data: Data) -> Bools:
    """B's rows that are equalities, or whose diagonal entry is 0 in all the data."""
    n, row, col = data.pattern
    zero = np.bincount(row[row == col], minlength=n) == 0
    zero[opposite_rows(data)[0]] = True
    return zero


def of_semidefinite_constraints(data: Data) -> Face | None:
    """If Aᵢ is semidefinite and bᵢ = 0, then its range is in the null space of every feasible Y."""
    n, row, col = data.pattern
    table = data.table
    m = table.shape[1]
    on_diagonal = np.append(False, row == col)[table.row]
    positive = np.bincount(table.col[on_diagonal & (table.mid > 0)], minlength=m) > 0
    negative = np.bincount(table.col[on_diagonal & (table.mid < 0)], minlength=m) > 0
    is_suspect = positive != negative
    is_suspect[np.append(0, table.col[table.row == 0])] = False
    if not is_suspect.any():
        return None
    columns = floats(table).tocsc()
    total = np.zeros(len(row))
    for i in np.flatnonzero(is_suspect):
        own = columns.indices[columns.indptr[i] : columns.indptr[i + 1]] - 1  # A suspect has no bᵢ in row 0.
        values = columns.data[columns.indptr[i] : columns.indptr[i + 1]] * (1 if positive[i] else -1)
        if _is_semidefinite(row[own], col[own], values):
            total[own] += values / values.max()
    used = total != 0
    return _face(Pattern(n, row[used], col[used]), total[used], None)


def of_central_point(pattern: Pattern, values: Floats, size: float) -> Face | None:
    """From a matrix in the relative interior of the feasible set, whose entries may reach `size`."""
    return _face(pattern, values, NULL * size) if np.isfinite(values).all() else None


def _is_semidefinite(row: Ints, col: Ints, values: Floats) -> bool:
    rows = row[row == col]
    if len(rows) == len(row):
        return True
    number = np.full(col.max() + 1, -1)
    number[rows] = np.arange(len(rows))
    if len(rows) > LARGEST_ORDER or min(number[row].min(), number[col].min()) < 0:
        return False
    square = np.eye(len(rows)) * (RANGE * len(rows) * values.max())
    square[number[row], number[col]] += values
    return not linalg.lapack.dpotrf(square)[1]


def _face(pattern: Pattern, values: Floats, below: float | None) -> Face | None:
    """Its null vectors span the eigenvectors with eigenvalues below this, or with None the matrix's range."""
    n, row, col = pattern
    label = components(n, row, col)
    orders = np.bincount(label)
    is_present = np.bincount(row, minlength=n) > 0
    is_small = pattern.diagonal(values) <= (below or 0.0)
    removed = is_present & (orders[label] == 1) & (~is_small if below is None else is_small)
    members = np.argsort(label, kind="stable")
    starts = starts_of(orders)
    slot = np.zeros(n, np.int64)
    slot[members] = np.arange(n) - starts[label[members]]
    by_piece = np.argsort(label[row], kind="stable")
    firsts = starts_of(np.bincount(label[row], minlength=len(orders)))
    entries: list[tuple[int, int, Fraction]] = []
    for piece in np.flatnonzero((orders > 1) & (orders <= LARGEST_ORDER)):
        rows = members[starts[piece] : starts[piece + 1]]
        own = by_piece[firsts[piece] : firsts[piece + 1]]
        i = slot[row[own]]
        j = slot[col[own]]
        square = np.zeros((len(rows), len(rows)))
        square[i, j] = square[j, i] = values[own]
        if below is None:
            U, order, rank, _ = linalg.lapack.dpstrf(square, tol=RANGE * len(rows) * square.max())
            vectors = np.triu(U[:rank])[:, np.argsort(order)]
        else:
            eigenvalues, basis = np.linalg.eigh(square)
            vectors = basis[:, eigenvalues <= below].T
        if not len(vectors):
            continue
        pivots = linalg.qr(vectors, mode="r", pivoting=True)[1][: len(vectors)]
        echelon = np.linalg.solve(vectors[:, pivots], vectors)
        echelon[:, pivots] = 0
        if (simple := _as_fractions(echelon)) is not None:
            removed[rows[pivots]] = True
            entries += [(rows[k], rows[pivots[p]], simple[p, k]) for p, k in np.argwhere(simple).tolist()]
    q = math.lcm(*{it.denominator for _, _, it in entries})
    if not removed.any() or q > LARGEST_DENOMINATOR:
        return None
    k, p, whole = (
        np.array([(k, p, it.numerator * (q // it.denominator)) for k, p, it in entries], np.int64)
        .reshape(-1, 3)
        .T
    )
    return Face(removed, sparse.csr_array((whole, (k, p)), (n, n)), q)


def _as_fractions(values: Floats) -> np.ndarray | None:
    for denominator, distance in ROUNDINGS:
        grid = distance / 10
        distinct, index = np.unique(np.round(values.ravel() / grid) * grid, return_inverse=True)
        simple = []
        for value in distinct:
            simple.append(Fraction(value).limit_denominator(denominator))
            if abs(simple[-1] - value) > distance:
                break
        else:
            return np.array(simple, object)[index].reshape(values.shape)
    return None
