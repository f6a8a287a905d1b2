"""Cancels Y's residual by a change W(Σ λᵢAᵢ)W with W near Y, which is least where Y is nearly singular."""

from collections.abc import Callable

import numpy as np
from scipy import linalg, sparse

from sparsesdp.linalg.arrays import Floats, Ints
from sparsesdp.proofs.equations import by_factor, floats
from sparsesdp.proofs.factors import DENSE_SHARE
from sparsesdp.proofs.trusted.matrices import distinct
from sparsesdp.proofs.views import YView

LARGEST_M = 4000  # The matrix of the ⟨Aᵢ, WAⱼW⟩ is dense, and is formed only up to this order.
KRONECKER_ORDER = 10  # Up to this order, X ↦ WXW is formed as a matrix.
RIDGES = (
    1e-15,
    1e-14,
    1e-13,
    1e-11,
    1e-9,
)  # These are added in turn to its scaled diagonal, until it factors.
LAST_RIDGE = 1e-12
REFINEMENTS = 30  # Conjugate directions end after 30 steps,
SETTLED = 1e-5  # or after two that change Y by less than 1e-5 × itself.
# Beside one entry of a WAₖW, a pair of U's rows costs 3, and the calls for each Aₖ cost 3,000.
PAIR_COST = 3
CALL_COST = 3000
BATCH = 32  # The columns of the ⟨Aᵢ, WAⱼW⟩ are formed 32 at a time.


class LocalProjection:
    def __init__(self, view: YView, v: Floats) -> None:
        """W is the matrix of v, whose pieces must all be dense."""
        self._E = floats(view.equations)
        self._transposed = self._E.T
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
        return view.R is None and 0 < view.equations.shape[0] <= LARGEST_M and covered == len(view.v) - 1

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
        solvers = (it for ridge in RIDGES if (it := _solver(H, scale, ridge)))
        if not (solve := next(solvers, None)):
            return self._v
        v = self._refined(solve)
        # Large multipliers leave rounding errors where W is large. A greater ridge clears those alone.
        if solve := _solver(H, scale, LAST_RIDGE):
            for _ in range(2):
                v = v - self._change(solve(self._E @ v))
        return v

    def _refined(self, solve: Callable[[Floats], Floats]) -> Floats:
        """Conjugate directions make up for the ridge. Rounding is so large that all of them must be kept."""
        v = self._v
        directions = np.zeros((REFINEMENTS, self._E.shape[0]))
        images = np.zeros_like(directions)  # H times each direction, over its curvature
        previous = np.inf
        for k in range(REFINEMENTS):
            residual = self._E @ v
            direction = solve(residual)
            direction -= (images[:k] @ direction) @ directions[:k]
            change = self._change(direction)
            image = self._E @ change
            if not (curvature := direction @ image) > 0:
                break
            length = (residual @ direction) / curvature
            v = v - length * change
            directions[k] = direction
            images[k] = image / curvature
            size = abs(length) * np.sqrt(curvature)
            if max(size, previous) < SETTLED:
                break
            previous = size
        return v

    def _change(self, multipliers: Floats) -> Floats:
        combined = self._transposed @ multipliers
        change = np.zeros(len(combined))
        for index, W in self._pieces:
            change[index] = W @ (combined[index] * _halves(W.shape[1])) @ W
        return change


def _solver(H: Floats, scale: Floats, ridge: float) -> Callable[[Floats], Floats] | None:
    """For the lower triangle of a matrix that has been scaled to a diagonal of ones."""
    np.fill_diagonal(H, 1 + ridge)
    L, failure = linalg.lapack.dpotrf(H, lower=True, clean=False)
    return None if failure else lambda r: scale * by_factor(L, scale * r)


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
    # Each Aₖ is U + Uᵀ. Its entries are put in whichever of their two rows it uses more, so that U has few.
    offset = entries.row.astype(np.int64) * order
    i_keys = offset + i[entries.col]
    j_keys = offset + j[entries.col]
    uses = np.bincount(np.append(i_keys, j_keys))
    chosen = np.where(uses[i_keys] >= uses[j_keys], i_keys, j_keys)
    col = i_keys + j_keys - chosen - offset
    keys, number = distinct(chosen)
    U = sparse.csr_array((entries.data / 2, (number, col)), (len(keys), order))
    UW = U @ W
    starts = np.searchsorted(keys, order * np.arange(len(present) + 1))
    if PAIR_COST * len(keys) ** 2 < len(present) * (order**2 + CALL_COST):
        H[np.ix_(present, present)] += _by_rows(U, UW, W, keys % order, starts)
        return
    upper = i * order + j
    lower = j * order + i
    left = W[keys % order]
    own = own.toarray() if own.nnz > DENSE_SHARE * np.prod(own.shape) else own
    part = np.zeros((len(present), len(present)))
    for first in range(0, len(present), BATCH):
        batch = range(first, min(first + BATCH, len(present)))
        changes = np.empty((len(batch), len(upper)))
        for change, k in zip(changes, batch, strict=True):
            span = slice(starts[k], starts[k + 1])
            WUW = np.dot(left[span].T, UW[span]).ravel()
            np.add(WUW[upper], WUW[lower], out=change)
        # Only the lower triangle is formed.
        part[first:, first : batch.stop] = own[first:] @ changes.T
    H[np.ix_(present, present)] += part


def _by_rows(U: sparse.csr_array, UW: Floats, W: Floats, rows: Ints, starts: Ints) -> Floats:
    """The lower triangle of ⟨Aₖ, WAₗW⟩, if each Aₖ is a sum of few terms euᵀ + ueᵀ with e a unit vector.

    Two such terms give 2(eᵀWe')(uᵀWu') + 2(eᵀWu')(uᵀWe'). Aₖ's begin at `starts[k]` in U and in `rows`.
    """
    count = len(starts) - 1
    part = np.zeros((count, count))
    summing = sparse.csr_array((np.full(len(rows), 2.0), np.arange(len(rows)), starts))
    factor = U.toarray() if U.nnz > DENSE_SHARE * np.prod(U.shape) else U
    for first in range(0, count, BATCH):
        last = min(first + BATCH, count)
        own = slice(starts[first], starts[last])
        later = slice(starts[first], None)
        pairs = factor[later] @ UW[own].T
        pairs *= W[:, rows[own]][rows[later]]
        pairs += UW[later][:, rows[own]] * UW[own].T[rows[later]]
        by_row = summing[first:, later] @ pairs
        part[first:, first:last] = np.add.reduceat(by_row, starts[first:last] - starts[first], axis=1)
    return part
