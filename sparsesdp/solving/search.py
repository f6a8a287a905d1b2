"""The one loop of a solve. It tries strategies until there is a verdict or a stop, or none is left."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from sparsesdp.checks.judge import FaceValue
from sparsesdp.checks.remarks import remarks
from sparsesdp.model.result import Iteration, Plan
from sparsesdp.runtime.ledger import Halt
from sparsesdp.runtime.threads import threads_for
from sparsesdp.solving.attempt import Attempt, Strategy
from sparsesdp.solving.checkpointing import Checkpointer
from sparsesdp.solving.goal import Goal
from sparsesdp.solving.log import Log, describe_plan
from sparsesdp.solving.memory import Memory
from sparsesdp.solving.planner import Planner
from sparsesdp.solving.precision import Precision
from sparsesdp.solving.starts import Start
from sparsesdp.solving.strategies import next_strategy
from sparsesdp.status import Status


class Search:
    def __init__(
        self,
        planner: Planner,
        precision: Precision,
        checkpointer: Checkpointer,
        start: Start | None,
        memory: Memory,
        log: Log,
        observe: Callable[[Iteration], None],
    ) -> None:
        self.judge = planner.judge
        self.history = list(checkpointer.found.history if checkpointer.found else ())
        self.optimum = Goal(planner, self.history, partial(precision.would_follow, self.judge))
        self._first = self.optimum  # The start belongs to the goal that is tried first.
        self._latest = self.optimum  # of those with the objective, which are all that a checkpoint keeps
        self.plan: Plan | None = None  # the latest for the problem with its objective
        self._precision = precision
        self._settings = planner.settings
        self._ledger = planner.judge.ledger
        self._checkpointer = checkpointer
        self._start = self._given = start
        self._memory = memory
        self._log = log
        self._observe = observe
        self._attempt: Attempt | None = None  # the latest for any goal

    def run(self) -> Status | None:
        """Returns the limit or the stop that ended it, if there was one."""
        stop = None
        try:
            strategy = None if self._is_resumed_wide else self._first_strategy()
            while strategy:
                self._try(strategy)
                strategy = next_strategy(self.optimum)
        except Halt as halt:
            stop = halt.status
        except KeyboardInterrupt:
            stop = Status.INTERRUPTED
        if is_cut_short := stop in (Status.TIME_LIMIT, Status.INTERRUPTED):
            self._ledger.wind_up(self._attempt.step_seconds if self._attempt else 0.0)
        self._ledger.winding_up = True  # The report is all that is left, and no stop may cost it.
        self._finish(is_cut_short or self._checkpointer.saves_the_end)
        return stop

    @property
    def _is_resumed_wide(self) -> bool:
        return self._checkpointer.is_wide and self._precision.is_possible

    @property
    def narrow_seconds(self) -> float:
        """Predicted for the steps so far. A measured time would make the answer depend on the machine."""
        return self._attempt.step_seconds * len(self.history) if self._attempt else 0.0

    @property
    def calls_for_more_digits(self) -> bool:
        precision = self._precision
        certificate = self.judge.certificate
        if certificate and (certificate.chain or certificate.error <= precision.settings.tol):
            return False
        return precision.is_wanted or self._is_resumed_wide or precision.may_help(self.judge)

    def _first_strategy(self) -> Strategy:
        """An x⁰ or a checkpoint is of no use to the other form."""
        saved = self._checkpointer.found
        self._first = goal = self.optimum.at_depth(saved.faces) if saved else self.optimum.reduced()
        self._start = self.optimum.start_for(goal, self._start) if self._start else None
        planner = goal.planner
        if saved:
            planner.resume_symmetry(saved.is_symmetric)
        if saved and saved.face_value and goal.depth == saved.faces:
            planner.judge.hold_to(FaceValue(*saved.face_value))
        form = self._settings.form
        if form == "auto" and (saved or (self._start and not self._start.Y)):
            form = saved.form if saved else "x"
            planned = planner.plan(form, self._checkpointer.omitted(form))
            planned = planned if planned.fits else planner.plan()
        elif self._start and self._start.Y and not saved:
            planned = self._memory.plan(planner)
        else:
            planned = planner.plan(form, self._checkpointer.omitted(form))
        planned.require_fit(self._settings)
        return Strategy(planned)

    def _try(self, strategy: Strategy) -> None:
        judge = strategy.planned.judge
        goal = next(goal for goal in self.optimum.family() if goal.planner.judge is judge)
        if strategy.why:
            self._ledger.note(strategy.why)
        strategy = replace(strategy, last_step=min(strategy.last_step, goal.last_step))
        is_new_plan = not goal.attempt or goal.attempt.planned.presolved is not strategy.planned.presolved
        attempt = self._adopt(goal, strategy) if is_new_plan else Attempt(strategy, self._settings)
        goal.attempt = self._attempt = attempt
        self._latest = goal if self._has_objective(goal) else self._latest
        if attempt.planned.route and attempt.is_wanted and not attempt.method:
            attempt.start()
        if attempt.method:
            self._iterate(attempt)
        attempt.finish()
        goal.is_suspected |= attempt.suspects_infeasibility

    def _has_objective(self, goal: Goal) -> bool:
        return goal.planner.judge.lmi.b.any() == self.judge.lmi.b.any()

    def _adopt(self, goal: Goal, strategy: Strategy) -> Attempt:
        """The first attempt on a plan. What presolve found, or the user's start, may settle it at once."""
        planned = strategy.planned
        judge = strategy.planned.judge
        presolved = planned.presolved
        start = self._start if goal is self._first else None
        goal.forms.add(presolved.form)
        if self._has_objective(goal):
            self.plan = planned.plan
        self._log.describe(describe_plan, planned.plan)
        for name in planned.too_large:
            self._ledger.note(f"the {name} method would not fit in memory")

        judge.follow(presolved)
        judge.examine_presolve()
        if start and start.Y and start.may_solve(judge.lmi, judge.tol):
            judge.offer_unreduced(start.x, start.Y)
        if not planned.route:
            judge.offer(np.zeros(0), presolved.lmi.zero_point())
        elif self._checkpointer.found and not self._attempt and not judge.verdict:
            if start:
                self._ledger.note("the checkpoint takes the place of the given start")
            return self._checkpointer.resume(planned)
        point = start.reduced(presolved) if start and planned.route and not goal.attempt else None
        return Attempt(replace(strategy, start=point), self._settings)

    def _iterate(self, attempt: Attempt) -> None:
        assert attempt.method
        while attempt.is_wanted:
            self._ledger.reserved_seconds = attempt.method.offer_seconds / threads_for(math.inf)
            self._ledger.safe_point()
            if len(self.history) >= self._settings.max_iterations:
                raise Halt(Status.ITERATION_LIMIT)
            if not (iteration := attempt.step(len(self.history) + 1)):
                return
            self.history.append(iteration)
            if attempt is self._latest.attempt:
                self._checkpointer.save_if_due(self._latest)
            self._observe(iteration)

    def _finish(self, saves: bool) -> None:
        if self._attempt:
            self._attempt.release()
        if saves:
            self._checkpointer.save(self._latest)
        self.optimum.finish()
        if self.judge.verdict == Status.OPTIMAL and self._first.attempt:
            self._memory.keep_plan(self._first.attempt.planned, self._settings)
        if self.optimum.inner and not self.judge.verdict and (on_face := self.optimum.inner.latest):
            self.plan = on_face.planned.plan
        for remark in remarks(self.judge, self.optimum.attempt.trend if self.optimum.attempt else ()):
            self._ledger.note(remark)
        if not (self.judge.best or self.judge.certificate):
            # No method got under way, so the best point is the one that the solve was given.
            lmi = self.judge.lmi
            saved = self._checkpointer.found
            given = Start(saved.x, None) if saved and saved.form == "x" else self._given
            given = given or Start(np.zeros(lmi.m), None)
            self.judge.offer_unreduced(given.x, given.Y or lmi.zero_point())
