"""Equalities, which confine a coordinate to the cone {0}. Its multiplier is free."""

from collections.abc import Callable
from typing import NoReturn, Self

import numpy as np
from scipy import sparse

from sparsesdp.cones.base import Cliques, ConeBatch, Lifting
from sparsesdp.linalg.arrays import Floats


class ZeroCones(ConeBatch):
    name = "equality"
    nonnegative = (False,)
    has_interior = False

    @classmethod
    def of(cls, count: int) -> Self:
        return cls(np.ones(count, np.int64))

    def shortfall(self, s: Floats) -> Floats:
        return np.abs(s)

    def relative_shortfall(self, s: Floats, sizes: Floats) -> float:
        return float(np.max(np.abs(s) / sizes, initial=0))

    def nearest(self, s: Floats) -> Floats:
        return np.zeros(self.size)

    def nearest_derivative(self, s: Floats) -> Callable[[Floats], Floats]:
        return self.nearest

    def shifted(self, s: Floats, by: Floats) -> Floats:
        return np.maximum(np.abs(s) - by, 0.0)

    def separating(self, s: Floats) -> Floats:
        return -s

    @property
    def from_dual(self) -> sparse.csr_array:
        return sparse.csr_array((self.size, self.size))

    def as_blocks(self) -> Lifting:
        """One diagonal block, which holds s ≥ 0 and then −s ≥ 0."""
        rows = np.arange(2 * self.size)
        each = sparse.eye_array(self.size)

        def preimage(z: Floats) -> Cliques:
            return np.ones_like(rows), rows, np.maximum(np.concatenate((z, -z)), 0.0)

        lift = sparse.vstack((each, -each), format="csr")
        return Lifting(np.array([-len(rows)]), 0 * rows, rows, rows, lift, preimage=preimage)

    def algebra(self) -> NoReturn:
        raise TypeError("equalities have no barrier, so presolve must remove them")
