"""Finds the cones whose data are unchanged by a reflection that maps the cone onto itself.

Averaging any Y with its reflection then keeps it feasible and optimal. So both problems can do with the
symmetric coordinates, and the dual needs no variable for the others. The main case is the real matrix
[[R, −S], [S, R]] of order 2n, in which a Hermitian R + iS is written: it has n² of them.
"""

import numpy as np
from scipy import sparse

from sparsesdp.linalg.arrays import Floats, Ints, starts_of, triangle_positions
from sparsesdp.linalg.null_space import CANCELLED


def hermitian_basis(orders: Ints, data: sparse.csr_array) -> sparse.csr_array:
    """`symmetric_basis` for the triangles of matrices of these orders."""
    return symmetric_basis(*_hermitian_reflection(orders), data)


def made_hermitian(orders: Ints, data: sparse.csr_array, first: int, z: Floats) -> Floats:
    """The projection on that basis of z's triangles. They begin at row `first` of z and of `data`."""
    cone, twin, signs = _hermitian_reflection(orders)
    own = slice(first, first + len(cone))
    # One combination of the columns shows cheaply that most real matrices lack the symmetry.
    probe = (data @ np.cos(np.arange(data.shape[1])))[own]
    is_odd = np.abs(signs * probe[twin] - probe) > 2 * CANCELLED * np.abs(data.data).sum()
    if np.all((np.bincount(cone, is_odd, len(orders)) > 0) | (orders % 2 == 1)):
        return z
    basis = symmetric_basis(cone, twin, signs, data[own])
    return np.concatenate((z[:first], basis @ (basis.T @ z[own]), z[own.stop :]))


def _hermitian_reflection(orders: Ints) -> tuple[Ints, Ints, Floats]:
    block, i, j = triangle_positions(orders)
    order = orders[block]
    half = order // 2
    is_corner = (i < half) & (j >= half) & (order % 2 == 0)
    shift = np.where(i < half, half, -half)
    twin_i = np.where(is_corner, j - half, i + shift)
    twin_j = np.where(is_corner, i + half, j + shift)
    twin = starts_of(orders * (orders + 1) // 2)[block] + twin_i * (2 * order - twin_i - 1) // 2 + twin_j
    twin = np.where(order % 2, np.arange(len(block)), twin)
    return block, twin, np.where(is_corner, -1.0, 1.0)


def symmetric_basis(cone: Ints, twin: Ints, signs: Floats, data: sparse.csr_array) -> sparse.csr_array:
    """Orthonormal columns that span those of `data`, which has a row for each coordinate.

    The reflection takes coordinate k, of `cone[k]`, to `signs[k]` times coordinate `twin[k]`. The basis is
    the identity on each cone whose data it changes.
    """
    own = np.arange(len(cone))
    reflection = sparse.csr_array((signs, (own, twin)), (len(own), len(own)))
    misfits = abs(reflection @ data - data) > CANCELLED * abs(data)
    is_paired = (np.bincount(cone, misfits.sum(axis=1)) == 0)[cone] & ((own != twin) | (signs < 0))
    paired = sparse.diags_array(is_paired * 0.5**0.5) @ (sparse.eye_array(len(own)) + reflection)
    return sparse.csr_array(paired + sparse.diags_array(1.0 - is_paired))[:, ~is_paired | (own < twin)]
