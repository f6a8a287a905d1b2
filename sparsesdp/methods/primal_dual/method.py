"""A primal-dual interior-point method: x and Y move together along the path BY = μI.

`embedding` gives the path and Newton's equations for it, `scaling` the space in which they are solved, and
`correctors` the direction. Neither problem need have an interior point, or a solution.
"""

import math
from dataclasses import replace
from typing import Any, Self

import numpy as np

from sparsesdp.blocks.cone import Cone
from sparsesdp.methods.accuracy import Accuracy
from sparsesdp.methods.base import Cost, Method, Progress, Workspace
from sparsesdp.methods.handover import StartPoint
from sparsesdp.methods.primal_dual import compact
from sparsesdp.methods.primal_dual.compact_algebra import Layout
from sparsesdp.methods.primal_dual.correctors import centring_move, corrected_move, step_length
from sparsesdp.methods.primal_dual.embedding import Embedding, Move
from sparsesdp.methods.primal_dual.monitor import Monitor
from sparsesdp.methods.primal_dual.scaling import BACKTRACK, BACKTRACKS, Scaling
from sparsesdp.methods.primal_dual.state import PrimalDualState, cold_start, inherited_start
from sparsesdp.newton.base import Stalled
from sparsesdp.runtime import rates
from sparsesdp.settings import Settings

MATRICES_HELD = 14  # The method holds 14 full matrices at its peak.
STEPS = 16  # A typical solve takes 16 steps.
# Beside Δ and an eigendecomposition, a step takes 9 dense products and 150 calls into NumPy.
STEP_PRODUCTS = 9
STEP_CALLS = 150
# The scaled B is updated, not recomputed, so it keeps the rounding errors of the large start. They are
# cleared once, when r falls below 0.01 × the size of C.
SETTLED = 1e-2
# On the path, x and Y are within about μ of a solution, and off it only within √μ. So the last steps centre
# them, if a step is predicted to take less than 0.02 s.
CENTRING_SECONDS = 0.02
ENDGAME = 1e-3  # Above this relative gap, removing all of Y's residual could spoil a certificate.
ENLARGEMENT = 100.0  # A Y that has outgrown the start is multiplied by 100.
PUSHED_OUT = "rounding errors push every step out of the cone"


class PrimalDual(Method):
    name = "primal-dual"
    State = PrimalDualState
    state: PrimalDualState

    def __init__(self, workspace: Workspace, state: PrimalDualState) -> None:
        super().__init__(workspace, state)
        self._cone = workspace.cone
        self._newton = workspace.newton
        self._judge = workspace.judge
        self._accuracy = Accuracy(self._cone, self._judge, workspace.settings.tol)
        centres = self._newton.seconds + _step_seconds(self._cone) < CENTRING_SECONDS
        self._monitor = Monitor(state, self._judge, self._accuracy, centres)
        self._scaling = Scaling(self._cone, state.R, state.spectrum)
        self._layout = Layout.of(self._cone) if self.is_compact(self._cone, workspace.settings) else None

    def step(self) -> Progress:
        self._monitor.check()
        state = self.state
        product = float(state.spectrum @ state.spectrum)
        gap = min(self._accuracy.relative(product, state.x), 1.0)
        lag = gap * self._accuracy.b_scale if gap < ENDGAME else math.inf
        mu = (product + state.kappa) / (self._cone.lmi.n + 1)
        r_before = state.r
        nearest = state.ray_milestone
        is_centring = state.must_centre
        alpha = self._compact_step(self._layout, lag) if self._layout else self._general_step(gap, lag)
        progress, suspicion = self._monitor.record(self._scaling, alpha, r_before)
        # Rounding errors can wreck an iterate that was near a certificate, which clears no suspicion.
        # They can also make it look like a solution, so the judge's error counts where there is one.
        error = state.judged if state.judged < math.inf else state.best_error
        is_standing = self.suspicion and state.ray_milestone < error
        if not is_standing or (suspicion and state.ray_milestone < nearest):
            self.suspicion = suspicion
        # A centring step does not mean to lower μ, and near the end a larger Y would undo the solve.
        if not (is_centring or state.is_near):
            self._make_room(mu)
        return replace(progress, way="compact qr") if self._layout else progress

    def _general_step(self, gap: float, lag: float) -> float:
        """Y's residual lags behind the gap if its norm exceeds `lag`."""
        state = self.state
        spent = self._cone.ledger.work
        embedding = Embedding(
            self._scaling, state.r, state.kappa, self._newton, gap, self._accuracy.allowed_residual
        )
        if state.must_centre:
            reach = embedding.reach(move := centring_move(embedding))
        else:
            y_lags = bool(np.linalg.norm(embedding.residual) > lag)
            move, reach = corrected_move(embedding, _step_seconds(self._cone), spent, y_lags)
        if (refined := embedding.refined(move)) is not move:
            move = refined
            reach = embedding.reach(refined)
        self._newton.release()
        return self._advance(move, step_length(move.gamma, reach))

    def _compact_step(self, layout: Layout, lag: float) -> float:
        state = self.state
        cone = self._cone
        iterate = (state.x, float(state.r), float(state.kappa), state.R, state.spectrum)
        with cone.ledger.timing("compact steps"):
            alpha, correctors, backtracks, x, r, kappa, R, spectrum, Y = compact.step(
                layout, *iterate, state.must_centre, float(lag), float(SETTLED * self._accuracy.c_scale)
            )
        cone.ledger.counts.update(delta_factorisations=1, correctors=correctors, fallbacks=backtracks)
        if not alpha:
            raise Stalled(PUSHED_OUT)
        state.x = x
        state.r = r
        state.kappa = kappa
        state.R = R
        state.spectrum = spectrum
        self._scaling = Scaling(cone, state.R, state.spectrum, Y[cone.place])
        return alpha

    def _make_room(self, mu_before: float) -> None:
        """Enlarge Y if the start was too small for it.

        On the path r·tr Y is at most about nμ. A Y that presses on that limit can grow only as fast as τ
        falls, and μ then stops falling. A multiple of Y is as well centred, on the path from a larger start.
        """
        state = self.state
        scaling = self._scaling
        lmi = self._cone.lmi
        gap = float(state.spectrum @ state.spectrum)
        pressure = state.r * lmi.trace(scaling.Y)
        if gap + state.kappa > (lmi.n + 1) * mu_before and pressure > gap / 2:
            state.R = self._cone.algebra.enlarged(state.R, ENLARGEMENT)
            state.spectrum = state.spectrum * ENLARGEMENT**0.5
            state.kappa *= ENLARGEMENT
            self._scaling = Scaling(self._cone, state.R, state.spectrum)

    def _advance(self, move: Move, alpha: float) -> float:
        """Take the step, and divide the new iterate by its τ."""
        state = self.state
        scaling = self._scaling
        for _ in range(BACKTRACKS):
            self._cone.ledger.safe_point()
            tau = 1 + alpha * move.t
            x = state.x + alpha / tau * move.d
            r = state.r * (1 - alpha * move.gamma) / tau
            B, Y = (scaling.plus(1 / tau, alpha / tau * M) for M in (move.dB, move.dY))
            if r < SETTLED * self._accuracy.c_scale <= state.r:
                B = scaling.afresh(self._cone.lmi.slack(x) + r * self._cone.identity)
            elif not self._cone.has_eigenvalues:
                scaling.refresh(B, self._cone.lmi.slack(x) + r * self._cone.identity)
            if reached := scaling.moved(B, Y):
                self._scaling = reached
                state.R = reached.R
                state.spectrum = reached.spectrum
                state.x = x
                state.r = r
                state.kappa = (state.kappa + alpha * move.dkappa) / tau
                return alpha
            self._cone.ledger.counts["fallbacks"] += 1
            alpha *= BACKTRACK
        raise Stalled(PUSHED_OUT)

    @classmethod
    def cost(cls, cone: Cone) -> Cost:
        return Cost(8 * MATRICES_HELD * cone.size, _step_seconds(cone), STEPS)

    @classmethod
    def is_compact(cls, cone: Cone, settings: Settings) -> bool:
        """Where that step costs less than the general one's calls. It has no choice of Newton solver."""
        is_free = settings.newton == settings.preconditioner == "auto"
        return is_free and compact.predicted_seconds(cone) < 2 * STEP_CALLS * rates.CALL_SECONDS

    @classmethod
    def start(cls, workspace: Workspace, start: StartPoint | None) -> Self:
        cone = workspace.cone
        return cls(workspace, inherited_start(cone, workspace.newton, start) if start else cold_start(cone))

    @classmethod
    def restore(cls, workspace: Workspace, saved: dict[str, Any]) -> Self | None:
        if "Y" not in saved:
            return super().restore(workspace, saved)
        # A checkpoint of format 1 holds Y itself, and no scaling.
        cone = workspace.cone
        x = saved["x"]
        r = saved["r"]
        B = cone.scatter(cone.lmi.slack(x) + r * cone.identity)
        unscaled = Scaling(cone, cone.scatter(cone.identity), cone.algebra.unit)
        return cls(workspace, PrimalDualState.at(x, r, unscaled.moved(B, saved["Y"])))

    @property
    def sizes(self) -> tuple[float, ...]:
        return *super().sizes, float(np.abs(self._scaling.Y).max())

    def offer_best(self) -> None:
        best = Scaling(self._cone, self.state.best_R, self.state.best_spectrum)
        self._judge.offer(self.state.best_x, best.dual_point())


def _step_seconds(cone: Cone) -> float:
    algebra = cone.algebra
    return algebra.eigen_seconds + STEP_PRODUCTS * algebra.product_seconds + STEP_CALLS * rates.CALL_SECONDS
