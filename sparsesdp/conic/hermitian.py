"""Recognises the real matrices [[R, −S], [S, R]] in which modelling tools write a Hermitian R + iS.

Such a matrix of order 2n has n(2n + 1) coordinates, but only n² of them are independent. Averaging any dual
matrix onto the same shape keeps it feasible and optimal, so both sides can do with those n². Without this,
the Y form would need a constraint for each of the others.
"""

import numpy as np
from scipy import sparse

from sparsesdp.conic.program import triangle_positions
from sparsesdp.linalg.arrays import Ints, starts_of
from sparsesdp.linalg.null_space import CANCELLED


def hermitian_basis(orders: Ints, data: sparse.csr_array) -> sparse.csr_array:
    """Orthonormal columns that span those of `data`, whose rows are the triangles of matrices of `orders`.

    It is the identity on each matrix that lacks the Hermitian shape.
    """
    block, i, j = triangle_positions(orders)
    count, order, half = len(block), orders[block], orders[block] // 2
    corner = (i < half) & (j >= half)
    shift = np.where(i < half, half, -half)
    twin_i, twin_j = np.where(corner, j - half, i + shift), np.where(corner, i + half, j + shift)
    first = starts_of(orders * (orders + 1) // 2)[block]
    own = np.arange(count)
    twin = np.where(order % 2, own, first + twin_i * (2 * order - twin_i - 1) // 2 + twin_j)
    swap = sparse.csr_array((np.where(corner, -1.0, 1.0), (own, twin)), (count, count))

    misfits = abs(swap @ data - data) > CANCELLED * abs(data)
    shaped = (orders % 2 == 0) & (np.bincount(block, misfits.sum(axis=1), len(orders)) == 0)
    paired = sparse.diags_array(shaped[block] * 0.5**0.5) @ (sparse.eye_array(count) + swap)
    plain = sparse.diags_array(1.0 - shaped[block])
    return sparse.csr_array(paired + plain)[:, ~shaped[block] | (own < twin)]
