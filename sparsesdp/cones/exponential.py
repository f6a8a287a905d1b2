"""Exponential cones: a ≤ y ln(z/y) with y, z > 0, and the closure of that set.

The barrier is −ln ψ − ln y − ln z, where ψ = y ln(z/y) − a.
"""

import math
from functools import cached_property
from typing import Self

import numpy as np
from scipy import sparse

from sparsesdp.cones.base import Lifting
from sparsesdp.cones.nonsymmetric import NonsymmetricCones
from sparsesdp.cones.triple_kernels import nearest_exponential
from sparsesdp.linalg.arrays import Bools, Floats, Ints

IDENTITY = (-0.8278383990656786, 0.8051020015847954, 1.2909277098569580)
NEWTON_STEPS = 5  # These reach full precision in `shadow`, for every z.
# The approximation by blocks errs in ln(z/y) by 1e-9 where that is within ±5, and by 3e-7 within ±10.
ROOTS = 5
NODES = 3


class ExponentialCones(NonsymmetricCones):
    name = "exponential"
    nonnegative = (False, True, True)
    approximation_bytes = 10_000

    @classmethod
    def of(cls, count: int) -> Self:
        return cls(np.full(count, 3))

    @cached_property
    def identity(self) -> Floats:
        return np.tile(IDENTITY, self.count)

    @np.errstate(all="ignore")
    def contains(self, s: Floats) -> Bools:
        a, y, z = s
        return (y > 0) & (y * np.log(z / y) > a)

    def nearest(self, s: Floats) -> Floats:
        return nearest_exponential(np.ascontiguousarray(s).reshape(-1, 3)).ravel()

    def barrier(self, s: Floats) -> Floats:
        a, y, z = s
        return -np.log(y * np.log(z / y) - a) - np.log(y) - np.log(z)

    def hessian_rows(self, s: Floats) -> Floats:
        a, y, z = s
        logarithm = np.log(z / y)
        psi = y * logarithm - a
        bend = np.sqrt(y / psi)
        none = np.zeros_like(a)
        return np.array(
            [
                [-1 / psi, (logarithm - 1) / psi, y / (z * psi)],
                [none, bend / y, -bend / z],
                [none, 1 / y, none],
                [none, none, 1 / z],
            ]
        )

    def shadow(self, z: Floats) -> Floats:
        """With ψ = −1/u and δ = ψ/y, the equations reduce to δ + ln(1 + δ) = `margin`."""
        u, v, w = z
        margin = 1 - v / u + np.log(-w / u)
        delta = margin / 2
        for _ in range(NEWTON_STEPS):
            delta += (margin - delta - np.log1p(delta)) * (1 + delta) / (2 + delta)
        y = -1 / (u * delta)
        last = (1 + 1 / delta) / w
        return np.array([y * np.log(last / y) + 1 / u, y, last])

    @property
    def from_dual(self) -> sparse.csr_array:
        """(u, v, w) is in the dual cone exactly when (u − v, −u, w) is in the cone."""
        return self._for_each(np.array([[1.0, -1.0, 0.0], [-1.0, 0.0, 0.0], [0.0, 0.0, 1.0]]))

    @property
    def unit_rows(self) -> Ints:
        return np.arange(self.size) + np.tile([1, 0, 0], self.count)

    def automorphism(self, d: Floats) -> sparse.csr_array:
        """a and y must be scaled alike. z may be scaled by t times as much, if y ln t is added to a."""
        of_a, of_y, of_z = d.reshape(-1, 3).T ** 2
        both = np.minimum(of_a, of_y)
        values = np.column_stack((both, both * np.log(of_z / both), both, of_z))
        first = 3 * np.arange(self.count)[:, None]
        where = (first + np.array([0, 0, 1, 2])).ravel(), (first + np.array([0, 1, 1, 2])).ravel()
        return sparse.csr_array((values.ravel(), where), (self.size, self.size))

    def as_blocks(self) -> Lifting:
        """A rational approximation in blocks of order 2 (after Fawzi, Saunderson and Parrilo).

        With K = 2ᵏ, ln x = K ln(1 + δ) for δ = x^(1/K) − 1, and k square roots bring δ near 0. There

            ln(1 + δ) = δ − ∫₀¹ t δ²/(1 + tδ) dt,

        and Gauss's rule with the weight t gives a sum that is never larger than the integral. So the
        approximate cone contains the true one. The variables are dᵢ = 2ⁱ(yᵢ − y) and not the roots yᵢ
        themselves, which all tend to y and would cancel:

            dᵢ² ≤ 2ⁱ⁺¹ y (dᵢ₋₁ − dᵢ),  with d₀ = z − y
            dₖ² ≤ τⱼ (y + tⱼdₖ/K),     with a = dₖ − Σ wⱼτⱼ/K, which defines the last τ
        """
        from scipy.special import roots_sh_jacobi  # slow to import

        nodes, weights = roots_sh_jacobi(NODES, 2, 2)
        K = 2.0**ROOTS
        a, y, z, *rest = np.eye(2 + ROOTS + NODES)
        d = [z - y, *rest[:ROOTS]]
        tau = rest[ROOTS:]
        tau.append((K * (d[-1] - a) - weights[:-1] @ tau) / weights[-1])
        # Each triple (p, q, u) asks that u² ≤ 2pq.
        triples = [(y, d[i - 1] - d[i], d[i] / 2 ** (i / 2)) for i in range(1, ROOTS + 1)]
        triples += [(y + t * d[-1] / K, own, math.sqrt(2) * d[-1]) for t, own in zip(nodes, tau, strict=True)]
        template = np.concatenate(triples)
        lift = sparse.hstack((self._for_each(template[:, :3]), self._for_each(template[:, 3:])), format="csr")
        blocks = self.count * len(triples)
        i, j, factors = (np.tile(it, blocks) for it in ([0, 1, 0], [0, 1, 1], np.sqrt([2, 2, 1])))
        return Lifting(np.full(blocks, 2), np.arange(blocks).repeat(3), i, j, lift, factors)

    def _for_each(self, matrix: Floats) -> sparse.csr_array:
        return sparse.csr_array(sparse.kron(sparse.eye_array(self.count), sparse.coo_array(matrix), "coo"))
