"""Finds the cones whose data are unchanged by a reflection that maps the cone onto itself.

Averaging any Y with its reflection then keeps it feasible and optimal. So both problems can do with the
symmetric coordinates, and the dual needs no variable for the others. The main case is the real matrix
[[R, −S], [S, R]] of order 2n, in which a Hermitian R + iS is written: it has n² of them.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from sparsesdp.linalg.arrays import Bools, Floats, Ints, starts_of, triangle_positions
from sparsesdp.linalg.null_space import CANCELLED


class Reflection(NamedTuple):
    """It takes coordinate k, of `cone[k]`, to `signs[k]` times coordinate `twin[k]`."""

    cone: Ints
    twin: Ints
    signs: Floats

    @classmethod
    def identity(cls, size: int) -> Reflection:
        return cls(np.zeros(size, np.int64), np.arange(size), np.ones(size))

    @classmethod
    def hermitian(cls, orders: Ints) -> Reflection:
        """For the triangles of matrices of these orders."""
        block, i, j = triangle_positions(orders)
        order = orders[block]
        half = order // 2
        is_corner = (i < half) & (j >= half) & (order % 2 == 0)
        shift = np.where(i < half, half, -half)
        twin_i = np.where(is_corner, j - half, i + shift)
        twin_j = np.where(is_corner, i + half, j + shift)
        twin = starts_of(orders * (orders + 1) // 2)[block] + twin_i * (2 * order - twin_i - 1) // 2 + twin_j
        twin = np.where(order % 2, np.arange(len(block)), twin)
        return cls(block, twin, np.where(is_corner, -1.0, 1.0))

    def joined(self, other: Reflection) -> Reflection:
        """With the other's coordinates after its own."""
        cone = np.append(self.cone, other.cone + self.cone.max(initial=-1) + 1)
        twin = np.append(self.twin, other.twin + len(self.twin))
        return Reflection(cone, twin, np.append(self.signs, other.signs))

    def basis(self, data: sparse.csr_array) -> sparse.csr_array | None:
        """Orthonormal columns that span those of `data`, which has a row for each coordinate.

        The basis is the identity on each cone whose data the reflection changes. None if it is so on all.
        """
        own = np.arange(len(self.cone))
        is_paired = (own != self.twin) | (self.signs < 0)
        # One combination of the columns shows cheaply that most cones lack the symmetry.
        probe = data @ np.cos(np.arange(data.shape[1]))
        allowed = 2 * CANCELLED * np.abs(data.data).sum()
        is_paired &= self._has_none(np.abs(self.signs * probe[self.twin] - probe) > allowed)
        if not is_paired.any():
            return None
        reflection = sparse.csr_array((self.signs, (own, self.twin)), (len(own), len(own)))
        is_paired &= self._has_none((abs(reflection @ data - data) > CANCELLED * abs(data)).sum(axis=1))
        paired = sparse.diags_array(is_paired * 0.5**0.5) @ (sparse.eye_array(len(own)) + reflection)
        return sparse.csr_array(paired + sparse.diags_array(1.0 - is_paired))[
            :, ~is_paired | (own < self.twin)
        ]

    def _has_none(self, misfits: Bools | Ints) -> Bools:
        """For each coordinate, whether its cone has no misfit."""
        return (np.bincount(self.cone, misfits) == 0)[self.cone]


def made_hermitian(orders: Ints, data: sparse.csr_array, first: int, z: Floats) -> Floats:
    """z with its triangles projected on the symmetric coordinates. They begin at row `first` of `data`."""
    reflection = Reflection.identity(first).joined(Reflection.hermitian(orders))
    basis = reflection.joined(Reflection.identity(len(z) - len(reflection.twin))).basis(data)
    return z if basis is None else basis @ (basis.T @ z)
