"""Dense symmetric matrices in C order, on as many threads as each operation justifies.

LAPACK sees the transpose: its lower triangle is the upper triangle here.
"""

from collections.abc import Callable
from functools import partial

import numpy as np
from scipy.linalg import blas, eigh, lapack

from sparsesdp.linalg import tiled
from sparsesdp.linalg.arrays import Floats
from sparsesdp.linalg.fortran import call
from sparsesdp.runtime import rates
from sparsesdp.runtime.threads import in_parts, library_threads, on_threads, share

TILE = 256  # Transpose 256 rows at a time, so that they stay in the cache.
TILED_COST = 4  # A factorisation needs 4× the work of a product before another thread pays.
DIVIDED_ORDER = 32_000  # Use dsyevr from this order: at 32,767, dsyevd's workspace size overflows.
_BELOW = np.tri(TILE, k=-1, dtype=bool)


def _seconds(flops: float, M: np.ndarray) -> float:
    return flops * M.itemsize / 8 / rates.DENSE_FLOPS


def cholesky_in_place(M: np.ndarray, poll: Callable[[], None] = lambda: None) -> bool:
    """Overwrite the upper triangle with R, where M = RᵀR; False if M is not positive definite."""

    def factor(threads: int) -> bool:
        if threads > 1:
            return tiled.Cholesky(M.T, threads, poll).run()
        potrf = lapack.spotrf if M.dtype == np.float32 else lapack.dpotrf
        return potrf(M.T, lower=1, overwrite_a=1, clean=0)[1] == 0

    factored = on_threads(_seconds(len(M) ** 3 / 3, M) / TILED_COST, factor)
    return factored and bool(np.isfinite(M.diagonal()).all())


def cholesky_solve(R: np.ndarray, rhs: Floats) -> Floats:
    """(RᵀR)⁻¹ rhs, in R's precision, for a vector or for the columns of a matrix."""
    size = np.abs(rhs).max(axis=0, initial=np.finfo(float).tiny)  # keeps float32 in range
    scaled = np.array(rhs / size, R.dtype, order="F")

    def solve_columns(part: int, parts: int) -> None:
        columns = scaled[:, rhs.shape[1] * part // parts : rhs.shape[1] * (part + 1) // parts]
        for way in "NT":
            call("trsm", "L", "L", way, "N", *columns.shape, 1.0, R.T, columns)

    if rhs.ndim == 1:  # Memory limits this, so threads gain nothing.
        trsv = blas.strsv if R.dtype == np.float32 else blas.dtrsv
        scaled = trsv(R.T, trsv(R.T, scaled, lower=1, overwrite_x=1), lower=1, trans=1, overwrite_x=1)
    else:
        seconds = _seconds(2 * len(R) * rhs.size, R)
        on_threads(seconds, lambda threads: share(partial(solve_columns, parts=threads), threads, threads))
    return scaled.astype(np.float64) * size


def symmetric_times(M: Floats, v: Floats) -> Floats:
    """M v, from M's upper triangle. SciPy's wrapper is quicker to call, but keeps other threads waiting."""
    if M.nbytes / rates.MEMORY_BYTES < 10 * rates.CALL_SECONDS:
        return blas.dsymv(1.0, M.T, v, lower=1)
    out = np.empty(len(v))
    call("symv", "L", len(v), 1.0, M.T, v, 0.0, out)
    return out


def add_product(M: Floats, X: Floats, Z: Floats) -> None:
    """Add X Z to M. All are in C order."""
    call("gemm", "N", "N", *M.T.shape, len(Z), 1.0, Z.T, X.T, 1.0, M.T)


def triangular_solve(R: Floats, X: Floats, transposed: bool) -> Floats:
    """Overwrite X, which is in C order, with R⁻ᵀX or R⁻¹X."""
    call("trsm", "R", "L", "T" if transposed else "N", "N", *X.T.shape, 1.0, R.T, X.T)
    return X


def invert(R: Floats, out: Floats) -> None:
    """Write (RᵀR)⁻¹, both triangles. `out` may be a corner of a larger matrix."""

    def write(threads: int) -> None:
        if threads > 1:
            tiled.invert(R.T, out.T, threads)
            return
        out[:] = R
        call("potri", "L", len(R), out.T)
        mirror_upper(out)

    on_threads(_seconds(len(R) ** 3 * 2 / 3, R) / TILED_COST, write)


def premultiply(R: Floats, M: Floats) -> None:
    """Overwrite M with R M, where R is an upper triangle."""

    def multiply(part: int, parts: int) -> None:
        columns = M[:, M.shape[1] * part // parts : M.shape[1] * (part + 1) // parts].T
        call("trmm", "R", "L", "N", "N", *columns.shape, 1.0, R.T, columns)

    in_parts(multiply, _seconds(len(R) * M.size, M))


def mirror_upper(M: Floats) -> None:
    """Copy the upper triangle onto the lower."""
    for first in range(0, len(M), TILE):
        last = first + TILE
        corner = M[first:last, first:last]
        np.copyto(corner, corner.T, where=_BELOW[: len(corner), : len(corner)])
        M[last:, first:last] = M[first:last, last:].T


def matmul(X: np.ndarray, Z: np.ndarray) -> np.ndarray:
    """X Z, of two matrices or two stacks of them."""
    if X.shape[-1] == 1:
        return X * Z
    return on_threads(_seconds(2 * X.size * Z.shape[-1], X), partial(tiled.matmul, X, Z))


def symmetric_product(X: np.ndarray, Z: np.ndarray) -> Floats:
    """X Z where that is known to be symmetric, which saves nearly half of the work on a large matrix."""
    if X.shape[-2] >= 2 * tiled.NARROWEST:
        return on_threads(_seconds(X.size * Z.shape[-1], X), partial(tiled.symmetric_product, X, Z))
    product = matmul(X, Z)
    return product if X.shape[-2] == 1 else (product + product.mT) / 2


def times_lower(X: Floats, K: Floats) -> Floats:
    """X K for a lower triangular K, whose zeros save nearly half of the work on a large matrix."""
    if K.shape[-1] < 2 * tiled.NARROWEST:
        return matmul(X, K)
    return on_threads(_seconds(X.size * K.shape[-1], X), partial(tiled.times_lower, X, K))


def lower_factor(M: np.ndarray) -> np.ndarray:
    """The Cholesky factors of a stack. Raises LinAlgError unless all are positive definite."""
    if M.shape[-1] == 1:
        return np.sqrt(M)
    if len(M) > 1 or M.shape[-1] < 2 * tiled.NARROWEST:
        return np.linalg.cholesky(M)
    R = M[0].copy()
    if not cholesky_in_place(R):
        raise np.linalg.LinAlgError("the matrix is not positive definite")
    return np.triu(R).T[None]


def least_eigenvalue(M: Floats) -> float:
    """λmin of a symmetric matrix, read from its upper triangle, which is overwritten."""
    with library_threads(_seconds(len(M) ** 3, M)):
        return float(lapack.dsyevr(M.T, compute_v=0, range="I", il=1, iu=1, lower=1, overwrite_a=1)[0][0])


def eigenpairs(M: Floats) -> tuple[Floats, Floats]:
    """Rising eigenvalues, and the eigenvectors as columns, of a matrix or a stack of them."""
    if (n := M.shape[-1]) == 1:
        return M[..., 0], np.ones_like(M)
    with library_threads(rates.eigen_seconds(np.array([n])) / 2):
        return np.linalg.eigh(M) if n < DIVIDED_ORDER else eigh(M, driver="evr", check_finite=False)
