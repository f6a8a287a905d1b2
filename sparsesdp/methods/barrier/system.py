"""The barrier's Newton system at one point.

With τ = 1/η, the direction is d(τ) = Δ⁻¹(g − τb). So two solves give it for every τ. The squared Newton
decrement dᵀΔd is least at τ = gᵀΔ⁻¹b / bᵀΔ⁻¹b, which names the nearest point of the central path. There d
leaves bᵀx as it is, and only centres. Here g includes the ridge's gradient.
"""

from dataclasses import dataclass
from functools import cached_property

from sparsesdp.linalg.arrays import Floats
from sparsesdp.linalg.krylov import Solved
from sparsesdp.methods.barrier.bounds import Ray
from sparsesdp.methods.point import Point
from sparsesdp.newton.base import Stalled
from sparsesdp.newton.solver import NewtonSolver

# Solve for a direction to 10 % in Δ's norm. That can be loose, since the step rules hold for any direction.
DIRECTION_ACCURACY = 0.1
CENTRING = 3.0  # Weight a corrector's centring part so that the damped step still holds 3× that part.


@dataclass(frozen=True)
class Direction:
    d: Floats
    dr: float
    ray: Ray

    def least_eigenvalue(self, point: Point) -> float:
        return point.node(self.d, self.dr)

    def step_from(self, point: Point, alpha: float) -> Point | None:
        """None if that is outside the cone."""
        r = point.r + alpha * self.dr
        return point.moved_to(point.x + alpha * self.d, r if r > 1e-12 * point.r else 0.0)


class System:
    def __init__(self, point: Point, newton: NewtonSolver, ridge: float, gap: float = 1.0) -> None:
        self.point = point
        self.newton = newton
        self.ridge = ridge
        self.n = point.n
        self.b = point.cone.lmi.b
        self.g = point.g - ridge * point.x
        self.hessian = point.hessian(ridge, gap)
        newton.update(self.hessian)

    def solve(self, tau: float) -> Solved:
        return self.newton.solve(self.g - tau * self.b, DIRECTION_ACCURACY)

    @cached_property
    def tangent(self) -> Solved:
        """Δ⁻¹b: how the direction changes as τ falls."""
        return self.newton.solve(self.b, DIRECTION_ACCURACY)

    @property
    def b_squared(self) -> float:
        """bᵀΔ⁻¹b. Moving τ by t from `nearest_tau` adds t² times this to the squared Newton decrement."""
        return float(self.b @ self.tangent.d)

    @cached_property
    def nearest_tau(self) -> float:
        """The τ ≥ 0 with the least Newton decrement: that of the nearest point on the central path."""
        return max(float(self.g @ self.tangent.d) / self.b_squared, 0.0) if self.b_squared > 0 else 0.0

    @cached_property
    def centring(self) -> Solved:
        """The direction for `nearest_tau`. It keeps bᵀx as it is."""
        return self.solve(self.nearest_tau)

    def newton_for(self, tau: float) -> Solved:
        return self.centring.plus(self.nearest_tau - tau, self.tangent)

    @cached_property
    def squared(self) -> Floats:
        """W² on the pattern."""
        return self.hessian.sandwich(self.point.cone.identity)

    @cached_property
    def identity_fit(self) -> Solved:
        """The d whose Σ dᵢAᵢ is nearest to I in the barrier's metric. It raises B's least eigenvalues."""
        return self.newton.solve(self.point.cone.lmi.traces(self.squared), DIRECTION_ACCURACY)

    def corrector(self, tau: float) -> Direction:
        """Newton's direction with more of its centring part, for a point that is not yet near the path.

        A step is damped by about 1/|λmin|, and with it the centring. Left so, step after step shrinks the
        same eigenvalue of B, until x jams against the boundary.
        """
        solved = self.newton_for(tau)
        if tau > self.nearest_tau:
            damping = -self.point.least_eigenvalue(solved.d - self.centring.d)
            solved = solved.plus(max(CENTRING * damping - 1, 0.0), self.centring)
        return self.direction(solved, tau)

    def gap(self, d: Floats, tau: float) -> float:
        """⟨B, Y⟩ for the Y that the direction certifies."""
        return (self.n - float(self.point.g @ d)) / tau

    def direction(self, solved: Solved, tau: float) -> Direction:
        """Near the path a sum of inexact solutions can be all error; a solve of its own always descends."""
        downhill = self.g - tau * self.b
        if not downhill @ solved.d > 0:
            solved = self.solve(tau)
        d = solved.d
        t1 = float(self.point.g @ d)
        t2 = float(d @ solved.image)
        ray = self.ray(d, 0.0, t1, t2, float(downhill @ d))
        if not (ray.p >= 0 and ray.t2 >= 0):
            raise Stalled("the Newton direction does not descend")
        return Direction(d, 0.0, ray)

    def ray(self, d: Floats, dr: float, t1: float, t2: float, p: float) -> Ray:
        cone = self.point.cone
        if not self.point.outliers:
            return Ray(self.n, t1, t2, p, cone.has_eigenvalues)
        spread = self.hessian.spread(cone.lmi.combine(d) + dr * cone.identity)
        return Ray(self.n, t1, t2, p, has_eigenvalues=False, spread=min(spread, t2 / 2))
