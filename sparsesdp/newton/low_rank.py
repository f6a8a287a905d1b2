"""The preconditioner for a Y of low rank (after Zhang and Lavaei, and Habibi, Kočvara and Stingl).

With W = Q diag(w) Qᵀ, Δ = Σ wₖwₗ gₖₗgₖₗᵀ, where gₖₗ lists qₖᵀAᵢqₗ. The terms in which k is one of a few
outlying eigenvalues are kept whole, as GGᵀ; of the others only the diagonal D is. Woodbury inverts D + GGᵀ.
"""

import math

import numpy as np
from scipy.linalg import lapack

from sparsesdp.blocks.cone import Cone
from sparsesdp.linalg import dense
from sparsesdp.linalg.arrays import Floats
from sparsesdp.linalg.krylov import Operator
from sparsesdp.newton.diagonal import DiagonalPreconditioned
from sparsesdp.newton.hessian import Hessian
from sparsesdp.runtime import rates
from sparsesdp.runtime.ledger import timed
from sparsesdp.runtime.threads import library_threads

SPECTRUM_BYTES = 56  # An eigendecomposition needs 56 bytes for each entry of a full matrix.
REFLECTORS = 32  # LAPACK's QR applies 32 Householder reflectors at once.
OUTLYING = 10.0  # Eigenvalues count as outliers only above a jump of more than 10× in W's spectrum.
MOST_COLUMNS = 0.3  # G has at most 0.3 m columns, since a wider one costs as much as Δ's own factor.
SETUP_ITERATIONS = 400  # Beyond rank one in each block, G's QR may cost at most 400 CG iterations.


class LowRankPreconditioned(DiagonalPreconditioned):
    name = "low-rank"

    def __init__(self, cone: Cone, memory: float) -> None:
        super().__init__(cone)
        self.setup_seconds += rates.eigen_seconds(cone.orders)
        m = cone.lmi.m
        self._plain_seconds = (self.setup_seconds, self.iteration_seconds)
        affordable = np.sqrt(SETUP_ITERATIONS * cone.product_seconds * rates.DENSE_FLOPS / (4 * m))
        self._large = [(block, part) for block, part in cone.square_parts if block.kind != "tiny"]
        rank_one = sum(block.n for block, _ in self._large)
        self._most_columns = min(
            MOST_COLUMNS * m, max(affordable, rank_one), (memory - SPECTRUM_BYTES * cone.size) / (32 * m)
        )

    @timed("precondition")
    def prepare(self, hessian: Hessian) -> bool:
        """False where no block has a rank that stands out, is affordable and is not yet kept apart."""
        if hessian.outliers:
            return False
        if self._most_columns < min((block.n for block, _ in self._large), default=math.inf):
            return False
        W = hessian.W.copy()
        columns = []
        columns_left = self._most_columns
        for block, part in self._large:
            w, Q = dense.eigenpairs(W[part].reshape(block.n, -1))
            w = np.maximum(w, 1e-18 * w[-1])
            rank = _rank(w, int(columns_left // block.n))
            for k in range(block.n - rank, block.n):
                weights = w[k] * w[: k + 1] * np.where(np.arange(k + 1) == k, 1, 2)
                columns.append(block.times_vector(Q[:, k]) @ (Q[:, : k + 1] * np.sqrt(weights)))
            if rank:
                columns_left = columns_left - rank * block.n
                others = Q[:, :-rank]
                W[part] = dense.symmetric_product(others * w[:-rank], others.T).ravel()
        if not columns:
            return False
        rest = self.diagonal(Hessian(self._cone, W, hessian.ridge))
        self._begin(hessian, self._inverse(np.concatenate(columns, axis=1), rest))
        return True

    def _inverse(self, G: Floats, diagonal: Floats) -> Operator:
        """(D + GGᵀ)⁻¹ through a QR of G, since plain Woodbury loses small eigenvalues to cancellation."""
        root = np.sqrt(diagonal + 1e-14 * np.einsum("ij,ij->i", G, G))
        width = G.shape[1]
        with library_threads(G.size * width / rates.DENSE_FLOPS):
            reflectors, T, _ = lapack.dgeqrt(min(REFLECTORS, width), G / root[:, None])
        R = np.triu(reflectors[:width])
        core = lapack.dtpqrt(0, min(REFLECTORS, width), np.eye(width), R.T)[0].copy()  # coreᵀcore = I + RRᵀ

        def precondition(residual: Floats) -> Floats:
            turned = lapack.dgemqrt(reflectors, T, (residual / root)[:, None], trans="T")[0]
            turned[:width, 0] = dense.cholesky_solve(core, turned[:width, 0])
            return lapack.dgemqrt(reflectors, T, turned)[0][:, 0] / root

        self.setup_seconds = self._plain_seconds[0] + 4.0 * G.size * width / rates.DENSE_FLOPS
        self.iteration_seconds = self._plain_seconds[1] + 8.0 * G.size / rates.VECTOR_FLOPS
        return precondition


def _rank(w: Floats, most: int) -> int:
    """How many of the rising eigenvalues w lie above the largest jump, up to `most`; 0 if it is small."""
    ratios = (w[1:] / w[:-1])[::-1]
    rank = int(ratios[:most].argmax()) + 1 if most else 0
    # Too small a rank is no help: the jump must outweigh the spread of the eigenvalues that it leaves behind.
    return rank if rank and ratios[rank - 1] > max(OUTLYING, w[-rank - 1] / w[len(w) // 2]) else 0
