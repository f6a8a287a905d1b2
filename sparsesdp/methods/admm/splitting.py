"""ADMM's own iteration, in Douglas–Rachford form.

With the multiplier y and the penalty σ, one vector v = S − y/σ holds the iterate: S is its projection onto
the cone. So S and y are in their cones and ⟨S, y⟩ = 0 throughout, and only the linear equations are unmet.
An iteration takes

    x ← argmin bᵀx/σ + ½‖Gx + h − (2S − v)‖²,        v ← v + ω (Gx + h − S).

Beside bounds, the multiplier that is offered is y − σ (Gx + h − S). It meets its equations, and misses its
cone by the spectral norm of that residual. That is far less than the norm of y's own n²/2 residuals.

The number of iterations is bounded by the distance σ‖S − S*‖² + ‖y − y*‖²/σ, which is least at
σ = ‖y − y*‖/‖S − S*‖. So σ follows the ratio of the distances that y and S have lately moved (Applegate and
others).
"""

from typing import NamedTuple

import numpy as np

from sparsesdp.linalg.arrays import Floats, ratio
from sparsesdp.methods.admm.anderson import MEMORY, Anderson
from sparsesdp.methods.admm.fitting import Fit
from sparsesdp.methods.admm.state import AdmmState
from sparsesdp.runtime import rates

OMEGA = 1.6  # The over-relaxation factor ω. The iteration converges for 0 < ω < 2.
ROUND_ITERATIONS = 10  # A round has at least 10 iterations.
ROUND_SHARE = 0.03  # In a long solve, a round has 3 % of the iterations so far.
LATELY = 0.1  # The distances are those of the last 10 % of the iterations.
# σ changes by a factor of 1.5 to 4 or not at all, since each change restarts the acceleration.
SIGMA_CHANGE = 1.5, 4.0


class Mark(NamedTuple):
    """An earlier iterate, from which the distances are measured."""

    iterations: int
    S: Floats
    y: Floats


class Splitting:
    step = OMEGA
    worth = 0.0  # |⟨y, Gx + h − S⟩|, which is the objective's error to first order

    def __init__(self, fit: Fit, state: AdmmState) -> None:
        self.program = fit.program
        self._fit = fit
        self._state = state
        self._anderson = Anderson(len(fit.program.h))
        self._mark: Mark | None = None
        history = 8 * MEMORY * len(fit.program.h) / rates.MEMORY_BYTES + 10 * rates.CALL_SECONDS
        self._overhead = fit.program.pass_seconds + history
        fit.gram.factor(fit.gram.D)

    @property
    def way(self) -> str:
        return f"{self._state.iterations:,} splittings"

    @property
    def sigma(self) -> float:
        return self._state.sigma

    def begin(self, x: Floats | None, Y: Floats) -> None:
        """From this pair. Unless the state has a σ, it gets the likely size of y over that of S."""
        state = self._state
        program = self.program
        state.y = program.vector(Y)
        S = np.zeros(len(state.y)) if x is None else program.project(program.G @ x + program.h).point
        if not state.sigma:
            least_y = abs(float(program.b @ self._fit.gram.solve(program.b))) ** 0.5
            state.sigma = program.size_ratio(state.y, S) or (least_y or 1.0) / (program.rows.size or 1.0)
        state.v = S - state.y / state.sigma

    def round(self) -> float:
        """Returns its predicted seconds."""
        state = self._state
        count = max(ROUND_ITERATIONS, int(ROUND_SHARE * state.iterations))
        seconds = count * self._overhead - self._fit.seconds
        for _ in range(count):
            x, S, residual, spent = self._iterate(state.v)
            seconds += spent
            state.x = x
            y = state.sigma * (S - state.v)
            state.y = y - state.sigma * residual if len(self.program.bounded) else y
            state.v = self._anderson.next(state.v, OMEGA * residual)
            state.iterations += 1
        self.program.ledger.counts["admm_iterations"] += count
        self.worth = abs(float(y @ residual))
        self._balance(S, y)
        return seconds + self._fit.seconds

    def rays(self) -> tuple[Floats, Floats]:
        """Without a solution, the plain steps of x or of y tend to a certificate (Banjac and others)."""
        v = self._state.v
        x, _, residual, _ = self._iterate(v)
        return self._iterate(v + residual)[0] - x, -residual

    def _iterate(self, v: Floats) -> tuple[Floats, Floats, Floats, float]:
        """x, S, the residual Gx + h − S, and the predicted seconds of the projection."""
        program = self.program
        S, seconds, _ = program.project(v)
        rest = S - program.h
        x = self._fit(self._state.x, rest + (S - v), program.b / self._state.sigma)
        return x, S, program.G @ x - rest, seconds

    def _balance(self, S: Floats, y: Floats) -> None:
        state = self._state
        mark = self._mark
        if mark and state.iterations < (1 + LATELY) * mark.iterations:
            return
        self._mark = Mark(state.iterations, S, y)
        if mark:
            wanted = float(ratio(np.linalg.norm(y - mark.y), np.linalg.norm(S - mark.S)))
        else:
            wanted = self.program.size_ratio(y, S) or state.sigma
        least, most = SIGMA_CHANGE
        # σ goes half of the way, in logarithms, since the distances themselves depend on it.
        factor = min(max((wanted / state.sigma) ** 0.5, 1 / most), most)
        if max(factor, 1 / factor) > least:
            state.sigma *= factor
            state.v = S - y / state.sigma
            self._anderson.forget()
