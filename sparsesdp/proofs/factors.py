"""Cholesky factors for the trusted part to check. Nothing here needs to be right."""

from functools import cached_property

import numpy as np
from scipy import sparse

from sparsesdp.linalg.arrays import Floats, Ints, owners, starts_of
from sparsesdp.linalg.cholesky import SparseCholesky, choose_backend
from sparsesdp.linalg.symbolic import components
from sparsesdp.proofs.trusted.definite import Columns, Pattern
from sparsesdp.runtime.limits import require_memory

DENSE_ORDER = 200  # A connected piece is factored densely up to this order,
DENSE_SHARE = 0.1  # or if its upper triangle has 0.1 × order² entries.
# The last columns of a sparse factor form a dense panel. Beside one product of sparse entries,
PANEL_ENTRY = 2.0  # this is the cost of checking an entry of the panel's square,
PANEL_PRODUCT = 0.004  # and this is that of one of its multiplications.


class Factoriser:
    """For matrices on one pattern. Each connected piece is factored densely or sparsely."""

    def __init__(self, pattern: Pattern) -> None:
        self._pattern = pattern

    @cached_property
    def _orders(self) -> tuple[Ints, Ints]:
        """Each row's piece, and the order of that piece, or 0 if it is sparse."""
        label = components(*self._pattern)
        orders = np.bincount(label)
        filled = np.bincount(label[self._pattern.row], minlength=len(orders))
        is_dense = (orders <= DENSE_ORDER) | (filled >= DENSE_SHARE * orders**2)
        return label, np.where(is_dense, orders, 0)[label]

    @cached_property
    def stacks(self) -> list[tuple[Ints, Ints, Ints]]:
        """For each order: the rows of its pieces, their entries, and the places of those in the stack."""
        n, row, col = self._pattern
        label, orders = self._orders
        stacks = []
        for order in np.unique(orders[orders > 0]):
            rows = np.flatnonzero(orders == order)
            rows = rows[np.argsort(label[rows], kind="stable")]
            slot = np.zeros(n, np.int64)
            slot[rows] = np.arange(len(rows))
            own = np.flatnonzero(orders[row] == order)
            stacks.append((rows.reshape(-1, order), own, slot[col[own]] * order + slot[row[own]] % order))
        return stacks

    @cached_property
    def _sparse(self) -> tuple[Ints, Ints, SparseCholesky] | None:
        _, row, col = self._pattern
        is_sparse = self._orders[1] == 0
        if not is_sparse.any():
            return None
        number = starts_of(is_sparse)
        own = np.flatnonzero(is_sparse[row])
        cholesky = choose_backend()(int(number[-1]), number[row[own]], number[col[own]])
        require_memory(100 * int(cholesky.counts.sum()), "the factor for a proof")
        return np.flatnonzero(is_sparse), own, cholesky

    def is_definite(self, values: Floats) -> bool:
        pattern = self._pattern
        if pattern.n > DENSE_ORDER and np.all(pattern.diagonal(values) > pattern.beside(np.abs(values))):
            return True  # What is left of Y beside its factor is often so, and then needs no ordering.
        return self._factor(values) is not None

    def __call__(self, values: Floats) -> Columns | None:
        n = self._pattern.n
        if (panels := self._factor(values)) is None:
            return None
        if not self._sparse:
            return Columns(None, panels)
        rows, _, cholesky = self._sparse
        rows = rows[cholesky.order]
        L = sparse.csc_array(cholesky.lower())
        widths = np.arange(len(rows), 0, -1.0)
        counts = np.diff(L.indptr)
        costs = starts_of(counts[:-1].astype(np.int64) ** 2) + widths**2 * (
            PANEL_ENTRY + PANEL_PRODUCT * widths
        )
        head = int(np.argmin(costs))
        split = L.indptr[head]
        column = owners(np.diff(L.indptr))
        panel = np.zeros((len(rows) - head,) * 2)
        panel[L.indices[split:] - head, column[split:] - head] = L.data[split:]
        thin = sparse.csc_array((L.data[:split], rows[L.indices[:split]], L.indptr[: head + 1]), (n, head))
        return Columns(thin.tocsr(), [*panels, (rows[None, head:], panel[None])])

    def _factor(self, values: Floats) -> list[tuple[Ints, Floats]] | None:
        if not (np.isfinite(values).all() and np.all(self._pattern.diagonal(values) > 0)):
            return None
        panels = []
        for rows, own, places in self.stacks:
            squares = np.zeros(rows.size * rows.shape[1])
            squares[places] = values[own]
            try:
                panels.append((rows, np.linalg.cholesky(squares.reshape(*rows.shape, -1))))
            except np.linalg.LinAlgError:
                return None
        if self._sparse and not self._sparse[2].factor(values[self._sparse[1]]):
            return None
        return panels
