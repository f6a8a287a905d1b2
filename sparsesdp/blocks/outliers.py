"""The few eigenvalues of a block's W that tower over the rest, and the extra weight that they get.

Let T be the diagonal matrix of the sizes of B's terms. A large eigenvalue e of TW is a direction in which
those terms nearly cancel, as they do for the loaded shape of a truss. The boundary is curved there. Against
all other rows, one logarithm holds x at a distance of only gap/n from it, and straight steps are then short.

So the barrier of such a block is −ln det B + ν ln tr(MW), where M ⪰ 0 has the outliers' rank and is fixed
during a step. That is convex, and holds x as far away as ν logarithms would. With UᵀBU = I, it has

    −gradient       W + V,                                    V = U diag(weights) Uᵀ,  ν = Σ weights
    Hessian of H    WHW + WHV + VHW − V ⟨V,H⟩/ν.

W is split too, as W₀ + U diag(excess) Uᵀ, which leaves W₀ no outlier. Then Δ = Δ₀ + GGᵀ. G has a column for
each pair of outliers, and holds all terms of size e², which would drown Δ₀ in their rounding errors. For the
same reason W₀ comes from solves with B = LLᵀ, as L⁻ᵀ(I − Q diag(excess) Qᵀ)L⁻¹ with Q = LᵀU, not from W.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from sparsesdp.blocks.dense import DenseBlock
from sparsesdp.linalg import dense, thin
from sparsesdp.linalg.arrays import Floats
from sparsesdp.linalg.sparse_factor import PANEL_COLUMNS
from sparsesdp.runtime import rates
from sparsesdp.runtime.threads import in_turns

MOST = 16  # A block has at most 16 outliers. G then has 136 columns.
WIDTH = 24  # The search carries 24 vectors, which makes it converge sooner.
ITERATIONS = 2  # It multiplies them by TW twice. Any U gives a valid barrier, so it need not be exact.
CALLS = 150  # The outliers of a block cost a step about 150 calls into NumPy.


def predicted_seconds(block: DenseBlock) -> float:
    """On one core, of what they add to a step. W₀ takes about twice as long as W."""
    return block.invert_seconds + CALLS * rates.CALL_SECONDS


def invert_apart(
    block: DenseBlock, B: Floats, L: Any, terms: Floats, weight: float, out: Floats
) -> Outliers | None:
    """Write W₀. Each outlier gets the share of `weight` that it has of tr TW."""
    root = np.sqrt(terms)[:, None]
    X = np.random.default_rng(0).standard_normal((block.n, WIDTH))
    for _ in range(ITERATIONS):
        X = np.linalg.qr(root * block.backward(L, block.forward(L, root * X)))[0]
    Q, roots, turn = np.linalg.svd(block.forward(L, np.ascontiguousarray(root * X)), full_matrices=False)
    e = roots**2
    # The factor 2 makes GGᵀ semidefinite. The weights rise from 0, so the barrier does not jump.
    surplus = e - 2 * e[MOST]
    is_kept = weight * surplus > e.sum()  # A lighter one would count for less than its own logarithm.
    if not is_kept.any():
        block.invert(L, out)
        return None
    Q = np.ascontiguousarray(Q[:, is_kept])
    BU = root * (X @ turn[is_kept].T) / roots[is_kept]
    softened = B + np.where(block.i == block.j, terms[block.i] / e[MOST], 0.0)
    found = Outliers(
        block, softened, L, Q, block.backward(L, Q.copy()), BU, e[MOST] / e[is_kept], surplus[is_kept]
    )
    W0 = out.reshape(block.n, -1)

    def write(rows: slice) -> None:
        W0[rows] = found.solve(np.eye(block.n, len(W0[rows]), -rows.start)).T

    _in_panels(block, write)
    trace = terms @ W0.diagonal() + found.excess @ e[is_kept]
    return replace(found, weights=weight * found.weights / trace)


def _in_panels(block: DenseBlock, task: Callable[[slice], None]) -> None:
    panels = [slice(first, first + PANEL_COLUMNS) for first in range(0, block.n, PANEL_COLUMNS)]
    in_turns(lambda k: task(panels[k]), len(panels), block.invert_seconds)


@dataclass(frozen=True)
class Outliers:
    """They stand in for their block in `sandwich`, `add_sandwich` and `certifying`."""

    block: DenseBlock
    softened: Floats  # B + T/e on the pattern, for the largest e that is left. Its inverse is close to W₀.
    L: Any
    Q: Floats
    U: Floats
    BU: Floats
    rest: Floats  # 1 − excess, which can be too small to be found from that
    weights: Floats

    @property
    def excess(self) -> Floats:
        return 1 - self.rest

    @property
    def width(self) -> int:
        """The number of G's columns."""
        return len(self._root)

    @property
    def nu(self) -> float:
        return float(self.weights.sum())

    @property
    def crossing(self) -> Floats:
        """The F for which this block adds tr(Aᵢ W₀ Aⱼ (W₀ + FFᵀ)) to Δ₀."""
        return self.U * np.sqrt(2 * (self.excess + self.weights))

    def gradient(self) -> Floats:
        """W + V − W₀ on the pattern."""
        return self._sample(self.U * (self.excess + self.weights))

    def add_gradient(self, factor: float, out: Floats) -> None:
        """Add a multiple of the same to a full matrix."""
        self._add_between(np.diag(factor * (self.excess + self.weights)), out)

    def add_columns(self, s: Floats, out: Floats) -> None:
        """Add a matrix in U's range whose traces are Gs."""
        S = np.zeros((len(self.weights),) * 2)
        S[np.triu_indices(len(S))] = self._root @ s
        self._add_between((S + S.T) / 2, out)

    def solve(self, X: Floats) -> Floats:
        """W₀X for a thin X in C order, in place."""
        X = self.block.forward(self.L, X)
        along = self.Q.T @ X
        dense.add_product(X, self.Q, -along)
        # The rounding errors of the first projection can outweigh what is to be left, so there is a second.
        dense.add_product(X, self.Q, self.rest[:, None] * along - self.Q.T @ X)
        return self.block.backward(self.L, X)

    def sandwich(self, W0: Floats, H: Floats) -> Floats:
        """The Hessian of H, on the pattern."""
        return self.block.sandwich(W0, H) + self._sample(self._left_factor(H))

    def add_sandwich(self, W0: Floats, H: Floats, out: Floats) -> None:
        """Add all of it to a full matrix."""
        n = self.block.n
        square = out.reshape(n, n)
        matrix = self.block.matrix(H)
        F = self._left_factor(H) / 2
        left = np.hstack((F, self.U))
        right = np.hstack((self.U, F))

        def add(rows: slice) -> None:
            panel = self.solve(matrix @ W0.reshape(n, n)[rows].T)
            square[rows] += panel.T + left[rows] @ right.T

        _in_panels(self.block, add)
        dense.mirror_upper(square)

    def columns(self) -> Floats:
        """G."""
        block = self.block
        a, b = np.triu_indices(len(self.weights))
        left = self.U[block.i]
        right = self.U[block.j]
        halves = np.where(block.i == block.j, 0.5, 1.0)[:, None]
        return block.A @ (halves * (left[:, a] * right[:, b] + left[:, b] * right[:, a])) @ self._root

    def spread(self, H: Floats) -> float:
        """ν times the variance of the eigenvalues of WH, where each counts as much as V is along it."""
        EQ = self.block.forward(self.L, self.block.matrix(H) @ self.U)
        mean = self.weights @ np.sum(self.Q * EQ, axis=0) / self.nu
        return float(self.weights @ np.sum((EQ - mean * self.Q) ** 2, axis=0))

    def certifying(self, _: Any, M: Floats) -> Callable[[Floats], float] | None:
        """As `Block.certifying`. For M = B − H, Y is W(M + a matrix of low rank)W."""
        block = self.block
        if (L := block.factor(M)) is None:
            return None
        P = block.forward(L, self.BU.copy())

        def low_rank(H: Floats) -> Floats:
            """The Z for which the Hessian of H is W (H + L(PZᵀ + ZPᵀ)Lᵀ) W."""
            HU = block.matrix(H) @ self.U
            mean = self.weights @ np.sum(self.U * HU, axis=0) / self.nu
            return (block.forward(L, HU) - mean / 2 * P) * self.weights

        # The Hessian of B is minus the gradient, so Y is the Hessian of M.
        Z = low_rank(M)
        basis = np.linalg.qr(np.hstack((P, Z)))[0]
        half = (basis.T @ P) @ (Z.T @ basis)
        values, Q = np.linalg.eigh(half + half.T)
        if not values[0] > -1:
            return None
        basis = basis @ Q
        shrink = (1 + values) ** -0.5 - 1

        def whiten(v: Floats) -> Floats:
            return v + basis @ (shrink * (v @ basis))

        def least(H: Floats) -> float:
            plain = block.scaled(L, H)
            Z = low_rank(H)

            def apply(v: Floats) -> Floats:
                v = whiten(v)
                return whiten(plain(v) + P @ (v @ Z) + Z @ (v @ P))

            return block.least_estimate(apply)

        return least

    @cached_property
    def _core(self) -> Floats:
        """The coefficient of each (UᵀHU)²ₐᵦ in the Hessian, but for the term in ⟨V,H⟩²."""
        mixed = np.outer(self.excess, self.weights)
        return np.outer(self.excess, self.excess) + mixed + mixed.T

    @cached_property
    def _root(self) -> Floats:
        """A square root of the Hessian's part in UᵀHU, as a quadratic form in its upper triangle."""
        a, b = np.triu_indices(len(self.weights))
        root = np.diag(np.sqrt(2 * self._core[a, b]))
        on_diagonal = np.diag(self._core.diagonal()) - np.outer(self.weights, self.weights) / self.nu
        values, Q = np.linalg.eigh(on_diagonal)
        root[np.ix_(a == b, a == b)] = (Q * np.sqrt(values.clip(0))) @ Q.T
        return root

    def _add_between(self, S: Floats, out: Floats) -> None:
        """Add U S Uᵀ to a full matrix."""
        square = out.reshape(self.block.n, -1)
        right = S @ self.U.T
        _in_panels(self.block, lambda rows: dense.add_product(square[rows], self.U[rows], right))

    def _left_factor(self, H: Floats) -> Floats:
        """The F for which the Hessian of H is W₀HW₀ + (FUᵀ + UFᵀ)/2."""
        HU = self.block.matrix(H) @ self.U
        K = self.U.T @ HU
        core = self._core * K - np.diag(self.weights) * (self.weights @ K.diagonal()) / self.nu
        return 2 * self.solve(HU) * (self.excess + self.weights) + self.U @ core

    def _sample(self, F: Floats) -> Floats:
        return thin.sample(self.block.i, self.block.j, F, self.U)
