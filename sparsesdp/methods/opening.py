"""What the opening methods share: weighing a round of iterations, offering its result, and giving up.

An opening method needs neither W nor Δ. Its iterations are cheap, but nothing bounds their number. So a step
is a round of many, and after each the time still needed is forecast from the latter half of the run.
"""

import math
from abc import abstractmethod
from dataclasses import dataclass, field
from typing import ClassVar

import numpy as np

from sparsesdp.linalg.arrays import Floats
from sparsesdp.methods.accuracy import Accuracy
from sparsesdp.methods.base import Method, Progress, Workspace
from sparsesdp.methods.handover import StartPoint
from sparsesdp.methods.retreat import Retreat
from sparsesdp.model.dual_point import DualPoint
from sparsesdp.newton.base import Stalled

# Let T be the predicted time of the interior-point method that would take over. After TRIAL × T, give up as
# soon as the whole run is forecast to take more than the method's `budget` × T.
TRIAL = 0.03
# Past OVERRUN = 10× the predicted work, stop unless the `window` of the run cut the error to GAIN = 80 %.
OVERRUN = 10.0
GAIN = 0.8
LARGE_ERROR = 0.1  # If the error stayed above 0.1 in the last half of the rounds, there may be no solution.
SEEK_EVERY = 16  # Then look for a certificate of infeasibility every 16 rounds.
USEFUL = 1e-3  # Hand a point on to the next method only if its error is below 1e-3.
FILL = 0.8  # Offer a point once its error is 0.8 × tol. A retreat into the cone may raise the gap that far.
# A violation counts at least 1e-3 × its DIMACS error, so that a retreat that costs no gap is still short.
CHEAPEST = 1e-3
REFUSAL = 0.3  # After the judge refuses a point, the target falls from tol to 0.3 × that point's error.


@dataclass(kw_only=True)
class OpeningState:
    x: Floats
    work: Floats = field(default_factory=lambda: np.zeros(1))  # predicted seconds so far, after each round
    errors: Floats = field(default_factory=lambda: np.full(1, math.inf))  # estimated, after each round
    goal: float = 1.0  # the next point is offered at an error of FILL × goal × tol


@dataclass(frozen=True)
class Round:
    Y: Floats  # on the pattern
    violation: float  # an estimate of max(0, −λmin(B))
    seconds: float  # predicted, on one core
    way: str  # for the log
    penalty: float
    step: float
    traces: Floats | None = None  # each ⟨Aᵢ, Y⟩, if Y on the pattern does not give them
    Y_violation: float = 0.0  # max(0, −λmin(Y))
    worth: float = 0.0  # what B's violation takes off the objective, if the gap may not show that


class Opening(Method):
    opens = True
    least_rounds: ClassVar[int] = 2  # No forecast is made from fewer rounds.
    speed_up: ClassVar[float] = 1.0  # A forecast takes this multiple of the present rate.
    window: ClassVar[float] = 0.5  # the share of the run in which the error must have fallen
    state: OpeningState

    def __init__(self, workspace: Workspace, state: OpeningState) -> None:
        super().__init__(workspace, state)
        self._lmi = workspace.cone.lmi
        self.ledger = workspace.cone.ledger
        self._judge = workspace.judge
        self._accuracy = Accuracy(workspace.cone, workspace.judge, workspace.settings.tol)
        self._retreat = Retreat(self._lmi)
        self._handover = workspace.handover
        self._expected = workspace.expected_seconds
        self._fallback = workspace.fallback_seconds
        self._best: tuple[Floats, DualPoint] | None = None

    @abstractmethod
    def _round(self) -> Round:
        """Iterate, and leave the new point in the state. A halt must leave the old one there, or a better."""

    @abstractmethod
    def _Y(self) -> DualPoint: ...

    def _seek_certificate(self) -> None:
        """Called when the error stays large, which is how a problem without a solution shows itself."""

    def _refused(self, violation: float, sensitivity: float) -> None:
        """Called when the judge refuses a point, with the violation −λmin(B) that it found, roughly."""

    def step(self) -> Progress:
        if reason := self._reason_to_stop():
            self._seek_certificate()
            raise Stalled(reason)
        done = self._round()
        lmi = self._lmi
        accuracy = self._accuracy
        x = self.state.x
        traces = lmi.traces(done.Y) if done.traces is None else done.traces
        sensitivity = self._sensitivity(done.Y)
        objective = accuracy.objective(x)
        bound = lmi.inner(lmi.c, done.Y) + lmi.offset
        complementarity = float(x @ traces) + lmi.offset - bound
        gap = accuracy.relative(max(abs(objective - bound), abs(complementarity), done.worth), x)
        missed = float(np.linalg.norm(traces - lmi.b)) + done.Y_violation
        residual = accuracy.tol * missed / accuracy.allowed_residual
        y_residual = missed / accuracy.b_scale
        if not math.isfinite(error := gap + sensitivity * done.violation) or not math.isfinite(residual):
            raise FloatingPointError
        self.state.work = np.append(self.state.work, self.state.work[-1] + done.seconds)
        self.state.errors = np.append(self.state.errors, max(residual, error))
        # Retreat further than the estimate needs. That allows for its error, and makes B easier to factor.
        depth = max(done.violation, (FILL * accuracy.tol - gap) / sensitivity)
        # `residual` is the worst case over the user's units, so a point may well pass before that does.
        self._submit(max(y_residual, error), depth, sensitivity)
        x_residual = done.violation / accuracy.c_scale
        eta = 1 / done.penalty
        return Progress(objective, bound, x_residual, y_residual, eta, done.step, done.way)

    def _submit(self, likely_error: float, depth: float, sensitivity: float) -> None:
        """Keep the round's point if it is the best, and show it to the judge if it is likely to pass."""
        state = self.state
        tol = self._accuracy.tol
        errors = self.state.errors
        direction = self._retreat.direction(state.x)
        is_due = likely_error <= FILL * state.goal * tol
        if is_due or errors[-1] <= errors.min() or not self._best:
            self._best = state.x if direction is None else state.x + depth * direction, self._Y()
        if errors[-1] < USEFUL:
            self._handover.mark(StartPoint(state.x, float(errors[-1])), well_conditioned=True)
        if is_due:
            state.goal = REFUSAL * likely_error / tol
            outside = self._judge.offer(*self._best).dimacs[3] * self._accuracy.c_scale
            if outside and not self._judge.verdict:
                self._refused(outside + depth * (direction is not None), sensitivity)
        elif errors[len(errors) // 2 :].min() > LARGE_ERROR and len(errors) % SEEK_EVERY == 0:
            self._seek_certificate()

    def offer_best(self) -> None:
        self._judge.offer(*self._best or (self.state.x, self._Y()))

    def _sensitivity(self, Y: Floats) -> float:
        """The error that a unit of violation amounts to.

        With a retreat, this is what it adds to the relative gap. Without one, the objective may be too low
        by the violation × tr Y, which the DIMACS errors would not show.
        """
        lmi = self._lmi
        outside = 1 / self._accuracy.c_scale
        if (direction := self._retreat.direction(self.state.x)) is None:
            return max(self._accuracy.relative(float(Y[lmi.diagonal].sum()), self.state.x), outside)
        return max(self._accuracy.relative(abs(float(lmi.b @ direction)), self.state.x), CHEAPEST * outside)

    def _reason_to_stop(self) -> str | None:
        state = self.state
        spent = float(self.state.work[-1])
        if (half := int(np.searchsorted(state.work, spent / 2, side="right")) - 1) < 1:
            return None
        before = float(state.errors[: half + 1].min())
        now = float(state.errors.min())
        if not now > 0:
            return "its errors are too small to see, but too large for the judge"
        earlier = state.errors[state.work <= (1 - self.window) * spent].min()
        if spent > OVERRUN * self._expected and now > GAIN * earlier:
            return "its error has stopped falling"
        rate = self.speed_up * math.log(before / now) / (spent - state.work[half])
        left = self.budget * self._fallback - spent
        has_tried = spent > TRIAL * self._fallback and len(state.work) > self.least_rounds
        if left < 0 or (has_tried and math.log(now / (state.goal * self._accuracy.tol)) > rate * left):
            return "it converges too slowly"
        return None
