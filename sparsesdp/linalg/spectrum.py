"""The low end of a large sparse symmetric matrix's spectrum, from products with it alone.

After k steps from a unit vector v, the Lanczos method holds the unit vector p(M)v, for a known polynomial p
whose roots are the Ritz values. The least of those is at least λmin. If c is v's component along λmin's
eigenvector, then |c·p(λmin)| ≤ 1, and |p| only grows below its roots. A random v has |c| ≥ RISK/√n except
with a probability of about RISK. So λmin is unlikely to lie below a point where |p| has reached √n/RISK (van
Dorsselaer, Hochstenbach and van der Vorst, 2000).
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import linalg, sparse
from scipy.linalg import blas, lapack

from sparsesdp.linalg import thin
from sparsesdp.linalg.arrays import Floats
from sparsesdp.runtime import rates
from sparsesdp.runtime.ledger import safe_point

RISK = 1e-4  # The accepted probability that λmin lies below a level that was ruled out.
FIRST_CHECK = 10  # Report the Ritz values first after 10 Lanczos steps.
CHECK_GROWTH = 1.2  # Report them again each time that the number of steps has grown by 20 %.
SAFE_EVERY = 50  # Check for a request to stop every 50 steps.
EXHAUSTED = 1e-14  # Lanczos ends at β ≤ 1e-14 × max |Mᵢⱼ|, where the next direction is rounding error.
MOST_GAIN = 10.0  # A filter amplifies by up to about e¹⁰. More would make all of its columns parallel.


@dataclass(frozen=True)
class Tridiagonal:
    """What the Lanczos method has learnt about a matrix of order n."""

    n: int
    alphas: Floats
    betas: Floats  # the last is the length of the next direction

    @cached_property
    def least(self) -> float:
        """An upper bound on λmin."""
        return float(linalg.eigvalsh_tridiagonal(self.alphas, self.betas[:-1], "i", (0, 0))[0])

    def rules_out(self, level: float) -> bool:
        """Whether λmin is very likely above this level."""
        pivots, _, failed = lapack.dpttrf(self.alphas - level, self.betas[: max(len(self.betas) - 1, 1)])
        with np.errstate(divide="ignore"):
            return not failed and np.log(pivots / self.betas).sum() >= math.log(self.n**0.5 / RISK)


class Update(NamedTuple):
    """A term UKUᵀ with few columns in U, which counts as added to M."""

    U: Floats
    K: Floats
    top: float  # The sum has no eigenvalue above this plus M's largest absolute row sum.

    def times(self, V: Floats) -> Floats:
        return self.U @ (self.K @ (self.U.T @ V))


def lanczos_seconds(M: sparse.csr_array) -> float:
    """The predicted time of one Lanczos step."""
    return (2 * M.nnz + 6 * M.shape[0]) / rates.LOOP_FLOPS + 2 * rates.CALL_SECONDS


def lanczos(M: sparse.csr_array, limit: int, update: Update | None = None) -> Iterator[Tridiagonal]:
    """Run up to `limit` Lanczos steps, and yield the tridiagonal matrix at growing intervals."""
    n = M.shape[0]
    size = float(np.abs(M.data).max(initial=0))
    q = np.random.default_rng(0).standard_normal(n)
    previous = np.zeros(n)
    q /= blas.dnrm2(q)
    alphas = np.empty(limit)
    betas = np.empty(limit)
    beta = 0.0
    next_check = FIRST_CHECK
    for step in range(1, limit + 1):
        z = blas.daxpy(previous, M @ q + update.times(q) if update else M @ q, a=-beta)
        alphas[step - 1] = alpha = blas.ddot(q, z)
        z = blas.daxpy(q, z, a=-alpha)
        betas[step - 1] = beta = math.sqrt(blas.ddot(z, z))
        if not math.isfinite(beta):
            raise FloatingPointError
        if (exhausted := not beta > EXHAUSTED * size) or step in (next_check, limit):
            yield Tridiagonal(n, alphas[:step], betas[:step])
            next_check = math.ceil(CHECK_GROWTH * step)
        if exhausted:
            return
        if step % SAFE_EVERY == 0:
            safe_point()
        q, previous = blas.dscal(1 / beta, z), q


def ritz_pairs(M: sparse.csr_array, V: Floats, update: Update | None = None) -> tuple[Floats, Floats]:
    """M's rising Ritz values in the span of V's columns, and their unit vectors as combinations of those."""
    squares, Q = np.linalg.eigh(V.T @ V)
    kept = squares > 1e-12 * squares[-1]  # the others are lost to rounding
    basis = Q[:, kept] / np.sqrt(squares[kept])
    values, Q = np.linalg.eigh(basis.T @ (V.T @ _times(M, V, update)) @ basis)
    return values, basis @ Q


def filtered(
    M: sparse.csr_array, V: Floats, depth: float, limit: int, update: Update | None = None
) -> tuple[Floats, int]:
    """p(M)V and the degree of p, a Chebyshev polynomial that is small above 0 and large at −depth."""
    half = (float(abs(M).sum(axis=1).max()) + (update.top if update else 0.0)) / 2
    degree = min(math.ceil(MOST_GAIN / math.acosh(1 + max(depth / half, 1e-15))), limit)
    shifted = sparse.csr_array(2 * (M / half - sparse.eye_array(M.shape[0])))
    update = update and update._replace(K=2 * update.K / half)
    before = V
    V = _times(shifted, V, update) / 2
    for _ in range(degree - 1):
        safe_point()
        before, V = V, _times(shifted, V, update) - before
    return V, degree


def _times(M: sparse.csr_array, V: Floats, update: Update | None) -> Floats:
    return thin.times(M, V) + update.times(V) if update else thin.times(M, V)
