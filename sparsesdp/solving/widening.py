"""Goes on in wider arithmetic, where the tolerance or the user asks for it, or where float64 has stalled."""

import math
from collections.abc import Callable
from dataclasses import replace
from decimal import Decimal, localcontext

import numpy as np

from sparsesdp.checks.errors import NEARLY_OPTIMAL, Measured
from sparsesdp.checks.wide_judge import WideJudge
from sparsesdp.methods.wide.method import WidePrimalDual, WideState
from sparsesdp.model.cliques import CliqueMatrix
from sparsesdp.model.dual_point import DualPoint
from sparsesdp.model.exact import Digits
from sparsesdp.model.problem import Problem
from sparsesdp.model.result import Iteration, Result
from sparsesdp.newton.base import Stalled
from sparsesdp.runtime.jit import interpreting_if_small
from sparsesdp.runtime.ledger import Halt
from sparsesdp.settings import LIMBS, Settings
from sparsesdp.solving.attempt import BREAKDOWNS
from sparsesdp.solving.checkpointing import Checkpointer
from sparsesdp.solving.outcome import HOPELESS, Outcome
from sparsesdp.solving.precision import Precision
from sparsesdp.solving.search import Search
from sparsesdp.status import ADVICE, LOST_IN_ROUNDING, Status
from sparsesdp.wide.arrays import LIMB_DIGITS
from sparsesdp.wide.lmi import WideLmi


class Widening:
    """It follows a `Search`, and adds to its history."""

    def __init__(
        self,
        problem: Problem,
        precision: Precision,
        search: Search,
        checkpointer: Checkpointer,
        observe: Callable[[Iteration], None],
    ) -> None:
        self._problem = problem
        self._precision = precision
        self._settings = precision.settings
        self._narrow = search.judge
        self._ledger = search.judge.ledger
        self._history = search.history
        self._refusal = search.refusal
        self._checkpointer = checkpointer
        self._observe = observe
        self._method: WidePrimalDual | None = None
        self._judges: list[WideJudge] = []

    def run(self) -> Status | None:
        """Returns the limit or the stop that ended it, if there was one."""
        stop = None
        self._ledger.winding_up = False
        with interpreting_if_small(math.inf):
            try:
                self._attempts()
            except Halt as halt:
                stop = halt.status
            except KeyboardInterrupt:
                stop = Status.INTERRUPTED
            self._ledger.winding_up = True
            if self._method:
                if not self._judges[-1].verdict:
                    self._method.offer()
                if stop or self._checkpointer.saves_the_end:
                    self._save()
        return stop

    def _attempts(self) -> None:
        """Each arithmetic takes over the iterate of the one before."""
        best = self._narrow.best
        saved = self._checkpointer.wide_state()
        state = WideState(**saved) if saved else None
        pair = best if best and best.is_nearly_optimal and not self._narrow.certificate else None
        names = self._precision.names
        for name in [name for name in names if not state or LIMBS[name] >= len(state.x)] or names:
            if self._judges and (refusal := self._refusal(name)):
                self._ledger.note(refusal)
                return
            state = self._attempt(name, state, pair)
            if self._judges[-1].verdict or (state and state.is_exhausted):
                return

    def _attempt(self, name: str, state: WideState | None, pair: Measured | None) -> WideState | None:
        """Returns its last state."""
        self._ledger.note(f"{'going on' if state or pair else 'starting afresh'} in {name} arithmetic")
        problem = self._problem
        self._ledger.safe_point()
        with self._ledger.timing("wide data"):
            judge = WideJudge(problem, WideLmi(problem.exact, LIMBS[name]), self._settings.tol, self._ledger)
        self._judges.append(judge)
        self._method = None
        try:
            with self._ledger.timing("wide data"):
                method = WidePrimalDual(judge)
                if state:
                    method.resume(state)
                elif pair:
                    method.start(pair.x, problem.shown.preimage(pair.Y).blocks)
                else:
                    method.start(np.zeros(problem.m), None)
            self._method = method
            while not judge.verdict:
                self._step(method, name)
        except (Stalled, *BREAKDOWNS) as error:
            reason = next(
                (cause for kind, cause in BREAKDOWNS.items() if isinstance(error, kind)), str(error)
            )
            self._ledger.note(f"the steps in {name} arithmetic stopped: {reason}")
            if self._method:
                self._method.offer()
        return self._method.state if self._method else None

    def _step(self, method: WidePrimalDual, name: str) -> None:
        self._ledger.safe_point()
        if len(self._history) >= self._settings.max_iterations:
            raise Halt(Status.ITERATION_LIMIT)
        done = method.step()
        assert done.bound is not None
        iteration = Iteration(
            number=len(self._history) + 1,
            phase="primal-dual",
            gap=method.gap,
            newton=name,
            krylov=0,
            seconds=self._ledger.seconds,
            **{
                field: getattr(done, field)
                for field in ("objective", "bound", "x_residual", "y_residual", "eta", "step")
            },
        )
        self._history.append(iteration)
        if self._checkpointer.is_due:
            self._save()
        self._observe(iteration)

    def _save(self) -> None:
        assert self._method
        self._checkpointer.save_wide(vars(self._method.state), self._history)

    def outcome(self, narrow: Outcome, stop: Status | None, is_model: bool) -> Outcome:
        """`narrow` is what float64 found. It stands, with its true status, unless this has done better."""
        judges = [judge for judge in self._judges if judge.best or judge.certificate]
        judge = min(judges, key=lambda it: it.best.worst if it.best and not it.verdict else 0.0, default=None)
        wide = self._result(judge, narrow.result, stop) if judge else None
        face = self._narrow.face_value
        if wide and face and wide.certificate_error is None and not face.admits(wide.objective):
            self._ledger.note("the wider solve has another value than the problem's face, so it is not used")
        elif wide and is_model and not wide.survives_rounding and not self._precision.is_asked_for:
            self._ledger.note(
                f"{wide.precision} arithmetic finds the value {wide.objective:.10g}, but no floats attain it"
            )
        elif wide and (
            wide.certificate_error is not None or not wide.worst_error >= narrow.result.worst_error
        ):
            is_unbounded = narrow.is_unbounded and wide.status == Status.UNBOUNDED
            return Outcome(self._with_notes(wide), wide.worst_error <= NEARLY_OPTIMAL, is_unbounded, None)
        return replace(narrow, result=self._with_notes(narrow.result))

    def _with_notes(self, result: Result) -> Result:
        return replace(result, notes=tuple(self._ledger.notes), seconds=self._ledger.seconds)

    def _result(self, judge: WideJudge, narrow: Result, stop: Status | None) -> Result:
        certificate = judge.certificate
        best = judge.measure(certificate.x, certificate.Y) if certificate else judge.best
        assert best
        lmi = judge.lmi
        shown = self._problem.shown
        Y = shown.adjoint(DualPoint(CliqueMatrix(lmi.n, lmi.squares.orders, lmi.rows, best.Y.rounded.copy())))
        x = best.x.rounded.copy()
        status = judge.verdict or stop or (Status.FAILED if best.worst > HOPELESS else Status.INACCURATE)
        rounded = 0.0 if certificate else self._narrow.examiner.measure(x, Y).worst
        survives = rounded <= max(self._settings.tol, Settings.tol, 2 * best.worst)
        infinity = {Status.INFEASIBLE: math.inf, Status.UNBOUNDED: -math.inf}.get(status)
        values = [Decimal(infinity) if infinity else it.decimals()[0] for it in (best.objective, best.bound)]
        if statement := self._problem.statement:
            constant = lmi.exact.constant
            with localcontext(prec=LIMB_DIGITS * lmi.k):
                values = [
                    int(statement.sign) * (it + Decimal(constant.numerator) / constant.denominator)
                    for it in values
                ]
            values = values[::-1] if statement.is_dual else values
        return replace(
            narrow,
            status=status,
            message=ADVICE[status] + ("" if survives else f" {LOST_IN_ROUNDING.format(rounded)}"),
            x=x,
            dual_point=Y,
            objective=infinity or float(best.objective.rounded[0]),
            bound=infinity or float(best.bound.rounded[0]),
            dimacs=best.dimacs,
            relative_errors=best.relative,
            worst_error=best.worst,
            B_is_estimated=False,
            certificate_error=certificate.error if certificate else None,
            chain=None,
            exact_side=None,
            precision=next(name for name, k in LIMBS.items() if k == lmi.k),
            digits=Digits(lmi.exact_pair(best.x, best.Y), lmi.exact.sizes, *values),
            survives_rounding=survives,
        )
