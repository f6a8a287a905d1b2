"""One solve from its plan to its status, through any change of plan and any stop."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from sparsesdp.checks.doubts import doubts
from sparsesdp.checks.judge import Judge
from sparsesdp.errors import TooLargeError
from sparsesdp.formats.checkpoint import Checkpoint
from sparsesdp.methods.base import Workspace
from sparsesdp.methods.seeds import Seed, Trail
from sparsesdp.model.cliques import CliqueMatrix
from sparsesdp.model.problem import Problem
from sparsesdp.model.result import Iteration
from sparsesdp.runtime.ledger import Halt, Ledger
from sparsesdp.runtime.ranks import Ranks
from sparsesdp.settings import Settings
from sparsesdp.solving.checkpointing import Checkpointer
from sparsesdp.solving.driver import Driver
from sparsesdp.solving.log import Log, describe_plan
from sparsesdp.solving.planning import Planned, make_plan, no_plan
from sparsesdp.solving.route import Route
from sparsesdp.solving.starts import Start
from sparsesdp.status import Status

CLEAR_LOSS = 3.0  # the factor by which undoing a step must raise the error, for the solve to go on without it


@dataclass
class Run:
    problem: Problem
    settings: Settings
    ranks: Ranks
    ledger: Ledger
    log: Log
    observe: Callable[[Iteration], None]
    checkpoint: Checkpoint | None
    start: Start | None

    def __post_init__(self) -> None:
        self.judge = Judge(self.problem, self.settings.tol, self.ledger)
        self.history = list(self.checkpoint.history if self.checkpoint else ())
        self.plan = no_plan(self.problem.lmi, self.settings, self.ranks)

    def to_the_end(self) -> Status:
        try:
            return self._plan_and_solve()
        except Halt as halt:
            status = halt.status
        except KeyboardInterrupt:
            if self.ledger.winding_up:  # a second one
                raise
            status = Status.INTERRUPTED
        # No method was under way, so the best point is the one that the solve was given.
        lmi, given = self.problem.lmi, self.checkpoint or self.start
        if not self.judge.best:
            Y = self.start.Y if self.start and given is self.start else None
            self.judge.offer_unreduced(given.x if given else np.zeros(lmi.m), Y or CliqueMatrix.zero(lmi.n))
        return self.judge.verdict or status

    def _plan_and_solve(self) -> Status:
        planned = self._adopt(self.checkpoint.omitted if self.checkpoint else ())
        if not self.problem.origin:  # the rows of a dual problem would mean nothing to the user
            for doubt in doubts(self.problem, self.judge.examiner.noise):
                self.ledger.note(doubt)
        status = self._solve(planned, self.checkpoint)
        while status in (Status.INACCURATE, Status.FAILED) and (culprit := self.judge.culprit(CLEAR_LOSS)):
            self.ledger.note(f"undoing {culprit} spoiled the answer; going on without it")
            try:
                planned = self._adopt((*planned.presolved.omitted, culprit))
            except TooLargeError as error:
                self.ledger.note(f"that is not possible: {error}")
                break
            status = self._solve(planned, None)
        return status

    def _adopt(self, omitted: tuple[str, ...]) -> Planned:
        planned = make_plan(self.judge, self.settings, self.ranks, omitted)
        planned.require_fit(self.settings)
        self.judge.follow(planned.presolved)
        self.plan = planned.plan
        self.log.line(describe_plan(self.plan))
        for name in planned.too_large:
            self.ledger.note(f"the {name} method would not fit in memory")
        return planned

    def _solve(self, planned: Planned, checkpoint: Checkpoint | None) -> Status:
        judge, newton, presolved, start = self.judge, planned.newton, planned.presolved, self.start
        judge.examine_presolve()
        error = judge.offer_unreduced(start.x, start.Y).worst if start and start.Y else 0.0
        if not newton:
            judge.offer(np.zeros(0), CliqueMatrix.zero(presolved.lmi.n))
        if judge.verdict or not newton:
            return judge.verdict or Status.INACCURATE
        route = Route(planned.legs, Workspace(newton.cone, newton, judge, self.settings, Trail()))
        checkpointer = Checkpointer(judge.lmi, presolved, newton.cone, self.settings, self.ranks.leads)
        if checkpoint:
            if start:
                self.ledger.note("the checkpoint takes the place of the given start")
            checkpointer.resume(checkpoint, route)
        else:
            route.begin(Seed(presolved.reduce_x(start.x), error) if start else None)
        return Driver(route, newton, judge, self.settings, self.history, checkpointer, self.observe).run()
