"""The logarithmic-barrier Newton method: minimise bᵀx/η − ln det B(x) + ‖x‖²/2R² as η falls.

The last term, the ridge, keeps x finite where no Y is strictly feasible. R grows whenever it holds x back.
"""

import math
from dataclasses import dataclass

import numpy as np

from sparsesdp.linalg.arrays import Floats
from sparsesdp.methods.barrier import recovery, schedules
from sparsesdp.methods.barrier.feasibility import feasibility_direction
from sparsesdp.methods.barrier.state import BarrierState, widened_radius
from sparsesdp.methods.barrier.steps import RULES
from sparsesdp.methods.barrier.system import System
from sparsesdp.methods.base import Progress, Tools
from sparsesdp.methods.point import Direction, Point
from sparsesdp.model.cliques import CliqueMatrix
from sparsesdp.newton.base import Stalled
from sparsesdp.newton.hessian import Hessian

# Steps without a certificate, after which the finish is likely to be quicker.
PATIENCE, FIRST_PATIENCE, TROUBLED_PATIENCE = 40, 12, 8  # the last once Δ is numerically singular
EXTRA_PATIENCE = 10  # times that when no finish follows, or the user has named a step rule to see it work
REFUSALS = 3  # of candidates that were meant to be optimal
SHIFT_LAG = 30.0  # how far r may fall behind η before steps are spent on r alone
CLEAR_FALL, STUCK = 0.1, 0.01  # shares of r that a unit step would remove
CLEAR_DESCENT = 0.02  # of the objective, in one step
RESIDUAL_GOAL = 0.03  # of the tolerance, for Y's residual on the presolved problem


@dataclass(frozen=True)
class Candidate:
    Y: Floats
    final: bool  # whether it is meant to be optimal


class Barrier:
    name = "barrier"

    def __init__(self, tools: Tools, state: BarrierState) -> None:
        self.tools, self.state = tools, state
        self._fixed = tools.settings.schedule == "fixed"
        if not (point := Point.at(tools.cone, state.x, state.r)):
            raise Stalled("the starting point is outside the cone")
        self._point = point

    def step(self) -> Progress:
        tools, state = self.tools, self.state
        self._check_progress()
        self._widen_ridge()
        seeking = state.r > (SHIFT_LAG if state.eta else 1) * schedules.tolerable_shift(state, tools)
        direction, eta, candidate = self._seek_feasibility() if seeking else self._descend()

        # Δ and W go before the judge and the next point need their memory.
        tools.newton.release(everything=candidate is not None)
        self._point = self._point.bare()
        residual = self._offer(candidate, eta) if candidate else None
        alpha, before = 0.0, tools.objective(state.x)
        if not tools.judge.verdict and direction.ray.p > 0:
            alpha, self._point = RULES[tools.settings.step](self._point, direction)
            state.x, state.r = self._point.x, self._point.r
        moved = tools.objective(state.x) - before
        if self._fixed and not seeking:
            schedules.after_fixed_step(state, tools, moved)
        elif not (seeking or state.eta) and -moved > CLEAR_DESCENT * abs(before):
            state.waited = min(state.waited, schedules.CREEPING)  # on its way, though not yet near the path
        return Progress(tools.objective(state.x), state.bound, state.r / tools.c_scale, residual, eta, alpha)

    def _check_progress(self) -> None:
        tools, state = self.tools, self.state
        if state.refusals >= REFUSALS:
            raise Stalled("its Y is not accurate enough")
        patience = PATIENCE if state.eta or state.r else FIRST_PATIENCE
        if tools.newton.troubled:
            patience = TROUBLED_PATIENCE
        if not tools.finish_follows or tools.settings.step != "sharpened":
            patience *= EXTRA_PATIENCE
        if state.waited >= patience:
            raise Stalled(f"no progress in {state.waited} steps")
        state.waited += 1

    def _widen_ridge(self) -> None:
        """Each time that R gains a digit, x may have become a ray."""
        state, lmi, before = self.state, self.tools.cone.lmi, self.state.radius
        state.radius = widened_radius(before, state.x, lmi.n)
        if int(math.log10(state.radius)) > int(math.log10(before)) and lmi.b @ state.x < 0:
            self.tools.judge.offer_no_y(state.x)

    def _seek_feasibility(self) -> tuple[Direction, float, None]:
        state, point, cone = self.state, self._point, self.tools.cone
        system = System(point, self.tools.newton, state.radius**-2)
        direction, tau = feasibility_direction(system)
        if -direction.dr > CLEAR_FALL * state.r:
            state.waited = 0
        elif -direction.dr < STUCK * state.r and cone.lmi.inner(cone.lmi.c, point.W[cone.place]) > 0:
            # Against a wall, W nearly proves that there is no x.
            Y = point.W.copy()
            recovery.refine(Y, system, np.zeros(cone.lmi.m), goal=0.0)
            self.tools.judge.offer_no_x(cone.cliques(Y))
        return direction, 1 / tau if tau else 0.0, None

    def _descend(self) -> tuple[Direction, float, Candidate | None]:
        tools, state = self.tools, self.state
        schedule, ridge = (schedules.fixed, 0.0) if self._fixed else (schedules.adaptive, state.radius**-2)
        system = System(self._point, tools.newton, ridge, schedules.path_gap(state, tools))
        direction, eta, proposal = schedule(system, state, tools)
        if not system.b.any():  # every feasible x is optimal
            return direction, eta, Candidate(np.zeros(tools.cone.size), final=True)
        if not proposal:
            return direction, eta, None
        goal = RESIDUAL_GOAL * tools.allowed_residual
        Y = recovery.accurate_matrix(system, proposal.d, proposal.eta, goal)
        return direction, eta, Candidate(Y, proposal.final)

    def _offer(self, candidate: Candidate, eta: float) -> float:
        """Returns Y's residual."""
        tools, state, tol = self.tools, self.state, self.tools.settings.tol
        measured = tools.judge.offer(state.x, tools.cone.cliques(candidate.Y))
        residual = tools.y_residual(candidate.Y)
        if tools.judge.verdict:
            return residual
        if state.ended:
            raise Stalled("the fixed schedule met its stopping test, which is no proof of optimality")
        state.refusals += candidate.final
        ridge_share = eta * np.linalg.norm(state.x) / state.radius**2 / tools.b_scale
        if state.refusals and (ridge_share > 0.5 * residual or max(measured.dimacs[:2]) <= tol):
            # Y is as good as this η allows, so the remedy is a smaller η.
            state.goal *= max(0.5 * tol / measured.worst, 1e-3)
        return residual

    def offer_best(self) -> None:
        self._point = self._point.bare()
        self.tools.judge.offer(self.state.x, self._last_certified())

    def _last_certified(self) -> CliqueMatrix:
        """Its Y; zero if there has been no certificate."""
        state, cone = self.state, self.tools.cone
        x, d = state.certified_x, state.certified_d
        if x is None or d is None or not (point := Point.at(cone, x, state.certified_r)):
            return CliqueMatrix.zero(cone.lmi.n)
        hessian, eta = Hessian(cone, point.W, point.W), state.certified_eta
        goal = RESIDUAL_GOAL * self.tools.allowed_residual
        d = recovery.polished(hessian, point.g - cone.lmi.b / eta, d, goal / eta, self.tools.newton_seconds)
        return cone.cliques(recovery.certified_matrix(hessian, d, eta))
