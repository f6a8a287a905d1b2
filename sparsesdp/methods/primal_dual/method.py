"""A primal-dual interior-point method: x and Y move together along the path BY = μI.

`embedding` gives the path and Newton's equations for it, `scaling` the space in which they are solved, and
`correctors` the direction. Neither problem need have an interior point, or a solution.
"""

from typing import Any, Self

import numpy as np

from sparsesdp.blocks.cone import Cone
from sparsesdp.methods.accuracy import Accuracy
from sparsesdp.methods.base import Cost, Method, Progress, Workspace
from sparsesdp.methods.handover import StartPoint
from sparsesdp.methods.primal_dual.correctors import centring_move, corrected_move
from sparsesdp.methods.primal_dual.embedding import Embedding, Move
from sparsesdp.methods.primal_dual.monitor import Monitor
from sparsesdp.methods.primal_dual.scaling import Scaling
from sparsesdp.methods.primal_dual.state import PrimalDualState, cold_start, inherited_start
from sparsesdp.newton.base import Stalled
from sparsesdp.runtime import rates

MATRICES_HELD = 14  # The method holds 14 full matrices at its peak.
STEPS = 16  # A typical solve takes 16 steps.
# Beside Δ and an eigendecomposition, a step takes 9 dense products and 150 calls into NumPy.
STEP_PRODUCTS = 9
STEP_CALLS = 150
TO_BOUNDARY = 0.85, 0.99  # A short step goes 85 % of the way to the boundary, and one to μ = 0 goes 99 %.
# The scaled B is updated, not recomputed, so it keeps the rounding errors of the large start. They are
# cleared once, when r falls below 0.01 × the size of C.
SETTLED = 1e-2
# On the path, x and Y are within about μ of a solution, and off it only within √μ. So the last steps centre
# them, if a step is predicted to take less than 0.02 s.
CENTRING_SECONDS = 0.02
ENDGAME = 1e-3  # Above this relative gap, removing all of Y's residual could spoil a certificate.
ENLARGEMENT = 100.0  # A Y that has outgrown the start is multiplied by 100.
# If an estimate of λmin was too high, the step is multiplied by 0.8, up to 10 times.
BACKTRACKS = 10
BACKTRACK = 0.8


class PrimalDual(Method):
    name = "primal-dual"
    State = PrimalDualState
    needs_interior = False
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

    def step(self) -> Progress:
        self._monitor.check()
        state = self.state
        spent = self._cone.ledger.work
        gap = min(self._accuracy.relative(float(state.spectrum @ state.spectrum), state.x), 1.0)
        embedding = Embedding(
            self._scaling, state.r, state.kappa, self._newton, gap, self._accuracy.allowed_residual
        )

        if state.must_centre:
            reach = embedding.reach(move := centring_move(embedding))
        else:
            residual = float(np.linalg.norm(embedding.residual)) / self._accuracy.b_scale
            y_lags = gap < min(residual, ENDGAME)
            move, reach = corrected_move(embedding, _step_seconds(self._cone), spent, y_lags)
        if (refined := embedding.refined(move)) is not move:
            move = refined
            reach = embedding.reach(refined)
        self._newton.release()
        r_before = state.r
        alpha = self._advance(move, _step_length(move, reach))
        progress, self.suspicion = self._monitor.record(self._scaling, alpha, r_before)
        if move.gamma:  # a centring step does not mean to lower μ
            self._make_room(embedding.mu)
        return progress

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
        state, scaling = self.state, self._scaling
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
        raise Stalled("rounding errors push every step out of the cone")

    @classmethod
    def cost(cls, cone: Cone) -> Cost:
        return Cost(8 * MATRICES_HELD * cone.size, _step_seconds(cone), STEPS)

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


def _step_length(move: Move, reach: float) -> float:
    if not move.gamma:
        return min(TO_BOUNDARY[0] * reach, 1.0)
    progress = min(reach * move.gamma, 1.0)
    return float(np.interp(progress, (0.0, 1.0), TO_BOUNDARY)) * progress / move.gamma


def _step_seconds(cone: Cone) -> float:
    algebra = cone.algebra
    return algebra.eigen_seconds + STEP_PRODUCTS * algebra.product_seconds + STEP_CALLS * rates.CALL_SECONDS
