"""Estimates how good an iterate is, shows the judge those that may do, and knows when to stop."""

import math
from dataclasses import dataclass

import numpy as np

from sparsesdp.checks.judge import Judge
from sparsesdp.linalg.arrays import ROUNDING, Floats
from sparsesdp.methods.accuracy import Accuracy
from sparsesdp.methods.base import Progress
from sparsesdp.methods.primal_dual.scaling import Scaling
from sparsesdp.methods.primal_dual.state import PrimalDualState
from sparsesdp.newton.base import Stalled
from sparsesdp.status import Status

CLEAR_GAIN = 0.7  # A step is a clear gain if it cuts an error to 0.7 × its value at the last gain.
CENTRED = 0.1  # An iterate is centred if Λ's entries are within 10 % of each other.
CENTRING_STEPS = 2  # The most steps that only centre. A cone with no square root takes twice as many.
NEAR = 1e-5  # An iterate with this error is nearly a solution, or nearly a certificate.
# The method stops after this many steps without a clear gain. Far from the end the errors can stay level
# while the iterate grows to the size of the solution. Near it they fall at every step, unless rounding errors
# rule.
PATIENCE = 100
LATE_PATIENCE = 3


@dataclass(frozen=True)
class Monitor:
    state: PrimalDualState
    judge: Judge
    accuracy: Accuracy
    centres: bool  # whether to centre an iterate that is good enough, before the judge sees it

    def check(self) -> None:
        state = self.state
        if state.waited >= (LATE_PATIENCE if state.is_near else PATIENCE):
            raise Stalled(f"the errors have not fallen in {state.waited} steps")

    def record(self, scaling: Scaling, alpha: float, r_before: float) -> tuple[Progress, Status | None]:
        """Also returns the status that the iterate is nearer to certifying than it is to a solution."""
        state = self.state
        accuracy = self.accuracy
        lmi = scaling.cone.lmi
        traces = lmi.traces(scaling.Y)
        gap = float(scaling.spectrum @ scaling.spectrum)
        product = gap - state.r * lmi.trace(scaling.Y)  # ⟨B(x),Y⟩
        objective = accuracy.objective(state.x)
        bound = float(state.x @ traces - product) + lmi.offset
        x_residual = state.r / accuracy.c_scale
        y_residual = accuracy.y_residual(traces)
        # With no interior point the residuals can cancel the gap, and hide an error in the objective. So the
        # gap of the shifted problem counts too.
        gaps = accuracy.relative(max(abs(objective - bound), abs(product), gap), state.x)
        error = max(x_residual, y_residual, gaps)
        if error < state.best_error:
            state.best_x = state.x
            state.best_R = state.R
            state.best_spectrum = state.spectrum
            state.best_error = error

        no_x, no_y = self._as_certificates(traces, bound - lmi.offset, -float(lmi.b @ state.x))
        # An iterate that is nearer to a solution is not put forward as a certificate that there is none.
        if no_y < min(error, NEAR):
            self.judge.offer_no_y(state.x)
        if no_x < min(error, NEAR):
            self.judge.offer_no_x(scaling.dual_point())
        # On the way to a certificate the residuals fall only as fast as τ does, so r stays level.
        if state.r < CLEAR_GAIN * r_before and state.milestone >= NEAR:
            state.is_near = False
        self._count_step(error, min(no_x, no_y))
        state.must_centre = bool(error < accuracy.tol and self._may_centre(scaling))
        if error < (NEAR if state.waited else accuracy.tol) and not state.must_centre:
            self._offer(scaling)
        suspicion = None
        if min(no_x, no_y) < error:
            suspicion = Status.INFEASIBLE if no_x < no_y else Status.UNBOUNDED
        return Progress(objective, bound, x_residual, y_residual, gap / lmi.n, alpha), suspicion

    def _count_step(self, error: float, as_certificate: float) -> None:
        """Within the tolerance, only the judge can tell a gain. A centring step is not meant to bring one.

        An iterate with a large objective looks like a certificate even on its way to a solution. So each goal
        has its own milestone, and a gain towards a solution has the last word.
        """
        state = self.state
        state.centring_steps += state.must_centre
        state.waited += not state.must_centre
        can_improve = state.ray_milestone > ROUNDING**2
        if can_improve and as_certificate < CLEAR_GAIN * min(state.ray_milestone, state.milestone):
            state.ray_milestone = as_certificate
            state.waited = 0
            state.is_near = bool(as_certificate < NEAR)
        if error < CLEAR_GAIN * state.milestone and state.milestone > self.accuracy.tol:
            state.milestone = error
            state.waited = 0
            state.is_near = bool(error < NEAR)

    def _offer(self, scaling: Scaling) -> None:
        state = self.state
        judged = self.judge.offer(state.x, scaling.dual_point()).worst
        if judged < CLEAR_GAIN * state.judged:
            state.judged = judged
            state.waited = 0

    def _may_centre(self, scaling: Scaling) -> bool:
        most = CENTRING_STEPS * (1 if scaling.cone.has_eigenvalues else 2)
        if not self.centres or self.state.centring_steps >= most:
            return False
        algebra = scaling.cone.algebra
        products = algebra.products(scaling.spectrum)
        correction = algebra.centring(scaling.R, scaling.spectrum, float(products.mean()))
        return bool(np.ptp(correction) > 2 * CENTRED * products.min() ** 0.5)

    def _as_certificates(self, traces: Floats, gain: float, descent: float) -> tuple[float, float]:
        """The errors of Y and x as certificates. As τ tends to 0 they grow, until C and b are negligible."""
        state = self.state
        accuracy = self.accuracy
        no_y = (accuracy.c_scale + state.r) * accuracy.b_scale / descent if descent > 0 else math.inf
        no_x = float(np.linalg.norm(traces)) * accuracy.c_scale / gain if gain > 0 else math.inf
        return no_x, no_y
