"""Maximises ⟨C, RRᵀ⟩ under any constraints, by the augmented Lagrangian of Burer and Monteiro.

With the residuals rᵢ = ⟨Aᵢ, RRᵀ⟩ − bᵢ and the weights wᵢ = σ/‖Aᵢ‖², it minimises

    L(R) = −⟨C, RRᵀ⟩ + xᵀr + Σ wᵢrᵢ²/2,

and then takes x⁺ = x + wr as the new x. Half of L's gradient is B(x⁺)R, and half of its Hessian is

    V ↦ B(x⁺)V + 2 Σ wᵢ⟨Aᵢ, VRᵀ⟩ AᵢR.

Directions come from CG on that, with its diagonal as the preconditioner. Along a line L is a polynomial of
degree four, so the best step is a root of a cubic.
"""

import math

import numpy as np
from scipy import sparse

from sparsesdp.linalg import thin
from sparsesdp.linalg.arrays import Floats
from sparsesdp.linalg.krylov import ConjugateGradients
from sparsesdp.methods.low_rank.descent import Allowance, Descended, Descent, LowRankState, enough_rank
from sparsesdp.model.lmi import Lmi
from sparsesdp.newton.base import Stalled
from sparsesdp.runtime import rates
from sparsesdp.runtime.ledger import Ledger

FIRST_RANK = 10  # R starts with at most 10 columns.
TYPICAL_PRODUCTS = 2000  # A solve is predicted to take 2,000 products with the Hessian.
ROUND_STEPS = 15  # A round takes at most 15 Newton steps.
CG_ACCURACY = 0.1  # CG stops at a relative error of 0.1, since the exact line search suits any direction.
CG_ITERATIONS = 100  # It also stops after 100 iterations.
# Stop the inner solve when ‖∇L‖ ≤ 0.2 × the change in the gradient from the multiplier update.
INNER_TOLERANCE = 0.2
# Count that change as at least 0.1 × its size for a random R. The real R may be zero just where x changes.
RANDOM_FLOOR = 0.1
# Multiply σ by RAISE if the inner solve took at most FEW_STEPS, but left over SLOW × the last residual.
# Divide σ by LOWER if the inner solve did not converge.
FEW_STEPS = 4
SLOW = 0.25
RAISE = 3.0
LOWER = 1.5
# Multiply the damping by MORE_DAMPING after a step below SHORT_STEP, and by LESS_DAMPING after any other.
SHORT_STEP = 0.5
MORE_DAMPING = 3.0
LESS_DAMPING = 0.7
ZERO_COLUMN = 1e-14  # Drop a column of R whose squared norm is below 1e-14 × the largest.


def _product_seconds(lmi: Lmi, rank: int) -> float:
    data = (4 * lmi.A.nnz + 8 * len(lmi.c) + 10 * lmi.n * rank) / rates.LOOP_FLOPS
    return 3 * thin.product_seconds(2 * len(lmi.c), rank) + data + 30 * rates.CALL_SECONDS


class Lagrangian(Descent):
    name = "newton-cg"

    def __init__(self, lmi: Lmi, ledger: Ledger) -> None:
        super().__init__(lmi, ledger)
        self._weights = 1 / lmi.squares.sum(axis=1).clip(np.finfo(float).tiny)
        # Times the squares of R's entries, this gives the diagonal of the Hessian's second term, nearly.
        self._spread = self.matrix((lmi.squares.T @ self._weights) / lmi.weight)
        self._products = 0

    @staticmethod
    def first_rank(lmi: Lmi) -> int:
        return min(FIRST_RANK, enough_rank(lmi))

    @staticmethod
    def predicted_seconds(lmi: Lmi) -> float:
        return TYPICAL_PRODUCTS * _product_seconds(lmi, Lagrangian.first_rank(lmi))

    def begin(self, state: LowRankState) -> None:
        lmi = self.lmi
        size = self._norm(lmi.b) or 1.0
        state.R *= math.sqrt(size / (self._norm(self._traces(state.R, state.R)) or 1.0))
        state.sigma = (math.sqrt(lmi.inner(lmi.c, lmi.c)) or 1.0) / size

    def round(self, state: LowRankState, allowed: Allowance) -> Descended:
        lmi = self.lmi
        w = state.sigma * self._weights
        step = 0.0
        self._products = 0
        for steps in range(ROUND_STEPS + 1):
            state.R = R = _on_principal_axes(state.R)
            residual = self._traces(R, R) - lmi.b
            change = w * residual
            x = state.centre + change
            slack = lmi.slack(x)
            B = self.matrix(slack)
            gradient = thin.times(B, R)
            size = float(np.linalg.norm(gradient))
            uncertainty = size / float(np.linalg.norm(R))
            solved = steps > 0 and size <= INNER_TOLERANCE * self._gradient_change(change, R)
            if solved or steps == ROUND_STEPS:
                break
            V = self._direction(R, B, gradient, state.sigma, state.damping * uncertainty)
            step = self._best_step(R, V, slack, w)
            state.R = R + step * V
            factor = MORE_DAMPING if abs(step) < SHORT_STEP else LESS_DAMPING
            state.damping = max(state.damping * factor, 1.0)
        state.x = x
        if solved:
            is_slow = steps <= FEW_STEPS and self._norm(residual) > SLOW * state.residual
            state.sigma *= RAISE if is_slow else 1.0
            state.centre = x
            state.residual = self._norm(residual)
        else:
            state.sigma /= LOWER
        self.ledger.counts["krylov_iterations"] += self._products
        return Descended((self._products + 4 * steps) * _product_seconds(lmi, R.shape[1]), step, uncertainty)

    def _gradient_change(self, change: Floats, R: Floats) -> float:
        """The norm of what this change of x adds to the gradient BR."""
        H = self.matrix(self.lmi.combine(change))
        squared = max(float(np.sum(R**2)), self._norm(self.lmi.b))
        return max(
            float(np.linalg.norm(thin.times(H, R))),
            RANDOM_FLOOR * math.sqrt(H.data @ H.data * squared / len(R)),
        )

    def widen(self, state: LowRankState, V: Floats, depths: Floats) -> None:
        R = np.hstack((state.R, 0 * V))
        V = np.hstack((0 * state.R, V * np.sqrt(depths)))
        state.R = R + self._best_step(R, V, self.lmi.slack(state.x), state.sigma * self._weights) * V

    def _direction(
        self, R: Floats, B: sparse.csr_array, gradient: Floats, sigma: float, ridge: float
    ) -> Floats:
        """A damped Newton direction. The ridge keeps CG from rotations of R, which leave RRᵀ as it is."""

        def product(v: Floats) -> Floats:
            self.ledger.safe_point()
            self._products += 1
            V = v.reshape(R.shape)
            H = self.lmi.combine(2 * sigma * self._weights * self._traces(V, R))
            return (thin.times(B, V) + thin.times(self.matrix(H), R)).ravel() + ridge * v

        own = np.abs(B.diagonal())[:, None] + ridge
        diagonal = (own + 2 * sigma * thin.times(self._spread, R**2)).ravel()
        cg = ConjugateGradients(product, lambda v: v / diagonal, R.size, kept_bytes=0)
        d = cg.solve(-gradient.ravel(), CG_ACCURACY, CG_ITERATIONS).d
        return (d if d.any() else -gradient.ravel() / diagonal).reshape(R.shape)

    def _best_step(self, R: Floats, V: Floats, B: Floats, w: Floats) -> float:
        lmi = self.lmi
        linear = 2 * thin.sample(lmi.row, lmi.col, V, R)
        square = thin.sample(lmi.row, lmi.col, V, V)
        p, q = lmi.traces(linear), lmi.traces(square)
        second = lmi.inner(B, square) + (w * p) @ p / 2
        change = np.array([(w * q) @ q / 2, (w * p) @ q, second, lmi.inner(B, linear), 0.0])
        if not change[0] and second < 0:
            raise Stalled("its objective has no bound")
        steps = np.append(np.roots(np.polyder(change)).real, 0.0)
        return float(steps[np.polyval(change, steps).argmin()])

    def _traces(self, U: Floats, V: Floats) -> Floats:
        return self.lmi.traces(thin.sample(self.lmi.row, self.lmi.col, U, V))

    def _norm(self, residual: Floats) -> float:
        return math.sqrt(self._weights @ residual**2)


def _on_principal_axes(R: Floats) -> Floats:
    """Rotate R so that its columns are orthogonal, which makes the diagonal a good preconditioner."""
    squares, Q = np.linalg.eigh(R.T @ R)
    return R @ Q[:, squares >= ZERO_COLUMN * squares[-1]]
