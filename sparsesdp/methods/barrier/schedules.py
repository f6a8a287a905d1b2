"""How η falls. A schedule chooses η and Newton's direction for it, and says when a Y is worth forming."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from sparsesdp.linalg.arrays import ROUNDING, Floats
from sparsesdp.methods.accuracy import Accuracy
from sparsesdp.methods.barrier import centring, recovery
from sparsesdp.methods.barrier.certifier import Candidate
from sparsesdp.methods.barrier.feasibility import shift_resistance, with_falling_shift
from sparsesdp.methods.barrier.state import BarrierState
from sparsesdp.methods.barrier.system import Direction, System
from sparsesdp.methods.handover import Handover, StartPoint
from sparsesdp.methods.point import Point
from sparsesdp.newton.solver import NewtonSolver
from sparsesdp.settings import Settings

FIRST_DECREMENT = 1.0  # Before the first bound, τ = `nearest_tau` + 1/√(bᵀΔ⁻¹b), which adds 1 to dᵀΔd.
TO_BOUNDARY = 0.9  # To improve a bound, raise τ by 90 % of the most that keeps B(x − d) definite.
CUT = 3.0  # The next η is gap/3n.
CLEAR_CUT = 0.99  # A new bound counts as progress only if it lowers η by at least 1 %.
LAST_GAP = 0.5  # η stops falling when the central path's gap nη is 0.5 × the target gap.
SHIFT_SHARE = 1e-3  # A shift r below 1e-3 × the relative gap is too small to matter, and may stay.
WELL_CONDITIONED_GAP = 1e-4  # Another method can take over from a point whose relative gap is above 1e-4.

Choice = tuple[float, Direction, Candidate | None]  # η, the direction, and any Y to judge


@dataclass(frozen=True)
class Schedule(ABC):
    state: BarrierState
    newton: NewtonSolver
    accuracy: Accuracy
    settings: Settings
    handover: Handover

    @property
    def correctors(self) -> int:
        """How many correctors may follow a step. The paper's algorithm has none."""
        return 0

    @abstractmethod
    def newton_direction(self, point: Point) -> Choice: ...

    def after_step(self, change: float) -> None:  # noqa: B027
        """Called with how far the objective moved."""

    def tolerable_shift(self, point: Point) -> float:
        """The r that the tolerance on B allows."""
        return SHIFT_SHARE * self.state.goal * self.accuracy.tol + ROUNDING * self.accuracy.c_scale

    def _path_gap(self, point: Point) -> float:
        """The relative gap on the central path at the present η; 1 before there is one."""
        return min(self.accuracy.relative(point.n * self.state.eta, point.x), 1.0) or 1.0

    def _candidate(self, system: System, d: Floats | None, eta: float) -> Candidate | None:
        """The Y of the direction d, if one is given."""
        if not system.b.any():  # every feasible x is optimal
            return Candidate(np.zeros(system.point.cone.size), self.state.eta or eta)
        if d is None:
            return None
        goal = recovery.RESIDUAL_GOAL * self.accuracy.allowed_residual
        return Candidate(recovery.accurate_matrix(system, d, eta, goal), self.state.eta)


class Fixed(Schedule):
    """The paper's schedule: η starts at η₀, and is cut by σ after every step. Only the last Y is judged."""

    def newton_direction(self, point: Point) -> Choice:
        state = self.state
        system = System(point, self.newton, 0.0, self._path_gap(point))
        state.eta = state.eta or self.settings.eta0
        state.waited = 0
        solved = system.solve(1 / state.eta)
        direction = system.direction(solved, 1 / state.eta)
        return (
            state.eta,
            direction,
            self._candidate(system, solved.d if state.ended else None, state.eta),
        )

    def after_step(self, change: float) -> None:
        state = self.state
        settings = self.settings
        n = self.newton.cone.lmi.n
        if n * state.eta > settings.epsilon:
            state.eta *= settings.sigma
        else:
            state.ended = abs(change) <= n * settings.rho * state.eta


class Adaptive(Schedule):
    """Keeps η until B(x − d) ⪰ 0 gives a lower bound, and then cuts it in proportion to the gap."""

    @property
    def correctors(self) -> int:
        return centring.affordable(self.newton, self.state.weighs_outliers)

    def newton_direction(self, point: Point) -> Choice:
        state = self.state
        system = System(point, self.newton, self.state.radius**-2, self._path_gap(point))
        if state.eta:
            tau = 1 / state.eta
        else:
            tau = system.nearest_tau + FIRST_DECREMENT / math.sqrt(max(system.b_squared, 0) or 1)
        d = system.newton_for(tau).d
        if not (least := point.certifying(d)):
            direction = system.corrector(tau)
            return 1 / tau, direction, self._candidate(system, None, 1 / tau)

        goal = state.goal * self.accuracy.tol * self.accuracy.gap_scale(self.accuracy.objective(point.x))
        gap = system.gap(d, tau)
        eta = self._cut(system, least, d, tau, goal)
        direction = self._predictor(system, tau, eta)
        return eta, direction, self._candidate(system, d if gap <= goal else None, 1 / tau)

    def _cut(
        self, system: System, least: Callable[[Floats], float], d: Floats, tau: float, goal: float
    ) -> float:
        """Record the bound that d gives, and return the next η. `least` is from `Point.certifying`."""
        state = self.state
        point = system.point
        eta = 1 / tau
        gap = system.gap(d, tau)
        if eta > LAST_GAP * goal / system.n:
            # B(x − d) stays definite for a range of larger τ, and the far end gives the best bound.
            more = tau * TO_BOUNDARY / max(-least(point.cone.lmi.combine(tau * system.tangent.d)), 1e-2)
            gap = min(gap, system.gap(system.newton_for(tau + more).d, tau + more))
            eta = min(eta, max(gap / CUT, LAST_GAP * goal) / system.n)
        state.certified_x = point.x
        state.certified_r = point.r
        state.certified_eta = 1 / tau
        state.certified_d = d
        early = self.accuracy.relative(gap, point.x) > WELL_CONDITIONED_GAP and not self.newton.singular
        self.handover.mark(StartPoint(point.x, eta=1 / tau, r=point.r, radius=state.radius), early)
        if not state.eta or eta <= CLEAR_CUT * state.eta:
            state.waited = 0
        state.eta = eta
        state.bound = self.accuracy.objective(point.x) - gap
        return eta

    def _predictor(self, system: System, tau: float, eta: float) -> Direction:
        """Newton's direction for the new η. A shift r that is still there falls in step with it."""
        solved = system.newton_for(1 / eta)
        if system.point.r > self.tolerable_shift(system.point):
            return with_falling_shift(
                system, solved, max(1 / (eta * tau) - 1, 1.0) / shift_resistance(system)
            )
        return system.direction(solved, 1 / eta)

    def tolerable_shift(self, point: Point) -> float:
        """Where no x is strictly feasible r can only tend to 0, and taking it there early would ruin Δ."""
        lmi = point.cone.lmi
        gap = self._path_gap(point) if lmi.b.any() else 0.0
        small = SHIFT_SHARE * max(gap, self.state.goal * self.accuracy.tol)
        # The shift lowers the optimum by about r·tr Y, which must not exceed the path's gap nη.
        return min(small, point.n / lmi.trace(point.inverse)) + ROUNDING * self.accuracy.c_scale


SCHEDULES: dict[str, type[Schedule]] = {"adaptive": Adaptive, "fixed": Fixed}
