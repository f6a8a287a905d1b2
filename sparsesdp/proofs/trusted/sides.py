"""Either side of a problem in one form: with v = (1, u), make `equations`·v = 0 and mat(`entries`·v) ⪰ 0.

Any such u gives a feasible x, or a feasible Y, whose objective is `objective`·v. That is true for whatever
bases, zero rows and cliques are passed in and accepted here, so a wrong guess at a face cannot give a bound.
"""

from dataclasses import dataclass, replace
from fractions import Fraction

import numpy as np
from scipy import sparse

from sparsesdp.linalg.arrays import Bools, Ints, owners, ranges, starts_of
from sparsesdp.model.exact import ExactLmi
from sparsesdp.proofs.trusted.definite import Pattern
from sparsesdp.proofs.trusted.matrices import (
    SHORT,
    ExactMatrix,
    distinct,
    distinct_numerators,
    narrowed,
    with_room,
)
from sparsesdp.proofs.trusted.rounding import require


@dataclass(frozen=True, eq=False)
class Data:
    """`table`·(1, x) is the objective, and then B(x) on the pattern, which is sorted."""

    pattern: Pattern
    table: ExactMatrix

    @classmethod
    def of(cls, lmi: ExactLmi) -> Data:
        n = int(np.abs(lmi.sizes).sum())
        columns = 1 + len(lmi.b)
        keys, place = distinct(lmi.row.astype(np.int64) * n + lmi.col)
        values = np.concatenate((np.array([lmi.constant], object), lmi.b, lmi.value))
        numerators, index, denominator = distinct_numerators(values)
        whole = narrowed(numerators)[index]
        whole[columns + np.flatnonzero(lmi.matrix == 0)] *= -1
        row = np.append(np.zeros(columns, np.int64), 1 + place)
        col = np.append(np.arange(columns), lmi.matrix)
        radius = np.append(np.zeros(columns), np.zeros(len(place)) if lmi.radius is None else lmi.radius)
        table = ExactMatrix.summed((1 + len(keys), columns), row, col, whole, denominator, radius)
        return cls(Pattern(n, keys // n, keys % n), table)

    def congruent(self, V: sparse.csr_array) -> Data:
        """The problem with VᵀB(x)V for B(x). If Z is feasible for its dual, then VZVᵀ is for this one's."""
        n, row, col = self.pattern
        require(V.shape == (n, n) and V.dtype == np.int64, "a basis is not a square of integers")
        require(np.abs(V.data.astype(float)) < 2**31, "a basis has entries that are too large")
        # An entry at (i, j) gives a term for each pair of an entry in V's row i and a later or equal one in
        # the same row, or any one in another row j. Its mirror image gives the mirror images of those terms.
        starts = V.indptr.astype(np.int64)
        counts = np.diff(starts)
        source = owners(counts[row])
        left = ranges(starts[row], counts[row])
        first = np.where((row == col)[source], left, starts[col[source]])
        lengths = starts[1:][col[source]] - first
        right = ranges(first, lengths)
        left = left.repeat(lengths)
        i = V.indices[left].astype(np.int64)
        j = V.indices[right].astype(np.int64)
        weight = V.data[left] * V.data[right]
        weight[(i == j) & (left != right)] *= 2
        keys, place = distinct(np.minimum(i, j) * n + np.maximum(i, j))
        source = np.append(0, 1 + source.repeat(lengths))
        table = self.table.combined(1 + len(keys), np.append(0, 1 + place), source, np.append(1, weight))
        used = np.flatnonzero(table.counts[1:])
        return Data(Pattern(n, keys[used] // n, keys[used] % n), table.rows(np.append(0, 1 + used)))

    def equivalent(self, T: sparse.csr_array) -> Data:
        """The same for an invertible T, which keeps the set of feasible x."""
        row, col = T.nonzero()
        is_triangular = not np.intersect1d(row[row != col], col[row != col]).size
        require(is_triangular and T.diagonal().all(), "a basis is not invertible")
        return self.congruent(T)


@dataclass(frozen=True, eq=False)
class Side:
    objective: ExactMatrix
    equations: ExactMatrix
    entries: ExactMatrix
    pattern: Pattern  # of `entries`
    origin: Ints  # the problem's row for each row of the pattern
    unknowns: Pattern | None = None  # On Y's side, u is Y at these positions.


def x_side(data: Data, zero: Bools) -> Side:
    """u is x. The rows of B that are marked must vanish, and the others must be semidefinite."""
    _, row, col = data.pattern
    vanishes = zero[row] | zero[col]
    equations = data.table.rows(1 + np.flatnonzero(vanishes))
    entries = data.table.rows(1 + np.flatnonzero(~vanishes))
    pattern, origin = _without_empty_rows(row[~vanishes], col[~vanishes])
    return Side(data.table.rows(np.array([0])), _simplified(equations), entries, pattern, origin)


def y_side(data: Data, further: Pattern, orders: Ints, members: Ints) -> Side:
    """u is Y on the data's pattern, at the `further` positions, and on cliques of these orders and members.

    On the rows of the cliques, Y is any semidefinite completion of them. All its other entries are 0.
    """
    n, row, col = data.pattern
    is_inside = (further.row >= 0) & (further.row <= further.col) & (further.col < n)
    require(is_inside.all() and np.all((members >= 0) & (members < n)), "a position is not in the triangle")
    _require_running_intersection(orders, members)
    lengths = np.repeat(starts_of(orders)[1:], orders) - np.arange(len(members))
    a = owners(lengths)
    b = ranges(np.arange(len(members)), lengths)
    in_cliques = np.minimum(members[a], members[b]) * n + np.maximum(members[a], members[b])
    keys = np.sort(np.concatenate((row * n + col, further.row * n + further.col, in_cliques)), kind="stable")
    keys = keys[np.diff(keys, prepend=-1) > 0]
    i, j = np.divmod(keys, n)
    is_member = np.bincount(members, minlength=n) > 0
    is_plain = ~(is_member[i] | is_member[j])
    require(is_plain.all() or np.isin(keys[~is_plain], in_cliques), "the cliques do not cover the data")

    # The matrix to check holds the other rows, and then each clique as a block of its own.
    pattern, origin = _without_empty_rows(np.append(i[is_plain], n + a), np.append(j[is_plain], n + b))
    source = 1 + np.append(np.flatnonzero(is_plain), np.searchsorted(keys, in_cliques))
    count = len(source)
    shape = count, 1 + len(keys)
    entries = ExactMatrix(shape, np.arange(count), source, np.ones(count, np.int64), 1, np.zeros(count))

    # The objective less ⟨B(x),Y⟩ is (⟨C,Y⟩ + constant) + Σ xᵢ(bᵢ − ⟨Aᵢ,Y⟩), whose coefficients are the rows.
    table = data.table
    weight = np.append(1, np.where(row == col, -1, -2))[table.row]
    place = np.append(0, 1 + np.searchsorted(keys, row * n + col))[table.row]
    shape = table.shape[1], 1 + len(keys)
    whole = weight * with_room(table.whole, 2)
    rows = ExactMatrix.summed(shape, table.col, place, whole, table.denominator, abs(weight) * table.radius)
    equations = _simplified(rows.rows(np.arange(1, shape[0])))
    origin = np.append(np.arange(n), members)[origin]
    return Side(rows.rows(np.array([0])), equations, entries, pattern, origin, Pattern(n, i, j))


def for_no_x(lmi: ExactLmi) -> ExactLmi:
    """A problem whose Y has ⟨Aᵢ,Y⟩ = 0 and ⟨C,Y⟩ = 1. If there is one, no x is feasible."""
    m = len(lmi.b)
    b = np.array([Fraction(0)] * m + [Fraction(1)], object)
    return replace(lmi, b=b, matrix=np.where(lmi.matrix == 0, m + 1, lmi.matrix), constant=Fraction(0))


def for_no_y(lmi: ExactLmi) -> ExactLmi:
    """A problem whose x has Σ xᵢAᵢ ⪰ 0 and −bᵀx − 1 ≥ 0. If there is one, no Y is feasible."""
    m = len(lmi.b)
    kept = lmi.matrix > 0
    last = np.full(m + 1, np.abs(lmi.sizes).sum())
    return ExactLmi(
        np.append(lmi.sizes, -1),
        np.full(m, Fraction(0), object),
        np.append(lmi.matrix[kept], np.arange(m + 1)),
        np.append(lmi.row[kept], last),
        np.append(lmi.col[kept], last),
        np.append(lmi.value[kept], np.array([Fraction(1), *(-Fraction(it) for it in lmi.b)])),
        radius=None if lmi.radius is None else np.append(lmi.radius[kept], np.zeros(m + 1)),
    )


def _without_empty_rows(row: Ints, col: Ints) -> tuple[Pattern, Ints]:
    is_used = np.bincount(np.append(row, col)) > 0
    number = np.cumsum(is_used) - 1
    return Pattern(int(is_used.sum()), number[row], number[col]), np.flatnonzero(is_used)


def _simplified(equations: ExactMatrix) -> ExactMatrix:
    """An equation a·vⱼ = 0 follows from vⱼ = 0, however uncertain a is."""
    is_alone = equations.counts[equations.row] == 1
    whole = equations.whole.astype(equations.whole.dtype if equations.denominator < SHORT else object)
    whole[is_alone] = equations.denominator
    return replace(equations, whole=whole, radius=np.where(is_alone, 0.0, equations.radius))


def _require_running_intersection(orders: Ints, members: Ints) -> None:
    """Each clique must meet the earlier ones within one of them. Then Grone's theorem applies."""
    cliques = [set(part.tolist()) for part in np.split(members, starts_of(orders)[1:-1])]
    require(sum(map(len, cliques)) == len(members) == orders.sum(), "a clique repeats a row")
    home: dict[int, int] = {}
    for k, clique in enumerate(cliques):
        shared = {member for member in clique if member in home}
        if shared and not shared <= cliques[max(home[member] for member in shared)]:
            require(False, "the cliques do not form a tree")
        home.update(dict.fromkeys(clique - shared, k))
