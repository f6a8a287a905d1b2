"""Block-diagonal matrices of wide numbers, as dense squares in one vector, and their Cholesky factors."""

from dataclasses import dataclass

import numpy as np

from sparsesdp.linalg.arrays import Floats, Ints, owners, ranges, starts_of
from sparsesdp.runtime.ledger import safe_point
from sparsesdp.runtime.threads import in_parts
from sparsesdp.wide import kernels
from sparsesdp.wide.arrays import Wide

PANEL = 32  # A large square is factored 32 rows at a time, and threads share the work on those.
LANE_SECONDS = 1.2e-10  # Adding a product of numbers with k limbs takes about k^2.7 times this, in lanes.
STEP_PRODUCTS = 9  # A method's step takes about 9 products of the squares.
SCALAR_COST = 6  # Outside the lanes, it takes 6 times as long.


def product_seconds(count: float, k: int) -> float:
    """The predicted time on one core of so many additions of a product."""
    return float(count * LANE_SECONDS * k**2.7)


class Squares:
    def __init__(self, orders: Ints) -> None:
        """The orders must rise."""
        self.orders = orders
        self.corners = starts_of(orders**2)
        self.size = int(self.corners[-1])
        square = owners(orders)
        local = ranges(0 * orders, orders)
        self.rows = np.column_stack((self.corners[square], orders[square], local))
        self.diagonal = self.corners[square] + local * (orders[square] + 1)
        # These are each entry's row and column, counted through all squares.
        self.i = owners(orders[square])
        self.j = ranges(starts_of(orders)[square], orders[square])
        self._mirror = self.place(self.j, self.i)
        self._upper = self.place(np.minimum(self.i, self.j), np.maximum(self.i, self.j))
        self.cubes = float(np.sum(orders**3.0))

    def place(self, i: Ints, j: Ints) -> Ints:
        return self.diagonal[i] + j - i

    def transposed(self, M: Wide) -> Wide:
        return M[self._mirror]

    def symmetric(self, M: Wide) -> Wide:
        """From the upper triangles."""
        return M[self._upper]

    def on_diagonal(self, values: Wide) -> Wide:
        limbs = np.zeros((values.k, self.size))
        limbs[:, self.diagonal] = values.limbs
        return Wide(limbs)

    def product(self, X: Wide, Z: Wide, is_symmetric: bool = False) -> Wide:
        """The zeros of X cost nothing."""
        safe_point()
        out = Wide(np.zeros_like(X.limbs))
        seconds = product_seconds(self.cubes / 2, X.k)
        in_parts(kernels.multiply, seconds, X.zero, self.rows, X.limbs, Z.limbs, out.limbs, is_symmetric)
        return self.symmetric(out) if is_symmetric else out

    def congruence(self, left: Wide, M: Wide, right: Wide) -> Wide:
        """left · M · right, where `right` is the transpose of `left`."""
        return self.product(left, self.product(M, right), is_symmetric=True)

    def factor(self, M: Wide) -> Wide | None:
        """The upper triangular U with UᵀU = M; None unless M is positive definite."""
        U = Wide(M.limbs.copy())
        small = int(np.sum(self.orders <= PANEL))
        if not kernels.factor_squares(U.zero, U.limbs, self.orders[:small]):
            return None
        for corner, n in zip(self.corners[small:].tolist(), self.orders[small:].tolist(), strict=False):
            for first in range(0, n, PANEL):
                if _factor_panel(U, corner, first, np.ones(n), np.zeros(n)):
                    return None
        return U

    def inverse(self, U: Wide) -> Wide:
        """Of a factor."""
        inverse = Wide(np.zeros_like(U.limbs))
        kernels.invert_factors(U.zero, U.limbs, self.rows, inverse.limbs)
        return inverse


@dataclass(frozen=True)
class SignedFactor:
    """M = Uᵀ diag(signs) U, for one square. A row that depends on the earlier ones is left out."""

    U: Wide
    signs: Floats

    @classmethod
    def of(cls, M: Wide, signs: Floats, floors: Floats) -> SignedFactor:
        """It overwrites M. A pivot that is not above its floor is taken for 0."""
        for first in range(0, len(signs), PANEL):
            _factor_panel(M, 0, first, signs, floors)
        return cls(M, signs)

    def solve(self, rhs: Wide) -> Wide:
        limbs = rhs.limbs.copy()
        kernels.solve(rhs.zero, self.U.limbs, self.signs, limbs)
        return Wide(limbs)


def _factor_panel(M: Wide, corner: int, first: int, signs: Floats, floors: Floats) -> int:
    """Returns how many of its rows were dropped."""
    safe_point()
    n = len(signs)
    last = min(first + PANEL, n)
    seconds = product_seconds(first * (last - first) * (n - first), M.k)
    in_parts(kernels.eliminate, seconds, M.zero, M.limbs, corner, n, np.array([0, first, first, last]), signs)
    return kernels.factor_rows(M.zero, M.limbs, corner, n, first, last, signs, floors)
