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
from sparsesdp.proofs.trusted.rounding import NotProved
from sparsesdp.proofs.views import View, YView

GROWTH = 100  # Each step towards an inner point is 100 times as long as the last.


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


def nearest_point(view: View, v: Rationals, inner: Rationals | None, digits: int) -> RationalPoint:
    """A v that has so many digits, moved towards a feasible point as far as it must be."""
    with suppress(NotProved):
        return RationalPoint(exact_objective(view.side, v, None), view, v)
    share = Fraction(1, 10**digits)
    while inner is not None and share < 1:
        moved = v + share * (inner - v)
        with suppress(NotProved):
            return RationalPoint(exact_objective(view.side, moved, None), view, moved)
        share *= GROWTH
    raise NotProved(OUTSIDE)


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
