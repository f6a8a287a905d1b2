"""Solves with Δ = Δ₀ + GGᵀ from a way to solve with Δ₀, for the thin G of `blocks.outliers`.

Woodbury's formula subtracts nearly equal terms when G is large. So it is written as in Joseph's form of the
Kalman filter, which stays definite, and on which errors in Z have no effect of the first order:

    Δ⁻¹ = (I − ZGᵀ) Δ₀⁻¹ (I − GZᵀ) + ZZᵀ,        Z = Δ₀⁻¹G (I + GᵀΔ₀⁻¹G)⁻¹.
"""

import numpy as np

from sparsesdp.linalg.arrays import ROUNDING, Floats
from sparsesdp.linalg.krylov import Operator
from sparsesdp.newton.base import Factorisation
from sparsesdp.newton.dense import DenseFactorisation
from sparsesdp.newton.hessian import Hessian


def updated(solve: Operator, G: Floats, solved: Floats) -> Operator:
    """`solve` applies Δ₀⁻¹, and `solved` is Δ₀⁻¹G."""
    core = np.eye(G.shape[1]) + G.T @ solved
    core[np.diag_indices(len(core))] *= 1 + ROUNDING  # G's columns may be dependent.
    scale = np.abs(core.diagonal()) ** -0.5
    Z = (solved * scale) @ np.linalg.inv(scale[:, None] * core * scale) * scale

    def apply(rhs: Floats) -> Floats:
        along = rhs @ Z
        d = solve(rhs - G @ along)
        return d + Z @ (along - d @ G)

    return apply


class Updated:
    """A `Factorisation` of Δ, made of one that assembles only Δ₀."""

    def __init__(self, inner: Factorisation) -> None:
        self._inner = inner
        self._solve: Operator = inner.solve
        self.name = inner.name
        self.formulas = inner.formulas
        self.bytes = inner.bytes
        self.seconds = inner.seconds
        self.solve_seconds = inner.solve_seconds

    def factor(self, hessian: Hessian, shift: float) -> float:
        inner = self._inner
        self._solve = inner.solve
        if (pivot := inner.factor(hessian, shift)) and hessian.outliers:
            G = hessian.G
            if isinstance(inner, DenseFactorisation):
                self._solve = updated(inner.solve, G, inner.solve(G))
            else:
                self._solve = updated(inner.solve, G, np.column_stack([inner.solve(g.copy()) for g in G.T]))
        return pivot

    def solve(self, rhs: Floats) -> Floats:
        return self._solve(rhs)

    def release(self) -> None:
        self._solve = self._inner.solve
        self._inner.release()
