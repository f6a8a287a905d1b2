"""Guesses which equations depend on the others, and projects onto the rest."""

import math
from collections.abc import Callable, Collection
from fractions import Fraction
from functools import cache

import numpy as np
from scipy import linalg, sparse

from sparsesdp.linalg.arrays import Bools, Floats, Ints, largest_in, owners, starts_of
from sparsesdp.linalg.cholesky import choose_backend
from sparsesdp.proofs.elimination import solve_exactly
from sparsesdp.proofs.factors import DENSE_ORDER, DENSE_SHARE, Factoriser
from sparsesdp.proofs.trusted.bounds import DEPENDENT, Relations, Solvable, gram_of, substituted
from sparsesdp.proofs.trusted.definite import Pattern
from sparsesdp.proofs.trusted.matrices import ExactMatrix
from sparsesdp.proofs.trusted.rounding import NotProved, sums
from sparsesdp.runtime.limits import require_memory

RANK_PIVOT = 1e-12  # A row of norm 1 is taken as dependent if its squared distance from the others is less.
NEGLIGIBLE = 1e-9  # In a relation between rows of norm 1, a smaller coefficient is taken as 0.
DENOMINATOR = 10_000  # A coefficient is first tried as a fraction with at most this denominator.
FILL = 20  # A column is long if it alone gives MMᵀ over 20 times as many entries as M has.
REFINEMENTS = 3  # A projection takes at most 3 steps,
SETTLED = 1e-13  # and ends after one that is below 1e-13 × the largest scaled unknown.
POWER_STEPS = 12  # of inverse iteration, for the least singular value


def floats(matrix: ExactMatrix) -> sparse.csr_array:
    return sparse.csr_array((matrix.mid, matrix.col, matrix.starts), matrix.shape)


def fingerprints(matrix: ExactMatrix) -> Floats:
    """A number for each row. Equal rows get equal numbers, and opposite rows opposite ones."""
    return sums(matrix.row, matrix.mid * _random(matrix.shape[1])[matrix.col], matrix.shape[0])


def _random(length: int) -> Floats:
    return np.random.default_rng(0).uniform(1, 2, length)


def find_relations(equations: ExactMatrix) -> Relations:
    count = equations.shape[0]
    marks = fingerprints(equations)
    _, first, group = np.unique(np.abs(marks), return_index=True, return_inverse=True)
    twin = first[group]
    is_empty = equations.counts == 0
    copies = np.flatnonzero((twin != np.arange(count)) & ~is_empty)
    is_kept = (twin == np.arange(count)) & ~is_empty
    dropped = np.flatnonzero(~is_kept)
    targets = [dropped, copies]
    sources = [dropped, twin[copies]]
    weights = [np.ones(len(dropped), object), np.where(marks[copies] == marks[twin[copies]], -1, 1)]
    for target, source, weight in _combinations(equations, is_kept):
        # A copy of a dependent row is expressed by the same rows as that one.
        for own in (target, *copies[twin[copies] == target]):
            sign = 1 if marks[own] == marks[target] else -1
            targets.append(np.full(len(source), own))
            sources.append(np.append(own, source[1:]))
            weights.append(np.append(weight[:1], sign * weight[1:]))
        is_kept[target] = False
    is_superseded = ~is_kept[twin] & ~is_empty
    for k in range(2):
        stays = ~is_superseded[targets[k]]
        targets[k] = targets[k][stays]
        sources[k] = sources[k][stays]
        weights[k] = weights[k][stays].astype(object)
    return Relations(np.flatnonzero(is_kept), *map(np.concatenate, (targets, sources, weights)))


def _combinations(equations: ExactMatrix, is_kept: Bools) -> list[tuple[int, Ints, np.ndarray]]:
    """Each dependent row, the rows of its relation with itself first, and their whole weights."""
    is_open = is_kept.copy()
    live = np.flatnonzero(is_kept[equations.row] & (equations.col > 0))
    while True:  # A row that has a column to itself takes part in no relation.
        col = equations.col[live]
        free = equations.row[live[np.bincount(col)[col] == 1]]
        if not len(free):
            break
        is_open[free] = False
        live = live[is_open[equations.row[live]]]
    rows = np.flatnonzero(is_open)
    if not len(rows):
        return []
    row = np.searchsorted(rows, equations.row[live])
    counts = np.bincount(row, minlength=len(rows))
    if not counts.all():
        raise NotProved("the equations contradict each other")
    values = equations.mid[live]
    values = values / largest_in(equations.shape[1], np.abs(values), col)[col]
    norms = np.sqrt(np.bincount(row, values**2))
    M = sparse.csr_array((values / norms[row], col, starts_of(counts)), (len(rows), equations.shape[1]))
    pattern, gram = gram_of(M)
    if _solver(pattern, gram - RANK_PIVOT * (pattern.row == pattern.col)):
        return []
    require_memory(24 * len(rows) ** 2, "the search for dependent equations")
    square = np.zeros((len(rows), len(rows)))
    square[pattern.row, pattern.col] = gram
    U, order, rank, _ = linalg.lapack.dpstrf(square, tol=RANK_PIVOT)
    order = order - 1
    shares = linalg.solve_triangular(U[:rank, :rank], U[:rank, rank:])
    sources = []
    weights = []
    fraction = cache(lambda share: Fraction(share).limit_denominator(DENOMINATOR))
    for own, share in zip(order[rank:], shares.T, strict=True):
        is_used = np.abs(share) > NEGLIGIBLE
        used = order[:rank][is_used]
        sources.append(rows[np.append(own, used)])
        weights.append(
            _whole([-1, *map(fraction, (share[is_used] * norms[own] / norms[used]).round(10).tolist())])
        )
    if sources:
        target = owners(np.array([*map(len, sources)]))
        rests = equations.combined(len(sources), target, np.concatenate(sources), np.concatenate(weights))
        for k in np.flatnonzero(rests.counts):
            weights[k] = _exact_weights(equations, sources[k])
    return [(source[0], source, weight) for source, weight in zip(sources, weights, strict=True)]


def _exact_weights(equations: ExactMatrix, source: Ints) -> np.ndarray:
    """Whole numbers for a relation between these rows, which is not one of simple fractions."""
    part = equations.rows(source)
    columns, place = np.unique(part.col, return_inverse=True)
    shape = len(columns), len(source)
    transposed = ExactMatrix.summed(shape, place, part.row, part.whole, 1, part.radius)
    start = np.array([Fraction(1), *[Fraction(0)] * (len(source) - 1)], object)
    try:
        return _whole(solve_exactly(transposed, start, np.zeros(len(source), np.int64)))
    except NotProved:
        raise NotProved(DEPENDENT) from None


def _whole(fractions: Collection[Fraction | int]) -> np.ndarray:
    common = math.lcm(*{it.denominator for it in fractions})
    return np.array([it.numerator * (common // it.denominator) for it in fractions], object)


def _solver(pattern: Pattern, values: Floats) -> Callable[[Floats], Floats] | None:
    """None if the matrix is not positive definite."""
    n, row, col = pattern
    diagonal = pattern.diagonal(values)
    if not (np.isfinite(values).all() and np.all(diagonal > 0)):
        return None
    if len(values) == n:
        return lambda r: r / diagonal
    if n <= DENSE_ORDER or len(values) >= DENSE_SHARE * n**2:
        square = np.zeros((n, n))
        square[row, col] = values
        L, failure = linalg.lapack.dpotrf(square.T, lower=True, clean=False, overwrite_a=True)
        return None if failure else lambda r: by_factor(L, r)
    cholesky = choose_backend()(n, row, col)
    return cholesky.solve if cholesky.factor(values) else None


def by_factor(L: Floats, r: Floats) -> Floats:
    """`dpotrs` is several times slower for one vector."""
    return linalg.blas.dtrsv(L, linalg.blas.dtrsv(L, r, lower=True), lower=True, trans=True)


def long_columns(equations: ExactMatrix) -> Ints:
    """Those that would fill MMᵀ, such as the multiplier of x₁ + … + xₘ = 1."""
    counts = np.bincount(equations.col)
    return np.flatnonzero((counts > DENSE_ORDER) & (counts**2.0 > FILL * len(equations.col)))


def shortened(equations: ExactMatrix) -> ExactMatrix:
    """Clear each long column whose unknown is set by an equation of its own."""
    columns = long_columns(equations)
    for column in columns[columns > 0]:
        unknowns = np.bincount(equations.row[equations.col > 0], minlength=equations.shape[0])
        for entry in np.flatnonzero((equations.col == column) & (unknowns[equations.row] == 1))[:1]:
            equations = substituted(equations, int(entry))
    return equations


class Projection:
    """Onto independent equations, by the least change of u / `scale`."""

    def __init__(self, equations: ExactMatrix, scale: Floats, fixed: Ints) -> None:
        """The `fixed` entries of v stay as they are."""
        self.columns = np.frexp(scale)[1].astype(np.int64)
        self.scale = np.ldexp(1.0, self.columns)
        self.scale[np.append(0, fixed)] = 0.0
        self._equations = equations
        norms = np.sqrt(equations.row_sums((equations.mid * self.scale[equations.col]) ** 2))
        self._rows = -np.frexp(norms)[1].astype(np.int64)
        self._solvable = Solvable(equations, self._rows, self.columns, fixed)
        self._M = self._solvable.M
        self._transposed = self._M.T
        if (solve := _solver(self._solvable.pattern, self._solvable.gram)) is None:
            raise NotProved(DEPENDENT)
        self._solve = solve

    def solvable(self) -> Solvable:
        """The least singular value is bounded only now, as most projections never lead to a proof."""
        if len(self._rows) and not self._solvable.least:
            z = _random(len(self._rows)) - 1.5
            for _ in range(POWER_STEPS):
                z = self._solve(z / np.linalg.norm(z))
            guess = 0.7 / np.sqrt(np.linalg.norm(z))
            try:
                self._solvable.require_least(guess, Factoriser(self._solvable.pattern))
            except NotProved:
                raise NotProved(DEPENDENT) from None
        return self._solvable

    def step(self, residual: Floats) -> Floats:
        """The change of v that cancels this residual."""
        return -self.scale * (self._transposed @ self._solve(np.ldexp(residual, self._rows)))

    def along(self, z: Floats) -> Floats:
        """The part of a scaled direction that leaves the equations as they are."""
        return z - self._transposed @ self._solve(self._M @ z) if len(self._rows) else z.copy()

    def __call__(self, v: Floats) -> Floats:
        for _ in range(REFINEMENTS if len(self._rows) else 0):
            step = self.step(self._equations.product(v)[0])
            v = v + step
            if np.all(np.abs(step) <= SETTLED * self.scale * np.abs(v / np.ldexp(1.0, self.columns)).max()):
                break
        return v
