"""The low-rank method: Y = RRᵀ, for one thin R over the rows of all blocks.

Y ⪰ 0 then holds by itself, and R is optimised as a smooth problem. A stationary R has B(x)R = 0 for its
multipliers x, so the pair is optimal if B(x) ⪰ 0. If not, an eigenvector of a negative eigenvalue is a new
column that improves R, and the rank is raised.
"""

import math
from typing import Self

import numpy as np
from scipy import sparse

from sparsesdp.blocks.cone import SPARSE_BLOCK_DENSITY, Cone
from sparsesdp.linalg import spectrum, thin
from sparsesdp.linalg.arrays import Floats
from sparsesdp.methods.base import Cost, Workspace
from sparsesdp.methods.handover import StartPoint, WarmPoint
from sparsesdp.methods.low_rank.balls import find_balls
from sparsesdp.methods.low_rank.descent import Allowance, Descent, LowRankState, enough_rank
from sparsesdp.methods.low_rank.heavy_ball import HeavyBall
from sparsesdp.methods.low_rank.lagrangian import Lagrangian
from sparsesdp.methods.low_rank.outliers import plain_update, shrunken_update
from sparsesdp.methods.low_rank.sweeps import Sweeps
from sparsesdp.methods.opening import FILL, Opening, Round
from sparsesdp.methods.retreat import Retreat
from sparsesdp.methods.warm import thin_factor
from sparsesdp.model.cliques import CliqueMatrix
from sparsesdp.model.dual_point import DualPoint
from sparsesdp.model.factored import Factor, FactoredMatrix
from sparsesdp.model.lmi import Lmi
from sparsesdp.newton.base import Stalled
from sparsesdp.runtime.ledger import timed
from sparsesdp.runtime.machine import available_memory

TYPICAL_ROUNDS = 20  # A solve is predicted to take 20 rounds.
COPIES = 6  # At its peak the method holds 6 arrays of R's size.
RANK_GROWTH = 2  # The memory prediction assumes that the first rank doubles.
BYTES_PER_POSITION = 100  # Each position of B's pattern takes about 100 bytes.
PROBE_SHARE = 0.25  # A Lanczos probe of B may cost 25 % of the work since the last probe.
PROBE_STEPS = 50  # It may always take 50 steps.
PROBE_FALL = 10.0  # Probe again once the violation in R's range has fallen 10×, or the work has doubled.
OUTSIDE_RANGE = 3.0  # Raise the rank only if −λmin(B) is over 3 × the violation in R's range.
FINITE_SHARE = 0.1  # A multiplier whose optimum is infinite stops short at a cost of 10 % of the tolerance.
WIDENING = 0.5  # The rank then grows by at most 50 %.


def _descent(lmi: Lmi) -> type[Descent]:
    if not (balls := find_balls(lmi)):
        return Lagrangian
    return HeavyBall if len(balls.general) else Sweeps


class LowRank(Opening):
    name = "low-rank"
    State = LowRankState
    state: LowRankState

    def __init__(self, workspace: Workspace, state: LowRankState) -> None:
        super().__init__(workspace, state)
        self._descent = _descent(self._lmi)(self._lmi, self.ledger)
        self._retreat = self._descent.retreat()
        self._memory = workspace.settings.memory_limit or available_memory()

    @timed("low rank")
    def _round(self) -> Round:
        state = self.state
        lmi = self._lmi
        descent = self._descent
        gap = self._accuracy.tol / self._accuracy.relative(1.0, state.x)
        allowed = Allowance(FINITE_SHARE * gap, FINITE_SHARE * self._accuracy.allowed_residual)
        seconds, step, uncertainty = descent.round(state, allowed)
        way = f"{descent.name}, rank {state.R.shape[1]}"
        B = descent.matrix(lmi.slack(state.x))
        Y = thin.sample(lmi.row, lmi.col, state.R, state.R)
        traces = lmi.traces(Y) + lmi.terms.traces(lmi.m, state.R)
        update = lmi.rank_one and plain_update(lmi.rank_one, state.x)
        violation = -spectrum.ritz_pairs(B, state.R, update)[0][0]
        violation = max(float(violation), uncertainty)
        work = state.work[-1] + seconds
        if PROBE_FALL * violation < state.probed_violation or work >= 2 * state.probed_work:
            violation, more = self._probe(B, violation, self._sensitivity(Y), work - state.probed_work)
            state.probed_work = work + more
            seconds = seconds + more
        self._check_objective(Y)
        return Round(Y, violation, seconds, way, state.sigma, step, traces)

    def _check_objective(self, Y: Floats) -> None:
        """A bᵀx far below any ⟨C,Y⟩ with this diagonal suggests a ray, which can afford a long retreat."""
        lmi = self._lmi
        x = self.state.x
        roots = np.sqrt(Y[lmi.diagonal])
        fall = -float(lmi.b @ x)
        if fall <= 2 * lmi.inner(np.abs(lmi.c), roots[lmi.row] * roots[lmi.col]):
            return
        if (direction := self._retreat.direction(x)) is not None and (rise := float(lmi.b @ direction)) > 0:
            self._judge.offer_no_y(x + fall / (2 * rise) * direction)

    @timed("eigenvalue bounds")
    def _probe(
        self, B: sparse.csr_array, seen: float, sensitivity: float, work: float
    ) -> tuple[float, float]:
        """Look for negative eigenvalues of B outside R's range, and widen R by their eigenvectors.

        Returns the violation, and the predicted seconds spent.
        """
        state = self.state
        each = spectrum.lanczos_seconds(B)
        level = max(OUTSIDE_RANGE * seen, FILL * self._accuracy.tol / sensitivity)
        for found in spectrum.lanczos(B, max(int(PROBE_SHARE * work / each), PROBE_STEPS), self._update(B)):
            if found.rules_out(min(-level, 2 * found.least)):
                break
        state.probed_violation = seen
        seconds = len(found.alphas) * each
        if -found.least > level:
            seconds += self._widen(B, -found.least, sensitivity, len(found.alphas))
        return max(seen, -found.least), seconds

    def _widen(self, B: sparse.csr_array, depth: float, sensitivity: float, degree: int) -> float:
        state = self.state
        n, rank = self.state.R.shape
        # The earlier estimates missed this violation, so they must not pass for progress.
        state.errors = np.maximum(state.errors, sensitivity * depth)
        state.goal = 1.0
        count = max(min(math.ceil(WIDENING * rank), enough_rank(self._lmi) - rank), 1)
        if 8 * COPIES * n * (rank + count) > self._memory:
            raise Stalled("a higher rank would not fit in memory")
        V = np.random.default_rng(rank).standard_normal((n, count))
        update = self._update(B)
        V, degree = spectrum.filtered(B, V, depth, degree, update)
        values, combinations = spectrum.ritz_pairs(B, V, update)
        depths = np.maximum(-values, depth / PROBE_FALL**2)
        self._descent.widen(state, V @ combinations, depths)
        return degree * thin.product_seconds(B.nnz, count)

    @timed("eigenvalue bounds")
    def _refused(self, violation: float, sensitivity: float) -> None:
        """Raise the rank if the judge's more thorough check found a violation that the probes missed."""
        state = self.state
        if violation > OUTSIDE_RANGE * state.probed_violation:
            B = self._descent.matrix(self._lmi.slack(state.x))
            degree = int(state.work[-1] / thin.product_seconds(B.nnz, state.R.shape[1]))
            state.work[-1] += self._widen(B, violation, sensitivity, degree)

    def _update(self, B: sparse.csr_array) -> spectrum.Update | None:
        """What the terms vvᵀ add to B's entries on the pattern."""
        return self._lmi.rank_one and shrunken_update(B, self._lmi.rank_one, self.state.x)

    @property
    def sizes(self) -> tuple[float, ...]:
        """The multiplier of a term vvᵀ is as large as the tolerance asks, so x's growth says nothing then."""
        return (float(abs(self.state.R).max()) ** 2,) if self._lmi.rank_one else super().sizes

    def _Y(self) -> DualPoint:
        n = self._lmi.n
        factor = Factor(np.arange(n), np.ones(n), self.state.R.copy().T)
        return DualPoint(FactoredMatrix(CliqueMatrix.zero(n), [factor]))

    def _seek_certificate(self) -> None:
        self._judge.offer_no_y(self.state.x)
        self._judge.offer_no_x(self._Y())

    @classmethod
    def suits(cls, cone: Cone) -> bool:
        """Burer and Monteiro's theory needs a bound on tr Y, which a truss's constraints do not show."""
        lmi = cone.lmi
        if lmi.cones:
            return False
        if find_balls(lmi):
            return True
        is_sparse = 2 * len(lmi.c) <= SPARSE_BLOCK_DENSITY * cone.size
        return is_sparse and Retreat(lmi, ~lmi.is_scalar).exists

    @classmethod
    def takes_terms(cls, lmi: Lmi) -> bool:
        return find_balls(lmi) is not None

    @classmethod
    def cost(cls, cone: Cone) -> Cost:
        lmi = cone.lmi
        descent = _descent(cone.lmi)
        held = 8.0 * COPIES * RANK_GROWTH * lmi.n * descent.first_rank(lmi) + BYTES_PER_POSITION * len(lmi.c)
        return Cost(held, descent.predicted_seconds(lmi) / TYPICAL_ROUNDS, TYPICAL_ROUNDS)

    @classmethod
    def start(cls, workspace: Workspace, start: StartPoint | None) -> Self:
        lmi = workspace.cone.lmi
        rank = _descent(lmi).first_rank(lmi)
        R = thin_factor(start.Y.blocks, rank) if isinstance(start, WarmPoint) else np.zeros(0)
        # A factor that is wider than any solution needs came from another method, and is not thin.
        if not R.any() or R.shape[1] > RANK_GROWTH * enough_rank(lmi):
            R = np.random.default_rng(0).standard_normal((lmi.n, rank))
        x = start.x if start else np.zeros(lmi.m)
        method = cls(workspace, LowRankState(x=x, centre=x, R=R))
        method._descent.begin(method.state)
        return method
