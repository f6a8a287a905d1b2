"""The paper's barrier in one wide arithmetic, with the step rules and the adaptive schedule of float64.

With RᵀB R = I, the matrix E = RᵀH R of a direction has the eigenvalues that the bounds on a step are about.
It is held in float64, and everything about the step's length is read from it.
"""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from sparsesdp.blocks.cone import Cone
from sparsesdp.blocks.stacks import join
from sparsesdp.linalg.arrays import Floats
from sparsesdp.methods.barrier.bounds import Ray
from sparsesdp.methods.barrier.feasibility import OBJECTIVE_SHARE
from sparsesdp.methods.barrier.schedules import CUT, FIRST_DECREMENT, LAST_GAP
from sparsesdp.methods.barrier.steps import RULES
from sparsesdp.methods.base import Progress
from sparsesdp.methods.wide.base import Root, State, System, WideMethod
from sparsesdp.model.cliques import CliqueMatrix
from sparsesdp.newton.base import Stalled
from sparsesdp.runtime.ledger import timed
from sparsesdp.wide.arrays import Wide

ROUNDING_SHARE = 0.1  # A step needs more digits if rounding errors change G′(0) by 10 %.


class Column(NamedTuple):
    """A solution d of Newton's equations, with the equalities' multipliers, H and E."""

    d: Wide
    z: Wide
    H: Wide
    E: Wide

    def plus(self, weight: float, other: Column) -> Column:
        return Column._make(mine.plus(weight, theirs) for mine, theirs in zip(self, other, strict=True))


@dataclass(frozen=True)
class Point:
    """B = Σ xᵢAᵢ − C + r diag(shift). Each point has its own shift, so that r is 1 or 0."""

    system: System
    x: Wide
    shift: Wide
    root: Root
    log_det: float  # less that of the first point

    @property
    def cone(self) -> Cone:
        return self.system.scaled_space

    @property
    def r(self) -> float:
        return float(self.shift.rounded.any())

    @cached_property
    def R(self) -> Wide:
        return self.system.lmi.squares.transposed(self.root.transposed)

    @cached_property
    def W(self) -> Wide:
        return self.system.lmi.squares.product(self.R, self.root.transposed, is_symmetric=True)

    def moved_to(self, x: Wide, shift: Wide) -> Point | None:
        root = self.system.root(self.root.transposed, self.system.slack(x, shift), 0.5)
        return root and Point(self.system, x, shift, root, self.log_det + float(np.log(root.spectrum).sum()))

    def column(self, rhs: Wide, dr: float = 0.0) -> Column:
        """Δ must be factored for this point."""
        lmi = self.system.lmi
        d, z = self.system.hessian.solve(rhs)
        H = lmi.combine(d).plus(dr, lmi.squares.on_diagonal(self.shift))
        return Column(d, z, H, lmi.squares.congruence(self.root.transposed, H, self.R))

    def eigenvalues(self, E: Wide) -> Floats:
        if not np.isfinite(E.rounded).all():
            raise Stalled("the Newton system overflowed")
        return join(self.cone.stacks.each(np.linalg.eigvalsh, E.rounded))


@dataclass(frozen=True)
class Direction:
    d: Wide
    dr: float
    eigenvalues: Floats

    @property
    def ray(self) -> Ray:
        t2 = float(self.eigenvalues @ self.eigenvalues)
        return Ray(len(self.eigenvalues), float(self.eigenvalues.sum()), t2, t2)

    def least_eigenvalue(self, point: Point) -> float:
        return float(self.eigenvalues.min())

    def step_from(self, point: Point, alpha: float) -> Point | None:
        is_last = self.dr < 0 and alpha >= 1 / -self.dr
        shift = point.shift.scaled(0.0) if is_last else point.shift.plus(alpha, self.dr * point.shift)
        return point.moved_to(point.x.plus(alpha, self.d), shift)


class WideBarrier(WideMethod):
    name = "barrier"
    _eta = 0.0  # until there is a bound
    _bound: float | None = None
    _certified: tuple[Point, Column, float] | None = None  # the last direction that gave a bound, and its τ

    def start(self, x: Floats, Y: CliqueMatrix | None) -> None:
        """An x that is not strictly feasible gets a shift, which the steps then remove."""
        system = self.system
        wide_x = system.on_equalities(Wide.of(x, system.lmi.k))
        B = system.lmi.slack(wide_x).rounded
        # This shift makes B diagonally dominant.
        sums = np.bincount(system.lmi.squares.i, np.abs(B)) + system.size_of(B) * system.J
        if not (
            self._start_at(wide_x, Wide.of(0 * sums, wide_x.k))
            or self._start_at(wide_x, Wide.of(sums, wide_x.k))
        ):
            raise Stalled("it has no interior point to start from")

    def resume(self, state: State) -> bool:
        system = self.system
        vectors = system.restored(state, x=system.lmi.m, shift=system.lmi.n)
        if not (vectors and self._start_at(system.on_equalities(vectors[0]), vectors[1])):
            return False
        self._eta = state.get("eta", 0.0)
        return True

    def _start_at(self, x: Wide, shift: Wide) -> bool:
        system = self.system
        squares = system.lmi.squares
        B = system.slack(x, shift)
        U = squares.factor(B)
        if root := system.root(squares.transposed(squares.inverse(U)), B, 0.5) if U else None:
            self._point = Point(system, x, shift, root, 0.0)
        return root is not None

    @property
    def state(self) -> State:
        return {"x": self._point.x.limbs, "shift": self._point.shift.limbs, "eta": self._eta}

    @timed("wide steps")
    def step(self) -> Progress:
        system = self.system
        lmi = system.lmi
        point = self._point
        system.factor(point.W)
        centring = point.column(lmi.traces(point.W).of_A)  # Δd = g
        tangent = point.column(lmi.b)  # Δd = b
        tau = self._tau(centring.E, tangent.E)
        if not point.r:
            tau = self._cut(centring.plus(-tau, tangent), tau)
        newton = centring.plus(-tau, tangent)  # Δd = g − b/η
        self._require_digits(newton, tau)
        direction = (
            self._with_falling_shift(newton)
            if point.r
            else Direction(newton.d, 0.0, point.eigenvalues(newton.E))
        )
        alpha = 0.0
        if not system.judge.verdict and direction.ray.p > 0:
            alpha, self._point = RULES[self.settings.step](point, direction)
        x_residual = float(self._point.shift.rounded.max()) / system.judge.c_scale
        return Progress(lmi.b @ self._point.x, self._bound, x_residual, None, 1 / tau if tau else 0.0, alpha)

    def _tau(self, centring: Wide, tangent: Wide) -> float:
        """1/η. Until there is a bound, it follows the τ whose direction is shortest."""
        if self._eta:
            return 1 / self._eta
        squared = tangent @ tangent or 1.0
        nearest = max(centring @ tangent / squared, 0.0)
        return OBJECTIVE_SHARE * nearest if self._point.r else nearest + FIRST_DECREMENT / math.sqrt(squared)

    def _cut(self, newton: Column, tau: float) -> float:
        """If B(x − d) is definite, d gives a Y and a bound. Returns the next τ."""
        point = self._point
        judge = self.system.judge
        slacks = 1 - point.eigenvalues(newton.E)
        has_objective = self.system.lmi.b.rounded.any()
        if has_objective and not slacks.min() > 0:
            return tau
        gap = float(slacks.sum()) / tau if has_objective else 0.0
        value = self.system.lmi.b @ point.x
        goal = judge.tol * judge.examiner.gap_scale(value)
        self._certified = (point, newton, tau)
        self._bound = value - gap
        self.gap = gap / (1 + abs(value) + abs(self._bound))
        if gap <= goal:
            self.offer()
        # If the judge has refused a gap within the goal, η falls on.
        least = LAST_GAP * goal if gap > goal else 0.0
        self._eta = min(1 / tau, max(gap / CUT, least) / len(slacks)) or 1 / tau
        return 1 / self._eta

    def _require_digits(self, newton: Column, tau: float) -> None:
        """For an exact direction, −G′(0) = tr E − bᵀd/η is tr E²."""
        t2 = newton.E @ newton.E
        p = float(newton.E.rounded[self.system.lmi.squares.diagonal].sum()) - tau * (
            self.system.lmi.b @ newton.d
        )
        if not abs(p - t2) <= ROUNDING_SHARE * max(t2, ROUNDING_SHARE):
            raise Stalled("rounding errors spoil the direction")

    def _with_falling_shift(self, newton: Column) -> Direction:
        """A unit step removes half of the shift that would make B singular, with x compensating."""
        point = self._point
        lmi = self.system.lmi
        squared = lmi.squares.congruence(point.W, lmi.squares.on_diagonal(point.shift), point.W)
        fall = point.column(lmi.traces(squared).of_A, -1.0)
        rate = 1 / max(-2 * point.eigenvalues(fall.E).min(), 1.0)
        both = newton.plus(rate, fall)
        return Direction(both.d, -rate, point.eigenvalues(both.E))

    def offer(self) -> None:
        """Y = η(W − W H W), for the last direction that gave a bound."""
        if not self._certified:
            return
        point, newton, tau = self._certified
        system = self.system
        Y = point.W - system.lmi.squares.congruence(point.W, newton.H, point.W)
        whole = system.whole(Y, newton.z.scaled(-1.0))
        # With no objective, every feasible x is optimal.
        system.offer(point.x, whole / tau if system.lmi.b.rounded.any() else whole.scaled(0.0))
