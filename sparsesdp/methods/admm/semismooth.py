"""The same augmented Lagrangian as the splitting's, but minimised in x and S together before y moves.

With v = Gx + h − y/σ, that is the minimum over x of

    φ(x) = bᵀx + (σ/2) ‖v − Π(v)‖²,     whose gradient is b − Gᵀy⁺  for  y⁺ = σ (Π(v) − v).

φ is convex and its gradient is semismooth, so Newton's method applies, with σ Gᵀ(I − Π′(v))G for the Hessian
(Zhao, Sun and Toh). CG solves with that, and is preconditioned by GᵀG with the likely diagonal of I − Π′.
Then y⁺ replaces y. Unlike the splitting, this converges ever faster as σ grows.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import LinearOperator, cg

from sparsesdp.linalg.arrays import ROUNDING, Floats, ratio
from sparsesdp.methods.accuracy import Accuracy
from sparsesdp.methods.admm.fitting import Fit
from sparsesdp.methods.admm.program import Projection
from sparsesdp.methods.admm.state import AdmmState

CG_ACCURACY = 0.1  # CG stops at 10 % of the gradient,
CG_ITERATIONS = 200  # or after 200 iterations.
LEAST_SLOPE = 0.02  # The preconditioner adds 0.02 to the diagonal of I − Π′, which can be 0.
GROWTH = 3.0  # σ starts at 3 × the splitting's. It grows 3-fold after a minimisation
EASY_STEPS = 4  # that took at most 4 steps,
HARD_STEPS = 12  # and is halved after one that took 12. After twice as many, y is updated in any case.
ROUND_STEPS = 5  # A round ends with an update of y, or after 5 steps.
# The Hessian is often singular. It gets a ridge of damping × the relative gradient, within these limits.
DAMPINGS = 1e-3, 1e4
RIDGES = 1e-10, 1e-2
TRIALS = 20  # The search along a direction tries at most 20 points.
SUFFICIENT = 1e-4  # It takes the first at which φ falls by 1e-4 of what its slope promises.


class Trial(NamedTuple):
    x: Floats
    y: Floats  # y⁺
    gradient: Floats
    value: float
    projection: Projection


class Semismooth:
    worth = 0.0  # Here ⟨B, y⟩ itself shows the objective's error.

    def __init__(self, fit: Fit, state: AdmmState, accuracy: Accuracy) -> None:
        """The fit's program must have its bounds as rows."""
        self.program = fit.program
        self.step = 1.0
        self._gram = fit.gram
        self._state = state
        self._accuracy = accuracy
        self._G = fit.program.G[fit.program.used]
        self._Gt = sparse.csr_array(self._G.T)
        self._present: Trial | None = None
        self._move = np.zeros(len(state.x))
        self._seconds = 0.0

    @property
    def way(self) -> str:
        return f"{self._state.newton_steps:,} semismooth steps"

    @property
    def sigma(self) -> float:
        return self._state.penalty

    def begin(self, x: Floats | None, Y: Floats) -> None:
        state = self._state
        state.y = state.centre = self.program.vector(Y)
        state.penalty = GROWTH * state.sigma
        state.inner_steps = 0

    def round(self) -> float:
        """Returns its predicted seconds."""
        state = self._state
        self._seconds = 0.0
        point = self._present or self._at(state.x)
        allowed = self._allowed_gradient()
        for _ in range(ROUND_STEPS):
            self._present = point = self._along(point, self._direction(point))
            self._move = point.x - state.x
            state.x = point.x
            state.y = point.y
            state.newton_steps += 1
            state.inner_steps += 1
            self.program.ledger.counts["semismooth_steps"] += 1
            is_minimal = self._is_minimal(point) and np.linalg.norm(point.gradient) <= allowed
            if is_minimal or state.inner_steps >= 2 * HARD_STEPS:
                self._update()
                break
        return self._seconds

    def rays(self) -> tuple[Floats, Floats]:
        """Without a solution, x or y runs off along a certificate."""
        return self._move, self._state.y

    def _at(self, x: Floats) -> Trial:
        program = self.program
        assert self._state.centre is not None
        v = program.G @ x + program.h - self._state.centre / self.sigma
        projection = program.project(v, for_newton=True)
        y = self.sigma * (projection.point - v)
        self._seconds += projection.seconds + program.pass_seconds
        value = float(program.b @ x + y @ y / (2 * self.sigma))
        return Trial(x, y, program.b - program.Gt @ y, value, projection)

    def _relative_gradient(self, point: Trial) -> float:
        return float(
            ratio(np.sqrt(point.gradient**2 @ (1 / self.program.rows.norms)), np.linalg.norm(point.y))
        )

    def _allowed_gradient(self) -> float:
        """The gradient is Y's residual. Once B is within the tolerance, only that is left to bring down."""
        accuracy = self._accuracy
        tol = self._state.goal * accuracy.tol
        is_feasible = self.program.violation(self._state.x) <= tol * accuracy.c_scale
        return tol * accuracy.b_scale / 2 if is_feasible else np.inf

    def _is_minimal(self, point: Trial) -> bool:
        """Whether y's equations are met as well as those of x, whose residual is the change of y/σ."""
        assert self._state.centre is not None
        residual = np.linalg.norm(point.y - self._state.centre) / self.sigma
        return self._relative_gradient(point) <= float(
            ratio(residual, np.linalg.norm(point.projection.point))
        )

    def _update(self) -> None:
        state = self._state
        state.centre = state.y
        steps = state.inner_steps
        state.penalty *= GROWTH if steps <= EASY_STEPS else 1.0 if steps < HARD_STEPS else 0.5
        state.inner_steps = 0
        self._present = None

    def _direction(self, point: Trial) -> Floats:
        ledger = self.program.ledger
        gram = self._gram
        derivative = point.projection.derivative()
        ridge = max(self._state.damping * min(self._relative_gradient(point), RIDGES[1]), RIDGES[0])
        gram.factor(gram.diagonal(derivative.diagonal + np.full(len(point.y), ridge + LEAST_SLOPE)))
        self._seconds += gram.factor_seconds
        ridges = ridge * self.program.rows.norms

        def product(d: Floats) -> Floats:
            ledger.safe_point()
            ledger.counts["krylov_iterations"] += 1
            self._seconds += derivative.seconds + gram.solve_seconds + self.program.pass_seconds
            return self._Gt @ derivative.apply(self._G @ d) + ridges * d

        shape = (len(point.x), len(point.x))
        hessian, inverse = (LinearOperator(shape, apply, dtype=float) for apply in (product, gram.solve))
        with ledger.timing("krylov"):
            return cg(
                hessian, -point.gradient / self.sigma, rtol=CG_ACCURACY, maxiter=CG_ITERATIONS, M=inverse
            )[0]

    def _along(self, point: Trial, d: Floats) -> Trial:
        """Each shorter trial is at the secant's root of the slope. A short step raises the damping."""
        state = self._state
        slope = float(point.gradient @ d)
        allowed = point.value + ROUNDING * abs(point.value)
        self.step = 1.0
        for _ in range(TRIALS):
            trial = self._at(point.x + self.step * d)
            after = float(trial.gradient @ d)
            if not after > max(slope, 0) or trial.value <= allowed + SUFFICIENT * self.step * slope:
                break
            self.step *= min(max(slope / (slope - after), 0.1), 0.7)
        change = 4.0 if self.step < 0.5 else 0.5 if self.step == 1 else 1.0
        state.damping = float(np.clip(change * state.damping, *DAMPINGS))
        return trial
