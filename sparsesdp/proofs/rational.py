"""Points that satisfy the constraints exactly, in rational numbers."""

from contextlib import suppress
from fractions import Fraction
from typing import NamedTuple

import numpy as np
from scipy import sparse

from sparsesdp.linalg.arrays import Ints
from sparsesdp.model.exact import ExactPair, Rationals, rationals
from sparsesdp.proofs.elimination import solve_exactly
from sparsesdp.proofs.equations import Projection
from sparsesdp.proofs.trusted.bounds import exact_objective
from sparsesdp.proofs.trusted.definite import OUTSIDE
from sparsesdp.proofs.trusted.matrices import over_one_denominator
from sparsesdp.proofs.trusted.rounding import NotProved
from sparsesdp.proofs.views import View, YView

PLACES = 3  # Each step towards an inner point is 10³ times as long as the last.
SHORT_BITS = 500  # Up to about this length, a product of integers costs no more than Python's overhead.
WORK = 3e8  # An exact check may take so many operations on short integers, which is some seconds,
REPEATED_WORK = 3e7  # or so many if it is one of several tries.


class RationalPoint(NamedTuple):
    objective: Fraction
    view: View
    v: Rationals


def on_equations(view: View, v: Rationals, projection: Projection | None) -> Rationals:
    """Elimination alone may move v far. So a projection first makes the residual tiny."""
    if not projection:
        return solve_exactly(view.side.equations, v, np.zeros(len(v), np.int64))
    residual, denominator = view.equations.times(v)
    v = v + rationals(projection.step((residual / denominator).astype(float))) if any(residual) else v
    return solve_exactly(view.equations, v, projection.columns)


def inner_point(view: View, v: np.ndarray, projection: Projection) -> RationalPoint:
    """From floats that the trusted part has accepted."""
    v = on_equations(view, rationals(v), projection)
    return RationalPoint(exact_objective(view.side, v, view.factoriser), view, v)


def moved_inside(v: Rationals, inner: RationalPoint, digits: int) -> RationalPoint:
    """The first feasible point on the way to `inner` from a v that meets the equations."""
    view = inner.view
    for places in range(digits, 0, -PLACES):
        moved = v + (inner.v - v) / 10**places
        require_affordable(view, moved, REPEATED_WORK)
        with suppress(NotProved):
            return RationalPoint(exact_objective(view.side, moved, None), view, moved)
    raise NotProved(OUTSIDE)


def require_affordable(view: View, v: Rationals | None, limit: float) -> None:
    """Exact elimination in a block of order k takes k³ steps, on numbers that are k times as long as v's."""
    bits = 0 if v is None else over_one_denominator(v)[1].bit_length()
    orders = np.maximum(view.sizes, 1.0)
    if np.sum(orders**3 * (1 + (orders * bits / SHORT_BITS) ** 2)) > limit:
        raise NotProved("the check in rational arithmetic would take too long")


def vector_of(view: View, pair: ExactPair) -> Rationals:
    """The view's v, with all the digits of the pair."""
    if not isinstance(view, YView):
        return np.array([Fraction(1), *map(Fraction, pair.x)], object)
    assert view.side.unknowns
    _, row, col = view.side.unknowns
    given = dict(zip(zip(pair.row.tolist(), pair.col.tolist(), strict=True), pair.value, strict=True))
    # On the rows that a face has kept, its basis is diagonal.
    scale = [1] * view.side.unknowns.n if view.basis is None else [int(it) for it in view.basis.diagonal()]
    places = zip(row.tolist(), col.tolist(), strict=True)
    return np.array(
        [Fraction(1), *(Fraction(given.get((i, j), 0)) / (scale[i] * scale[j]) for i, j in places)]
    )


def entries_of(point: RationalPoint) -> tuple[Ints, Ints, Rationals]:
    """The upper triangle of the problem's Y."""
    view = point.view
    assert isinstance(view, YView) and view.side.unknowns
    n, row, col = view.side.unknowns
    value = point.v[1:]
    if view.basis is not None:
        V = sparse.csc_array(view.basis)
        columns = [
            [(int(V.indices[k]), int(V.data[k])) for k in range(V.indptr[j], V.indptr[j + 1])]
            for j in range(n)
        ]
        Y: dict[tuple[int, int], Fraction] = {}
        for i, j, entry in zip(row.tolist(), col.tolist(), value, strict=True):
            for left, right in {(i, j), (j, i)}:
                for a, s in columns[left]:
                    for b, t in columns[right]:
                        if a <= b:
                            Y[a, b] = Y.get((a, b), 0) + s * t * entry
        row, col = np.array(sorted(Y), np.int64).reshape(-1, 2).T
        value = np.array([Y[place] for place in sorted(Y)], object)
    return row[value != 0], col[value != 0], value[value != 0]
