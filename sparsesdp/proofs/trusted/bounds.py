"""From a candidate for one side to an interval that holds the objective of an exactly feasible point."""

from collections.abc import Callable
from fractions import Fraction
from typing import NamedTuple

import numpy as np
from scipy import sparse

from sparsesdp.linalg.arrays import Floats, Ints
from sparsesdp.proofs.trusted.definite import (
    OUTSIDE,
    Factorise,
    Pattern,
    is_exactly_semidefinite,
    require_above,
    require_semidefinite,
)
from sparsesdp.proofs.trusted.matrices import ExactMatrix, Wholes
from sparsesdp.proofs.trusted.rounding import EPS, TINY, norm, require, up
from sparsesdp.proofs.trusted.sides import Side

DEPENDENT = "the equations are nearly dependent, and were not shown to be exactly so"
CHUNK = 1 << 20  # Entries of RRᵀ are found from 2²⁰ products at a time.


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
    is_kept = np.bincount(independent, minlength=count) > 0
    is_own = (source == target) & (weight != 0)
    require(is_kept[source] | is_own, DEPENDENT)
    require(is_kept | (np.bincount(target[is_own], minlength=count) == 1), DEPENDENT)
    require(len(equations.combined(count, target, source, weight).row) == 0, DEPENDENT)
    return equations.rows(independent)


def substituted(equations: ExactMatrix, entry: int) -> ExactMatrix:
    """Equations with the same solutions, from which this entry's row has cleared the rest of its column."""
    count = equations.shape[0]
    pivot = equations.whole[entry]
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

    def __init__(
        self,
        equations: ExactMatrix,
        rows: Ints,
        columns: Ints,
        guess: float,
        factoriser: Callable[[Pattern], Factorise],
        fixed: Ints,
    ) -> None:
        """`guess` is a little less than that singular value. The `fixed` columns count as constants."""
        self._equations = equations
        self._rows = rows
        self._columns = columns
        own = (equations.col > 0) & ~np.isin(equations.col, fixed)
        row = equations.row[own]
        col = equations.col[own]
        self._moves = np.bincount(col, minlength=equations.shape[1]) > 0
        M = sparse.csr_array(
            (np.ldexp(equations.mid[own], rows[row] + columns[col]), (row, col)), equations.shape
        )
        gram = sparse.triu(M @ M.T, format="csr").sorted_indices().tocoo()
        pattern = Pattern(M.shape[0], gram.row.astype(np.int64), gram.col.astype(np.int64))
        sizes = up(abs(M) @ abs(M).sum(axis=0), sum(M.shape))
        floor = up(guess * guess + equations.counts * EPS * sizes, 3)
        require_above(pattern, gram.data, floor, factoriser(pattern))
        # The true matrix is within this Frobenius norm of M, and so are its singular values.
        distance = norm(up(np.ldexp(equations.error[own], rows[row] + columns[col]), 0))
        require(distance <= guess / 16, DEPENDENT)
        self._least = 0.9 * guess

    def spread(self, v: Floats) -> Floats:
        """Some solution is within this of v, entry by entry."""
        mid, radius = self._equations.enclose(v, np.zeros(len(v)))
        step = up(norm(up(np.ldexp(np.abs(mid) + radius, self._rows), 1)) / self._least, 1)
        return np.where(self._moves, up(np.ldexp(step, self._columns), 0), 0.0)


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
        products, sizes = sampled(R, side.origin[side.pattern.row], side.origin[side.pattern.col])
        errors = (R.shape[1] + 2) * EPS * up(sizes, R.shape[1]) + EPS * np.abs(mid)
        radius = up(radius + errors, 4)
        mid = mid - products
    require_semidefinite(side.pattern, mid, radius, factorise)
    if not (side.objective.col.any() or side.objective.radius.any()):
        constant = Fraction(sum(side.objective.whole), side.objective.denominator)
        return constant, constant
    (value,), (error,) = side.objective.enclose(v, spread)
    require(np.isfinite([value, error]), "a number is not finite")
    return Fraction(value) - Fraction(error), Fraction(value) + Fraction(error)


def sampled(R: Floats, row: Ints, col: Ints) -> tuple[Floats, Floats]:
    """RRᵀ and |R||R|ᵀ at these positions, as computed."""
    products = np.zeros(len(row))
    sizes = np.zeros(len(row))
    step = 1 + CHUNK // (1 + R.shape[1])
    for first in range(0, len(row), step):
        own = slice(first, first + step)
        terms = R[row[own]] * R[col[own]]
        products[own] = terms.sum(axis=1)
        sizes[own] = np.abs(terms).sum(axis=1)
    return products, sizes


def exact_objective(side: Side, v: np.ndarray, factorise: Factorise | None) -> Fraction:
    """Prove that a rational v is feasible for the data without their radius.

    Without `factorise` no float takes part, so the matrix may be singular.
    """
    require(v[0] == 1 and not any(side.equations.times(v)[0]), "the equations do not hold exactly")
    if factorise:
        near = v.astype(float)
        objective_range(side, near, np.append(0.0, EPS * np.abs(near[1:]) + TINY), factorise)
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
