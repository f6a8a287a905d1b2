"""The problem as ADMM sees it:  minimise bᵀx  subject to  Gx + h ∈ K  and  lower ≤ x ≤ upper.

K is a product of `Part`s, in orthonormal coordinates. The scalar inequalities come last, as intervals. Each
is scaled to weigh as much as the cones do on its variables, and an equality weighs more.
"""

from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse

from sparsesdp.blocks.cone import Cone
from sparsesdp.blocks.stacks import join
from sparsesdp.linalg.arrays import Floats, Ints, slices_of
from sparsesdp.methods.admm.intervals import Intervals
from sparsesdp.methods.admm.projections import (
    Batch,
    Box,
    Derivative,
    LargeMatrix,
    Part,
    TinyMatrices,
)
from sparsesdp.methods.admm.triangles import Triangles
from sparsesdp.model.lmi import narrowed
from sparsesdp.runtime import rates
from sparsesdp.runtime.ledger import timed
from sparsesdp.runtime.threads import share_jobs

EQUALITY_WEIGHT = 30.0  # An equality is always active, so it is best met almost exactly in every iteration.
VECTOR_PASSES = 12  # Beside its products with G, an iteration passes over its vectors about 12 times.


class Projection(NamedTuple):
    point: Floats
    seconds: float  # predicted
    derivative: Callable[[], Derivative]  # of v − Π(v), on the rows that are `used`


class Rows:
    """The rows of the cones, and the intervals."""

    def __init__(self, cone: Cone) -> None:
        self.cone = cone
        lmi = cone.lmi
        scalars = cone.scalars
        orders = cone.orders[scalars:]
        self.intervals = Intervals(lmi, scalars)
        self._triangles = triangles = Triangles(orders)
        self._count = count = len(triangles.roots)
        self._roots = np.sqrt(lmi.weight)
        of_blocks = triangles.sources[cone.place[scalars : lmi.cut] - scalars]
        places = np.append(of_blocks, count + np.arange(lmi.vector_size))
        A = lmi.A[:, scalars:]
        values = A.data * self._roots[scalars:][A.indices]
        shape = (lmi.m, count + lmi.vector_size)
        self.G = narrowed(sparse.csr_array(sparse.csr_array((values, places[A.indices], A.indptr), shape).T))
        self.h = np.zeros(shape[1])
        self.h[places] = -(lmi.c * self._roots)[scalars:]

        tiny = orders[orders <= rates.TINY_ORDER]
        self.parts: list[Part] = [TinyMatrices(tiny)] if len(tiny) else []
        first = sum(part.size for part in self.parts)
        is_used = np.diff(self.G.indptr) > 0
        sample = self.G @ np.random.default_rng(0).standard_normal(lmi.m) + self.h
        for n in orders[len(tiny) :].tolist():
            own = slice(first, first := first + n * (n + 1) // 2)
            self.parts.append(LargeMatrix(n, is_used[own], sample[own]))
        self.parts += map(Batch, lmi.cones)

        squares = np.bincount(self.G.indices, self.G.data**2, lmi.m)
        self.norms = np.where(squares > 0, squares, 1.0)  # the squared length of each column
        norms = self.intervals.R.power(2) @ (1 / self.norms)
        is_equality = self.intervals.lower == self.intervals.upper
        self.weights = np.where(is_equality, EQUALITY_WEIGHT, 1.0) / np.sqrt(norms)
        constants = np.clip(0.0, self.intervals.lower, self.intervals.upper) / np.sqrt(norms)
        self.size = float(np.linalg.norm(np.append(self.h, constants)))  # a guess at that of S

    def full(self, of_cones: Floats, of_scalars: Floats) -> Floats:
        """The multipliers as a full matrix of the `Cone`."""
        others = of_cones[self._count :] / self._roots[self.cone.lmi.cut :]
        return np.concatenate((of_scalars, self._triangles.full(of_cones[: self._count]), others))

    def vector(self, M: Floats) -> Floats:
        """The inverse of `full`, on the cones."""
        squares, others = np.split(M[self.cone.scalars :], [len(self._triangles.sources)])
        return np.append(self._triangles.vector(squares), others * self._roots[self.cone.lmi.cut :])


class Program:
    def __init__(self, rows: Rows, keeps_bounds: bool) -> None:
        """Unless it `keeps_bounds`, those on x become rows too."""
        self.rows = rows
        self.ledger = rows.cone.ledger
        self.b = rows.cone.lmi.b
        intervals = rows.intervals
        self._kept = kept = intervals.bounds * keeps_bounds
        self.bounded = intervals.R.indices[:kept]
        self.lower = np.full(len(self.b), -np.inf)
        self.upper = np.full(len(self.b), np.inf)
        self.lower[self.bounded] = intervals.lower[:kept]
        self.upper[self.bounded] = intervals.upper[:kept]

        self._weights = weights = rows.weights[kept:]
        R = intervals.R[kept:]
        R.data = R.data * weights.repeat(np.diff(R.indptr))
        self.G = narrowed(sparse.vstack((rows.G, R), format="csr"))
        self.Gt = sparse.csr_array(self.G.T)
        self.h = np.append(rows.h, np.zeros(len(weights)))
        box = Box(intervals.lower[kept:], intervals.upper[kept:], weights)
        self._parts = [*rows.parts, box] if box.size else rows.parts
        self._spans = slices_of(np.array([part.size for part in self._parts], np.int64))
        traffic = 8 * VECTOR_PASSES * len(self.h) / rates.MEMORY_BYTES
        self.pass_seconds = 4 * self.G.nnz / rates.LOOP_FLOPS + traffic + 10 * rates.CALL_SECONDS

    @cached_property
    def _used(self) -> list[Ints]:
        return [span.start + part.used for part, span in zip(self._parts, self._spans, strict=True)]

    @property
    def used(self) -> Ints:
        return np.concatenate(self._used)

    @timed("projections")
    def project(self, v: Floats, for_newton: bool = False) -> Projection:
        self.ledger.safe_point()
        found = share_jobs(
            lambda k: self._parts[k].project(v[self._spans[k]], for_newton),
            [part.seconds for part in self._parts],
        )

        def derivative() -> Derivative:
            own = [it.derivative() for it in found]
            spans = slices_of(np.array(list(map(len, self._used))))
            seconds = [it.seconds for it in own]
            diagonal = [
                np.broadcast_to(it.diagonal, part.size) for it, part in zip(own, self._parts, strict=True)
            ]
            return Derivative(
                lambda d: join(share_jobs(lambda k: own[k].apply(d[spans[k]]), seconds)),
                np.concatenate(diagonal),
                sum(seconds),
            )

        point = join([it.point for it in found] or [v])
        return Projection(point, sum(it.seconds for it in found), derivative)

    @timed("eigenvalue bounds")
    def violation(self, x: Floats) -> float:
        s = self.G @ x + self.h
        if not np.isfinite(s).all():
            raise FloatingPointError
        parts = zip(self._parts, self._spans, strict=True)
        return max((0.0, *(part.violation(s[span]) for part, span in parts)))

    @timed("eigenvalue bounds")
    def dual_violation(self, y: Floats) -> float:
        """In the cones. `multipliers` sees to the signs on the intervals."""
        parts = zip(self.rows.parts, self._spans, strict=False)
        return max((0.0, *(part.dual_violation(y[span]) for part, span in parts)))

    def multipliers(self, y: Floats, x: Floats | None) -> Floats:
        """Y as a full matrix. The bounds that x touches take what they can of its residual.

        Without an x, y is a ray, and all bounds take part.
        """
        rows = self.rows
        count = len(rows.h)
        of_bounds = np.zeros(0)
        if self._kept:
            of_bounds = ((0.0 if x is None else self.b) - self.Gt @ y)[self.bounded]
        if self._kept and x is not None:
            ends = np.where(of_bounds > 0, self.lower[self.bounded], self.upper[self.bounded])
            of_bounds *= x[self.bounded] == ends
        return rows.full(y[:count], rows.intervals.spread(np.append(of_bounds, self._weights * y[count:])))

    def into_dual(self, y: Floats) -> Floats:
        """The nearest multiplier in the dual cone. On an interval, `multipliers` drops a wrong sign."""
        count = len(self.rows.h)
        return np.append((y + self.project(-y).point)[:count], y[count:])

    def size_ratio(self, y: Floats, S: Floats) -> float:
        """‖y‖/‖S‖ in the cones, or in the intervals if there is nothing else. It is 0 if either vanishes."""
        of_y, of_S = (float(np.linalg.norm(it[: len(self.rows.h) or None])) for it in (y, S))
        return of_y / of_S if of_S else 0.0

    def vector(self, Y: Floats) -> Floats:
        """The inverse of `multipliers`."""
        rows = self.rows
        of_intervals = rows.intervals.gathered(Y[: rows.cone.scalars])[self._kept :]
        return np.append(rows.vector(Y), of_intervals / self._weights)
