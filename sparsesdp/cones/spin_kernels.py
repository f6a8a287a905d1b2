"""The congruences of second-order cones, which take most of the time that a step spends on those cones.

Cone k has the coordinates ends[k] to ends[k + 1], in the order (p, u, q). Each row of M is an element.
"""

import numpy as np

from sparsesdp.linalg.arrays import Floats, Ints
from sparsesdp.runtime.jit import index, kernel


@kernel(exact=True)
def turned(ends: Ints, rotation: Floats, M: Floats, sign: float) -> Floats:
    """OᵀM O, or O M Oᵀ if `sign` is −1."""
    out = np.empty(M.shape)
    for row in range(len(M)):
        for k in range(len(ends) - 1):
            first = ends[k]
            last = ends[k + 1] - 1
            # A multiple of a root holds a multiple of its rotation.
            shrink = 1 / np.sqrt(rotation[first] * rotation[first] + rotation[last] * rotation[last])
            cos = rotation[first] * shrink
            sin = sign * rotation[last] * shrink
            along = 0.0
            for i in range(first + 1, last):
                along += M[row, index(i)] * rotation[index(i)]
            along *= shrink
            p = M[row, first]
            q = M[row, last]
            mixed = 2 * cos * sin * along
            change = (cos * sin * (q - p) - 2 * sin * sin * along) * shrink
            for i in range(first + 1, last):
                out[row, index(i)] = M[row, index(i)] + change * rotation[index(i)]
            out[row, first] = cos * cos * p + mixed + sin * sin * q
            out[row, last] = sin * sin * p - mixed + cos * cos * q
    return out


@kernel(exact=True)
def by_triangle(ends: Ints, T: Floats, M: Floats, inward: bool) -> Floats:
    """TᵀM T if `inward`, and else T M Tᵀ. Each is the other with a cone's two rows exchanged."""
    out = np.empty(M.shape)
    for row in range(len(M)):
        for k in range(len(ends) - 1):
            first = ends[k]
            last = ends[k + 1] - 1
            full = first if inward else last  # the diagonal entry to which all of M contributes
            lone = last if inward else first
            with_u = 0.0
            with_middle = 0.0
            for i in range(first + 1, last):
                middle = T[full] * M[row, index(i)] + M[row, lone] * T[index(i)]
                with_u += T[index(i)] * M[row, index(i)]
                with_middle += T[index(i)] * middle
                out[row, index(i)] = T[lone] * middle
            out[row, full] = T[full] * (T[full] * M[row, full] + with_u) + with_middle
            out[row, lone] = T[lone] * T[lone] * M[row, lone]
    return out
