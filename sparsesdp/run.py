"""One solve from its plan to its status, through any change of plan and any stop."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from sparsesdp.checkpointing import Checkpointer
from sparsesdp.checks.doubts import doubts
from sparsesdp.checks.judge import Judge
from sparsesdp.cliques import CliqueMatrix
from sparsesdp.driver import Driver
from sparsesdp.errors import TooLargeError
from sparsesdp.formats.checkpoint import Checkpoint
from sparsesdp.ledger import Halt, Ledger
from sparsesdp.linalg.ranks import Ranks
from sparsesdp.log import Log, describe_plan
from sparsesdp.methods.barrier import Barrier
from sparsesdp.methods.state import starting_state
from sparsesdp.planning import Planned, make_plan, no_plan
from sparsesdp.problem import Problem
from sparsesdp.result import Iteration
from sparsesdp.settings import Settings
from sparsesdp.starts import Start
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
        self.plan = no_plan(self.problem._lmi, self.settings, self.ranks)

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
        lmi, given = self.problem._lmi, self.checkpoint or self.start
        if not self.judge.best:
            Y = self.start.Y if self.start and given is self.start else None
            self.judge.offer_unreduced(given.x if given else np.zeros(lmi.m), Y or CliqueMatrix.zero(lmi.n))
        return self.judge.verdict or status

    def _plan_and_solve(self) -> Status:
        planned = self._adopt(self.checkpoint.omitted if self.checkpoint else ())
        if not self.problem._origin:  # the rows of a dual problem would mean nothing to the user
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
        self.plan = planned.plan
        self.log.line(describe_plan(self.plan))
        return planned

    def _solve(self, planned: Planned, checkpoint: Checkpoint | None) -> Status:
        judge, tools, presolved, start = self.judge, planned.tools, planned.presolved, self.start
        judge.examine_presolve()
        error = judge.offer_unreduced(start.x, start.Y).worst if start and start.Y else 0.0
        if not tools:
            judge.offer(np.zeros(0), CliqueMatrix.zero(presolved.lmi.n))
        if judge.verdict or not tools:
            return judge.verdict or Status.INACCURATE
        checkpointer = Checkpointer(tools, presolved, self.ranks.leads)
        if checkpoint:
            if start:
                self.ledger.note("the checkpoint takes the place of the given start")
            method = checkpointer.resume(checkpoint)
        else:
            x = presolved.reduce_x(start.x) if start else None
            method = Barrier(tools, starting_state(tools.cone, x, error))
        return Driver(method, self.history, checkpointer, self.observe).run()
