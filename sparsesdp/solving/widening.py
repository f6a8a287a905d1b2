"""Goes on in wider arithmetic, where the tolerance or the user asks for it, or where float64 has stalled."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from sparsesdp.checks.certificates import robust_no_x, robust_no_y
from sparsesdp.checks.errors import NEARLY_OPTIMAL, Measured
from sparsesdp.checks.wide_judge import WideJudge
from sparsesdp.errors import InputError
from sparsesdp.linalg.arrays import ROUNDING, Floats
from sparsesdp.methods.wide.barrier import WideBarrier
from sparsesdp.methods.wide.base import State, System, WideMethod
from sparsesdp.methods.wide.primal_dual import WidePrimalDual
from sparsesdp.model.cliques import CliqueMatrix
from sparsesdp.model.dual_point import DualPoint
from sparsesdp.model.exact import Digits
from sparsesdp.model.problem import Problem
from sparsesdp.model.result import Iteration, Result
from sparsesdp.newton.base import Stalled
from sparsesdp.runtime.ledger import Halt
from sparsesdp.settings import LIMBS, Settings
from sparsesdp.solving.attempt import BREAKDOWNS, cause_of
from sparsesdp.solving.checkpointing import Checkpointer
from sparsesdp.solving.outcome import HOPELESS, Outcome
from sparsesdp.solving.precision import Precision
from sparsesdp.solving.search import Search
from sparsesdp.status import ADVICE, LOST_IN_ROUNDING, Status
from sparsesdp.wide.lmi import WideLmi

METHODS = {method.name: method for method in (WideBarrier, WidePrimalDual)}
CONTRADICTION = (
    "float64 gave another answer, so this one depends on the last digits of the data, which are taken exactly"
)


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
        self._allowance = math.inf if checkpointer.is_wide else precision.allowance(search.narrow_seconds)
        self._checkpointer = checkpointer
        self._observe = observe
        self._method: WideMethod | None = None
        self._judges: list[WideJudge] = []

    def run(self) -> Status | None:
        """Returns the limit or the stop that ended it, if there was one."""
        stop = None
        self._ledger.winding_up = False
        try:
            self._attempts()
        except Halt as halt:
            stop = halt.status
        except InputError as error:  # A number in the data is too long to be held exactly.
            self._ledger.note(f"wide arithmetic is not possible: {error}")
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
        state = self._checkpointer.wide_state()
        pair = best if best and best.is_nearly_optimal and not self._narrow.certificate else None
        names = self._precision.names
        for name in [name for name in names if not state or LIMBS[name] >= len(state["x"])] or names:
            if refusal := self._precision.refusal(name, self._allowance):
                self._ledger.note(refusal)
                return
            state = self._attempt(name, state, pair)
            if self._judges[-1].verdict or self._allowance < 0:
                return

    def _attempt(self, name: str, state: State | None, pair: Measured | None) -> State | None:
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
                method = METHODS[str(self._settings.wide_method)](System(judge), self._settings)
                if not (state and method.resume(state)):
                    x = state["x"][0] if state else pair.x if pair else np.zeros(problem.m)
                    method.start(x, problem.shown.preimage(pair.Y).blocks if pair and not state else None)
            self._method = method
            while not judge.verdict:
                self._step(method, name)
        except (Stalled, *BREAKDOWNS) as error:
            reason = cause_of(error)
            self._ledger.note(f"the steps in {name} arithmetic stopped: {reason}")
            if self._method:
                self._method.offer()
        return self._method.state if self._method else None

    def _step(self, method: WideMethod, name: str) -> None:
        self._ledger.safe_point()
        if len(self._history) >= self._settings.max_iterations:
            raise Halt(Status.ITERATION_LIMIT)
        if self._allowance < 0:
            raise Stalled("they have cost what they may, unless a precision is named")
        self._allowance -= method.system.step_seconds
        done = method.step()
        figures = {field: value for field, value in vars(done).items() if field != "way"}
        number = len(self._history) + 1
        seconds = self._ledger.seconds
        iteration = Iteration(
            number=number,
            phase=method.name,
            gap=method.gap,
            newton=name,
            krylov=0,
            seconds=seconds,
            **figures,
        )
        self._history.append(iteration)
        if self._checkpointer.is_due:
            self._save()
        self._observe(iteration)

    def _save(self) -> None:
        assert self._method
        self._checkpointer.save_wide(self._method.state, self._history)

    def outcome(self, narrow: Outcome, stop: Status | None, is_model: bool) -> Outcome:
        """`narrow` is what float64 found. It stands, with its true status, unless this has done better."""
        wide = self._better(narrow.result, stop)
        if wide and is_model and (reason := self._unfit_for_a_model(wide)):
            self._ledger.note(f"the answer in {wide.precision} arithmetic {reason}")
            wide = None
        if wide and self._contradicts_float64(wide):
            self._ledger.note(CONTRADICTION)
        if not wide:
            return replace(narrow, result=self._with_notes(narrow.result))
        is_unbounded = narrow.is_unbounded and wide.status == Status.UNBOUNDED
        return Outcome(self._with_notes(wide), wide.worst_error <= NEARLY_OPTIMAL, is_unbounded, None)

    def _better(self, narrow: Result, stop: Status | None) -> Result | None:
        judges = [judge for judge in self._judges if judge.best or judge.certificate]
        if not judges:
            return None
        judge = min(judges, key=lambda it: it.best.worst if it.best and not it.verdict else 0.0)
        wide = self._result(judge, narrow, stop)
        face = self._narrow.face_value
        if judge.certificate:
            return wide
        if face and not face.admits(wide.objective):
            self._ledger.note("the wider solve has another value than the problem's face, so it is not used")
            return None
        is_closer = not (narrow.exact_side or wide.worst_error >= narrow.worst_error)
        return wide if judge.verdict or is_closer else None

    def _unfit_for_a_model(self, wide: Result) -> str | None:
        """A modelling tool takes only floats, and the rounding errors in its data are not its user's."""
        if not wide.survives_rounding:
            return "does not survive rounding to float64"
        if (self._narrow.has_noise and self._contradicts_float64(wide)) or self._is_within_rounding(wide):
            return "rests on rounding errors in the model's data, so it is not used"
        return None

    def _contradicts_float64(self, wide: Result) -> bool:
        judge = self._narrow
        if judge.certificate or wide.certificate_error is not None:
            return judge.verdict not in (None, wide.status)
        if not (judge.verdict and judge.best):
            return False
        scale = judge.examiner.gap_scale(judge.best.objective, judge.best.terms)
        return abs(wide.objective - judge.best.objective) > NEARLY_OPTIMAL * scale

    def _is_within_rounding(self, wide: Result) -> bool:
        """Whether the data's rounding errors could keep its certificate from refuting the pair in float64."""
        lmi = self._narrow.lmi
        pair = self._narrow.best
        if wide.certificate_error is None or not (pair and pair.is_nearly_optimal):
            return False
        # A certificate has ⟨B(x),Y⟩ = −1 for every x, or ⟨Σ xᵢAᵢ,Y⟩ = −1 for every feasible Y.
        is_of_Y = wide.status == Status.INFEASIBLE
        terms = lmi.slack_terms(pair.x) if is_of_Y else lmi.combine_absolute(np.abs(wide.x))
        Y = wide.dual_point if is_of_Y else pair.Y
        return ROUNDING * lmi.inner(terms, np.abs(lmi.on_pattern(Y))) >= 1

    def _with_notes(self, result: Result) -> Result:
        return replace(result, notes=tuple(self._ledger.notes), seconds=self._ledger.seconds)

    def _rounded_error(self, status: Status, x: Floats, Y: DualPoint) -> float:
        examiner = self._narrow.examiner
        if status == Status.INFEASIBLE:
            return robust_no_x(examiner.noise, Y).error
        if status == Status.UNBOUNDED:
            return robust_no_y(examiner.noise, x).error
        return examiner.measure(x, Y).worst

    def _result(self, judge: WideJudge, narrow: Result, stop: Status | None) -> Result:
        certificate = judge.certificate
        best = judge.measure(certificate.x, certificate.Y) if certificate else judge.best
        assert best
        lmi = judge.lmi
        shown = self._problem.shown
        Y = shown.adjoint(DualPoint(CliqueMatrix(lmi.n, lmi.squares.orders, lmi.rows, best.Y.rounded.copy())))
        x = best.x.rounded.copy()
        status = judge.verdict or stop or (Status.FAILED if best.worst > HOPELESS else Status.INACCURATE)
        rounded = self._rounded_error(status, x, Y)
        if not certificate:  # A huge x can owe its feasibility to the rounding of a model's data.
            rounded = max(rounded, judge.violation_within_radius(best.x))
        survives = rounded <= max(self._settings.tol, Settings.tol, 0.0 if certificate else 2 * best.worst)
        infinity = {Status.INFEASIBLE: math.inf, Status.UNBOUNDED: -math.inf}.get(status)
        values = judge.stated_values(best, infinity)
        return replace(
            narrow,
            status=status,
            message=ADVICE[status] + ("" if survives else f" {LOST_IN_ROUNDING.format(rounded)}"),
            x=x,
            dual_point=Y,
            objective=infinity or float(best.objective),
            bound=infinity or float(best.bound),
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
