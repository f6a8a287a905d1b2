"""Cancels Y's residual by a change W(Σ λᵢAᵢ)W with W near Y, which is least where Y is nearly singular."""

import numpy as np
from scipy import linalg, sparse

from sparsesdp.linalg.arrays import Floats, Ints
from sparsesdp.proofs.equations import floats
from sparsesdp.proofs.views import YView

LARGEST_M = 4000  # The matrix of the ⟨Aᵢ, WAⱼW⟩ is dense, and is formed only up to this order.
KRONECKER_ORDER = 10  # Up to this order, X ↦ WXW is formed as a matrix.
RIDGES = (1e-15, 1e-13, 1e-11)  # These are added in turn to its scaled diagonal, until it factors.
REFINEMENTS = 10


class LocalProjection:
    def __init__(self, view: YView, v: Floats) -> None:
        """W is the matrix of v, whose pieces must all be dense."""
        self._E = floats(view.equations)
        self._v = v
        self._pieces = []  # For each order: the places in v of the upper triangles, and the squares of W.
        for rows, own, places in view.factoriser.stacks:
            order = rows.shape[1]
            index = np.zeros((len(rows), order, order), np.int64)
            index.flat[places] = view.side.entries.col[own]
            index = np.maximum(index, index.transpose(0, 2, 1))
            self._pieces.append((index, v[index]))

    @staticmethod
    def applies(view: YView) -> bool:
        covered = sum(rows.size * (rows.shape[1] + 1) // 2 for rows, _, _ in view.factoriser.stacks)
        return 0 < view.equations.shape[0] <= LARGEST_M and covered == len(view.v) - 1

    def point(self) -> Floats:
        H = np.zeros((self._E.shape[0],) * 2)
        columns = sparse.csc_array(self._E)
        for index, W in self._pieces:
            if W.shape[1] <= KRONECKER_ORDER:
                _add_small(H, columns, index, W)
            else:
                for own, square in zip(index, W, strict=True):
                    _add_large(H, columns, own, square)
        scale = H.diagonal() ** -0.5
        H *= scale * scale[:, None]
        for ridge in RIDGES:
            U, failure = linalg.lapack.dpotrf(H + ridge * np.eye(len(H)))
            if not failure:
                return self._refined(U, scale)
        return self._v

    def _refined(self, U: Floats, scale: Floats) -> Floats:
        """Conjugate gradients make up for the ridge. The iterate with the least residual is kept."""
        v = best = self._v
        least = previous = np.inf
        direction = np.zeros(len(U))
        for _ in range(REFINEMENTS):
            residual = self._E @ v
            if (size := float(np.linalg.norm(residual))) < least:
                least = size
                best = v
            solved = scale * linalg.lapack.dpotrs(U, scale * residual)[0]
            product = residual @ solved
            direction = solved + product / previous * direction
            previous = product
            change = self._change(direction)
            v = v - (residual @ direction) / (direction @ (self._E @ change)) * change
        return best

    def _change(self, multipliers: Floats) -> Floats:
        combined = multipliers @ self._E
        change = np.zeros(len(combined))
        for index, W in self._pieces:
            change[index] = W @ (combined[index] * _halves(W.shape[1])) @ W
        return change


def _halves(order: int) -> Floats:
    """An equation's coefficient off the diagonal is twice the matrix's entry."""
    return (1 + np.eye(order)) / 2


def _add_small(H: Floats, E: sparse.csc_array, index: Ints, W: Floats) -> None:
    i, j = np.triu_indices(W.shape[1])
    K = (W[:, i[:, None], i] * W[:, j[:, None], j] + W[:, i[:, None], j] * W[:, j[:, None], i]) / 2
    own = E[:, index[:, i, j].ravel()]
    blocks = sparse.bsr_array((K, np.arange(len(K)), np.arange(len(K) + 1)))
    H += (own @ blocks.tocsr() @ own.T).toarray()


def _add_large(H: Floats, E: sparse.csc_array, index: Ints, W: Floats) -> None:
    order = len(W)
    i, j = np.triu_indices(order)
    is_used = np.diff(E.indptr)[index[i, j]] > 0
    i = i[is_used]
    j = j[is_used]
    own = sparse.csr_array(E[:, index[i, j]])
    present = np.flatnonzero(np.diff(own.indptr))
    own = own[present]
    entries = own.tocoo()
    # Each Aₖ is U + Uᵀ. Its entries are put in whichever of their two rows the data use more often.
    uses = np.bincount(np.append(i[entries.col], j[entries.col]), minlength=order)
    row = np.where(uses[i] >= uses[j], i, j)[entries.col]
    col = (i + j)[entries.col] - row
    keys, number = np.unique(entries.row.astype(np.int64) * order + row, return_inverse=True)
    UW = sparse.csr_array((entries.data / 2, (number, col)), (len(keys), order)) @ W
    starts = np.searchsorted(keys, order * np.arange(len(present) + 1))
    upper = i * order + j
    lower = j * order + i
    for k, target in enumerate(present):
        span = slice(starts[k], starts[k + 1])
        WUW = (W[keys[span] % order].T @ UW[span]).ravel()
        H[target, present] += own @ (WUW[upper] + WUW[lower])
