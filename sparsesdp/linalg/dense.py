"""Dense symmetric matrices in C order, through SciPy's LAPACK so that one thread pool does the work.

LAPACK sees the transpose: its lower triangle is the upper triangle here.
"""

import numpy as np
from scipy.linalg import blas, eigh, lapack

from sparsesdp.arrays import Floats
from sparsesdp.linalg import rates
from sparsesdp.linalg.threads import share

TILE = 256  # rows of a panel that is transposed within the cache
_BELOW = np.tri(TILE, k=-1, dtype=bool)


def _share(flops: float, M: np.ndarray) -> None:
    share(flops * M.itemsize / 8 / rates.DENSE_FLOPS)


def cholesky_in_place(M: np.ndarray) -> bool:
    """Overwrite the upper triangle with R, where M = RᵀR; False if M is not positive definite."""
    _share(len(M) ** 3 / 3, M)
    potrf = lapack.spotrf if M.dtype == np.float32 else lapack.dpotrf
    _, info = potrf(M.T, lower=1, overwrite_a=1, clean=0)
    return info == 0 and bool(np.isfinite(M.diagonal()).all())


def cholesky_solve(R: np.ndarray, rhs: Floats) -> Floats:
    """(RᵀR)⁻¹ rhs for a vector, in R's precision."""
    trsv = blas.strsv if R.dtype == np.float32 else blas.dtrsv
    size = np.abs(rhs).max(initial=0) or 1.0  # keeps float32 in range
    half = trsv(R.T, (rhs / size).astype(R.dtype), lower=1, overwrite_x=1)
    return trsv(R.T, half, lower=1, trans=1, overwrite_x=1).astype(np.float64) * size


def invert_in_place(R: Floats) -> None:
    """Overwrite a Cholesky factor with (RᵀR)⁻¹, both triangles."""
    _share(len(R) ** 3 * 2 / 3, R)
    lapack.dpotri(R.T, lower=1, overwrite_c=1)
    mirror_upper(R)


def mirror_upper(M: Floats) -> None:
    """Copy the upper triangle onto the lower."""
    for first in range(0, len(M), TILE):
        last = first + TILE
        corner = M[first:last, first:last]
        np.copyto(corner, corner.T, where=_BELOW[: len(corner), : len(corner)])
        M[last:, first:last] = M[first:last, last:].T


def matmul(X: np.ndarray, Z: np.ndarray, scale: float = 1.0) -> np.ndarray:
    """scale · X Z in C order, copying neither operand if it is contiguous in either order."""
    _share(2 * X.size * Z.shape[1], X)
    gemm = blas.sgemm if X.dtype == np.float32 else blas.dgemm
    left, flip_left = (Z.T, 0) if Z.flags.c_contiguous else (Z, 1)
    right, flip_right = (X.T, 0) if X.flags.c_contiguous else (X, 1)
    return gemm(scale, left, right, trans_a=flip_left, trans_b=flip_right).T


def least_eigenvalue(M: Floats) -> float:
    """From the upper triangle, which is overwritten."""
    _share(len(M) ** 3 / 10, M)
    return float(lapack.dsyevr(M.T, compute_v=0, range="I", il=1, iu=1, lower=1, overwrite_a=1)[0][0])


def eigenpairs(M: Floats) -> tuple[Floats, Floats]:
    """Rising eigenvalues, and the eigenvectors as columns."""
    _share(len(M) ** 3 / 2, M)  # most of its flops are in short calls, which threads only slow down
    return eigh(M, driver="evd", check_finite=False)
