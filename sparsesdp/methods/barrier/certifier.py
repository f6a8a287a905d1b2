"""Shows the judge the barrier's candidates, and aims at a smaller gap when one is refused."""

from dataclasses import dataclass

import numpy as np

from sparsesdp.blocks.cone import Cone
from sparsesdp.checks.judge import Judge
from sparsesdp.linalg.arrays import Floats
from sparsesdp.methods.accuracy import Accuracy
from sparsesdp.methods.barrier import recovery
from sparsesdp.methods.barrier.state import BarrierState
from sparsesdp.methods.point import Point
from sparsesdp.model.dual_point import DualPoint
from sparsesdp.newton.base import Stalled
from sparsesdp.newton.solver import NewtonSolver


@dataclass(frozen=True)
class Candidate:
    Y: Floats
    eta: float


@dataclass(frozen=True)
class Certifier:
    state: BarrierState
    cone: Cone
    newton: NewtonSolver
    judge: Judge
    accuracy: Accuracy

    def submit(self, candidate: Candidate | None, point: Point) -> float | None:
        """Show the judge the candidate, if there is one. Returns the residual of its Y."""
        # Δ and W go first, since the judge and the next point need their memory.
        self.newton.release(everything=candidate is not None)
        point.drop_inverse()
        if not candidate:
            return None
        state = self.state
        tol = self.accuracy.tol
        measured = self.judge.offer(state.x, self.cone.dual_point(candidate.Y))
        residual = self.accuracy.y_residual(self.cone.traces(candidate.Y))
        if self.judge.verdict:
            return residual
        if state.ended:
            raise Stalled("the fixed schedule met its stopping test, which is no proof of optimality")
        state.refusals += 1
        of_ridge = candidate.eta * np.linalg.norm(state.x) / state.radius**2 / self.accuracy.b_scale
        if of_ridge > 0.5 * residual or max(measured.dimacs[:2]) <= tol:
            # Y is as good as this η allows, so the remedy is a smaller η.
            state.goal *= max(0.5 * tol / measured.worst, 1e-3)
        return residual

    def offer_last(self) -> None:
        """The present x, with the Y of the last bound; Y is zero if there has been none."""
        self.judge.offer(self.state.x, self._last_Y())

    def _last_Y(self) -> DualPoint:
        state = self.state
        cone = self.cone
        x = state.certified_x
        d = state.certified_d
        eta = state.certified_eta
        if x is None or d is None:
            return cone.lmi.zero_point()
        if not (point := Point.at(cone, x, state.certified_r, state.repeats, state.weighs_outliers)):
            return cone.lmi.zero_point()
        lmi = cone.lmi
        hessian = point.hessian()
        gap = self.accuracy.relative(point.n * eta, x)  # a residual far below this would be wasted
        goal = recovery.RESIDUAL_GOAL * self.accuracy.allowed_residual * max(gap / self.accuracy.tol, 1.0)
        d = recovery.polished(hessian, point.g - lmi.b / eta, d, goal / eta, self.newton.seconds)
        # Y is far quicker to form and to judge as η W LLᵀ W, but that magnifies the rounding errors of L.
        if cone.ledger.winding_up and not point.outliers and np.finfo(float).eps * _condition(point) < gap:
            M = lmi.slack(x - d) + point.r * cone.identity
            if L := cone.factor(M):
                return cone.factored_sandwich(point.W, M, L, eta)
        return cone.dual_point(recovery.certified_matrix(point, hessian, d, eta))


def _condition(point: Point) -> float:
    """An estimate of B's condition number, with each row measured by the size of its terms."""
    lmi = point.cone.lmi
    terms = lmi.slack_terms(point.x)[lmi.diagonal]
    return float(terms @ np.abs(point.inverse[lmi.diagonal]))
