"""The projection Π onto each part of the cone, and the derivative of v − Π(v).

For V = Q diag(λ) Qᵀ, the derivative of the negative part is H ↦ Q (Ω ∘ QᵀHQ) Qᵀ. Here Ω is 1 where both
eigenvalues are negative, 0 where neither is, and λᵢ/(λᵢ − λⱼ) for λᵢ < 0 ≤ λⱼ. With r eigenvalues of the
rarer sign, a product therefore takes about 8rn² operations (Zhao, Sun and Toh).
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from sparsesdp.blocks.algebra import SPECTRAL_PRODUCTS
from sparsesdp.blocks.sandwich import DENSE_SHARE
from sparsesdp.blocks.stacks import Stacks, into_basis, join, out_of_basis
from sparsesdp.cones.base import ConeBatch, positive_slopes
from sparsesdp.linalg import dense, thin
from sparsesdp.linalg.arrays import Bools, Floats, Ints
from sparsesdp.linalg.krylov import Operator
from sparsesdp.methods.admm.triangles import HermitianForm, RealForm, Triangles
from sparsesdp.model.completion import BothTriangles
from sparsesdp.runtime import rates
from sparsesdp.runtime.threads import library_threads

FEW = 1 / 8  # Up to n/8 eigenvectors cost less than all of them.
REDUCTION_SHARE = 0.45  # They take about 45 % of the time, mostly for the reduction to tridiagonal form.


class Derivative(NamedTuple):
    apply: Operator  # on the part's `used` coordinates
    diagonal: Floats | float  # a rough value of its diagonal
    seconds: float  # predicted for one product


class Projected(NamedTuple):
    point: Floats
    seconds: float  # predicted
    derivative: Callable[[], Derivative]


class Part(ABC):
    size: int
    seconds: float  # predicted for one projection

    @abstractmethod
    def project(self, v: Floats, for_newton: bool) -> Projected:
        """The derivative is available only `for_newton`."""

    @abstractmethod
    def violation(self, s: Floats) -> float:
        """The multiple of I that would bring s inside."""

    def dual_violation(self, y: Floats) -> float:
        """The same for the dual cone."""
        return self.violation(y)

    @property
    def used(self) -> Ints:
        """The coordinates that a change of x can reach, or more."""
        return np.arange(self.size)


class Box(Part):
    def __init__(self, lower: Floats, upper: Floats, weights: Floats) -> None:
        """The coordinates are the given ones times their weights."""
        self.lower = lower * weights
        self.upper = upper * weights
        self._weights = weights
        self.size = len(lower)
        self.seconds = 2 * rates.CALL_SECONDS + self.size / rates.LOOP_FLOPS

    def project(self, v: Floats, for_newton: bool) -> Projected:
        def derivative() -> Derivative:
            is_outside = ((v <= self.lower) | (v >= self.upper)).astype(float)
            return Derivative(is_outside.__mul__, is_outside, self.seconds)

        return Projected(np.minimum(np.maximum(v, self.lower), self.upper), self.seconds, derivative)

    def violation(self, s: Floats) -> float:
        return float((np.maximum(self.lower - s, s - self.upper) / self._weights).max())


class Batch(Part):
    """Cones other than matrices."""

    def __init__(self, cones: ConeBatch) -> None:
        self._cones = cones
        self._roots = np.where(cones.pattern[0] == cones.pattern[1], 1.0, math.sqrt(2))
        self.size = cones.size
        self.seconds = 2 * cones.algebra().product_seconds

    def project(self, v: Floats, for_newton: bool) -> Projected:
        roots = self._roots

        def derivative() -> Derivative:
            inner = self._cones.nearest_derivative(v / roots)
            return Derivative(lambda d: d - roots * inner(d / roots), 0.5, self.seconds)

        return Projected(roots * self._cones.nearest(v / roots), self.seconds, derivative)

    def violation(self, s: Floats) -> float:
        return float(self._cones.shortfall(s / self._roots).max())

    def dual_violation(self, y: Floats) -> float:
        return float(self._cones.shortfall(self._cones.from_dual @ (y / self._roots)).max())


class TinyMatrices(Part):
    def __init__(self, orders: Ints) -> None:
        self._stacks = Stacks(orders)
        self._triangles = Triangles(orders)
        self.size = len(self._triangles.roots)
        self.seconds = self._stacks.eigen_seconds + 2 * self._stacks.product_seconds

    def project(self, v: Floats, for_newton: bool) -> Projected:
        triangles = self._triangles
        spectra = self._stacks.each(np.linalg.eigh, triangles.full(v), products=SPECTRAL_PRODUCTS)

        def derivative() -> Derivative:
            slopes = [1 - positive_slopes(values[:, :, None], values[:, None, :]) for values, _ in spectra]
            ends = np.cumsum([Q.size for _, Q in spectra])[:-1]

            def apply(d: Floats) -> Floats:
                pieces = zip(np.split(triangles.full(d), ends), spectra, slopes, strict=True)
                turned = [(Q, slope * into_basis(Q, H.reshape(Q.shape), Q)) for H, (_, Q), slope in pieces]
                return triangles.vector(join([out_of_basis(Q, T, Q) for Q, T in turned]))

            return Derivative(apply, float(join(slopes).mean()), 4 * self._stacks.product_seconds)

        positive = join([(Q * values[:, None, :].clip(0)) @ Q.mT for values, Q in spectra])
        return Projected(triangles.vector(positive), self.seconds, derivative)

    def violation(self, s: Floats) -> float:
        spectra = self._stacks.each(np.linalg.eigvalsh, self._triangles.full(s), products=SPECTRAL_PRODUCTS)
        return -min(float(values.min()) for values in spectra)


class LargeMatrix(Part):
    """It works with the eigenvalues of the rarer sign, and expects about as many as the last time."""

    def __init__(self, n: int, is_used: Bools, sample: Floats) -> None:
        """`sample` is a random combination of the data, and shows whether they are Hermitian."""
        self._n = n
        self._triangles = Triangles(np.array([n]))
        self._real = RealForm(n, self._triangles)
        self._form = HermitianForm.of(n, self._triangles, sample) or self._real
        self.size = len(is_used)
        self.seconds = self._form.seconds
        self._is_sparse = is_used.mean() < DENSE_SHARE
        self._used = np.flatnonzero(is_used | (not self._is_sparse))
        self._rare_share = 1.0
        self._sign = 1.0

    @property
    def used(self) -> Ints:
        return self._used

    def project(self, v: Floats, for_newton: bool) -> Projected:
        form = self._real if for_newton else self._form
        has_few = not for_newton and self._rare_share <= FEW
        few = self._few_eigenpairs(v) if has_few else None
        values, Q = few or dense.eigenpairs(form.lower(v))
        if not few:
            self._sign = 1.0 if values[len(values) // 2] < 0 else -1.0
        sign = self._sign
        is_rare = sign * values > 0
        self._rare_share = is_rare.sum() / len(Q)
        rare = np.zeros(self.size)
        if is_rare.any():
            with library_threads(self._rare_share * self._n**3 / rates.DENSE_FLOPS):
                rare = form.outer(Q[:, is_rare] * np.sqrt(sign * values[is_rare]))
        seconds = (REDUCTION_SHARE if few else 1.0) * form.seconds
        return Projected(rare if sign > 0 else v + rare, seconds, lambda: self._derivative(values, Q, sign))

    def _few_eigenpairs(self, v: Floats) -> tuple[Floats, Floats] | None:
        """Those of the rarer sign. None if inverse iteration fails, as it can in a tight cluster."""
        if not 0 < (bound := 2 * float(np.linalg.norm(v))) < math.inf:
            return None
        low, high = sorted((0.0, self._sign * bound))
        M = self._form.lower(v)
        routine = lapack.zheevr if np.iscomplexobj(M) else lapack.dsyevr
        with library_threads(REDUCTION_SHARE * self.seconds / 2):
            values, Q, count, _, failed = routine(
                M, range="V", vl=low, vu=high, lower=1, overwrite_a=1, lwork=64 * len(M)
            )
        return None if failed else (values[:count], Q[:, :count])

    def _derivative(self, values: Floats, Q: Floats, sign: float) -> Derivative:
        n = self._n
        is_rare = sign * values > 0
        P = np.ascontiguousarray(Q[:, is_rare])
        slopes = positive_slopes(sign * values[:, None], sign * values[is_rare])
        slopes[is_rare] = 0.5  # The sum of a product and its transpose counts these twice.
        triangles = self._triangles
        roots = triangles.roots[self._used]

        def apply(d: Floats) -> Floats:
            if self._is_sparse:
                HP = thin.times(self._matrix(d / roots), P)
            else:
                HP = dense.matmul(triangles.full(d).reshape(n, n), P)
            F = dense.matmul(Q, slopes * dense.matmul(Q.T, HP))
            if self._is_sparse:
                rare = 2 * roots * thin.sample(*self._positions, F, P)
            else:
                rare = triangles.vector(dense.matmul(np.hstack((F, P)), np.hstack((P, F)).T).ravel())
            return d - rare if sign > 0 else rare

        mean = 2 * float(slopes.sum()) / n**2
        seconds = (
            4 * n * P.size / rates.DENSE_FLOPS + 16 * n * n / rates.MEMORY_BYTES + 8 * rates.CALL_SECONDS
        )
        if self._is_sparse:
            seconds += 2 * thin.product_seconds(2 * len(roots), P.shape[1])
        else:
            seconds += rates.dense_seconds(n, 6 * n * P.size)
        return Derivative(apply, 1 - mean if sign > 0 else mean, seconds)

    @cached_property
    def _positions(self) -> tuple[Ints, Ints]:
        return np.divmod(self._triangles.places[self._used], self._n)

    @cached_property
    def _matrix(self) -> BothTriangles:
        return BothTriangles(self._n, *self._positions)

    def violation(self, s: Floats) -> float:
        return -dense.least_eigenvalue(self._real.lower(s).T)
