"""Operations on a sparse symmetric matrix that is given by the rows, columns and values of one triangle."""

import numpy as np

from sparsesdp.linalg.arrays import Floats, Ints
from sparsesdp.runtime.jit import index, kernel

RUIZ_PASSES = 4  # A matrix is equilibrated by 4 passes of Ruiz's scaling.


@kernel(exact=True)
def equilibrate(n: int, row: Ints, col: Ints, values: Floats) -> Floats:
    """Overwrite M with S M S, in which each row's largest entry is near 1, and return S's diagonal."""
    scale = np.ones(n)
    largest = np.empty(n)
    for _ in range(RUIZ_PASSES):
        largest[:] = 0.0
        for k in range(len(values)):
            i = index(row[k])
            j = index(col[k])
            size = abs(values[k]) * scale[i] * scale[j]
            largest[i] = max(largest[i], size)
            largest[j] = max(largest[j], size)
        for i in range(n):
            if largest[i] > 0:
                scale[i] /= np.sqrt(largest[i])
    for k in range(len(values)):
        values[k] *= scale[index(row[k])] * scale[index(col[k])]
    return scale


@kernel(exact=True)
def residual_of(row: Ints, col: Ints, values: Floats, x: Floats, rhs: Floats) -> Floats:
    """rhs − Mx."""
    left = rhs.copy()
    for k in range(len(values)):
        i = index(row[k])
        j = index(col[k])
        left[i] -= values[k] * x[j]
        if i != j:
            left[j] -= values[k] * x[i]
    return left
