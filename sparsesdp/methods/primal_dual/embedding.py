"""Newton's equations for the homogeneous self-dual embedding (Ye, Todd and Mizuno), in the scaled space.

The embedding multiplies C and b by a new variable τ ≥ 0, and adds κ = ⟨C,Y⟩ − bᵀx ≥ 0. It has a central path
whether or not either problem has an interior point. Along it the residuals fall in step with μ, which keeps
the iterates bounded. The path ends at a solution times τ, or at a certificate with τ = 0.

Its equations are homogeneous, so each iterate is divided by τ. That leaves x, Y, κ and the shift r in
B = Σ xᵢAᵢ − C + rI. A move raises τ by t and x by d + tx, and removes the share γ of every residual:

    dB = Σ dᵢAᵢ + tB − (t + γ) rI                  in which C does not appear, and so cannot cancel
    ⟨Aᵢ,dY⟩ = t bᵢ + (γ + extra) (bᵢ − ⟨Aᵢ,Y⟩)     where `extra` lets a lagging residual catch up
    dB + dY = X, scaled,  and  dκ + tκ = k         where X and k say which products BY and τκ to aim at

Eliminating dB and dY leaves Δd = r₀ + t r₁, with N in place of W. The equation for κ then gives t. With
S = B − rI and all matrices scaled, it reads  dκ + bᵀd + ⟨S,dY⟩ = −γ (κ + ⟨S,Λ⟩).
"""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass, replace

import numpy as np

from sparsesdp.linalg.arrays import Floats
from sparsesdp.methods.primal_dual.scaling import Scaling
from sparsesdp.newton.base import Stalled
from sparsesdp.newton.hessian import Hessian
from sparsesdp.newton.solver import NewtonSolver

ACCURACY = 1e-2  # Each Newton system is solved to 1 %, in Δ's norm.
RESIDUAL_SHARE = 0.03  # The errors of those solves may add 3 % to Y's residual.
REFINEMENTS = 3
SOLVES = 5  # A step with a typical number of correctors solves with Δ five times.


@dataclass(frozen=True)
class Move:
    d: Floats
    t: float
    dkappa: float
    gamma: float
    extra: float  # a further share of Y's residual that it removes
    dB: Floats  # this and dY are full, and scaled
    dY: Floats

    def plus(self, weight: float, other: Move) -> Move:
        pairs = zip(vars(self).values(), vars(other).values(), strict=True)
        return Move(*(mine + weight * theirs for mine, theirs in pairs))


class Equations(ABC):
    """The equations at one iterate, as the correctors need them."""

    scaling: Scaling
    kappa: float
    mu: float

    @abstractmethod
    def predictor(self) -> Move:
        """The move that aims at μ = 0."""

    @abstractmethod
    def move(self, X: Floats, k: float, gamma: float, extra: float = 0.0) -> Move: ...

    @property
    @abstractmethod
    def move_seconds(self) -> float:
        """Predicted for one more move, beside float64's work in the scaled space."""

    def reach(self, move: Move) -> float:
        """How far the move can go before B, Y, τ or κ leaves its cone."""
        fall = max(self.scaling.fall(move.dB, move.dY), -move.t, -move.dkappa / self.kappa)
        return 1 / fall if fall > 0 else math.inf


class Embedding(Equations):
    def __init__(
        self, scaling: Scaling, r: float, kappa: float, newton: NewtonSolver, gap: float, allowed: float
    ) -> None:
        """`allowed` is the residual that the tolerance allows Y."""
        self.scaling = scaling
        self.kappa = kappa
        self.newton = newton
        self._r = r
        cone = scaling.cone
        lmi = scaling.cone.lmi
        product = float(scaling.spectrum @ scaling.spectrum)
        self.mu = (product + kappa) / (lmi.n + 1)
        self.residual = lmi.b - lmi.traces(scaling.Y)
        self._goal = RESIDUAL_SHARE * max(float(np.linalg.norm(self.residual)), 3 * allowed)
        newton.update(Hessian(cone, scaling.N, gap=gap, root=scaling.R, solves=SOLVES))

        squared = cone.squared(scaling.N)
        self._of_shift = r * lmi.traces(squared)  # what rI in dB adds to the traces of −dY
        self._price = self.residual + self._of_shift  # of d, in the equation for κ
        self._d_per_t = newton.solve(self._price - 2 * lmi.b, ACCURACY).d
        shift_squared = r * r * lmi.trace(squared)
        trace = lmi.trace(scaling.Y)
        self._per_gamma = kappa + product - shift_squared
        # Beside κ, this is ‖dB‖² for a unit t, which only rounding can make negative.
        self._per_t = kappa + max(
            product - 2 * r * trace + shift_squared - float(self._price @ self._d_per_t), 0.0
        )

    def predictor(self) -> Move:
        scaling = self.scaling
        return self._solve(scaling.plus(-1.0, np.zeros(scaling.cone.size)), -scaling.Y, -self.kappa, 1.0, 0.0)

    def move(self, X: Floats, k: float, gamma: float, extra: float = 0.0) -> Move:
        return self._solve(X, self.scaling.unscaled(X), k, gamma, extra)

    def _solve(self, X: Floats, unscaled: Floats, k: float, gamma: float, extra: float) -> Move:
        scaling = self.scaling
        cone = self.scaling.cone
        lmi = self.scaling.cone.lmi
        rhs = lmi.traces(unscaled) + gamma * self._of_shift - (gamma + extra) * self.residual
        solved = self.newton.solve(rhs, ACCURACY)
        d = solved.d
        if (size := float(np.linalg.norm(rhs - solved.image))) > self._goal:
            d = d + self.newton.correct(rhs - solved.image, max(0.5 * self._goal / size, 1e-6))
        S_times_X = scaling.spectrum @ X[cone.full_diagonal] - self._r * lmi.trace(unscaled)
        t = float(k + self._price @ d + S_times_X + gamma * self._per_gamma) / self._per_t
        if not math.isfinite(t):
            raise Stalled("the Newton system overflowed")
        d = d + t * self._d_per_t
        dB = scaling.plus(t, scaling.scaled(lmi.combine(d) - (t + gamma) * self._r * cone.identity))
        return Move(d, t, k - t * self.kappa, gamma, extra, dB, X - dB)

    @property
    def move_seconds(self) -> float:
        return self.newton.last_solve

    def refined(self, move: Move) -> Move:
        """The move with the error in its equation for Y's traces within the goal, as far as that can be had.

        Each correction is added in the scaled space, so it also removes the rounding errors of forming dB.
        """
        scaling = self.scaling
        lmi = self.scaling.cone.lmi
        wanted = move.t * lmi.b + (move.gamma + move.extra) * self.residual
        excess = lmi.traces(scaling.unscaled(move.dY)) - wanted
        for _ in range(REFINEMENTS):
            if not (size := float(np.linalg.norm(excess))) > self._goal:
                break
            d = self.newton.correct(excess, max(0.3 * self._goal / size, 1e-6))
            dB = scaling.scaled(lmi.combine(d))
            excess = excess - lmi.traces(scaling.unscaled(dB))
            if not np.linalg.norm(excess) < size:
                break
            move = replace(move, d=move.d + d, dB=move.dB + dB, dY=move.dY - dB)
        return move
