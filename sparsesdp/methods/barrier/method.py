"""The logarithmic-barrier Newton method of Leulmi and Leulmi: minimise bᵀx/η − ln det B(x) as η falls.

With W = B⁻¹ the gradient is b/η − g, where gᵢ = ⟨Aᵢ,W⟩, and the Hessian is Δᵢⱼ = tr(W Aᵢ W Aⱼ). So Newton's
direction solves Δd = g − b/η. Along it, the barrier lies below a function of the step α whose minimiser is
known in closed form, and that minimiser is the step: there is no line search.

Only x is an iterate, which makes this a dual-scaling method in DSDP's terms. Y comes from a direction.
"""

from contextlib import suppress
from typing import Self

import numpy as np

from sparsesdp.blocks.cone import Cone
from sparsesdp.methods.accuracy import Accuracy
from sparsesdp.methods.barrier.centring import corrector
from sparsesdp.methods.barrier.certifier import Certifier
from sparsesdp.methods.barrier.feasibility import PhaseOne
from sparsesdp.methods.barrier.schedules import SCHEDULES, Schedule
from sparsesdp.methods.barrier.state import BarrierState, starting_state
from sparsesdp.methods.barrier.steps import RULES, TWO_LOGARITHMS
from sparsesdp.methods.barrier.system import Direction
from sparsesdp.methods.barrier.watchdog import Watchdog, expected_steps
from sparsesdp.methods.base import Cost, Method, Progress, Workspace
from sparsesdp.methods.handover import StartPoint
from sparsesdp.methods.point import Point
from sparsesdp.newton.base import Stalled
from sparsesdp.settings import Settings


class Barrier(Method):
    name = "barrier"
    State = BarrierState
    carries_Y = False
    state: BarrierState

    def __init__(self, workspace: Workspace, state: BarrierState) -> None:
        super().__init__(workspace, state)
        cone = workspace.cone
        newton = workspace.newton
        judge = workspace.judge
        settings = workspace.settings
        if not (point := Point.at(cone, state.x, state.r, state.repeats, state.weighs_outliers)):
            raise Stalled("the starting point is outside the cone")
        if settings.step in TWO_LOGARITHMS and not cone.has_eigenvalues:
            cone.ledger.note("some cones have no eigenvalues, so every bound on a step has one logarithm")
        self._newton = newton
        self._point = point
        self._judge = judge
        self._handover = workspace.handover
        self._rule = RULES[settings.step]
        self._accuracy = accuracy = Accuracy(cone, judge, settings.tol)
        self._schedule: Schedule = SCHEDULES[settings.schedule](
            state, newton, accuracy, settings, workspace.handover
        )
        self._phase_one = PhaseOne(state, newton, judge, self._schedule.tolerable_shift)
        self._certifier = Certifier(state, cone, newton, judge, accuracy)
        # A user who names a step rule wants to see it work.
        rival = workspace.rival if settings.step == Settings.step else None
        self._watchdog = Watchdog(state, newton, judge, workspace.handover, rival)

    def step(self) -> Progress:
        self._watchdog.check()
        schedule = self._phase_one if self._phase_one.is_needed(self._point) else self._schedule

        eta, direction, candidate = schedule.newton_direction(self._point)  # Δd = g − b/η
        self._record_sizes(eta)
        residual = self._certifier.submit(candidate, self._point)  # the Y of this direction, if it is due
        alpha, change = self._move_along(direction)  # to the minimiser of the bound
        schedule.after_step(change)  # the paper's steps 6 and 7, which lower η
        with suppress(Stalled):  # a corrector is only an attempt
            self._correct(eta)  # more such steps with the same factor of Δ, where they are cheap

        objective = self._accuracy.objective(self.state.x)
        r = self.state.r
        return Progress(objective, self.state.bound, r / self._accuracy.c_scale, residual, eta, alpha)

    def _record_sizes(self, eta: float) -> None:
        """Until there is a bound, all that the next method can learn is how large B and Y have become."""
        if self.state.bound is None:
            point = self._point
            lmi = point.cone.lmi
            sizes = np.array([lmi.trace(lmi.slack(point.x)), eta * lmi.trace(point.inverse)]) / lmi.n
            self._handover.point = StartPoint(point.x, sizes=sizes)

    def _move_along(self, direction: Direction) -> tuple[float, float]:
        """Returns the step α, and the change in the objective."""
        if self._judge.verdict or not direction.ray.p > 0:
            return 0.0, 0.0
        before = self._accuracy.objective(self.state.x)
        alpha, self._point = self._rule(self._point, direction)
        self.state.x = self._point.x
        self.state.r = self._point.r
        return alpha, self._accuracy.objective(self.state.x) - before

    def _correct(self, eta: float) -> None:
        tau = 1 / eta if eta else 0.0
        ridge = self.state.radius**-2
        for _ in range(0 if self._judge.verdict else self._schedule.correctors):
            shifted = self._point.r > self._schedule.tolerable_shift(self._point)
            if not (direction := corrector(self._point, self._newton, tau, ridge, shifted)):
                return
            self._point.cone.ledger.counts["correctors"] += 1
            self._move_along(direction)

    @classmethod
    def cost(cls, cone: Cone) -> Cost:
        return Cost(cone.bytes, cone.step_seconds + cone.outlier_seconds, expected_steps(cone))

    @classmethod
    def start(cls, workspace: Workspace, start: StartPoint | None) -> Self:
        return cls(workspace, starting_state(workspace.cone, start, workspace.settings))

    def offer_best(self) -> None:
        self._point.drop_inverse()
        self._certifier.offer_last()

    @property
    def offer_seconds(self) -> float:
        """Forming Y in factored form takes about twice as long as a step's work on B."""
        return 2 * self._point.cone.step_seconds if self.state.certified_x is not None else 0.0
