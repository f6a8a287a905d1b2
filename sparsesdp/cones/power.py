"""Power cones: |z| ≤ g, where g = x^α y^β with x, y ≥ 0 and α + β = 1.

The barrier is −ln(g² − z²) − β ln x − α ln y (Chares, 2009).
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NoReturn, Self

import numpy as np
from scipy import sparse

from sparsesdp.cones.nonsymmetric import NonsymmetricCones
from sparsesdp.cones.triple_kernels import nearest_power
from sparsesdp.errors import InputError
from sparsesdp.linalg.arrays import Bools, Floats

NEWTON_STEPS = 6  # These reach full precision in `shadow`, for every z and α.
DEEPEST = 100.0  # Beyond this `margin`, the last coordinate of z is as good as 0.


@dataclass(frozen=True, eq=False)
class PowerCones(NonsymmetricCones):
    alpha: Floats  # between 0 and 1

    name = "power"
    nonnegative = (True, True, False)

    @classmethod
    def of(cls, alpha: Floats) -> Self:
        return cls(np.full(len(alpha), 3), alpha)

    @cached_property
    def identity(self) -> Floats:
        return np.sqrt(np.column_stack((1 + self.alpha, 2 - self.alpha, 0 * self.alpha))).ravel()

    def _mean(self, x: Floats, y: Floats) -> Floats:
        return y * (x / y) ** self.alpha

    @np.errstate(all="ignore")
    def contains(self, s: Floats) -> Bools:
        x, y, z = s
        return (x > 0) & (y > 0) & (self._mean(x, y) > np.abs(z))

    def nearest(self, s: Floats) -> Floats:
        return nearest_power(np.ascontiguousarray(s).reshape(-1, 3), self.alpha.astype(float)).ravel()

    def barrier(self, s: Floats) -> Floats:
        x, y, z = s
        g = self._mean(x, y)
        return -np.log(g - z) - np.log(g + z) - (1 - self.alpha) * np.log(x) - self.alpha * np.log(y)

    def hessian_rows(self, s: Floats) -> Floats:
        x, y, z = s
        alpha = self.alpha
        beta = 1 - self.alpha
        g = self._mean(x, y)
        bend = np.sqrt(alpha * beta * (g / (g - z) + g / (g + z)))
        none = np.zeros_like(x)
        sides = [np.array([alpha * g / x, beta * g / y, none + sign]) / (g + sign * z) for sign in (-1, 1)]
        return np.array(
            [*sides, [bend / x, -bend / y, none], [beta**0.5 / x, none, none], [none, alpha**0.5 / y, none]]
        )

    @np.errstate(divide="ignore")
    def shadow(self, z: Floats) -> Floats:
        """With q = g²/z² − 1, the equations reduce to h(q) = `margin`.

        Newton's method is applied to ln(eʰ − 1) as a function of ln q, which is nearly linear.
        """
        u, v, w = z
        shares = np.array([self.alpha, 1 - self.alpha])
        margin = np.minimum(2 * np.log(self._mean(u / shares[0], v / shares[1]) / np.abs(w)), DEEPEST)
        target = np.expm1(margin)
        q = target / 2
        for _ in range(NEWTON_STEPS):
            terms = q * (1 + shares) / (2 * shares)
            h = np.sum(2 * shares * np.log1p(terms), axis=0) - np.log1p(q)
            slope = np.sum(2 * shares * terms / (1 + terms), axis=0) - q / (1 + q)
            q *= (target / np.expm1(h)) ** (-np.expm1(-h) / slope)
        x, y = (1 + shares + 2 * shares / q) / z[:2]
        return np.array([x, y, -w * self._mean(x, y) ** 2 / (2 + 2 / q)])

    @property
    def from_dual(self) -> sparse.csr_array:
        """(u, v, w) is in the dual cone exactly when (u/α, v/β, w) is in the cone."""
        factors = np.column_stack((1 / self.alpha, 1 / (1 - self.alpha), np.ones(self.count)))
        return sparse.diags_array(factors.ravel(), format="csr")

    def automorphism(self, d: Floats) -> sparse.csr_array:
        """The scale of z must be the mean of the other two."""
        of_x, of_y, of_z = d.reshape(-1, 3).T ** 2
        mean = self._mean(of_x, of_y)
        factors = np.array([of_x, of_y, mean]) * np.minimum(of_z / mean, 1.0)
        return sparse.diags_array(factors.T.ravel(), format="csr")

    def as_blocks(self) -> NoReturn:
        raise InputError(
            "power cones cannot be written as semidefinite blocks, which SDPA files "
            "and the low-rank method need"
        )
