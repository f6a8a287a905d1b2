"""All diagonal entries and tiny blocks together, with no Python loop over them.

A LAPACK call would cost more than such a block's arithmetic, so compiled loops do the work. Square s has
order k = orders[s], and its entry (i, j) is at corners[s] + i·k + j in one flat array.

The step length needs λmin of E = L⁻¹HL⁻ᵀ, which two triangular solves form. Gershgorin's discs bound λmin
from below, and E's least diagonal entry bounds it from above. E − μI has a Cholesky factor exactly when μ <
λmin, so bisection on μ narrows that bracket. Its lower end is returned, which is the safe side.
"""

import math

import numpy as np
from scipy import sparse

from sparsesdp.blocks.base import Assembler, Squares
from sparsesdp.blocks.stacks import congruence
from sparsesdp.blocks.tiny_hessian import TinyAssembler
from sparsesdp.linalg import dense
from sparsesdp.linalg.arrays import Floats, Ints
from sparsesdp.model.lmi import Lmi
from sparsesdp.runtime import rates
from sparsesdp.runtime.jit import index, kernel

BISECTION_WIDTH = 0.005  # Bisection for λmin stops at a width of 0.005 × max(1, |λmin|).


class TinyBlocks(Squares):
    """Each entry of a diagonal block is a square of order 1. A factor is stored as a lower triangle."""

    kind = "tiny"
    matrices_held = 8

    def __init__(self, lmi: Lmi, first_row: int, orders: Ints) -> None:
        super().__init__(lmi, first_row, orders)
        self._diagonal = self.place[self.i == self.j]
        self._scratch_size = int(orders.max()) ** 2
        self.factor_seconds = rates.tiny_seconds(orders) / 4
        self.invert_seconds = rates.tiny_seconds(orders) / 2
        self.sandwich_seconds = 2 * self.stacks.product_seconds

    def factor(self, B: Floats) -> Floats | None:
        M = self.scatter(B)
        return M if _factor_all(self.orders, self.corners, M) else None

    def least_eigenvalue(self, L: Floats, H: Floats) -> float:
        E = self.scatter(H)
        _divide_all(self.orders, self.corners, L, E, np.empty(self._scratch_size))
        return self.least_eigenvalue_of(E)

    def least_eigenvalue_of(self, M: Floats) -> float:
        return least_eigenvalue(self.orders, self.corners, M, np.empty(self._scratch_size))

    def pivots(self, L: Floats) -> Floats:
        return L[self._diagonal]

    def invert(self, L: Floats, out: Floats) -> None:
        _invert_all(self.orders, self.corners, L, out, np.empty(self._scratch_size))

    def sandwich(self, W: Floats, H: Floats) -> Floats:
        return self.congruence(W, H)[self.place]

    def add_sandwich(self, W: Floats, H: Floats, out: Floats) -> None:
        out += self.congruence(W, H)

    def congruence(self, R: Floats, H: Floats) -> Floats:
        return self.stacks.map(congruence, R, self.scatter(H), products=2)

    def sample(self, F: Floats, K: Floats) -> Floats:
        return self.stacks.map(lambda F, K: dense.matmul(F, K.mT), F, K)[self.place]

    def dense_assembler(self, row_starts: Ints) -> Assembler:
        return TinyAssembler(self, row_starts, np.zeros(0, np.int64))

    def sparse_assembler(self, pattern: sparse.csr_array) -> Assembler:
        return TinyAssembler(self, pattern.indptr.astype(np.int64), pattern.indices.astype(np.int64))


@kernel(exact=True)
def _dot(X: Floats, x: int | np.int64, Z: Floats, z: int | np.int64, length: int) -> float:
    total = 0.0
    for t in range(length):
        total += X[index(x + t)] * Z[index(z + t)]
    return total


@kernel(exact=True)
def factor_square(M: Floats, at: int | np.int64, k: int) -> bool:
    for i in range(k):
        for j in range(i + 1):
            rest = M[at + i * k + j] - _dot(M, at + i * k, M, at + j * k, j)
            if j < i:
                M[at + i * k + j] = rest / M[at + j * k + j]
            elif 0 < rest < math.inf:
                M[at + i * k + i] = math.sqrt(rest)
            else:
                return False
    return True


@kernel(exact=True)
def _factor_all(orders: Ints, corners: Ints, M: Floats) -> bool:
    for square in range(len(orders)):  # noqa: SIM110 (numba has no generator expressions)
        if not factor_square(M, corners[square], orders[square]):
            return False
    return True


@kernel(exact=True)
def _invert_all(orders: Ints, corners: Ints, L: Floats, W: Floats, Z: Floats) -> None:
    for square in range(len(orders)):
        at = corners[square]
        k = orders[square]
        for j in range(k):  # row j of Z is column j of L⁻¹
            Z[j * k + j] = 1 / L[at + j * k + j]
            for i in range(j + 1, k):
                Z[j * k + i] = -_dot(L, at + i * k + j, Z, j * k + j, i - j) / L[at + i * k + i]
            for i in range(j + 1):
                W[at + i * k + j] = W[at + j * k + i] = _dot(Z, i * k + j, Z, j * k + j, k - j)


@kernel(exact=True)
def _divide_all(orders: Ints, corners: Ints, L: Floats, H: Floats, T: Floats) -> None:
    """Overwrite H with L⁻¹HL⁻ᵀ."""
    for square in range(len(orders)):
        at = corners[square]
        k = orders[square]
        for j in range(k):
            for i in range(k):
                T[j * k + i] = (H[at + j * k + i] - _dot(L, at + i * k, T, j * k, i)) / L[at + i * k + i]
        for j in range(k):
            for i in range(k):
                H[at + j * k + i] = (T[i * k + j] - _dot(L, at + i * k, H, at + j * k, i)) / L[at + i * k + i]


@kernel(exact=True)
def _exceeds(E: Floats, at: int, k: int, bound: float, trial: Floats) -> bool:
    """Whether every eigenvalue of this square of E lies above the bound."""
    for i in range(k):
        for j in range(i + 1):
            trial[i * k + j] = E[at + i * k + j]
        trial[i * k + i] -= bound
    return factor_square(trial, np.int64(0), k)  # a literal 0 would compile it a second time


@kernel(exact=True)
def least_eigenvalue(orders: Ints, corners: Ints, E: Floats, trial: Floats) -> float:
    """A lower bound on λmin(E) over all squares.

    A square is bisected only if it lowers the bound so far, so most cost at most one trial factorisation.
    """
    least = math.inf
    for square in range(len(orders)):
        at = corners[square]
        k = orders[square]
        low = math.inf
        high = least
        for j in range(k):
            centre = E[at + j * k + j]
            radius = 0.0
            for i in range(k):
                radius += abs(E[at + j * k + i])
            if not radius < math.inf:
                return -math.inf
            # Gershgorin's disc gives the lower bound, and the diagonal entry the upper one.
            low = min(low, centre + abs(centre) - radius)
            high = min(high, centre)
        if low >= least or (high == least and _exceeds(E, at, k, least, trial)):
            continue
        while high - low > BISECTION_WIDTH * max(1.0, abs(high)):
            middle = (low + high) / 2
            if _exceeds(E, at, k, middle, trial):
                low = middle
            else:
                high = middle
        least = low
    return least
