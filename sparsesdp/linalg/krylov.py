"""Krylov solvers for M d = rhs, where the symmetric M is known only by its products with vectors.

Conjugate gradients (CG) needs M ≻ 0. It builds directions pₖ with pⱼᵀM pₖ = 0 for j ≠ k, here scaled so that
pₖᵀM pₖ = 1. The solution is then Σ αₖpₖ with αₖ = pₖᵀrhs. In the energy norm ‖v‖² = vᵀMv, each step adds αₖ²
to ‖d‖² and takes as much from the squared error. So the sum of the last few αₖ² estimates the squared error
of a few steps ago (Hestenes and Stiefel).

MINRES allows an indefinite M. The Lanczos recurrence gives M Qₖ = Qₖ₊₁T with orthonormal Q and tridiagonal T,
so d = Qₖy has the least residual when y minimises ‖ ‖rhs‖e₁ − Ty ‖. Givens rotations update the QR
factorisation of T one column at a time, and yield the residual's norm as they go.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from sparsesdp.linalg.arrays import Floats

Operator = Callable[[Floats], Floats]

KEPT_BYTES = 1 << 23  # CG keeps up to 8 MiB of directions, and makes each new one conjugate to them.


@dataclass(frozen=True)
class Solved:
    d: Floats
    image: Floats  # the operator applied to d
    converged: bool = True

    def plus(self, weight: float, other: Solved) -> Solved:
        return Solved(self.d + weight * other.d, self.image + weight * other.image)


class ConjugateGradients:
    """Preconditioned CG for several right-hand sides with one operator.

    The first directions are kept, and every later one is made conjugate to them. That stops rounding from
    making CG find the same outlying eigenvalues again and again, and gives each later solve a head start.
    """

    def __init__(
        self, apply: Operator, precondition: Operator, size: int, kept_bytes: int = KEPT_BYTES
    ) -> None:
        self._apply = apply
        self._precondition = precondition
        self._directions, self._images = np.empty((2, min(size, kept_bytes // (16 * size)), size))
        self._kept = 0

    def solve(self, rhs: Floats, accuracy: float, limit: int, euclidean: bool = False) -> Solved:
        """Iterate until the estimated relative error in the energy norm is within `accuracy`.

        That is the norm that matters for a Newton step. The preconditioned residual estimates it only if the
        preconditioner is good, so the energy gained in the last fifth of the steps must be small too. With
        `euclidean`, the residual's 2-norm decides instead.
        """
        d, residual = self._project(np.zeros(len(rhs)), rhs)
        gains = [float(d @ rhs)]
        p = np.zeros(len(rhs))
        image = np.zeros(len(rhs))
        # The residual's 2-norm need not fall at every step, so the best iterate is kept.
        least = math.inf
        best = None
        for step in range(limit + 1):
            if self._kept == len(rhs):  # the whole space has been searched, and only rounding errors are left
                d, residual = self._project(d, residual)
                return Solved(d, rhs - residual)
            z = self._precondition(residual)
            if euclidean:
                converged = float(residual @ residual) <= accuracy**2 * float(rhs @ rhs)
            else:
                lately = gains[-1] - gains[step - (step + 2) // 5]
                converged = max(float(residual @ z), lately) <= accuracy**2 * gains[-1]
            if euclidean and (size := float(residual @ residual)) < least:
                least = size
                best = (d, rhs - residual)
            if converged:
                return Solved(d, rhs - residual)
            if step == limit or not (found := self._next_direction(z - (image @ z) * p)):
                break
            p, image = found
            length = float(p @ residual)
            d = d + length * p
            residual = residual - length * image
            gains.append(gains[-1] + length**2)
            if len(self._directions) == len(rhs):
                # Rounding leaves some residual in the space already searched. Remove it, or it would spoil
                # the next direction.
                d, residual = self._project(d, residual)
        return Solved(*(best or (d, rhs - residual)), converged=False)

    def _project(self, d: Floats, residual: Floats) -> tuple[Floats, Floats]:
        lengths = self._directions[: self._kept] @ residual
        return d + lengths @ self._directions[: self._kept], residual - lengths @ self._images[: self._kept]

    def _next_direction(self, p: Floats) -> tuple[Floats, Floats] | None:
        """p made conjugate to the kept directions and normalised, and Mp; None unless pᵀMp > 0."""
        directions = self._directions[: self._kept]
        images = self._images[: self._kept]
        # When every direction is kept, a second pass keeps them conjugate up to the last one.
        for _ in range(2 if len(self._directions) == len(p) else 1):
            p = p - (images @ p) @ directions
        image = self._apply(p)
        if not (curvature := p @ image) > 0:
            return None
        p = p / np.sqrt(curvature)
        image = image / np.sqrt(curvature)
        if self._kept < len(self._directions):
            self._directions[self._kept] = p
            self._images[self._kept] = image
            self._kept += 1
        return p, image


def minimal_residual(apply: Operator, rhs: np.ndarray, accuracy: float, limit: int) -> np.ndarray:
    """MINRES for a symmetric operator, in the precision of `rhs`, until the relative residual is `accuracy`.

    SciPy's also stops on a backward error and a least-squares test, both far too early at loose tolerances.
    """
    size = left = float(np.linalg.norm(rhs))
    solution = np.zeros_like(rhs)
    q = rhs / size
    q_before = np.zeros_like(rhs)
    p = np.zeros_like(rhs)
    p_before = np.zeros_like(rhs)
    beta = 0.0
    cos, sin = 1.0, 0.0
    cos_before, sin_before = 1.0, 0.0
    for _ in range(limit):
        z = apply(q) - beta * q_before
        alpha = float(q @ z)
        z -= alpha * q
        # Lanczos has given a column (β, α, β′) of a tridiagonal matrix; the last two rotations act on it.
        far = sin_before * beta
        middle = cos_before * beta
        near = cos * middle + sin * alpha
        diagonal = cos * alpha - sin * middle
        beta = float(np.linalg.norm(z))
        if not (pivot := math.hypot(diagonal, beta)) > 0:
            break
        cos_before = cos
        sin_before = sin
        cos = diagonal / pivot
        sin = beta / pivot
        p, p_before = (q - near * p - far * p_before) / pivot, p
        solution += (cos * left) * p
        left *= -sin
        if abs(left) <= accuracy * size:
            break
        q, q_before = z / beta, q
    return solution
