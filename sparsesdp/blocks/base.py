"""The interface that every kind of block offers."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import cached_property, partial
from typing import Any, Protocol

import numpy as np
from scipy import sparse

from sparsesdp.blocks.stacks import Stacks
from sparsesdp.linalg.arrays import Floats, Ints, owners, starts_of
from sparsesdp.model.lmi import Lmi


class Assembler(Protocol):
    """Adds one block's share of the Schur complement Δᵢⱼ = tr(Aᵢ W Aⱼ W), for j ≥ i, to a flat array."""

    formulas: dict[str, int]  # how many Aᵢ use each formula
    seconds: float  # the predicted time on one core

    def add(self, W: Floats, out: np.ndarray) -> None: ...


class Block(ABC):
    """Consecutive blocks of an Lmi that are handled together.

    A matrix is either *on the pattern* (a vector over the block's positions) or *full* (its dense squares,
    one after another in a flat array). Full matrices are symmetric, with both triangles stored. W is a metric
    and R is a root, as in `cones.algebra`.
    """

    kind: str
    matrices_held: float  # how many full matrices the barrier method holds at its peak
    span: slice  # of its positions in the pattern
    size: int  # of a full matrix
    place: Ints  # of each position in a full matrix
    factor_seconds: float  # these three times are predictions for one core
    invert_seconds: float
    sandwich_seconds: float

    @abstractmethod
    def scatter(self, H: Floats) -> Floats:
        """Expand a matrix on the pattern to a full matrix."""

    @abstractmethod
    def factor(self, B: Floats) -> Any | None:
        """The Cholesky factor L of a matrix on the pattern; None if it is not positive definite."""

    @abstractmethod
    def least_eigenvalue(self, L: Any, H: Floats) -> float:
        """A close lower estimate of λmin(L⁻¹HL⁻ᵀ), for a factor from `factor` and H on the pattern."""

    def node(self, L: Any, H: Floats) -> float:
        """A node that makes the one-logarithm bound a majorant of the barrier along H."""
        return self.least_eigenvalue(L, H)

    def certifying(self, L: Any, M: Floats) -> Callable[[Floats], float] | None:
        """None unless W M W is inside the dual cone.

        Otherwise returns a function that is like `least_eigenvalue`: for a change H of M, it gives a λ such
        that W (M + αH) W stays inside while 1 + αλ > 0.
        """
        own = self.factor(M)
        return None if own is None else partial(self.least_eigenvalue, own)

    @abstractmethod
    def term_sizes(self, W: Floats) -> Floats:
        """For each position, the factor by which H ↦ W H W would scale it if W were diagonal."""

    @abstractmethod
    def sandwich(self, W: Floats, H: Floats) -> Floats:
        """W H W on the pattern, for a full W.

        Only the diagonal and the positions where some Aᵢ has an entry count: H must be zero elsewhere, and
        the result need not be computed there.
        """

    @abstractmethod
    def add_sandwich(self, W: Floats, H: Floats, out: Floats) -> None:
        """Add all of W H W to a full matrix."""

    @abstractmethod
    def congruence(self, R: Floats, H: Floats) -> Floats:
        """The full RᵀH R, for H as in `sandwich` and a root R, which need not be symmetric."""

    @abstractmethod
    def pivots(self, L: Any) -> Floats:
        """The diagonal of a factor from `factor`."""

    @abstractmethod
    def invert(self, L: Any, out: Floats) -> None:
        """Write the full matrix (LLᵀ)⁻¹."""

    @abstractmethod
    def dense_assembler(self, row_starts: Ints) -> Assembler:
        """An assembler that adds Δᵢⱼ to out[row_starts[i] + j], and skips rows whose start is negative."""

    @abstractmethod
    def sparse_assembler(self, pattern: sparse.csr_array) -> Assembler:
        """An assembler that adds Δ's upper triangle to the data array of this pattern."""


class Squares(Block):
    """Semidefinite blocks, whose full matrices are dense squares."""

    def __init__(self, lmi: Lmi, first_row: int, orders: Ints, order: Ints | None = None) -> None:
        """`order`, if given, permutes the rows. It is allowed only when there is a single square."""
        self.orders = orders
        self.n = int(orders.sum())
        self.rows = first_row + (np.arange(self.n) if order is None else order)
        self.span = slice(*np.searchsorted(lmi.row, [first_row, first_row + self.n]))
        self._whole = lmi.A
        self.stacks = Stacks(orders)
        self.corners = starts_of(orders**2)
        self.size = int(self.corners[-1])

        row, col = lmi.row[self.span] - first_row, lmi.col[self.span] - first_row
        self.square = owners(orders)[row]
        local = np.arange(self.n) - np.repeat(starts_of(orders)[:-1], orders)
        if order is not None:
            local = np.argsort(order)
        self.i = local[row]
        self.j = local[col]
        self.place = self.corners[self.square] + self.i * orders[self.square] + self.j
        self.mirror = self.corners[self.square] + self.j * orders[self.square] + self.i

    @cached_property
    def A(self) -> sparse.csr_array:
        """The block's columns. An opening method never asks for them."""
        whole = self._whole
        return whole if len(self.i) == whole.shape[1] else whole[:, self.span]

    def scatter(self, H: Floats) -> Floats:
        full = np.zeros(self.size)
        full[self.place] = full[self.mirror] = H
        return full

    def term_sizes(self, W: Floats) -> Floats:
        corners = self.corners[self.square]
        steps = self.orders[self.square] + 1
        return W[corners + self.i * steps] * W[corners + self.j * steps]

    def times_vector(self, q: Floats) -> sparse.csr_array:
        """Row i is Aᵢq, in a block of one square."""
        A = self.A
        i = self.i[A.indices]
        j = self.j[A.indices]
        halved = np.where(i == j, A.data / 2, A.data)
        values = np.concatenate((halved * q[j], halved * q[i]))
        where = (np.tile(owners(np.diff(A.indptr)), 2), np.concatenate((i, j)))
        return sparse.csr_array((values, where), shape=(A.shape[0], self.n))

    @abstractmethod
    def least_eigenvalue_of(self, M: Floats) -> float:
        """A close lower estimate of λmin of a full matrix."""

    @abstractmethod
    def sample(self, F: Floats, K: Floats) -> Floats:
        """The symmetric matrix F Kᵀ on the pattern. Only the positions that `sandwich` uses are needed."""
