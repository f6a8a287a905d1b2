"""Majorants and minorants of the barrier along a ray, and their minimisers in closed form.

Along x + αd the barrier changes by G(α) = (t₁ − p)α − Σ ln(1 + αλᵢ), where the λᵢ are the eigenvalues of
E = L⁻¹HL⁻ᵀ. They are never computed: t₁ = Σλᵢ and t₂ = Σλᵢ² come with the Newton direction. Each bound has
one fixed node. A node at or below λmin gives a majorant of G, and one at or above λmax a minorant.

The exponential and power cones have no such eigenvalues. But any self-concordant barrier lies between the
one-logarithm bounds with the nodes −√t₂ and √t₂, where t₂ is the squared norm of H in the barrier's metric.
"""

import math
from dataclasses import dataclass, replace

import numpy as np


@dataclass(frozen=True)
class Ray:
    n: float
    t1: float
    t2: float
    p: float  # −G′(0); it equals t₂ only for an exact Newton direction
    has_eigenvalues: bool = True
    spread: float = 0.0  # `Outliers.spread`, where the barrier weighs outliers

    @property
    def mean(self) -> float:
        return self.t1 / self.n

    @property
    def variance(self) -> float:
        return max(self.t2 / self.n - self.mean**2, 0.0)

    @property
    def beta(self) -> float:
        """A lower bound on λmin (Wolkowicz and Styan)."""
        if not self.has_eigenvalues:
            return -math.sqrt(self.t2)
        return self.mean - math.sqrt(self.variance * (self.n - 1))

    @property
    def gamma(self) -> float:
        """An upper bound on λmax."""
        if not self.has_eigenvalues:
            return math.sqrt(self.t2)
        return self.mean + math.sqrt(self.variance * (self.n - 1))


@dataclass(frozen=True)
class OneLogarithm:
    """−pα + (t₂/c²)(cα − ln(1 + cα)), for the node c."""

    ray: Ray
    node: float

    def __call__(self, alpha: float) -> float:
        z = self.node * alpha
        curve = (z - math.log1p(z)) / z**2 if abs(z) > 1e-5 else 1 / 2 - z / 3
        return -self.ray.p * alpha + self.ray.t2 * alpha**2 * curve

    def minimiser(self) -> float:
        """Infinite when the function falls for ever."""
        bottom = self.ray.t2 - self.node * self.ray.p
        return self.ray.p / bottom if bottom > 0 else math.inf


@dataclass(frozen=True)
class TwoLogarithms:
    """G for the spectrum on two points, the node and one other, that has the same n, t₁ and t₂."""

    ray: Ray
    node: float

    def _spectrum(self) -> tuple[float, float]:
        """The weight on the node, and the other point: the Gauss–Radau rule."""
        ray = self.ray
        distance = self.ray.mean - self.node
        if distance == 0:
            return 0.0, ray.mean
        return ray.n * ray.variance / (ray.variance + distance**2), ray.mean + ray.variance / distance

    def __call__(self, alpha: float) -> float:
        ray = self.ray
        weight, other = self._spectrum()
        logarithms = weight * math.log1p(alpha * self.node) + (ray.n - weight) * math.log1p(alpha * other)
        return (ray.t1 - ray.p) * alpha - logarithms

    def minimiser(self) -> float:
        """The least positive root of aα² + bα = p; infinite when there is none."""
        ray = self.ray
        _, other = self._spectrum()
        a = (ray.t1 - ray.p) * self.node * other
        b = ray.t2 - ray.p * (self.node + other)
        root = math.sqrt(max(b * b + 4 * a * ray.p, 0.0))
        if b > 0:
            return 2 * ray.p / (b + root)
        return (root - b) / (2 * a) if a > 0 else math.inf


@dataclass(frozen=True)
class WithOutliers:
    """A majorant of the barrier that weighs outliers, for a node c ≤ min(λmin, 0).

    Their term is ν ln Σ θᵢ/(1 + αλᵢ), where the θᵢ ≥ 0 sum to 1. Let the λᵢ have the mean μ and the variance
    σ² under θ, and let z = α/(1 + cα). Expanding each fraction about μ shows that the term is at most
    −ν ln(1 + αμ) + νσ²z². The logarithm is one more of G's, and νσ² is the ray's `spread`.
    """

    ray: Ray
    node: float

    def __call__(self, alpha: float) -> float:
        q = self.ray.spread
        rest = OneLogarithm(replace(self.ray, t2=self.ray.t2 - 2 * q), self.node)
        return rest(alpha) + q * (alpha / (1 + self.node * alpha)) ** 2

    def minimiser(self) -> float:
        """The derivative is −p + t₂z + 2qz(w² + 2w) with w = −cz, so z is the positive root of a cubic."""
        ray = self.ray
        c = self.node
        # In 1/z the cubic's leading coefficient is p, which cannot vanish.
        inverse = float(np.roots([ray.p, -ray.t2, 4 * ray.spread * c, -2 * ray.spread * c**2]).real.max())
        return 1 / (inverse - c)
