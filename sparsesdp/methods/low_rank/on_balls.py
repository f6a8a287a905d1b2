"""What the descents share that keep each row of R on its sphere or in its ball."""

import numpy as np

from sparsesdp.linalg import thin
from sparsesdp.linalg.arrays import Floats
from sparsesdp.methods.low_rank.balls import find_balls
from sparsesdp.methods.low_rank.descent import Descent, LowRankState
from sparsesdp.methods.retreat import Retreat
from sparsesdp.model.lmi import Lmi
from sparsesdp.runtime.ledger import Ledger


class OnBalls(Descent):
    def __init__(self, lmi: Lmi, ledger: Ledger) -> None:
        super().__init__(lmi, ledger)
        balls = find_balls(lmi)
        assert balls
        self._balls = balls
        self._radii = np.zeros(lmi.n)  # It stays 0 for the scalars, which follow from the other rows.
        self._radii[balls.rows] = np.sqrt(lmi.b[balls.variables] / balls.a)
        self._C = self.matrix(lmi.c * (lmi.row != lmi.col)).copy()
        self._C.eliminate_zeros()

    def retreat(self) -> Retreat:
        """The general constraints' scalars need none, since their multipliers stay in their intervals."""
        rows = self._radii > 0
        rows[self._balls.slack_rows] = True
        return Retreat(self.lmi, rows, self._balls.general)

    def begin(self, state: LowRankState) -> None:
        self._onto_spheres(state.R)

    def widen(self, state: LowRankState, V: Floats, depths: Floats) -> None:
        """To second order, a row gains most by turning through an angle θ with θ² = depth / Bᵢᵢ."""
        diagonal = self.lmi.slack(state.x)[self.lmi.diagonal[self._balls.rows]]
        mean_diagonal = float(np.abs(diagonal).mean())
        lengths = np.linalg.norm(self._radii) * np.sqrt(depths / (mean_diagonal + depths) / len(depths))
        state.R = self._onto_spheres(np.hstack((state.R, V * lengths)))
        state.sweeps //= 2

    def _onto_spheres(self, R: Floats) -> Floats:
        R *= (self._radii / np.sqrt(np.einsum("ij,ij->i", R, R)).clip(np.finfo(float).tiny ** 0.5))[:, None]
        return R

    def _take_up_slack(self, R: Floats) -> None:
        balls = self._balls
        b = self.lmi.b[balls.variables[balls.bounded]]
        used = balls.a[balls.bounded] * np.sum(R[balls.rows[balls.bounded]] ** 2, axis=1)
        R[balls.slack_rows, 0] = np.sqrt(np.maximum((b - used) / balls.slack_a, 0.0))

    def _multipliers(self, R: Floats, general: Floats, pulled: Floats | float = 0.0) -> Floats:
        """The x for which each row of B(x)R is orthogonal to that of R; 0 for a bound that is not met.

        `general` is the x of the general constraints. Their terms vvᵀ add `pulled` to BR.
        """
        lmi = self.lmi
        balls = self._balls
        x = np.zeros(lmi.m)
        x[balls.general] = general
        B = lmi.slack(x)
        off_diagonal = thin.times(self.matrix(B * (lmi.row != lmi.col)), R)
        off_diagonal += pulled
        products = np.einsum("ij,ij->i", off_diagonal, R)[balls.rows]
        diagonal = -products / self._radii[balls.rows] ** 2 - B[lmi.diagonal[balls.rows]]
        x[balls.variables] = np.where(balls.bounded, np.maximum(diagonal, 0.0), diagonal) / balls.a
        return x
