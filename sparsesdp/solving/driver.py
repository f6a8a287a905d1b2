"""Runs the methods in turn: the barrier, the finish from the barrier's path, and the finish from scratch."""

from collections.abc import Callable
from functools import partial

import numpy as np

from sparsesdp.methods.barrier.method import Barrier
from sparsesdp.methods.base import Progress, relative_gap
from sparsesdp.methods.primal_dual import method as primal_dual
from sparsesdp.methods.primal_dual.method import PrimalDual
from sparsesdp.model.result import Iteration
from sparsesdp.newton.base import Stalled
from sparsesdp.runtime.ledger import Halt, Ledger
from sparsesdp.solving.checkpointing import Checkpointer
from sparsesdp.status import Status

HOPELESS = 0.5  # a best error above this is `failed` rather than `inaccurate`
NOTABLE = 1e-4  # unless its relative errors are below this, and so only the units are to blame
OVERFLOW = "its numbers left the range of floating point"
NEAR = 5.0  # times the tolerance: a finish that came this near is at the limit of precision, from any start
RUINOUS_LOSS = 100.0  # no method makes up for a step of presolve whose undoing raises the error this much


class Driver:
    def __init__(
        self,
        method: Barrier | PrimalDual,
        history: list[Iteration],
        checkpointer: Checkpointer,
        observe: Callable[[Iteration], None],
    ) -> None:
        self.method, self._history = method, history
        self._checkpointer, self._observe = checkpointer, observe
        self._tools = method.tools
        self._ledger: Ledger = method.tools.cone.ledger

    def run(self) -> Status:
        judge = self._tools.judge
        try:
            status = self._iterate()
        except Halt as halt:
            status = halt.status
        except KeyboardInterrupt:
            status = Status.INTERRUPTED
        self._ledger.winding_up = status is not None
        self._tools.newton.release(everything=True)
        self._checkpointer.save(self.method, self._history)
        if not judge.verdict and status:
            self.method.offer_best()
        assert judge.best or judge.certificate
        hopeless = judge.best and judge.best.worst > HOPELESS and max(judge.best.relative) > NOTABLE
        return judge.verdict or status or (Status.FAILED if hopeless else Status.INACCURATE)

    def _iterate(self) -> Status | None:
        """None when there is a verdict, or no method left to try."""
        counts = self._ledger.counts
        while not self._tools.judge.verdict:
            self._ledger.safe_point()
            if len(self._history) >= self._tools.settings.max_iterations:
                return Status.ITERATION_LIMIT
            krylov = counts["krylov_iterations"]
            try:
                progress = self.method.step()
            except (Stalled, ArithmeticError, np.linalg.LinAlgError) as error:
                if self._hand_over(str(error) if isinstance(error, Stalled) else OVERFLOW):
                    continue
                return None
            self._history.append(self._record(progress, counts["krylov_iterations"] - krylov))
            self._checkpointer.save_if_due(self.method, self._history)
            self._observe(self._history[-1])
        return None

    def _record(self, progress: Progress, krylov: int) -> Iteration:
        figures = {name: None if value is None else float(value) for name, value in vars(progress).items()}
        return Iteration(
            number=len(self._history) + 1,
            phase=self.method.name,
            gap=None if progress.bound is None else float(relative_gap(progress.objective, progress.bound)),
            newton=self._tools.newton.name,
            krylov=krylov,
            seconds=self._ledger.seconds,
            **figures,  # type: ignore[arg-type]
        )

    def _hand_over(self, reason: str) -> bool:
        """Whether another method takes over."""
        tools, method, note = self._tools, self.method, self._ledger.note
        tools.newton.release(everything=True)
        method.offer_best()
        if tools.judge.verdict:
            return False
        stopped = f"the {'barrier' if isinstance(method, Barrier) else 'finish'} stopped: {reason}"
        if tools.judge.culprit(RUINOUS_LOSS):
            note(stopped)
            return False
        near = tools.judge.best and tools.judge.best.worst <= NEAR * tools.settings.tol
        if not tools.finish_follows or (isinstance(method, PrimalDual) and (method.state.cold or near)):
            note(stopped + ("" if tools.finish_fits else "; the primal-dual finish would not fit in memory"))
            return False
        starts = [("starts afresh", partial(primal_dual.from_scratch, tools))]
        if isinstance(method, Barrier) and method.state.handover_x is not None:
            starts.insert(0, ("takes over", partial(primal_dual.from_barrier, tools, method.state)))
        for manner, start in starts:
            try:
                self.method = PrimalDual(tools, start())
            except (Stalled, ArithmeticError):
                continue
            note(f"{stopped}; the primal-dual finish {manner}")
            return True
        note(f"{stopped}; the primal-dual finish has no point to start from")
        return False
