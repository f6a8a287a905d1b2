"""Mehrotra's predictor and corrector in the HKM direction, on the barrier's blocks and solvers.

It carries Y as an iterate of its own, so Y need not be feasible on the way, and its residual is corrected at
every step. With B = Σ xᵢAᵢ − C + rI, a step aims at BY = σμI, ⟨Aᵢ,Y⟩ = bᵢ and r = 0.
"""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np

from sparsesdp.blocks.cone import Cone
from sparsesdp.linalg.arrays import Floats
from sparsesdp.methods.accuracy import Accuracy
from sparsesdp.methods.base import Cost, Method, Progress, Workspace
from sparsesdp.methods.point import Point
from sparsesdp.methods.ridge import widened_radius
from sparsesdp.methods.seeds import Seed
from sparsesdp.newton.base import Stalled
from sparsesdp.newton.hessian import Hessian
from sparsesdp.settings import Settings

# Of the Newton solves; what they leave in Y's residual is refined away.
PREDICTOR_ACCURACY, ACCURACY = 3e-2, 1e-2
MATRICES_HELD = 11  # full ones, at the peak
REFINEMENTS = 3
RESIDUAL_SHARE = 1e-2  # of the tolerance, or of the errors so far: the residual that a step may leave
PATIENCE, LATE_PATIENCE = 12, 5  # steps without a clear gain, after which it gives up
CLEAR_GAIN = 0.8
B_START, Y_START = 10.0, 10.0  # a cold start's B and Y, beside what the data suggest
TO_BOUNDARY, EXTRA_REACH = 0.9, 0.08  # the share of the way that a step goes; more after a good predictor
BACKTRACKS, BACKTRACK = 20, 0.7  # for when an estimate of λmin was too high
WORTH_JUDGING = 1e-5  # the estimated error below which each better iterate goes to the judge
LAST_GAP = 0.02  # of the tolerance: a smaller gap would only spoil Δ
DIVERGED = 1e-5  # a residual this small beside its objective suggests a certificate


@dataclass
class PrimalDualState:
    x: Floats
    r: float
    Y: Floats
    radius: float  # of the ridge, as in the barrier
    best_x: Floats
    best_Y: Floats
    best_error: float = math.inf
    milestone: float = math.inf
    waited: int = 0


def _centred(cone: Cone, seed: Seed) -> PrimalDualState:
    """Y = ηW is perfectly centred, and nearly feasible where x is near the central path."""
    if not (point := Point.at(cone, seed.x, seed.r)):
        raise Stalled("the point to start from is outside the cone")
    Y = seed.eta * point.W
    return PrimalDualState(point.x, point.r, Y, seed.radius, point.x, Y)


def _cold(cone: Cone, b_scale: float) -> PrimalDualState:
    """B and Y start as multiples of I, large enough to dominate a likely solution."""
    lmi = cone.lmi
    norms = np.sqrt(lmi.squares.sum(axis=1))
    r = B_START * max(math.sqrt(lmi.n), norms.max(), math.sqrt(lmi.inner(lmi.c, lmi.c)))
    size = Y_START * b_scale * max(1.0, math.sqrt(lmi.n) / (1 + norms.min()))
    x, Y = np.zeros(lmi.m), cone.scatter(size * cone.identity)
    return PrimalDualState(x, float(r), Y, math.inf, x, Y)


@dataclass(frozen=True)
class Move:
    dx: Floats
    dr: float
    dB: Floats  # on the pattern
    dY: Floats


class PrimalDual(Method):
    name, State = "primal-dual", PrimalDualState
    state: PrimalDualState

    @classmethod
    def cost(cls, cone: Cone, settings: Settings) -> Cost | None:
        """The paper's schedule is there to be compared, so nothing finishes for it."""
        wanted = settings.finish and settings.schedule == "adaptive"
        return Cost(8 * MATRICES_HELD * cone.size, 4 * cone.step_seconds) if wanted else None

    @classmethod
    def start(cls, workspace: Workspace, seed: Seed | None) -> Self:
        cone, accuracy = workspace.cone, Accuracy(workspace.cone, workspace.judge, workspace.settings.tol)
        return cls(workspace, _centred(cone, seed) if seed and seed.eta else _cold(cone, accuracy.b_scale))

    def __init__(self, workspace: Workspace, state: PrimalDualState) -> None:
        super().__init__(workspace, state)
        self._cone, self._newton, self._judge = workspace.cone, workspace.newton, workspace.judge
        self._accuracy = Accuracy(self._cone, self._judge, workspace.settings.tol)
        point, factors = Point.at(self._cone, state.x, state.r), self._cone.factor_full(state.Y)
        if not point or not factors:
            raise Stalled("it has no interior point to start from")
        self._point, self._Y_factors = point, factors

    def step(self) -> Progress:
        state, cone, point = self.state, self._cone, self._point
        if state.waited >= (LATE_PATIENCE if state.best_error < WORTH_JUDGING else PATIENCE):
            raise Stalled(f"the errors have not fallen in {state.waited} steps")
        lmi, Y = cone.lmi, state.Y
        B = lmi.slack(state.x) + state.r * cone.identity
        mu = lmi.inner(B, Y[cone.place]) / lmi.n
        state.radius = widened_radius(state.radius, state.x, lmi.n)
        ridge = mu / state.radius**2
        gap = min(self._accuracy.relative(lmi.n * mu, state.x), 1.0)
        hessian = Hessian(cone, point.W, Y, ridge, gap)
        self._newton.update(hessian)

        affine = self._move(-Y, 0.0, hessian, rough=True)
        alpha_x, alpha_y = self._step_lengths(affine, 1.0)
        reachable = lmi.inner(B + alpha_x * affine.dB, (Y + alpha_y * affine.dY)[cone.place]) / (lmi.n * mu)
        shortest = min(alpha_x, alpha_y)
        sigma = min(1.0, max(reachable, 0.0) ** max(1.0, 3 * shortest**2))
        sigma = min(1.0, max(sigma, LAST_GAP * self._accuracy.tol / gap))
        aim = sigma * mu * point.W - Y
        cone.add_sandwich(point.W, -affine.dB, affine.dY, aim)
        del affine
        move = self._move(aim, sigma, hessian, rough=False)
        self._newton.release()

        alpha = self._advance(move, *self._step_lengths(move, TO_BOUNDARY + EXTRA_REACH * shortest))
        return self._take_stock(mu, alpha)

    def _move(self, aim: Floats, sigma: float, hessian: Hessian, rough: bool) -> Move:
        """Solve dY + sym(W dB Y) = aim together with the two linear equations. `aim` is overwritten."""
        state, cone, ridge = self.state, self._cone, hessian.ridge
        lmi, shift = cone.lmi, -state.r * cone.identity
        wanted = lmi.b - cone.traces(state.Y) + sigma * ridge * state.x
        rhs = cone.traces(aim) - wanted - (lmi.traces(hessian.sandwich(shift)) if state.r else 0.0)
        dx, dY = self._newton.solve(rhs, PREDICTOR_ACCURACY if rough else ACCURACY).d, aim
        hessian.add_sandwich(-lmi.combine(dx) - shift, dY)

        excess = cone.traces(dY) - wanted - ridge * dx
        goal = (
            RESIDUAL_SHARE
            * max(1.0, RESIDUAL_SHARE * hessian.gap / self._accuracy.tol)
            * self._accuracy.allowed_residual
        )
        goal = max(goal, RESIDUAL_SHARE * float(np.linalg.norm(wanted)))
        for _ in range(0 if rough else REFINEMENTS):
            if not (size := float(np.linalg.norm(excess))) > goal:
                break
            correction, trial = self._newton.correct(excess, max(0.3 * goal / size, 1e-6)), dY.copy()
            hessian.add_sandwich(-lmi.combine(correction), trial)
            left = cone.traces(trial) - wanted - ridge * (dx + correction)
            if not np.linalg.norm(left) < size:
                break
            dx, dY, excess = dx + correction, trial, left
        if not np.isfinite(excess).all():
            raise Stalled("the Newton system overflowed")
        return Move(dx, -state.r, lmi.combine(dx) + shift, dY)

    def _step_lengths(self, move: Move, fraction: float) -> tuple[float, float]:
        cone = self._cone
        least_x = cone.least_eigenvalue(self._point.L, move.dB)
        least_y = cone.least_eigenvalue_full(self._Y_factors, move.dY)
        return fraction / max(-least_x, fraction), fraction / max(-least_y, fraction)

    def _advance(self, move: Move, alpha_x: float, alpha_y: float) -> float:
        state, cone = self.state, self._cone
        point = factors = None
        for _ in range(BACKTRACKS):
            point = point or Point.at(cone, state.x + alpha_x * move.dx, state.r + alpha_x * move.dr)
            factors = factors or cone.factor_full(Y := state.Y + alpha_y * move.dY)
            if point and factors:
                self._point, self._Y_factors = point, factors
                state.x, state.r, state.Y = point.x, point.r, Y
                return min(alpha_x, alpha_y)
            alpha_x *= 1.0 if point else BACKTRACK
            alpha_y *= 1.0 if factors else BACKTRACK
        raise Stalled("rounding errors push every step out of the cone")

    def _take_stock(self, mu: float, alpha: float) -> Progress:
        state, cone = self.state, self._cone
        lmi, Y = cone.lmi, state.Y[cone.place]
        traces, gain = lmi.traces(Y), lmi.inner(lmi.c, Y)
        objective, bound = self._accuracy.objective(state.x), gain + lmi.offset
        x_residual, y_residual = state.r / self._accuracy.c_scale, self._accuracy.y_residual(state.Y)
        product = self._accuracy.relative(lmi.inner(lmi.slack(state.x), Y), state.x)
        error = max(
            x_residual, y_residual, abs(self._accuracy.relative(objective - bound, state.x)), abs(product)
        )

        # How nearly x, or Y, is a certificate. While either improves there is progress too.
        descent = -float(lmi.b @ state.x)
        no_y = (
            (self._accuracy.c_scale + state.r) * self._accuracy.b_scale / descent if descent > 0 else math.inf
        )
        no_x = float(np.linalg.norm(traces)) * self._accuracy.c_scale / gain if gain > 0 else math.inf
        if no_y < DIVERGED:
            self._judge.offer_no_y(state.x)
        if no_x < DIVERGED:
            self._judge.offer_no_x(cone.cliques(state.Y))

        if error < state.best_error:
            state.best_x, state.best_Y, state.best_error = state.x, state.Y, error
        if error < WORTH_JUDGING and error < 10 * state.best_error:
            self._judge.offer(state.x, cone.cliques(state.Y))
        # The errors do not fall together, so progress is the fall of their product.
        parts = (x_residual, y_residual, abs(product), error, min(no_x, no_y, 1.0))
        standing = math.prod(max(part, 0.1 * self._accuracy.tol) for part in parts)
        state.waited += 1
        if standing < CLEAR_GAIN * state.milestone:
            state.milestone, state.waited = standing, 0
        return Progress(objective, bound, x_residual, y_residual, mu, alpha)

    def offer_best(self) -> None:
        self._judge.offer(self.state.best_x, self._cone.cliques(self.state.best_Y))
