"""The alternating direction method of multipliers on  min bᵀx  subject to  B(x) = S ⪰ 0.

With the multiplier Y and the penalty σ, one matrix Z = Y − σS holds the iterate: Y is its positive part and
σS its negative part. So both are semidefinite and ⟨S, Y⟩ = 0 throughout, and only the linear equations are
unmet. An iteration splits Z by an eigendecomposition, and then takes

    σ G x = ⟨Aᵢ, Y + σS + σC⟩ − b,        Z ← Z + ω σ (S − B(x)),

where G is the Gram matrix of the Aᵢ. This is the Douglas–Rachford form of the method of Wen, Goldfarb and
Yin.
"""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np

from sparsesdp.blocks.algebra import SPECTRAL_PRODUCTS
from sparsesdp.blocks.cone import Cone
from sparsesdp.linalg import dense
from sparsesdp.linalg.arrays import Floats, ratio
from sparsesdp.methods.admm.anderson import MEMORY, Anderson
from sparsesdp.methods.admm.gram import Gram, pairs
from sparsesdp.methods.base import Cost, Workspace
from sparsesdp.methods.handover import StartPoint, WarmPoint
from sparsesdp.methods.opening import Opening, OpeningState, Round
from sparsesdp.methods.warm import full_Y
from sparsesdp.model.dual_point import DualPoint
from sparsesdp.runtime import rates
from sparsesdp.runtime.ledger import timed

OMEGA = 1.6  # The over-relaxation factor ω. The iteration converges for 0 < ω < 2.
ROUND_ITERATIONS = 10  # A round has at least 10 iterations.
TYPICAL_ROUNDS = 20  # A solve is predicted to take 20 rounds.
ROUND_SHARE = 0.03  # In a long solve, a round has 3 % of the iterations so far.
# σ changes by a factor of 1.5 to 4 or not at all, since each change restarts the acceleration.
SIGMA_CHANGE = 1.5, 4.0
MATRICES_HELD = 12 + MEMORY  # Full matrices at the peak. Anderson's float32 history takes MEMORY of them.
MEMORY_PASSES = 2 * MEMORY + 30  # An iteration reads or writes a full matrix about 50 times.
VARIABLES_A_ROW = 3  # Try ADMM only if m ≥ 3n. Below that, Δ costs no more than its eigendecompositions.
CHEAP_PAIRS = 10  # Try it only if forming G takes at most 10 multiplications per entry of a full matrix.


@dataclass(kw_only=True)
class AdmmState(OpeningState):
    Y: Floats  # the multiplier that goes with x
    Z: Floats  # Y − σS for the next iteration
    sigma: float
    iterations: int = 0


class Admm(Opening):
    name = "admm"
    State = AdmmState
    state: AdmmState

    def __init__(self, workspace: Workspace, state: AdmmState) -> None:
        super().__init__(workspace, state)
        self._cone = workspace.cone
        self._anderson = Anderson(workspace.cone.size)
        self._gram = Gram(self._lmi, workspace.cone.backend)
        self._gram.factor()
        b = self._lmi.b
        c = self._lmi.c
        y_squared = b @ self._gram.solve(b) or 1.0
        c_squared = self._lmi.inner(c, c) or 1.0
        self._unit = math.sqrt(y_squared / c_squared)  # the natural size of Y over that of B
        if not state.sigma:
            state.sigma = self._unit
            state.Z = state.Y + self._unit * state.Z

    @timed("admm")
    def _round(self) -> Round:
        state = self.state
        cone = self._cone
        count = max(ROUND_ITERATIONS, int(ROUND_SHARE * self.state.iterations))
        imbalances = []
        for _ in range(count):
            self.ledger.safe_point()
            x, Y, S, change = self._iterate(state.Z)
            state.x = x
            state.Y = Y
            state.Z = self._anderson.next(state.Z, OMEGA * change)
            state.iterations += 1
            imbalances.append(self._imbalance(Y, change))
        self._balance(np.array(imbalances[count // 2 :]), Y, S)
        self.ledger.counts["admm_iterations"] += count
        B = cone.scatter(self._lmi.slack(state.x))
        seconds = _iteration_seconds(cone, self._gram)
        least = min(float(values.min()) for values in cone.stacks.each(np.linalg.eigvalsh, B))
        way = f"{state.iterations:,} splittings"
        return Round(Y[cone.place], max(-least, 0.0), (count + 0.5) * seconds, way, state.sigma, OMEGA)

    def _iterate(self, Z: Floats) -> tuple[Floats, Floats, Floats, Floats]:
        """x, Y, σS and σ(S − B(x))."""
        lmi = self._lmi
        sigma = self.state.sigma
        Y = self._positive_part(Z)
        S = Y - Z
        x = (
            self._gram.solve(lmi.traces(Y[self._cone.place] + S[self._cone.place] + sigma * lmi.c) - lmi.b)
            / sigma
        )
        return x, Y, S, S - self._cone.scatter(sigma * lmi.slack(x))

    @timed("eigendecompositions")
    def _positive_part(self, Z: Floats) -> Floats:
        return self._cone.stacks.map(_positive_part, Z, products=SPECTRAL_PRODUCTS)

    def _imbalance(self, Y: Floats, change: Floats) -> float:
        """The square of x's residual over that of Y's, each relative to its data."""
        residual = self._cone.traces(Y) - self._lmi.b
        return (
            float(ratio(change @ change, residual @ self._gram.solve(residual)))
            * (self._unit / self.state.sigma) ** 2
        )

    def _balance(self, imbalances: Floats, Y: Floats, S: Floats) -> None:
        """A larger σ trades x's residual for Y's, and the method is quickest where they are alike."""
        least, most = SIGMA_CHANGE
        factor = float(np.exp(np.log(imbalances.clip(most**-4, most**4)).mean() / 4))
        if max(factor, 1 / factor) > least:
            self.state.sigma = factor * self.state.sigma
            self.state.Z = Y - factor * S
            self._anderson.forget()

    def _Y(self) -> DualPoint:
        return self._cone.dual_point(self.state.Y)

    def _seek_certificate(self) -> None:
        """Without a solution, the plain iteration's steps tend to a certificate (Banjac and others, 2019)."""
        x, _, _, change = self._iterate(self.state.Z)
        self._judge.offer_no_y(self._iterate(self.state.Z + change)[0] - x)
        self._judge.offer_no_y(x)
        self._judge.offer_no_x(self._cone.dual_point(self._positive_part(change)))

    @classmethod
    def suits(cls, cone: Cone) -> bool:
        lmi = cone.lmi
        return lmi.m >= VARIABLES_A_ROW * lmi.n and pairs(lmi) <= CHEAP_PAIRS * cone.size

    @classmethod
    def cost(cls, cone: Cone) -> Cost:
        gram = Gram(cone.lmi, cone.backend)
        seconds = ROUND_ITERATIONS * _iteration_seconds(cone, gram) + gram.factor_seconds / TYPICAL_ROUNDS
        return Cost(8 * MATRICES_HELD * cone.size + gram.bytes, seconds, TYPICAL_ROUNDS)

    @classmethod
    def start(cls, workspace: Workspace, start: StartPoint | None) -> Self:
        cone = workspace.cone
        Y = full_Y(cone, start.Y) if isinstance(start, WarmPoint) else np.zeros(cone.size)
        x = start.x if start else np.zeros(cone.lmi.m)
        Z = -cone.scatter(cone.lmi.slack(start.x)) if start else Y.copy()
        return cls(workspace, AdmmState(x=x, Y=Y, Z=Z, sigma=0.0))


def _positive_part(Z: Floats) -> Floats:
    """Project a stack onto the cone. Only positive eigenvalues enter, so it is semidefinite to rounding."""
    values, Q = dense.eigenpairs(Z)
    first = min(int(np.sum(values <= 0, axis=1).min()), Z.shape[-1] - 1)
    root = Q[:, :, first:] * np.sqrt(values[:, None, first:].clip(0))
    return dense.symmetric_product(root, root.mT)


def _iteration_seconds(cone: Cone, gram: Gram) -> float:
    passes = 8 * MEMORY_PASSES * cone.size / rates.MEMORY_BYTES + 40 * rates.CALL_SECONDS
    data = (6 * cone.lmi.A.nnz + 10 * len(cone.lmi.c)) / rates.LOOP_FLOPS
    return (
        cone.stacks.eigen_seconds + cone.stacks.product_seconds / 2 + passes + data + 2 * gram.solve_seconds
    )
