"""Proofs that a symmetric matrix is positive semidefinite.

If S − LLᵀ is diagonally dominant, with a nonnegative diagonal, then S ⪰ 0. That holds for any L at all, so
the code that finds L need not be trusted.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import sparse

from sparsesdp.linalg.arrays import Floats, Ints
from sparsesdp.proofs.trusted.rounding import UNIT, require, sums, up

ATTEMPTS = 3  # Each further factorisation leaves more room for the rounding errors that the last one showed.
RUN = 48  # A panel's columns are multiplied 48 at a time, so that no term goes through many additions.
SPLIT_ENTRIES = 600_000  # For a larger triangle, that would take too many passes over memory.
OUTSIDE = "no point was found that is far enough inside the cone"


class Pattern(NamedTuple):
    """Distinct positions with row ≤ col, of a symmetric matrix of order n."""

    n: int
    row: Ints
    col: Ints

    def diagonal(self, values: Floats) -> Floats:
        return sums(self.row, np.where(self.row == self.col, values, 0.0), self.n)

    def beside(self, sizes: Floats) -> Floats:
        """An upper bound on each row's sum of these nonnegative entries, without its diagonal."""
        sizes = np.where(self.row == self.col, 0.0, sizes)
        return up(sums(self.row, sizes, self.n) + sums(self.col, sizes, self.n), self.n)


class Columns(NamedTuple):
    """The columns of an L: sparse ones, and stacks of dense panels, each with its rows in rising order."""

    thin: sparse.csr_array
    panels: list[tuple[Ints, Floats]]  # The shapes are (count, rows) and (count, rows, columns).


Factorise = Callable[[Floats], Columns | None]  # for values on a pattern


def require_semidefinite(pattern: Pattern, mid: Floats, radius: Floats, factorise: Factorise) -> None:
    """For every symmetric matrix within `radius` of `mid`."""
    _, row, col = pattern
    halves = -(np.frexp(pattern.diagonal(mid))[1] // 2)
    # A congruence by powers of 2 brings the diagonal near 1. It is exact but for underflow.
    mid = np.ldexp(mid, halves[row] + halves[col])
    radius = up(np.ldexp(radius, halves[row] + halves[col]), 0)
    require_above(pattern, mid, up(pattern.diagonal(radius) + pattern.beside(radius), 1), factorise)


def require_above(pattern: Pattern, values: Floats, floor: Floats, factorise: Factorise) -> None:
    """Prove that the matrix is ⪰ diag(floor), where floor ≥ 0."""
    n, row, col = pattern
    require(np.isfinite(values), "a number is not finite")
    diagonal = pattern.diagonal(values)
    beside = pattern.beside(np.abs(values))
    if np.all(diagonal >= up(beside + floor, 1)):
        return
    sizes = up(np.abs(diagonal) + beside, 1)
    counts = np.bincount(row, minlength=n) + np.bincount(col, minlength=n)
    room = 4 * UNIT * (np.minimum(counts, RUN) + counts / RUN + 8) * sizes  # This is only a guess.
    for _ in range(ATTEMPTS):
        if (L := factorise(values - np.where(row == col, (floor + room)[row], 0.0))) is None:
            break
        rest, errors = _minus_product(pattern, values, sizes, L)
        left = Pattern(n, rest.row, rest.col)
        lacking = up(left.beside(np.abs(rest.data)) + errors + floor, 2) - left.diagonal(rest.data)
        if np.all(lacking <= 0):
            return
        room = 2 * (room + np.maximum(lacking, 0))
    require(False, OUTSIDE)


def _minus_product(
    pattern: Pattern, values: Floats, sizes: Floats, L: Columns
) -> tuple[sparse.coo_array, Floats]:
    """The upper triangle of S − LLᵀ as computed, and a bound on the sum of its errors in each whole row."""
    n, row, col = pattern
    rest = sparse.csr_array((values, (row, col)), (n, n)) - sparse.triu(L.thin @ L.thin.T, format="csr")
    depth = (
        np.diff(L.thin.indptr).astype(np.int64) + 2
    )  # No term of a row goes through more roundings than this.
    sizes = sizes + abs(L.thin) @ abs(L.thin).sum(axis=0)  # These become the row sums of |S| + |L||L|ᵀ.
    operations = n + L.thin.nnz
    for rows, panel in L.panels:
        require(np.diff(rows) > 0, "the rows of a factor do not rise")
        i, j = np.triu_indices(rows.shape[1])
        runs = np.split(panel, range(RUN, panel.shape[2] if len(i) < SPLIT_ENTRIES else 0, RUN), axis=2)
        product = sum(run @ run.transpose(0, 2, 1) for run in runs)[:, i, j]  # type: ignore[index]
        rest = rest - sparse.csr_array((product.ravel(), (rows[:, i].ravel(), rows[:, j].ravel())), (n, n))
        depth += np.bincount(rows.ravel(), minlength=n) * (runs[0].shape[2] + len(runs))
        operations += panel.size
        absolute = np.abs(panel)
        sizes += sums(rows.ravel(), (absolute @ absolute.sum(axis=1)[:, :, None]).ravel(), n)
    return sparse.coo_array(rest), up(depth * UNIT * up(sizes, 2 * operations), depth + 2)


def is_exactly_semidefinite(square: np.ndarray) -> bool:
    """For a matrix of Python's integers, by Bareiss's elimination, whose divisions leave no remainder."""
    previous = 1
    while len(square):
        pivot = square[0, 0]
        beside = square[0, 1:]
        if pivot < 0 or (pivot == 0 and any(beside)):
            return False
        square = square[1:, 1:]
        if pivot:
            square = (pivot * square - np.outer(beside, beside)) // previous
            previous = pivot
    return True
