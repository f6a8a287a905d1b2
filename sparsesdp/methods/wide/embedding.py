"""The equations of `primal_dual.embedding`, with everything that touches the data in wide arithmetic.

Since R is not exact, Y is stored itself, and changes by

    dY − tY = R (X − RᵀH R) Rᵀ − 2tY,      where H = Σ dᵢAᵢ − (t + γ) rJ.

Here the shift is rJ, and J is the identity in the problem's natural units.
"""

import math
from typing import NamedTuple

import numpy as np

from sparsesdp.linalg.arrays import Floats
from sparsesdp.methods.primal_dual.embedding import Equations, Move
from sparsesdp.methods.primal_dual.scaling import Scaling
from sparsesdp.methods.wide.base import Root, System
from sparsesdp.newton.base import Stalled
from sparsesdp.wide.arrays import Wide
from sparsesdp.wide.squares import product_seconds

MOVE_PRODUCTS = 2.5  # A move takes about 2.5 products of the squares.


class Iterate(NamedTuple):
    x: Wide
    Y: Wide
    nu: Wide  # the equalities' multipliers
    shift: Wide  # the diagonal of rJ
    kappa: float

    def moved(self, change: Iterate, alpha: float, tau: float) -> Iterate:
        """After a step α, and the division by the new τ."""
        vectors = (mine.plus(alpha / tau, theirs) for mine, theirs in zip(self[:4], change[:4], strict=True))
        return Iterate._make((*vectors, (self.kappa + alpha * change.kappa) / tau))


class Solved(NamedTuple):
    """The wide parts of a move."""

    move: Move
    d: Wide
    z: Wide
    X: Wide
    H: Wide  # in the scaled space


class Excess(NamedTuple):
    """The rounding errors of a change, in the equations for Y and in Ed = 0."""

    of_Y: Wide
    of_x: Wide


class WideEmbedding(Equations):
    def __init__(self, system: System, point: Iterate, root: Root) -> None:
        lmi = system.lmi
        squares = lmi.squares
        self._system = system
        self._point = point
        self.scaling = Scaling(system.scaled_space, np.zeros(system.scaled_space.size), root.spectrum)
        self.kappa = point.kappa
        product = float(root.spectrum @ root.spectrum)
        self.mu = (product + point.kappa) / (lmi.n + 1)
        self._Rt = root.transposed
        self._R = squares.transposed(root.transposed)
        N = squares.product(self._R, self._Rt, is_symmetric=True)
        system.factor(N)

        self._shift = squares.on_diagonal(point.shift)
        squared = squares.congruence(N, self._shift, N)
        self._of_shift = lmi.traces(squared).of_A
        self.residual = lmi.b - system.traces(point.Y, point.nu)
        self._price = self.residual + self._of_shift
        self._per_t = system.hessian.solve(self._price.plus(-2.0, lmi.b))
        shift_squared = self._with_shift(squared)
        self._gap_per_gamma = point.kappa + product - shift_squared
        of_dB = product - 2 * self._with_shift(point.Y) + shift_squared - self._price @ self._per_t[0]
        self._gap_per_t = point.kappa + max(of_dB, 0.0)
        self._last: Solved | None = None

    @property
    def move_seconds(self) -> float:
        lmi = self._system.lmi
        return self._system.hessian.solve_seconds + product_seconds(MOVE_PRODUCTS * lmi.squares.cubes, lmi.k)

    def _with_shift(self, M: Wide) -> float:
        diagonal = self._system.lmi.squares.diagonal
        return float(self._shift.rounded[diagonal] @ M.rounded[diagonal])

    def predictor(self) -> Move:
        X = self.scaling.plus(-1.0, np.zeros(self.scaling.cone.size))
        return self._solve(X, self._point.Y.scaled(-1.0), -self.kappa, 1.0).move

    def move(self, X: Floats, k: float, gamma: float, extra: float = 0.0) -> Move:
        squares = self._system.lmi.squares
        X = squares.symmetric(Wide(X[None])).rounded
        self._last = self._solve(X, self._unscaled(Wide.of(X, self._R.k)), k, gamma)
        return self._last.move

    def _solve(self, X: Floats, unscaled: Wide, k: float, gamma: float) -> Solved:
        lmi = self._system.lmi
        rhs = lmi.traces(unscaled).of_A.plus(gamma, self._of_shift - self.residual)
        d, z = self._system.hessian.solve(rhs)
        S_times_X = self.scaling.spectrum @ X[lmi.squares.diagonal] - self._with_shift(unscaled)
        t = float(k + self._price @ d + S_times_X + gamma * self._gap_per_gamma) / self._gap_per_t
        if not math.isfinite(t):
            raise Stalled("the Newton system overflowed")
        d = d.plus(t, self._per_t[0])
        H = lmi.combine(d).plus(-t, self._shift).plus(-gamma, self._shift)
        scaled = self._scaled(H)
        dB = self.scaling.plus(t, scaled.rounded.copy())
        move = Move(d.rounded, t, k - t * self.kappa, gamma, 0.0, dB, X - dB)
        return Solved(move, d, z.plus(t, self._per_t[1]), Wide.of(X, lmi.k), scaled)

    def direction(self, move: Move) -> tuple[Move, Iterate]:
        """The move, and the iterate's change for a fixed τ.

        A sum of several moves has float64's rounding errors, so it is solved for once more.
        """
        if not (self._last and move is self._last.move):
            move = self.move(move.dB + move.dY, move.dkappa + move.t * self.kappa, move.gamma)
        assert self._last
        point = self._point
        _, d, z, X, scaled = self._last
        dY = self._unscaled(X - scaled).plus(-2 * move.t, point.Y)
        dnu = z.scaled(-1.0).plus(-2 * move.t, point.nu)
        dshift = (-move.t * point.shift).plus(-move.gamma, point.shift)
        return move, Iterate(d, dY, dnu, dshift, move.dkappa)

    def excess(self, move: Move, change: Iterate) -> Excess:
        traces = self._system.traces(change.Y, change.nu)
        of_Y = traces.plus(-move.t, self.residual).plus(-move.gamma, self.residual)
        return Excess(of_Y, self._system.equalities.times(change.x))

    def refined(self, change: Iterate, excess: Excess) -> Iterate:
        """Without those errors. The terms of N H N cancel, but those of this small correction matter less."""
        d, z = self._system.hessian.solve(excess.of_Y, excess.of_x.scaled(-1.0))
        dY = self._unscaled(self._scaled(self._system.lmi.combine(d)))
        return change._replace(x=change.x + d, Y=change.Y - dY, nu=change.nu - z)

    def _scaled(self, H: Wide) -> Wide:
        return self._system.lmi.squares.congruence(self._Rt, H, self._R)

    def _unscaled(self, X: Wide) -> Wide:
        return self._system.lmi.squares.congruence(self._R, X, self._Rt)
