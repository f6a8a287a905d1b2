"""Moves a candidate onto the equations and into the cone, until the trusted part accepts it."""

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from fractions import Fraction
from functools import cache
from typing import NamedTuple

import numpy as np

from sparsesdp.errors import InputError
from sparsesdp.linalg.arrays import Floats
from sparsesdp.proofs import faces
from sparsesdp.proofs.equations import Projection, long_columns
from sparsesdp.proofs.local import LocalProjection
from sparsesdp.proofs.trusted.bounds import objective_range, sampled
from sparsesdp.proofs.trusted.definite import OUTSIDE, Pattern
from sparsesdp.proofs.trusted.rounding import NotProved, sums
from sparsesdp.proofs.views import Solve, View, XView, YView

# Row i is measured against its diagonal entry, or against one of these shares of the largest if that is more.
FLOORS = (1e-6, 1.0)  # This order suits Y, and its reverse suits x.
EVEN = 10  # One of them is enough for a diagonal whose entries are within a factor of 10.
MARGINS = (1e-6, 1e-8, 1e-4)  # A problem is solved again with these shares of the diagonal as its margins.
DIAGONAL_FLOOR = 1e-4  # Margins and lifts take each diagonal entry as at least 1e-4 × the largest.
LIFTS = (1e-10, 1e-9, 1e-8)  # A local projection starts from Y with these shares added to its diagonal.
FIRST_LOSS = 0.03  # The first step inwards costs 3 % of the loss that is acceptable.
GROWTH = 3.0  # Each further step is 3 times as long,
FAST_GROWTH = 20.0  # or 20 times once the loss is no longer acceptable,
REFUSALS = 8  # until the trusted part has refused 8 points that seemed to be inside.
CLOSE = 1.5  # A step that loses too much is shortened to within 1.5 times the least that is inside.
LEAST_SQUARES_STEPS = 30  # The direction inwards is found in at most 30 steps,
LEAST_SQUARES_TOL = 1e-4  # which end once the gradient has fallen by 1e-4.
WIDTH = 3.0  # Both bounds are good enough if they differ by at most 3 times the acceptable loss.
FACES = 4  # At most so many faces are guessed from central points, one within another.


class Witness(NamedTuple):
    """An exactly feasible point lies near v, and its objective is at least as good as `bound`."""

    bound: Fraction
    view: View
    v: Floats
    projection: Projection


class Metric:
    """A scaling of the matrix, and the projection and the steps that go with it."""

    def __init__(self, view: View, floor: float) -> None:
        _, row, col = view.side.pattern
        self.view = view
        root = np.sqrt(diagonal_of(view, view.v, floor))
        self._weights = 1 / (root[row] * root[col])
        entries = view.side.entries
        norms = np.sqrt(sums(entries.col, (entries.mid * self._weights[entries.row]) ** 2, len(view.v)))[1:]
        least = norms[norms > 0].min(initial=np.inf)
        norms[norms == 0] = least if least < np.inf else 1.0
        scale = np.append(1.0, 1 / norms)
        fixed = long_columns(view.equations)
        try:
            self.projection = Projection(view.equations, scale, fixed)
            if fixed.any():
                self.projection.solvable()
        except NotProved:
            if not fixed.any():
                raise
            self.projection = Projection(view.equations, scale, fixed[:0])
        self.v = self.projection(view.v)

    def prove(self, v: Floats, share: float = 1.0) -> Witness:
        """`share` is that of the candidate's RRᵀ in Y."""
        view = self.view
        R = None if view.R is None else view.R * np.sqrt(share)
        low, high = objective_range(view.side, v, self.projection.solvable().spread(v), view.factoriser, R)
        return Witness(high if view.sign > 0 else low, view, v, self.projection)

    def inwards(self) -> tuple[Floats, float]:
        """A step z along the equations, and an α, for which z + αv makes the scaled matrix nearly I.

        Where the data bound tr Y, so that some Σ wᵢAᵢ is I, this finds w on x's side.
        """
        entries = self.view.entries
        transposed = entries.T
        scale = self.projection.scale
        along = self.projection.along
        own = self._weights * (entries @ self.v)
        size = np.linalg.norm(own) or 1.0

        def forward(z: Floats) -> Floats:
            return self._weights * (entries @ (scale * along(z))) + z[0] / size * own

        def backward(r: Floats) -> Floats:
            z = along(scale * (transposed @ (self._weights * r)))
            z[0] = own @ r / size
            return z

        _, row, col = self.view.side.pattern
        z = _least_squares(forward, backward, (row == col).astype(float))
        return scale * along(z), z[0] / size

    def walk(self, z: Floats, fading: float, loss: float, last_loss: float) -> Witness:
        """Prove v + tz for a small t ≤ 1. The share of RRᵀ is 1 − t × `fading`, and `loss` is acceptable."""
        view = self.view
        start = view.entries @ self.v
        slope = view.entries @ z
        if view.R is not None:
            origin = view.side.origin
            products = sampled(view.R, origin[view.side.pattern.row], origin[view.side.pattern.col])
            start -= products
            slope += fading * products
        rate = float(np.maximum(view.cost @ z, np.finfo(float).tiny))

        def is_inside(t: float) -> bool:
            return view.factoriser.is_definite(start + t * slope)

        @cache
        def proof(t: float) -> Witness | None:
            with suppress(NotProved):
                return self.prove(self.projection(self.v + t * z), 1 - t * fading)
            return None

        def shortest(short: float, t: float, accepts: Callable[[float], object], enough: float) -> float:
            while t * rate > enough and t > CLOSE * short:
                middle = math.sqrt(short * t)
                short, t = (short, middle) if accepts(middle) else (middle, t)
            return t

        t = float(np.clip(FIRST_LOSS * loss / rate, 1e-14, 1e-6))
        short = t  # No shorter step is worth a try.
        refusals = 0
        while short * rate < last_loss and refusals < REFUSALS:
            if is_inside(t):
                if not refusals:
                    t = shortest(short, t, is_inside, loss)
                elif proof(t):
                    t = shortest(short, t, proof, 2 * loss)
                if witness := proof(t):
                    return witness
                refusals += 1
            if t == 1:
                break
            short = t
            t = min(t * (GROWTH ** max(refusals, 1) if refusals or t * rate < loss else FAST_GROWTH), 1.0)
        raise NotProved(OUTSIDE)


def _least_squares(
    forward: Callable[[Floats], Floats], backward: Callable[[Floats], Floats], residual: Floats
) -> Floats:
    """Conjugate gradients on the normal equations. SciPy's `lsqr` has more overhead than a small proof."""
    direction = backward(residual)
    z = np.zeros(len(direction))
    size = first = direction @ direction
    for _ in range(LEAST_SQUARES_STEPS):
        if not size > LEAST_SQUARES_TOL**2 * first:
            break
        image = forward(direction)
        length = size / (image @ image)
        z += length * direction
        residual = residual - length * image
        gradient = backward(residual)
        previous = size
        size = gradient @ gradient
        direction = gradient + size / previous * direction
    return z


def diagonal_of(view: View, v: Floats, floor: float) -> Floats:
    diagonal = np.abs(view.side.pattern.diagonal(view.entries @ v))
    return np.maximum(diagonal, floor * (diagonal.max(initial=0) or 1.0))


class Search:
    """For one side. A bound is good enough within a relative `loss` of the candidate's own objective."""

    def __init__(self, view: View, loss: float, solve: Solve | None, face: faces.Face | None = None) -> None:
        """`face` is one of Y's, which a search for x can use."""
        if not np.isfinite(view.v).all():
            raise NotProved("the candidate has a number that is not finite")
        self.view = view
        self.best: Witness | None = None
        self.reason = OUTSIDE
        self._wanted = float(view.cost @ view.v)
        size = max(abs(self._wanted), min(1.0, float(np.abs(view.cost) @ np.abs(view.v))))
        self.loss = loss * size if view.cost[1:].any() else np.inf
        self._metrics: list[Metric] = []
        self._lifts: list[float] = []  # those that are still to be tried
        self._tries = self._every_try(view, solve, face)
        self._is_exhausted = False

    @property
    def lost(self) -> float:
        return float(self.view.sign * self.best.bound) - self._wanted if self.best else np.inf

    @property
    def is_over(self) -> bool:
        return self._is_exhausted or (self.best is not None and self.lost <= self.loss)

    @property
    def is_loose(self) -> bool:
        """Whether every try has been made, and has left a bound that is not good enough."""
        return self._is_exhausted and self.loss < self.lost < np.inf

    def advance(self) -> None:
        """Make the next try."""
        self._is_exhausted = True
        with self._trying(), suppress(StopIteration):
            next(self._tries)
            self._is_exhausted = False

    def _every_try(self, view: View, solve: Solve | None, face: faces.Face | None) -> Iterator[None]:
        yield from self._nearby(view)
        if isinstance(view, XView) and face and face.N.nnz and not view.zero[face.removed].any():
            # B is huge along Y's null vectors. In this basis that affects only a few diagonal entries.
            metrics = self._metrics
            turned = view.data.equivalent(face.complement(1))
            yield from self._nearby(XView(turned, view.sizes, view.zero, view.v[1:]))
            if self.best:
                return
            self._metrics = metrics
        if not solve:
            return
        if isinstance(view, YView) and view.R is not None:
            view = view.keeping("cliques")
            yield from self._nearby(view)
        yield from self._by_solving(view, solve, FACES)

    def _by_solving(self, view: View, solve: Solve, depth: int) -> Iterator[None]:
        """The tries that need further solves, in this view and on up to `depth` faces within it."""
        if depth and not self._is_best_in(view) and (centre := view.solved(solve, None)) is not None:
            yield from self._towards(centre)
            if not self._is_best_in(view) and (face := _face_at(view, centre)):
                metrics = self._metrics
                smaller = view.on(face)
                yield from self._nearby(smaller)
                if self._metrics:
                    yield from self._by_solving(smaller, solve, depth - 1)
                # A thin interior looks like a face, so a loose bound on one does not end the search here.
                self._metrics = metrics
        if not self._metrics:
            return
        diagonal = diagonal_of(view, view.v, DIAGONAL_FLOOR)
        optimum = cache(lambda margin: view.solved(solve, margin * diagonal))
        if not self._is_best_in(view):
            yield from self._with_margins(optimum)
        if self._is_best_in(view):
            if (finer := optimum(0.0)) is not None:
                yield from self._from(view, finer)
            yield from self._with_margins(optimum)

    def _is_best_in(self, view: View) -> bool:
        return self.best is not None and self.best.view is view

    def _with_margins(self, optimum: Callable[[float], Floats | None]) -> Iterator[None]:
        """The way to the optimum that keeps a margin gains that margin at the least cost."""
        before = self.best
        for margin in MARGINS:
            if self.best is before and (inner := optimum(margin)) is not None:
                yield from self._towards(inner)

    def _nearby(self, view: View) -> Iterator[None]:
        """The tries that need no further solve."""
        self._metrics = []
        self._lifts = list(LIFTS)
        diagonal = diagonal_of(view, view.v, 0.0)
        is_even = diagonal.max(initial=0) <= EVEN * diagonal.min(initial=np.inf)
        floors = FLOORS if isinstance(view, YView) else FLOORS[::-1]
        for floor in floors[: 1 if is_even else None]:
            metric = None
            with self._trying():
                metric = Metric(view, floor)
            if not metric:
                continue
            self._metrics.append(metric)
            if view.R is None and view.factoriser.is_definite(view.entries @ metric.v):
                with self._trying():
                    self._keep(metric.prove(metric.v))
                yield
            if view.side.pattern.n:
                with self._trying():
                    self._walk(metric, *metric.inwards())
                yield
            if not self.best:  # Another scaling seldom helps a Y that is this far outside.
                yield from self._locally(view)
        yield from self._locally(view)

    def _locally(self, view: View) -> Iterator[None]:
        if not (self._metrics and isinstance(view, YView) and LocalProjection.applies(view)):
            return
        _, row, col = view.side.pattern
        diagonal = view.entries.T @ np.where(row == col, diagonal_of(view, view.v, DIAGONAL_FLOOR)[row], 0.0)
        while self._lifts:
            lift = self._lifts.pop(0)
            point = LocalProjection(view, view.v + lift * diagonal).point()
            yield from self._towards(point)
            if lift == LIFTS[0]:
                yield from self._from(view, point)

    def _from(self, view: View, point: Floats) -> Iterator[None]:
        """Start all further walks at this point. It may be outside the cone, but less so than the last."""
        if np.isfinite(point).all():
            for metric in self._metrics:
                metric.v = metric.projection(point)
            if self.best and self.best.view is view:
                yield from self._towards(self.best.v)

    def _towards(self, inner: Floats) -> Iterator[None]:
        for metric in self._metrics:
            with self._trying():
                end = metric.projection(inner)
                if metric.view.factoriser.is_definite(metric.view.entries @ end):
                    self._walk(metric, end - metric.v, 1.0)
            yield

    @contextmanager
    def _trying(self) -> Iterator[None]:
        try:
            yield
        except (NotProved, InputError) as error:
            self.reason = str(error)
        except OverflowError, np.linalg.LinAlgError:
            self.reason = "a number is beyond the range of floating point"
        except MemoryError:
            self.reason = "there is not enough memory"

    def _walk(self, metric: Metric, z: Floats, fading: float) -> None:
        spent = float(metric.view.cost @ metric.v) - self._wanted
        self._keep(metric.walk(z, fading, self.loss, self.lost - spent))

    def _keep(self, witness: Witness) -> None:
        if not self.best or self.view.sign * (witness.bound - self.best.bound) < 0:
            self.best = witness


def settle(searches: list[Search]) -> None:
    """Advance whichever side has lost more, until each is over or their two bounds are close enough."""
    while waiting := [search for search in searches if not search.is_over]:
        bounds = [search.view.sign * search.best.bound for search in searches if search.best]
        if len(bounds) == 2 and sum(bounds) <= WIDTH * min(search.loss for search in searches):
            return
        max(waiting, key=lambda search: search.lost).advance()


def _face_at(view: View, v: Floats) -> faces.Face | None:
    side = view.side
    if len(np.unique(side.origin)) < len(side.origin):  # Overlapping cliques do not show Y's null space.
        return None
    pattern = Pattern(
        int(np.abs(view.sizes).sum()), side.origin[side.pattern.row], side.origin[side.pattern.col]
    )
    size = max(diagonal_of(view, v, 1.0).max(initial=0), diagonal_of(view, view.v, 1.0).max(initial=0))
    return faces.of_central_point(pattern, view.entries @ v, size)
