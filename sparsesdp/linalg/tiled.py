"""Dense factorisations and products on several threads, each of which calls the BLAS on a tile of its own.

The BLAS's own threads will not do. OpenBLAS's threaded `syrk`, which its `potrf` and `potri` call, packs a
thread's whole share of the rows into a buffer of fixed size, and overruns it from about order 16,000.

Matrices here are stored by columns, and a symmetric one is given by its lower triangle.
"""

import threading
from collections.abc import Callable
from itertools import pairwise

import numpy as np

from sparsesdp.linalg.fortran import call
from sparsesdp.runtime.threads import share

NARROWEST = 64  # A panel has at least 64 columns, since narrower ones slow the products.
WIDEST = 384  # It has at most 384, since wider ones slow the triangular solves.
PANELS_A_THREAD = 4  # Within those bounds each thread gets 4 panels, so that the work is even.


def panel_width(n: int, threads: int) -> int:
    return int(np.clip(n // (PANELS_A_THREAD * threads), NARROWEST, WIDEST)) // 16 * 16


class Cholesky:
    """Left-looking by tiles: Lᵢⱼ = (Mᵢⱼ − Σₖ Lᵢₖ Lⱼₖᵀ) Lⱼⱼ⁻ᵀ, where k runs over the panels before j."""

    def __init__(self, M: np.ndarray, threads: int, poll: Callable[[], None] = lambda: None) -> None:
        """`poll` is called before each tile, and may raise an exception to end the work."""
        self._poll = poll
        self._M = M
        self._threads = threads
        self._width = panel_width(len(M), threads)
        count = -(-len(M) // self._width)
        self._done = np.zeros(count, int)  # how many panels each row of tiles has finished
        self._changed = threading.Condition()
        self._failed = False
        self._tiles = []  # each with its panel, and its first and last row of tiles
        for j in range(count):
            cuts = np.unique(np.linspace(j + 1, count, 2 * threads).round().astype(int))
            self._tiles += [(j, first, last) for first, last in pairwise([j, *cuts.tolist()])]

    def run(self) -> bool:
        """Overwrite M with L; False if M is not positive definite."""
        share(self._guarded, len(self._tiles), self._threads)
        return not self._failed

    def _guarded(self, number: int) -> None:
        """Factor one tile, and wake the threads that wait for it even if it fails."""
        j, first, last = self._tiles[number]
        finished = False
        try:
            self._poll()
            finished = self._factor(j, first, last)
        finally:
            with self._changed:
                self._done[first:last] += finished
                self._failed |= not finished
                self._changed.notify_all()

    def _factor(self, j: int, first: int, last: int) -> bool:
        panel, rows = (slice(a * self._width, b * self._width) for a, b in ((j, j + 1), (first, last)))
        tile = self._M[rows, panel]
        known = self._M[:, : panel.start]
        if not (self._await(slice(first, last), j) and self._await(slice(j, j + 1), j)):
            return False
        if first == j:
            call("syrk", "L", "N", len(tile), panel.start, -1.0, known[rows], 1.0, tile)
            return call("potrf", "L", len(tile), tile) == 0
        call("gemm", "N", "T", *tile.shape, panel.start, -1.0, known[rows], known[panel], 1.0, tile)
        if not self._await(slice(j, j + 1), j + 1):
            return False
        call("trsm", "R", "L", "T", "N", *tile.shape, 1.0, self._M[panel, panel], tile)
        return True

    def _await(self, rows: slice, panels: int) -> bool:
        with self._changed:
            self._changed.wait_for(lambda: self._failed or self._done[rows].min() >= panels)
            return not self._failed


def invert(L: np.ndarray, out: np.ndarray, threads: int) -> None:
    """Write (LLᵀ)⁻¹. From its diagonal down, each panel of it needs only the trailing part of L."""
    n = len(L)
    width = panel_width(len(L), threads)

    def fill(panel: int) -> None:
        first = panel * width
        last = min((panel + 1) * width, n)
        trailing = L[first:, first:]
        X = out[first:, first:last]
        X[:] = 0.0
        np.fill_diagonal(X, 1.0)
        for transposed in "NT":
            call("trsm", "L", "L", transposed, "N", *X.shape, 1.0, trailing, X)
        corner = X[: last - first]
        corner[:] = np.tril(corner) + np.tril(corner, -1).T
        out[first:last, last:] = X[last - first :].T

    share(fill, -(-n // width), threads)


def matmul(X: np.ndarray, Z: np.ndarray, threads: int) -> np.ndarray:
    if threads == 1:
        return X @ Z
    out = np.empty((*X.shape[:-1], Z.shape[-1]), np.result_type(X, Z))
    by_rows = out.shape[-2] >= out.shape[-1]
    length = max(out.shape[-2:])
    # Each part makes the BLAS repack one whole operand, so only large products get more parts than threads.
    parts = threads * int(np.clip(length // (2 * WIDEST * threads), 1, 4))

    def fill(part: int) -> None:
        cut = slice(length * part // parts, length * (part + 1) // parts)
        if by_rows:
            np.matmul(X[..., cut, :], Z, out=out[..., cut, :])
        else:
            np.matmul(X, Z[..., cut], out=out[..., cut])

    share(fill, parts, threads)
    return out


def symmetric_product(X: np.ndarray, Z: np.ndarray, threads: int) -> np.ndarray:
    """X Z by panels of rows, each from the diagonal onwards. The rest is their mirror image."""
    n = X.shape[-2]
    out = np.empty((*X.shape[:-1], n))
    width = panel_width(n, max(threads // 2, 1))

    def fill(panel: int) -> None:
        rows = slice(panel * width, (panel + 1) * width)
        first = panel * width
        last = (panel + 1) * width
        np.matmul(X[..., rows, :], Z[..., first:], out=out[..., rows, first:])
        corner = out[..., rows, rows]
        corner[:] = (corner + corner.mT) / 2
        out[..., last:, rows] = out[..., rows, last:].mT

    share(fill, -(-n // width), threads)
    return out


def times_lower(X: np.ndarray, K: np.ndarray, threads: int) -> np.ndarray:
    """X K for a lower triangular K, by panels of columns."""
    out = np.empty(X.shape)
    width = panel_width(K.shape[-1], max(threads // 2, 1))

    def fill(panel: int) -> None:
        columns = slice(panel * width, (panel + 1) * width)
        first = panel * width
        np.matmul(X[..., first:], K[..., first:, columns], out=out[..., columns])

    share(fill, -(-K.shape[-1] // width), threads)
    return out
