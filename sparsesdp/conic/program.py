"""A conic program and its dual:

minimise cᵀx  subject to  s = Gx + h ∈ {0} × K          maximise −hᵀz  subject to  Gᵀz = c, z ∈ ℝ × K*
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from sparsesdp.linalg.arrays import Bools, Floats, Ints, owners, ranges
from sparsesdp.status import Status

OPPOSITE = {Status.INFEASIBLE: Status.UNBOUNDED, Status.UNBOUNDED: Status.INFEASIBLE}  # for the dual


@dataclass(frozen=True, kw_only=True)
class Cones:
    """The cones of K, in the order of their coordinates.

        second_order   ‖(s₁, s₂, …)‖ ≤ s₀
        if rotated     ‖(s₂, s₃, …)‖² ≤ 2s₀s₁ with s₀, s₁ ≥ 0, of dimension 3 or more
        exponential    s₁ exp(s₀/s₁) ≤ s₂ with s₁ > 0, and its closure

    `triangles` maps the semidefinite cones' coordinates to their upper triangles, listed by rows. A sparse
    program may list only some `positions` of those; it then has no Y form.
    """

    nonnegative: int
    second_order: Ints  # their dimensions
    rotated: Bools  # which of those
    semidefinite: Ints  # their orders
    triangles: sparse.csr_array  # orthonormal columns; an entry off the diagonal is counted √2 times
    positions: tuple[Ints, Ints, Ints] | None = None  # block, i and j
    exponential: int = 0

    @property
    def vectors(self) -> int:
        """The number of coordinates before the semidefinite ones."""
        return int(self.nonnegative + self.second_order.sum())


@dataclass(frozen=True)
class ConicProgram:
    c: Floats
    G: sparse.csr_array  # no explicit zeros
    h: Floats
    equalities: int  # the first rows of G and h
    cones: Cones
    constant: float = 0.0  # added to the objective


@dataclass(frozen=True)
class ConicSolution:
    """The status is that of the conic program. When it is `infeasible`, z is the certificate."""

    status: Status
    x: Floats
    z: Floats


def triangle_positions(orders: Ints) -> tuple[Ints, Ints, Ints]:
    """Block, i and j of the upper triangles of matrices of these orders, by rows."""
    block, i = owners(orders), ranges(np.zeros_like(orders), orders)
    lengths = orders[block] - i
    return np.repeat(block, lengths), np.repeat(i, lengths), ranges(i, lengths)
