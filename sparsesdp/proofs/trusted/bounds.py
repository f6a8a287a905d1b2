"""From a candidate for one side to an interval that holds the objective of an exactly feasible point."""

from fractions import Fraction
from typing import NamedTuple

import numpy as np
from scipy import sparse

from sparsesdp.linalg.arrays import Floats, Ints, owners, starts_of
from sparsesdp.proofs.trusted.definite import (
    OUTSIDE,
    Factorise,
    Pattern,
    is_exactly_semidefinite,
    require_above,
    require_semidefinite,
)
from sparsesdp.proofs.trusted.matrices import ExactMatrix, Wholes
from sparsesdp.proofs.trusted.rounding import EPS, TINY, norm, require, sums, up
from sparsesdp.proofs.trusted.sides import Side

DEPENDENT = "the equations are nearly dependent, and were not shown to be exactly so"
SMALL_PRODUCT = 10**7  # Up to so many multiplications, MMᵀ is formed densely.
LONG_SHARE = 0.08  # A column of M is cheaper to multiply densely if it is over 8 % full,
DENSE_ENTRIES = 1 << 25  # as long as all such columns take at most 2²⁵ entries.
CHUNK = 1 << 16  # Entries of RRᵀ are found from 2¹⁶ products at a time.


class Relations(NamedTuple):
    """Claims that Σ `weight[k]` × equation `source[k]`, over the k with one `target`, is 0.

    Each target is an equation that is not `independent`. It is its own source once, and the others are.
    """

    independent: Ints
    target: Ints
    source: Ints
    weight: Wholes


def independent_part(equations: ExactMatrix, relations: Relations) -> ExactMatrix:
    """The equations from which all the others follow exactly."""
    independent, target, source, weight = relations
    count = equations.shape[0]
    if np.array_equal(independent, np.arange(count)):
        return equations
    is_kept = np.bincount(independent, minlength=count) > 0
    is_own = (source == target) & (weight != 0)
    require(is_kept[source] | is_own, DEPENDENT)
    require(is_kept | (np.bincount(target[is_own], minlength=count) == 1), DEPENDENT)
    require(len(equations.combined(count, target, source, weight).row) == 0, DEPENDENT)
    return equations.rows(independent)


def substituted(equations: ExactMatrix, entry: int) -> ExactMatrix:
    """Equations with the same solutions, from which this entry's row has cleared the rest of its column."""
    count = equations.shape[0]
    pivot = int(equations.whole[entry])
    require(pivot != 0, DEPENDENT)
    others = np.flatnonzero((equations.col == equations.col[entry]) & (equations.row != equations.row[entry]))
    rows = equations.row[others]
    weight = np.ones(count, object)
    weight[rows] = pivot
    target = np.append(np.arange(count), rows)
    source = np.append(np.arange(count), np.full(len(rows), equations.row[entry]))
    return equations.combined(count, target, source, np.append(weight, -equations.whole[others]))


class Solvable:
    """Bounds the distance from any v to a solution of the equations.

    Let M be their matrix without the constants, with row i times 2^`rows[i]` and column j times
    2^`columns[j]`. If its least singular value is at least σ, then a scaled residual r is cancelled by a
    scaled step of norm at most ‖r‖/σ.
    """

    def __init__(self, equations: ExactMatrix, rows: Ints, columns: Ints, fixed: Ints) -> None:
        """The `fixed` columns count as constants. The search may read `M`, and MMᵀ as `gram`."""
        self._equations = equations
        self._rows = rows
        self._columns = columns
        self._moves = np.bincount(equations.col, minlength=equations.shape[1]) > 0
        self._moves[0] = self._moves[fixed] = False
        own = self._moves[equations.col]
        row = equations.row[own]
        col = equations.col[own]
        exponents = rows[row] + columns[col]
        starts = np.searchsorted(row, np.arange(equations.shape[0] + 1))
        self.M = sparse.csr_array((np.ldexp(equations.mid[own], exponents), col, starts), equations.shape)
        self.pattern, self.gram = gram_of(self.M)
        # The true matrix is within this Frobenius norm of M, and so are its singular values.
        self._distance = norm(up(np.ldexp(equations.error[own], exponents), 0))
        self.least = 0.0  # σ, once it is proved

    def require_least(self, guess: float, factorise: Factorise) -> None:
        """`guess` is a little less than the least singular value."""
        require(self._distance <= guess / 16, DEPENDENT)
        M = self.M
        counts = np.diff(M.indptr)
        sizes = np.abs(M.data)
        sizes = sums(owners(counts), sizes * sums(M.indices, sizes, M.shape[1])[M.indices], M.shape[0])
        floor = up(guess * guess + counts * EPS * up(sizes, sum(M.shape)), 3)
        require_above(self.pattern, self.gram, floor, factorise)
        self.least = 0.9 * guess

    def spread(self, v: Floats) -> Floats:
        """Some solution is within this of v, entry by entry."""
        if not self._equations.shape[0]:
            return np.zeros(len(v))
        require(self.least > 0, DEPENDENT)
        mid, radius = self._equations.enclose(v, np.zeros(len(v)))
        step = up(norm(up(np.ldexp(np.abs(mid) + radius, self._rows), 1)) / self.least, 1)
        return np.where(self._moves, up(np.ldexp(step, self._columns), 0), 0.0)


def gram_of(M: sparse.csr_array) -> tuple[Pattern, Floats]:
    """The upper triangle of MMᵀ as computed, in order. Long columns are multiplied as a dense matrix."""
    m = M.shape[0]
    if m * m * M.shape[1] <= SMALL_PRODUCT:
        dense = M.toarray()
        return _upper(dense @ dense.T)
    counts = np.bincount(M.indices, minlength=M.shape[1])
    is_long = (counts > 1) & (LONG_SHARE * m < counts)
    if np.sum(counts**2.0) < m * m / 4 or m * is_long.sum() > DENSE_ENTRIES:
        product = M @ M.T
        product.sort_indices()
        row = owners(np.diff(product.indptr))
        is_upper = row <= product.indices
        return Pattern(m, row[is_upper], product.indices[is_upper].astype(np.int64)), product.data[is_upper]
    own = is_long[M.indices]
    long = np.zeros((m, is_long.sum()))
    long[owners(np.diff(M.indptr))[own], starts_of(is_long)[M.indices[own]]] = M.data[own]
    short = sparse.csr_array((M.data[~own], M.indices[~own], starts_of(~own)[M.indptr]), M.shape)
    square = (short @ short.T).toarray()
    square += long @ long.T
    return _upper(square)


def _upper(square: Floats) -> tuple[Pattern, Floats]:
    is_entry = np.triu(square != 0)
    row = owners(is_entry.sum(axis=1))
    places = np.flatnonzero(is_entry)
    return Pattern(len(square), row, places - row * len(square)), square.ravel()[places]


def objective_range(
    side: Side, v: Floats, spread: Floats, factorise: Factorise, R: Floats | None = None
) -> tuple[Fraction, Fraction]:
    """Prove that the matrix is semidefinite for all points within `spread` of v, and enclose their objective.

    On Y's side, Y may be RRᵀ plus the matrix that is checked. R has a row for each row of the problem.
    """
    require(v[0] == 1 and spread[0] == 0, "the candidate is not normalised")
    mid, radius = side.entries.enclose(v, spread)
    if R is not None:
        require(side.unknowns is not None, "only Y may have a factor")
        row = side.origin[side.pattern.row]
        col = side.origin[side.pattern.col]
        products = sampled(R, row, col)
        # By Cauchy and Schwarz, the sizes of an entry's terms add up to at most the product of two lengths.
        lengths = up(np.sqrt(up(np.sum(R * R, axis=1), R.shape[1])), 1)
        errors = (R.shape[1] + 2) * EPS * up(lengths[row] * lengths[col], 1) + EPS * np.abs(mid)
        radius = up(radius + errors, 4)
        mid = mid - products
    require_semidefinite(side.pattern, mid, radius, factorise)
    if not (side.objective.col.any() or side.objective.radius.any()):
        constant = Fraction(sum(side.objective.whole.tolist()), side.objective.denominator)
        return constant, constant
    (value,), (error,) = side.objective.enclose(v, spread)
    require(np.isfinite([value, error]), "a number is not finite")
    return Fraction(value) - Fraction(error), Fraction(value) + Fraction(error)


def sampled(R: Floats, row: Ints, col: Ints) -> Floats:
    """RRᵀ at these positions, as computed."""
    products = np.zeros(len(row))
    step = 1 + CHUNK // (1 + R.shape[1])
    for first in range(0, len(row), step):
        own = slice(first, first + step)
        products[own] = np.einsum("ij,ij->i", R[row[own]], R[col[own]])
    return products


def exact_objective(side: Side, v: np.ndarray, factorise: Factorise | None) -> Fraction:
    """Prove that a rational v is feasible for the data without their radius.

    Without `factorise` no float takes part, so the matrix may be singular.
    """
    require(v[0] == 1 and not any(side.equations.times(v)[0]), "the equations do not hold exactly")
    if factorise:
        near = v.astype(float)
        is_rounded = v != near  # Python compares a fraction with a float exactly.
        objective_range(side, near, np.where(is_rounded, EPS * np.abs(near) + TINY, 0.0), factorise)
        return side.objective.value_at(v)
    n, row, col = side.pattern
    whole, _ = side.entries.times(v)
    reach = np.arange(n)
    np.maximum.at(reach, row, col)
    ends = np.flatnonzero(np.maximum.accumulate(reach) == np.arange(n)) + 1  # No entry crosses these.
    for first, last in zip(np.append(0, ends)[:-1], ends, strict=True):
        own = (first <= row) & (row < last)
        square = np.zeros((last - first, last - first), object)
        square[row[own] - first, col[own] - first] = square[col[own] - first, row[own] - first] = whole[own]
        require(is_exactly_semidefinite(square), OUTSIDE)
    return side.objective.value_at(v)
