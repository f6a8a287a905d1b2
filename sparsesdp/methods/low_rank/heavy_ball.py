"""Maximises ⟨C, RRᵀ⟩ where a few general constraints stand beside those on Y's diagonal, as in bisection.

The rows of R move as particles with friction do (Polyak's heavy ball), and every step keeps the constraints,
as SHAKE does in molecular dynamics. With the velocity D and the masses M, a step is

    D ← βD − M⁻¹B(x)R,    R ← R + D,

for the x that keeps each constraint to first order. A ball's multiplier is a projection of its row, and
`projection` finds the others. The masses are Gershgorin's bounds on B, which makes the step stable. The
friction 1 − β falls like 1/k, as in the sweeps. Those cannot serve here: a penalty that ties all rows
together undoes their over-relaxation, and a multiplier that lags makes them unstable.

A constraint ‖Rᵀv‖² = b adds tv(Rᵀv)ᵀ to BR. Its t grows without bound as b falls to 0, but λ = tRᵀv does not.
So the part of t that the masses cannot bear acts on the new R, as in an implicit step, and λ is the unknown.
"""

import numpy as np

from sparsesdp.linalg import thin
from sparsesdp.linalg.arrays import ROUNDING, Floats
from sparsesdp.methods.low_rank.descent import Allowance, Descended, LowRankState, enough_rank
from sparsesdp.methods.low_rank.general import General
from sparsesdp.methods.low_rank.on_balls import OnBalls
from sparsesdp.methods.low_rank.particles import (
    Particles,
    Step,
    accelerate,
    advance,
    linearise_pieces,
    linearise_terms,
)
from sparsesdp.methods.low_rank.projection import settle
from sparsesdp.model.lmi import Lmi
from sparsesdp.runtime import rates
from sparsesdp.runtime.ledger import Ledger
from sparsesdp.runtime.threads import in_parts

FIRST_RANK = 24  # R starts with at most 24 columns.
TYPICAL_STEPS = 600  # A solve is predicted to take 600 steps.
ROUND_STEPS = 50  # A round has 50 steps.
FRICTION = 15.0  # After k steps β = 1 − 15/(k + 30), so it rises from 0.5 towards 1.
TERMS_SHARE = 0.5  # The terms vvᵀ may add 0.5 to λmax(M⁻¹B), beside `particles.SPARSE_SHARE`.
ROW_PASSES = 10  # Moving a row costs as much as 10 more entries of C would.
TYPICAL_PASSES = 20  # The projection is predicted to take 20 passes over Γ.


def _step_seconds(lmi: Lmi, rank: int) -> float:
    entries = 2 * (np.count_nonzero(lmi.c) + lmi.A.nnz - 2 * lmi.n) + ROW_PASSES * lmi.n
    shared_rows = np.sum(np.count_nonzero(lmi.terms.V, axis=1) ** 2)
    gram = (shared_rows + TYPICAL_PASSES * len(lmi.terms.signs) ** 2) * rank**2 / rates.VECTOR_FLOPS
    return thin.product_seconds(float(entries), rank) + float(gram) + 10 * rates.CALL_SECONDS


class HeavyBall(OnBalls):
    name = "heavy ball"

    def __init__(self, lmi: Lmi, ledger: Ledger) -> None:
        super().__init__(lmi, ledger)
        balls = self._balls
        self._general = general = General(lmi, balls, self._radii)
        is_bounded = np.zeros(lmi.n, bool)
        is_bounded[balls.rows] = balls.bounded
        diagonal = lmi.c[lmi.diagonal] * is_bounded
        forces = abs(self._C) @ self._radii + np.abs(diagonal) * self._radii
        # A row that C does not touch still needs a mass, and takes that of the lightest other.
        forces[forces == 0] = forces[forces > 0].min() if forces.any() else 1.0
        self._particles = Particles(
            self._radii,
            is_bounded,
            diagonal,
            forces,
            general.starts,
            general.constraints,
            abs(general.pieces) @ self._radii,
            np.ascontiguousarray(lmi.terms.V),
        )
        # From here on a term −vvᵀ counts as +vvᵀ, with the opposite multiplier and right side.
        self._signs = signs = np.append(np.ones(general.count), lmi.terms.signs)
        self._low, self._high = np.where(
            signs > 0, (general.low, general.high), (-general.high, -general.low)
        )
        self._roots = np.sqrt(np.maximum(signs * general.b, 0.0))[general.count :]

    @staticmethod
    def first_rank(lmi: Lmi) -> int:
        return min(FIRST_RANK, enough_rank(lmi))

    @staticmethod
    def predicted_seconds(lmi: Lmi) -> float:
        return TYPICAL_STEPS * _step_seconds(lmi, HeavyBall.first_rank(lmi))

    def round(self, state: LowRankState, allowed: Allowance) -> Descended:
        R = state.R
        if state.velocity is None or state.pulls is None:
            state.velocity = np.zeros_like(R)
            state.pulls = np.zeros((len(self._roots), R.shape[1]))
        x = self._signs * state.x[self._balls.general]
        high = self._finite_high(state.pulls, allowed)
        for _ in range(ROUND_STEPS):
            self.ledger.safe_point()
            beta = 1 - FRICTION / (state.sweeps + 2 * FRICTION)
            self._step(R, state.velocity, x, state.pulls, beta, high)
            state.sweeps += 1
        self.ledger.counts["sweeps"] += ROUND_STEPS
        state.x = self._multipliers(R, self._signs * x, self._particles.V @ state.pulls)
        self._take_up_slack(R)
        self._general.take_up_slack(R)
        return Descended(ROUND_STEPS * _step_seconds(self.lmi, R.shape[1]), beta)

    def widen(self, state: LowRankState, V: Floats, depths: Floats) -> None:
        super().widen(state, V, depths)
        assert state.pulls is not None
        state.velocity = np.zeros_like(state.R)
        state.pulls = np.pad(state.pulls, ((0, 0), (0, len(depths))))

    def _step(self, R: Floats, D: Floats, x: Floats, pulls: Floats, beta: float, high: Floats) -> None:
        """Overwrites R, its velocity D, the general constraints' multipliers x, and the vectors λ."""
        general = self._general
        particles = self._particles
        count = general.count
        H = thin.times(general.pieces, R) if count else R[:0]
        step = Step(R, D, H, np.empty(len(R)), np.empty_like(R))
        seconds = thin.product_seconds(ROW_PASSES * len(R) / 2, R.shape[1])
        in_parts(accelerate, seconds, particles, step, thin.times(self._C, R), x, pulls, beta)

        values = np.concatenate((-general.b[:count] / 2, np.zeros(pulls.size)))
        gram = np.zeros((len(values), len(values)))
        norms = np.zeros(len(x))
        linearise_pieces(particles, step, values, gram, norms)
        linearise_terms(particles, step, values, gram, norms)
        norms[norms == 0] = 1.0

        # This much of each t acts on the old R. The projection finds the rest, which acts on the new one.
        explicit = np.minimum(np.minimum(x, high), TERMS_SHARE / (norms * max(len(pulls), 1)))
        explicit[:count] = 0.0
        implicit_pulls = pulls - explicit[count:, None] * (particles.V.T @ R)
        before = np.concatenate((x[:count], implicit_pulls.ravel()))
        y = before.copy()
        settle(gram, 1 / norms, self._low - explicit, high - explicit, self._roots, values, y, x[count:])
        x[:count] = y[:count]
        x[:] = np.minimum(np.maximum(x + explicit, self._low), high)

        change = y - before
        pull_change = change[count:].reshape(pulls.shape)
        pulls += pull_change
        in_parts(advance, seconds, particles, step, change[:count], pull_change)

    def _finite_high(self, pulls: Floats, allowed: Allowance) -> Floats:
        """The intervals' upper ends. At b = 0, a finite t leaves the gap ‖λ‖²/t and the residual ‖λ‖²/t²."""
        count = self._general.count
        V = self._particles.V
        squares = len(pulls) * np.sum(pulls**2, axis=1)
        enough = np.maximum(squares / allowed.gap, np.sqrt(squares / allowed.residual))
        # Rounding errors in tvvᵀ cost a gap in proportion to t, so no t beyond the sum's minimum can help.
        enough = np.minimum(enough, np.sqrt(squares / (ROUNDING * self._radii**2 @ V**2)))
        # While λ is not known, t is large enough to outweigh C along v.
        stiffness = self._particles.forces / np.where(self._radii > 0, self._radii, np.inf)
        enough += np.maximum(self._low[count:], 0.0) + stiffness @ V**2 / np.sum(V**2, axis=0) ** 2
        return np.where(self._high < np.inf, self._high, np.append(np.full(count, np.inf), enough))
