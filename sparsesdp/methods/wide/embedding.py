"""The equations of `primal_dual.embedding`, with everything that touches the data in wide arithmetic.

In the scaled space all numbers are of one size, so float64 serves there: for Λ, the correctors and the step
length. The root R need only be near the exact one. What must be wide are the products with R, and Δ, since
they keep the linear equations. So Y is stored itself, and changes by

    dY − tY = R (X − RᵀH R) Rᵀ − 2tY,      where H = Σ dᵢAᵢ − (t + γ) rJ.

Here the shift is rJ, and J is the identity in the problem's natural units.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from sparsesdp.blocks.cone import Cone
from sparsesdp.blocks.stacks import join
from sparsesdp.linalg import dense
from sparsesdp.linalg.arrays import Floats
from sparsesdp.methods.primal_dual.embedding import Equations, Move
from sparsesdp.methods.primal_dual.scaling import Scaling
from sparsesdp.methods.wide.equalities import Equalities
from sparsesdp.methods.wide.hessian import WideHessian
from sparsesdp.newton.base import Stalled
from sparsesdp.wide.arrays import Wide
from sparsesdp.wide.lmi import WideLmi
from sparsesdp.wide.squares import product_seconds

MOVE_PRODUCTS = 2.5  # A move takes about 2.5 products of the squares,
STEP_PRODUCTS = 9  # and a step without Gondzio's correctors 9.


@dataclass(frozen=True)
class System:
    """What stays the same in one arithmetic."""

    lmi: WideLmi
    equalities: Equalities
    hessian: WideHessian
    J: Wide
    scaled_space: Cone  # It has the same squares, in float64.

    @property
    def step_seconds(self) -> float:
        return self.hessian.seconds + product_seconds(STEP_PRODUCTS * self.lmi.squares.cubes, self.lmi.k)


class Iterate(NamedTuple):
    x: Wide
    Y: Wide
    nu: Wide  # the equalities' multipliers
    r: float
    kappa: float


class Root(NamedTuple):
    """RᵀB R and R⁻¹Y R⁻ᵀ are both Λ, to float64's precision."""

    transposed: Wide
    spectrum: Floats

    @classmethod
    def at(cls, system: System, point: Iterate) -> "Root | None":
        """With Y = UᵀU and U B Uᵀ = Q Λ² Qᵀ, it is Uᵀ Q Λ^(−1/2). None unless B and Y are definite."""
        squares = system.lmi.squares
        if (U := squares.factor(point.Y)) is None:
            return None
        B = system.lmi.slack(point.x).plus(point.r, system.J)
        M = squares.congruence(U, B, squares.transposed(U)).rounded
        if not np.isfinite(M).all():
            return None
        spectra = system.scaled_space.stacks.each(dense.eigenpairs, M)
        values = join([own for own, _ in spectra])
        if not values.min() > 0:
            return None
        turn = join([(Q * own[:, None, :] ** -0.25).mT for own, Q in spectra])
        return cls(squares.product(Wide.of(turn, U.k), U), np.sqrt(values))


class Solved(NamedTuple):
    """The wide parts of a move."""

    move: Move
    d: Wide
    z: Wide
    X: Wide
    scaled_H: Wide


class WideEmbedding(Equations):
    def __init__(self, system: System, point: Iterate, root: Root) -> None:
        lmi = system.lmi
        squares = lmi.squares
        self._system = system
        self._point = point
        self._ledger = system.scaled_space.ledger
        self.scaling = Scaling(system.scaled_space, np.zeros(system.scaled_space.size), root.spectrum)
        self.kappa = point.kappa
        product = float(root.spectrum @ root.spectrum)
        self.mu = (product + point.kappa) / (lmi.n + 1)
        self._Rt = root.transposed
        self._R = squares.transposed(root.transposed)
        N = squares.product(self._R, self._Rt, is_symmetric=True)
        with self._ledger.timing("wide Δ"):
            system.hessian.factor(N)
        self._ledger.counts["delta_factorisations"] += 1

        self._shift = point.r * system.J
        squared = squares.congruence(N, self._shift, N)
        self._of_shift = lmi.traces(squared).of_A
        self._traces = lmi.traces(point.Y).of_A + system.equalities.transposed_times(point.nu)
        self.residual = lmi.b - self._traces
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
        self._last = self._solve(X, squares.congruence(self._R, Wide.of(X, self._R.k), self._Rt), k, gamma)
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
        scaled = lmi.squares.congruence(self._Rt, H, self._R)
        dB = self.scaling.plus(t, scaled.rounded.copy())
        move = Move(d.rounded, t, k - t * self.kappa, gamma, 0.0, dB, X - dB)
        return Solved(move, d, z.plus(t, self._per_t[1]), Wide.of(X, lmi.k), scaled)

    def direction(self, move: Move) -> tuple[Move, Wide, Wide, Wide, Floats]:
        """The move, d, the changes of Y and ν for a fixed τ, and the error in the equations for Y.

        A sum of several moves has float64's rounding errors, so it is solved for once more.
        """
        if not (self._last and move is self._last.move):
            move = self.move(move.dB + move.dY, move.dkappa + move.t * self.kappa, move.gamma)
        assert self._last
        system = self._system
        point = self._point
        _, d, z, X, scaled = self._last
        dY = system.lmi.squares.congruence(self._R, X - scaled, self._Rt).plus(-2 * move.t, point.Y)
        dnu = z.scaled(-1.0).plus(-2 * move.t, point.nu)
        change = system.lmi.traces(dY).of_A + system.equalities.transposed_times(dnu)
        return move, d, dY, dnu, change.plus(-move.t, self.residual).plus(-move.gamma, self.residual).rounded
