"""The step rules: each takes a point and a direction, and returns α and the next point."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any, Protocol

from sparsesdp.blocks.cone import Cone
from sparsesdp.methods.barrier.bounds import OneLogarithm, Ray, TwoLogarithms, WithOutliers
from sparsesdp.newton.base import Stalled

Bound = type[OneLogarithm] | type[TwoLogarithms]

LONGEST = 1e3  # Unless r is falling, cap α at 1,000, since a majorant may have no minimiser.
NODE_MARGIN = 0.05  # The sharpened node lies 5 % below the estimate of λmin, in case that is too high.
HALVINGS = 4  # Try 4 steps, each half the last: rounding can put a majorant's step just outside the cone.
GOLDSTEIN = 0.25  # Armijo–Goldstein accepts a decrease between 0.25 pα and 0.75 pα.
SEARCHES = 60  # The line search tries at most 60 steps, by when bisection has run out of digits.


class Point(Protocol):
    """The rules serve every arithmetic. This and `Direction` are what they need of one."""

    @property
    def r(self) -> float: ...

    @property
    def log_det(self) -> float: ...

    @property
    def cone(self) -> Cone: ...


class Direction[P: Point](Protocol):
    @property
    def dr(self) -> float: ...

    @property
    def ray(self) -> Ray: ...

    def least_eigenvalue(self, point: P) -> float:
        """An estimate of λmin."""

    def step_from(self, point: P, alpha: float) -> P | None:
        """None if that is outside the cone."""


def majorant[P: Point](bound: Bound, point: P, direction: Direction[P]) -> tuple[float, P]:
    """The minimiser of the bound whose node is β, which needs no eigenvalue."""
    alpha = _capped(_minimiser(bound, direction.ray, direction.ray.beta), point, direction)
    for _ in range(HALVINGS):
        if reached := direction.step_from(point, alpha):
            return alpha, reached
        point.cone.ledger.counts["fallbacks"] += 1
        alpha /= 2
    raise Stalled("rounding errors push every step out of the cone")


def sharpened[P: Point](point: P, direction: Direction[P]) -> tuple[float, P]:
    """The two-logarithm majorant, with a Lanczos node. The next point's factorisation confirms the node."""
    least = direction.least_eigenvalue(point)
    node = max(least - NODE_MARGIN * abs(least), direction.ray.beta)
    if node < direction.ray.mean or node == direction.ray.beta or not direction.ray.has_eigenvalues:
        alpha = _capped(_minimiser(TwoLogarithms, direction.ray, node), point, direction)
        if reached := direction.step_from(point, alpha):
            return alpha, reached
    point.cone.ledger.counts["fallbacks"] += 1
    return majorant(TwoLogarithms, point, direction)


def minorant[P: Point](bound: Bound, point: P, direction: Direction[P]) -> tuple[float, P]:
    """A minorant promises nothing: its step is taken if it exists, factors and descends."""
    alpha = _minimiser(bound, direction.ray, direction.ray.gamma)
    if alpha < math.inf:
        alpha = _capped(alpha, point, direction)
        reached = direction.step_from(point, alpha)
        if reached and _change(point, direction, alpha, reached) < 0:
            return alpha, reached
    point.cone.ledger.counts["fallbacks"] += 1
    return majorant(bound, point, direction)


def armijo[P: Point](point: P, direction: Direction[P]) -> tuple[float, P]:
    """The Armijo–Goldstein line search from α = 1, by doubling and bisection."""
    longest = _capped(math.inf, point, direction)
    p = direction.ray.p
    low = 0.0
    high = math.inf
    alpha = min(1.0, longest)
    best = None
    for _ in range(SEARCHES):
        reached = direction.step_from(point, alpha)
        if not reached or (change := _change(point, direction, alpha, reached)) > -GOLDSTEIN * p * alpha:
            high = alpha
        elif change < -(1 - GOLDSTEIN) * p * alpha and alpha < longest:
            low = alpha
            best = (alpha, reached)
        else:
            return alpha, reached
        alpha = min(2 * alpha, longest) if high == math.inf else (low + high) / 2
    if best:
        return best
    point.cone.ledger.counts["fallbacks"] += 1
    return majorant(OneLogarithm, point, direction)


def _minimiser(bound: Bound, ray: Ray, node: float) -> float:
    """Only the bound with one logarithm holds where a cone has no eigenvalues."""
    if ray.spread:
        return WithOutliers(ray, min(node, 0.0)).minimiser()
    return (bound if ray.has_eigenvalues else OneLogarithm)(ray, node).minimiser()


def _capped[P: Point](alpha: float, point: P, direction: Direction[P]) -> float:
    """No step goes past r = 0."""
    return min(alpha, point.r / -direction.dr if direction.dr < 0 else LONGEST)


def _change[P: Point](point: P, direction: Direction[P], alpha: float, reached: P) -> float:
    """G(α), from the two factors."""
    return (direction.ray.t1 - direction.ray.p) * alpha - reached.log_det + point.log_det


RULES: dict[str, Callable[[Any, Any], tuple[float, Any]]] = {
    "sharpened": sharpened,
    "majorant": partial(majorant, OneLogarithm),
    "minorant": partial(minorant, OneLogarithm),
    "two-log-majorant": partial(majorant, TwoLogarithms),
    "two-log-minorant": partial(minorant, TwoLogarithms),
    "armijo": armijo,
}
TWO_LOGARITHMS = ("two-log-majorant", "two-log-minorant")  # These are asked for by their bound.
