"""Proofs that a symmetric matrix is positive semidefinite.

If S − LLᵀ is diagonally dominant, with a nonnegative diagonal, then S ⪰ 0. That holds for any L at all, so
the code that finds L need not be trusted.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import sparse

from sparsesdp.linalg.arrays import Floats, Ints, owners
from sparsesdp.proofs.trusted.rounding import UNIT, require, sums, up

ATTEMPTS = 3  # Each further factorisation leaves more room for the rounding errors that the last one showed.
RUN = 48  # A panel's columns are multiplied 48 at a time, so that no term goes through many additions.
SPLIT_ORDER = 1100  # For a panel of more rows, that would take too many passes over memory.
AMPLE = 256  # The first factorisation leaves 256 times the room that is guessed, if the matrix can spare it.
OUTSIDE = "no point was found that is far enough inside the cone"


class Pattern(NamedTuple):
    """Distinct positions with row ≤ col, of a symmetric matrix of order n."""

    n: int
    row: Ints
    col: Ints

    def diagonal(self, values: Floats) -> Floats:
        own = np.flatnonzero(self.row == self.col)
        return sums(self.row[own], values[own], self.n)

    def beside(self, sizes: Floats) -> Floats:
        """An upper bound on each row's sum of these nonnegative entries, without its diagonal."""
        sizes = np.where(self.row == self.col, 0.0, sizes)
        return up(sums(self.row, sizes, self.n) + sums(self.col, sizes, self.n), self.n)


class Columns(NamedTuple):
    """The columns of an L: sparse ones, and stacks of dense panels, no two of which share a row."""

    thin: sparse.csr_array | None
    panels: list[tuple[Ints, Floats]]  # The shapes are (count, rows) and (count, rows, columns).


Factorise = Callable[[Floats], Columns | None]  # for values on a pattern


def require_semidefinite(pattern: Pattern, mid: Floats, radius: Floats, factorise: Factorise) -> None:
    """For every symmetric matrix within `radius` of `mid`."""
    _, row, col = pattern
    halves = -(np.frexp(pattern.diagonal(mid))[1] // 2)
    # A congruence by powers of 2 brings the diagonal near 1. It is exact but for underflow.
    exponents = halves[row] + halves[col]
    mid = np.ldexp(mid, exponents)
    radius = up(np.ldexp(radius, exponents), 0)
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
    on_diagonal = np.flatnonzero(row == col)

    def factor(room: Floats) -> Columns | None:
        lowered = values.copy()
        lowered[on_diagonal] -= (floor + room)[row[on_diagonal]]
        return factorise(lowered)

    if (L := factor(AMPLE * room)) is not None:
        room *= AMPLE
    for _ in range(ATTEMPTS):
        if (L := L or factor(room)) is None:
            break
        left, others = _minus_product(pattern, values, sizes, L)
        lacking = up(others + floor, 1) - left
        if np.all(lacking <= 0):
            return
        room = 2 * (room + np.maximum(lacking, 0))
        L = None
    require(False, OUTSIDE)


def _minus_product(pattern: Pattern, values: Floats, sizes: Floats, L: Columns) -> tuple[Floats, Floats]:
    """The diagonal of S − LLᵀ as computed, and a bound for each row on its errors plus its other entries."""
    n, row, col = pattern
    depth = np.full(n, 2)  # No term of a row goes through more roundings than this.
    sizes = sizes.copy()  # These become the row sums of |S| + |L||L|ᵀ.
    operations = n
    if L.thin is not None:
        thin = sparse.csr_array(L.thin, dtype=float, copy=True)
        thin.sum_duplicates()
        rest = sparse.csr_array((values, (row, col)), (n, n)) - thin @ thin.T
        row = owners(np.diff(rest.indptr))
        is_upper = row <= rest.indices
        row = row[is_upper]
        col = rest.indices[is_upper]
        values = rest.data[is_upper]
        depth += np.diff(thin.indptr)
        absolute = abs(thin)
        sizes += absolute @ absolute.sum(axis=0)
        operations += thin.nnz
    diagonal = Pattern(n, row, col).diagonal(values)
    beside = np.zeros(n)
    is_taken = np.zeros(n, bool)
    for rows, panel in L.panels:
        count, order, width = panel.shape
        require(panel.dtype == float and panel.size and rows.shape == (count, order), "a factor is malformed")
        require(np.bincount(rows.ravel(), minlength=n) + is_taken <= 1, "a factor repeats a row")
        is_taken[rows] = True
        run_width = RUN if order < SPLIT_ORDER else width
        runs = [panel[:, :, first : first + run_width] for first in range(0, width, run_width)]
        squares = runs[0] @ runs[0].transpose(0, 2, 1)
        for run in runs[1:]:
            top = int(run.any(axis=(0, 2)).argmax())  # The rows above this one are 0.
            squares[:, top:, top:] += run[:, top:] @ run[:, top:].transpose(0, 2, 1)
        steps = np.arange(order)
        diagonal[rows] -= squares[:, steps, steps]
        # The entries within a panel's rows move into its square, which becomes minus that part of the rest.
        slot = np.full(n, -1)
        slot[rows.ravel()] = np.arange(rows.size)
        piece = slot // order
        is_own = (piece[row] == piece[col]) & (piece >= 0)[row]
        own = slice(None) if is_own.all() else is_own
        given = np.zeros(squares.shape)
        given.ravel()[(slot * order)[row[own]] + (slot % order)[col[own]]] = values[own]
        squares -= given
        squares -= given.transpose(0, 2, 1)
        row = row[~is_own]
        col = col[~is_own]
        values = values[~is_own]
        squares[:, steps, steps] = 0
        beside[rows] = np.abs(squares, out=squares).sum(axis=2)
        depth[rows] += runs[0].shape[2] + len(runs)
        operations += panel.size
        absolute = np.abs(panel)
        sizes[rows] += (absolute @ absolute.sum(axis=1)[:, :, None])[:, :, 0]
    errors = up(depth * UNIT * up(sizes, 2 * operations), depth + 2)
    return diagonal, up(up(beside, n) + Pattern(n, row, col).beside(np.abs(values)) + errors, 2)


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
