"""Krylov solvers: preconditioned conjugate gradients, and MINRES."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from sparsesdp.arrays import Floats

Operator = Callable[[Floats], Floats]

KEPT_BYTES = 1 << 23  # of earlier directions, against which each new one is made conjugate


@dataclass(frozen=True)
class Solved:
    d: Floats
    image: Floats  # the operator applied to d
    converged: bool = True

    def plus(self, weight: float, other: "Solved") -> "Solved":
        return Solved(self.d + weight * other.d, self.image + weight * other.image)


def conjugate_gradients(
    apply: Operator, precondition: Operator, rhs: Floats, accuracy: float, limit: int, euclidean: bool = False
) -> Solved:
    """Stops when the error is estimated to be within `accuracy`, relative and in the operator's own norm.

    That is the norm that a Newton step needs. With a good preconditioner the residual estimates it; with a
    weak one the residual says too little, so the energy gained of late must be small too (Hestenes and
    Stiefel). Rounding makes CG find the same outlying eigenvalues again and again; keeping the first
    directions prevents that. With `euclidean`, the residual's plain norm decides instead.
    """
    d, residual, gains = np.zeros(len(rhs)), rhs.copy(), [0.0]
    room = min(limit, len(rhs), KEPT_BYTES // (16 * len(rhs)))
    directions, images, kept = np.empty((room, len(rhs))), np.empty((room, len(rhs))), 0
    p = image = np.zeros(len(rhs))
    for step in range(limit + 1):
        z = precondition(residual)
        allowed = accuracy**2 * gains[-1]
        if euclidean:
            converged = residual @ residual <= accuracy**2 * (rhs @ rhs)
        else:
            converged = residual @ z <= allowed and gains[-1] - gains[step - (step + 2) // 5] <= allowed
        if converged:
            return Solved(d, rhs - residual)
        if step == limit:
            break
        p = z - (image @ z) * p
        p -= (images[:kept] @ p) @ directions[:kept]
        image = apply(p)
        if not (curvature := p @ image) > 0:
            break
        p, image = p / np.sqrt(curvature), image / np.sqrt(curvature)
        length = p @ residual
        d += length * p
        residual -= length * image
        gains.append(gains[-1] + length**2)
        if kept < room:
            directions[kept], images[kept], kept = p, image, kept + 1
        if kept == len(rhs):  # the whole space has been searched; what is left is rounding, so start afresh
            kept, p = 0, 0 * p
    return Solved(d, rhs - residual, converged=False)


def minimal_residual(apply: Operator, rhs: np.ndarray, accuracy: float, limit: int) -> np.ndarray:
    """MINRES for a symmetric operator, in the precision of `rhs`, until the relative residual is `accuracy`.

    SciPy's also stops on a backward error and a least-squares test, both far too early at loose tolerances.
    """
    size = left = float(np.linalg.norm(rhs))
    solution, q, q_before = np.zeros_like(rhs), rhs / size, np.zeros_like(rhs)
    p, p_before = np.zeros_like(rhs), np.zeros_like(rhs)
    beta, (cos, sin), (cos_before, sin_before) = 0.0, (1.0, 0.0), (1.0, 0.0)
    for _ in range(limit):
        z = apply(q) - beta * q_before
        alpha = float(q @ z)
        z -= alpha * q
        # Lanczos has given a column (β, α, β′) of a tridiagonal matrix; the last two rotations act on it.
        far, middle = sin_before * beta, cos_before * beta
        near, diagonal = cos * middle + sin * alpha, cos * alpha - sin * middle
        beta = float(np.linalg.norm(z))
        if not (pivot := math.hypot(diagonal, beta)) > 0:
            break
        cos_before, sin_before, cos, sin = cos, sin, diagonal / pivot, beta / pivot
        p, p_before = (q - near * p - far * p_before) / pivot, p
        solution += (cos * left) * p
        left *= -sin
        if abs(left) <= accuracy * size:
            break
        q, q_before = z / beta, q
    return solution
