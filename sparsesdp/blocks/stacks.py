"""Full matrices as stacks of equal squares, for the spectral work that NumPy does in batches."""

import numpy as np

from sparsesdp.linalg import dense
from sparsesdp.linalg.arrays import Floats, Ints, starts_of

BLAS_ORDER = 48  # from here a product goes to SciPy's threaded BLAS, a square at a time


class Stacks:
    def __init__(self, orders: Ints) -> None:
        """Each run of squares of equal order becomes one stack, so equal orders should be adjacent."""
        first = np.flatnonzero(np.diff(orders, prepend=0))
        edges = starts_of(orders**2)[np.append(first, len(orders))]
        self.parts = [(int(orders[k]), slice(edges[run], edges[run + 1])) for run, k in enumerate(first)]

    def split(self, M: np.ndarray) -> list[np.ndarray]:
        """Views of shape (count, order, order)."""
        return [M[part].reshape(-1, order, order) for order, part in self.parts]

    def spectra(self, M: Floats) -> list[tuple[Floats, Floats]]:
        """Each stack's eigenvalues, rising and kept positive, and its eigenvectors as columns."""
        pairs = map(_eigh, self.split(M))
        return [(np.maximum(values, 1e-20 * values[:, -1:]), vectors) for values, vectors in pairs]


def join(stacks: list[np.ndarray]) -> np.ndarray:
    return stacks[0].ravel() if len(stacks) == 1 else np.concatenate([stack.ravel() for stack in stacks])


def into_basis(F: np.ndarray, M: np.ndarray, K: np.ndarray) -> np.ndarray:
    """FᵀM K for each square."""
    return _times(_times(F.mT, M), K)


def out_of_basis(F: np.ndarray, M: np.ndarray, K: np.ndarray) -> np.ndarray:
    """F M Kᵀ for each square."""
    return _times(F, _times(M, K.mT))


def _eigh(stack: Floats) -> tuple[Floats, Floats]:
    if stack.shape[1] < BLAS_ORDER:
        return np.linalg.eigh(stack)
    pairs = [dense.eigenpairs(square) for square in stack]
    return np.stack([values for values, _ in pairs]), np.stack([vectors for _, vectors in pairs])


def _times(X: np.ndarray, Z: np.ndarray) -> np.ndarray:
    if Z.shape[2] == 1:
        return X * Z
    if Z.shape[2] < BLAS_ORDER:
        return X @ Z
    products = [dense.matmul(x, z) for x, z in zip(X, Z, strict=True)]
    return products[0][None] if len(products) == 1 else np.stack(products)
