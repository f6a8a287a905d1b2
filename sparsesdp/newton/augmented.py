"""The augmented Newton system of the spectral split (after Toh, 2004).

With W = Q diag(w) Qᵀ, Φₖₗ = wₖwₗ and T = QᵀHQ, Δd = 𝒜(Q (Φ∘T) Qᵀ). Cap Φ at t, and on the entries above the
cap, with Ψ = Φ − t, let Z = Ψ∘T be an unknown:

    𝒜(Q (min(Φ,t)∘T + Z) Qᵀ) = rhs,      T − Z/Ψ = 0.

That is symmetric and indefinite, and its condition hardly grows as η falls. Here it is scaled to a diagonal
of about 1, and only the lower triangle of T is used.
"""

import math

import numpy as np

from sparsesdp.blocks.stacks import into_basis, join, out_of_basis
from sparsesdp.linalg.arrays import Floats
from sparsesdp.linalg.krylov import Operator
from sparsesdp.newton.hessian import Hessian

CAPPED_SHARE = 0.85  # The cap t is set so that 0.85 m entries of Φ's triangle lie above it.
SKIPPED_SHARE = 1e-4  # The float32 operator skips rows that hold up to 1e-4 of the sum of min(Φ, t).
CONDITION = 4.0  # The squared error is taken to be 4 × the squared residual, which understates it.


class AugmentedSystem:
    def __init__(self, hessian: Hessian, squared_norms: Floats, seconds: float) -> None:
        """`seconds` is the predicted time of a product."""
        self._seconds = seconds
        self.hessian = hessian
        m = len(squared_norms)
        spectra = hessian.cone.stacks.spectra(hessian.W)
        self._Q = [vectors for _, vectors in spectra]
        phi = [np.tril(w[:, :, None] * w[:, None, :]) for w, _ in spectra]
        entries = np.concatenate([stack[stack > 0] for stack in phi])
        below = max(len(entries) - 1 - int(CAPPED_SHARE * m), 0)
        cap = np.partition(entries, below)[below]
        self._capped = [stack > 1.01 * cap for stack in phi]
        self._psi = (
            np.concatenate([stack[capped] for stack, capped in zip(phi, self._capped, strict=True)]) - cap
        )
        self._mean = float(np.minimum(entries, cap).mean())
        self._phi = [
            np.where(capped, cap, stack) / self._mean for stack, capped in zip(phi, self._capped, strict=True)
        ]
        self.d_scale = 1 / np.sqrt(self._mean * squared_norms + hessian.ridge)
        self._z_scale = 1 / np.sqrt(1 / self._psi + m / len(entries) / self._mean)
        self.size = m + len(self._psi)

    def exact(self) -> Operator:
        return self._operator(np.float64, [0] * len(self._Q))

    def rough(self) -> Operator:
        """In float32, and without the first rows of T, where both eigenvalues are small."""
        skipped = []
        for phi, capped in zip(self._phi, self._capped, strict=True):
            mass = np.cumsum(phi.sum(axis=2), axis=1)
            negligible = (mass <= SKIPPED_SHARE * mass[:, -1:]) & ~capped.any(axis=2)
            skipped.append(int(negligible.sum(axis=1).min()))
        return self._operator(np.float32, skipped)

    def _operator(self, precision: type, skipped: list[int]) -> Operator:
        cone = self.hessian.cone
        m = len(self.d_scale)
        unit = math.sqrt(self._mean)

        def flat(stacks: list[np.ndarray]) -> np.ndarray:
            return join([stack[:, skip:] for stack, skip in zip(stacks, skipped, strict=True)])

        def cast(array: np.ndarray) -> np.ndarray:
            return np.ascontiguousarray(array, dtype=precision)

        Q = [cast(vectors) for vectors in self._Q]
        Q_kept = [cast(vectors[:, :, skip:]) for vectors, skip in zip(Q, skipped, strict=True)]
        cuts = np.cumsum([vectors.size for vectors in Q_kept])[:-1]
        twice = flat([np.broadcast_to(2 - np.eye(phi.shape[1]), phi.shape) for phi in self._phi])
        capped = np.flatnonzero(flat(self._capped))
        phi = cast(flat(self._phi) * twice)
        coupling = cast(self._z_scale / unit * np.sqrt(twice[capped]))
        softness = cast(self._z_scale**2 / self._psi)
        gather = (cone.full_A * (self.d_scale * unit)[:, None]).tocsr().astype(precision)
        spread = gather.T
        ridge = cast(self.hessian.ridge * self.d_scale**2)

        def apply(unknowns: np.ndarray) -> np.ndarray:
            self.hessian.count_iteration(self._seconds)
            d = unknowns[:m]
            z = unknowns[m:]
            T = join(list(map(into_basis, Q_kept, cone.stacks.split(spread @ d), Q, strict=True)))
            second = T[capped] * coupling - softness * z
            T *= phi
            T[capped] += coupling * z
            parts = (
                part.reshape(kept.mT.shape) for part, kept in zip(np.split(T, cuts), Q_kept, strict=True)
            )
            return np.concatenate(
                (gather @ join(list(map(out_of_basis, Q_kept, parts, Q, strict=True))) + ridge * d, second)
            )

        return apply

    def squared_error(self, residual: Floats) -> float:
        """Estimate d's squared error in Δ's norm. The second equation's residual is magnified by Ψ."""
        second = residual[len(self.d_scale) :] / self._z_scale
        return CONDITION * float(residual @ residual) + float(self._psi @ second**2)

    @property
    def magnification(self) -> float:
        return math.sqrt(CONDITION + float(np.sum(self._psi / self._z_scale**2)) / self.size)
