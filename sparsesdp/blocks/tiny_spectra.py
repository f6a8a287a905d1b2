"""Products and eigenvectors of one tiny square inside a kernel, where a call to LAPACK would cost more."""

import math

import numpy as np

from sparsesdp.linalg.arrays import Floats
from sparsesdp.runtime.jit import kernel

SWEEPS = 40  # Jacobi's method converges quadratically, and needs under ten sweeps unless an entry is NaN.
NEGLIGIBLE = 1e-16  # It leaves an entry that is below 1e-16 × the diagonal entries beside it.


@kernel(exact=True)
def product(X: Floats, Z: Floats, transposed: bool) -> Floats:
    """X Z, or XᵀZ."""
    k = len(X)
    out = np.zeros((k, k))
    for i in range(k):
        for t in range(k):
            factor = X[t, i] if transposed else X[i, t]
            if factor != 0:
                for j in range(k):
                    out[i, j] += factor * Z[t, j]
    return out


@kernel(exact=True)
def expanded(Q: Floats, values: Floats, out: Floats) -> None:
    """Write Qᵀ diag(values) Q."""
    k = len(Q)
    for i in range(k):
        for j in range(i + 1):
            total = 0.0
            for t in range(k):
                total += Q[t, i] * values[t] * Q[t, j]
            out[i, j] = out[j, i] = total


@kernel(exact=True)
def eigenpairs(M: Floats) -> tuple[Floats, Floats]:
    """The eigenvalues of (M + Mᵀ)/2 and its eigenvectors as rows, by Jacobi's method. M is overwritten."""
    k = len(M)
    Q = np.zeros((k, k))
    values = np.empty(k)
    for i in range(k):
        Q[i, i] = 1.0
        values[i] = M[i, i]
        for j in range(i):
            M[i, j] = M[j, i] = (M[i, j] + M[j, i]) / 2
    for _ in range(SWEEPS):
        is_diagonal = True
        for p in range(k):
            for q in range(p):
                off = M[p, q]
                if abs(off) <= NEGLIGIBLE * min(abs(values[p]), abs(values[q])):
                    continue
                is_diagonal = False
                half = (values[q] - values[p]) / (2 * off)
                tangent = math.copysign(1.0, half) / (abs(half) + math.sqrt(half * half + 1))
                cosine = 1 / math.sqrt(tangent * tangent + 1)
                values[p] -= tangent * off
                values[q] += tangent * off
                _rotate(M, p, q, cosine, cosine * tangent)
                _rotate(Q, p, q, cosine, cosine * tangent)
                M[p, q] = M[q, p] = 0.0
                for j in range(k):
                    M[j, p] = M[p, j]
                    M[j, q] = M[q, j]
        if is_diagonal:
            break
    return values, Q


@kernel(exact=True)
def _rotate(M: Floats, p: int, q: int, cosine: float, sine: float) -> None:
    for j in range(len(M)):
        first = M[p, j]
        M[p, j] = cosine * first - sine * M[q, j]
        M[q, j] = sine * first + cosine * M[q, j]
