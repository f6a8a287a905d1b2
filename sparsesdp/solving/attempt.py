"""One method at work on one plan."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from sparsesdp.checks.blame import Blame
from sparsesdp.checks.remarks import Trend
from sparsesdp.methods.base import Method, Progress, Workspace
from sparsesdp.methods.handover import Handover, StartPoint, WarmPoint
from sparsesdp.model.result import Iteration
from sparsesdp.newton.base import Stalled
from sparsesdp.settings import Settings
from sparsesdp.solving.planning import Planned
from sparsesdp.status import Status

CHEAP_STEP = 0.02  # A few more steps of this many seconds go unnoticed.
BREAKDOWNS = {
    ZeroDivisionError: "it divided by zero",
    ArithmeticError: "its numbers left the range of floating point",
    np.linalg.LinAlgError: "a dense factorisation failed",
}


def cause_of(error: Exception) -> str:
    """Why a method has stopped, for a note."""
    return next((cause for kind, cause in BREAKDOWNS.items() if isinstance(error, kind)), str(error))


@dataclass(frozen=True)
class Strategy:
    """A form and its steps of presolve, with a method and its start."""

    planned: Planned
    why: str = ""  # a note for the user
    position: int = 0  # of the method on the plan's route
    start: StartPoint | None = None
    is_inherited: bool = False  # whether the start is a point that the method before passed
    last_step: float = math.inf  # the number of the step at which the method has to stop


class Attempt:
    def __init__(self, strategy: Strategy, settings: Settings) -> None:
        self.strategy = strategy
        self.planned = strategy.planned
        self.judge = strategy.planned.judge
        self.handover = Handover()
        self.method: Method | None = None  # None until it has started
        self.is_over = False  # whether it has stopped, and has shown the judge its best
        self.trend: list[Trend] = []
        self._settings = settings

    def start(self) -> None:
        kind = self.planned.route[self.strategy.position].kind
        try:
            self.method = kind.start(self._workspace(), self.strategy.start)
        except (Stalled, *BREAKDOWNS):
            self.judge.ledger.note(f"the {kind.name} method found no point to start from")

    def restore(self, state: dict[str, Any]) -> bool:
        """Whether the saved state could be taken up."""
        try:
            self.method = self.planned.route[self.strategy.position].kind.restore(self._workspace(), state)
        except Stalled:  # Another machine rounds differently, and the point lay at the cone's edge.
            return False
        return self.method is not None

    def _workspace(self) -> Workspace:
        planned = self.planned
        assert planned.newton
        own, *later = planned.route[self.strategy.position :]
        workspace = Workspace(planned.newton.cone, planned.newton, self.judge, self._settings, self.handover)
        workspace = replace(workspace, expected_seconds=own.seconds)
        if rival := next((method for method in later if not method.kind.opens), None):
            return replace(workspace, rival=rival.cost, fallback_seconds=rival.seconds)
        return (
            replace(workspace, fallback_seconds=planned.deferred.seconds) if planned.deferred else workspace
        )

    def step(self, number: int) -> Iteration | None:
        """None if the method has stalled."""
        assert self.method
        ledger = self.judge.ledger
        krylov = ledger.counts["krylov_iterations"]
        try:
            if number > self.strategy.last_step:
                raise Stalled("more steps are not worth their cost")
            progress = self.method.step()
        except (Stalled, *BREAKDOWNS) as error:
            reason = cause_of(error)
        else:
            return self._record(number, progress, ledger.counts["krylov_iterations"] - krylov)
        self.finish()
        if not self.judge.verdict:
            ledger.note(f"the {self.method.name} method stopped: {reason}")
        return None

    def _record(self, number: int, progress: Progress, krylov: int) -> Iteration:
        assert self.method and self.planned.newton
        given = {name: value for name, value in vars(progress).items() if name != "way"}
        figures = {name: None if value is None else float(value) for name, value in given.items()}
        objective = progress.objective
        bound = progress.bound
        iteration = Iteration(
            number=number,
            phase=self.method.name,
            gap=None if bound is None else float((objective - bound) / (1 + abs(objective) + abs(bound))),
            newton=progress.way or self.planned.newton.name,
            krylov=krylov,
            seconds=self.judge.ledger.seconds,
            **figures,  # type: ignore[arg-type]
        )
        if progress.bound is not None:
            error = max(abs(iteration.gap or 0), progress.x_residual, progress.y_residual or 0)
            self.trend.append(Trend(error, objective, self.method.sizes))
        return iteration.restated(-1.0, 0.0, is_dual=True) if self.planned.presolved.dual_depth else iteration

    @property
    def is_wanted(self) -> bool:
        """Whether to take another step. A small optimum gets its first digits if the steps are cheap."""
        if self.judge.lacks_digits and self.planned.route:
            kind = self.planned.route[self.strategy.position].kind
            return kind.carries_Y and not kind.opens and self.step_seconds < CHEAP_STEP
        return not (self.judge.verdict or self.judge.is_misled)

    @property
    def is_warm(self) -> bool:
        return isinstance(self.strategy.start, WarmPoint)

    def release(self) -> None:
        if self.planned.newton:
            self.planned.newton.release(everything=True)

    def finish(self) -> None:
        """Free the Newton system, and show the judge the method's best."""
        self.release()
        if self.method and not self.is_over and not self.judge.verdict:
            self.method.offer_best()
        self.is_over = True

    @property
    def step_seconds(self) -> float:
        """Predicted on one core."""
        return self.planned.route[self.strategy.position].step_seconds if self.planned.route else 0.0

    @property
    def suspects_infeasibility(self) -> bool:
        """Whether the last iterate looked like a certificate that the user's problem has no feasible x."""
        sign = Status.UNBOUNDED if self.planned.presolved.dual_depth else Status.INFEASIBLE
        return self.method is not None and self.method.suspicion == sign

    @cached_property
    def blame(self) -> Blame | None:
        return self.judge.blame()
