"""All blocks of a problem as one cone. Matrices are on the pattern or full, as in `Block`."""

from collections import Counter
from collections.abc import Callable, Iterator
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from sparsesdp.blocks.algebra import Algebra, times
from sparsesdp.blocks.base import Block, Squares
from sparsesdp.blocks.dense import DenseBlock
from sparsesdp.blocks.folding import folded, other_rows
from sparsesdp.blocks.second_order import SecondOrderCones
from sparsesdp.blocks.sparse import SparseBlock
from sparsesdp.blocks.stacks import Stacks, join
from sparsesdp.blocks.tiny import TinyBlocks
from sparsesdp.blocks.tiny_hessian import VISIT_FLOPS
from sparsesdp.linalg.arrays import Floats, Ints, starts_of
from sparsesdp.linalg.cholesky import SparseCholesky
from sparsesdp.linalg.symbolic import fills_hopelessly
from sparsesdp.model.arrows import Arrows
from sparsesdp.model.cliques import CliqueMatrix
from sparsesdp.model.factored import Factor, FactoredMatrix
from sparsesdp.model.lmi import Lmi
from sparsesdp.runtime import rates
from sparsesdp.runtime.ledger import Ledger, timed
from sparsesdp.runtime.threads import share_jobs

SPARSE_ORDER = 150  # below this the sparse adapter's calls alone cost more than LAPACK
OWN_CALLS = 120  # what a block outside the batch costs in each step
SPARSE_SHARE = 0.1  # a pattern denser than this has too much fill to be worth analysing
# How many full matrices of each kind of block the barrier method holds at its peak.
MATRICES_HELD = {"tiny": 8, "dense": 5, "sparse": 2.2, "second-order": 20}

Factors = list[Any]


class Cone:
    def __init__(
        self, lmi: Lmi, backend: type[SparseCholesky], ledger: Ledger, arrows: Arrows | None = None
    ) -> None:
        """The diagonal and tiny blocks must come first, as presolve leaves them.

        The `arrows` are taken as second-order cones, and the cone's own `lmi` has them folded.
        """
        self.given, self._arrows, self.ledger, self.backend = lmi, arrows, ledger, backend
        self.lmi = lmi = folded(lmi, arrows)
        sizes = lmi.sizes[: len(lmi.sizes) - lmi.cones]
        small = sizes[: _tiny_count(lmi, sizes)]
        orders = np.repeat(np.maximum(small, 1), np.maximum(-small, 1))
        self.squares: list[Squares] = [TinyBlocks(lmi, 0, orders)] if len(small) else []
        self.squares += [_large_block(lmi, k, backend) for k in range(len(small), len(sizes))]
        self.second_order = SecondOrderCones(lmi) if arrows else None
        self.blocks: list[Block] = [*self.squares, *filter(None, [self.second_order])]
        starts = starts_of(np.array([block.size for block in self.blocks])).tolist()
        self.size: int = starts.pop()
        # The last part is open-ended, since a root is longer than a full matrix where there are cones.
        self.parts = list(zip(self.blocks, map(slice, starts, [*starts[1:], None]), strict=True))
        self.square_parts = [
            (block, part) for block, (_, part) in zip(self.squares, self.parts, strict=False)
        ]
        self.place = np.concatenate([block.place + part.start for block, part in self.parts])
        self.orders = np.concatenate([orders[:0], *(block.orders for block in self.squares)])
        self.scalars = int(np.sum(self.orders == 1))
        self.stacks = Stacks(self.orders)
        self.algebra = Algebra(self.stacks, self.second_order)
        self._products = [Stacks(block.orders).product_seconds for block in self.squares]
        self._products += [block.sandwich_seconds for block in self.blocks[len(self.squares) :]]
        self.full_diagonal = np.sort(self.place[lmi.diagonal])  # in a full matrix
        self.identity = (lmi.row == lmi.col).astype(float)  # on the pattern
        self.bytes = sum(8 * block.size * MATRICES_HELD[block.kind] for block in self.blocks)

        # Predict the time on one core of a matrix-free product with Δ, and of an iteration's other work on B.
        calls = 20 * rates.CALL_SECONDS * len(self.blocks)
        passes = (8 * lmi.A.nnz + 10 * len(lmi.c)) / rates.LOOP_FLOPS + calls
        self.product_seconds = passes + sum(block.sandwich_seconds for block in self.blocks)
        self.step_seconds = 6 * passes + sum(
            4 * block.factor_seconds + block.invert_seconds for block in self.blocks
        )

    def kinds(self) -> dict[str, int]:
        """How many diagonal entries, and blocks of each other kind, there are."""
        counts = Counter(diagonal=self.scalars, tiny=0, dense=0, sparse=0)
        for block in self.squares:
            counts[block.kind] += int(np.sum(block.orders > 1))
        return dict(counts) | ({SecondOrderCones.kind: self.lmi.cones} if self.second_order else {})

    @timed("factor B")
    def factor(self, B: Floats) -> Factors | None:
        self.ledger.safe_point()
        self.ledger.counts["b_factorisations"] += 1
        return _all_or_none(block.factor(B[block.span]) for block in self.blocks)

    def pivots(self, L: Factors) -> Floats:
        return np.concatenate([block.pivots(f) for block, f in zip(self.blocks, L, strict=True)])

    @timed("invert B")
    def invert(self, L: Factors) -> Floats:
        self.ledger.safe_point()
        W = np.empty(self.size)
        seconds = [block.invert_seconds for block in self.blocks]
        share_jobs(lambda k: self.blocks[k].invert(L[k], W[self.parts[k][1]]), seconds)
        return W

    @timed("eigenvalue bounds")
    def least_eigenvalue(self, L: Factors, H: Floats) -> float:
        return min(block.least_eigenvalue(f, H[block.span]) for block, f in zip(self.blocks, L, strict=True))

    @timed("eigenvalue bounds")
    def least_eigenvalue_of(self, M: Floats) -> float:
        return min(block.least_eigenvalue_of(M[part]) for block, part in self.parts)

    @timed("scaled products")
    def congruence(self, R: Floats, H: Floats) -> Floats:
        return join(self._each(lambda block, part: block.congruence(R[part], H[block.span]), self._products))

    @timed("scaled products")
    def expanded(self, R: Floats, X: Floats) -> Floats:
        """R X Rᵀ on the pattern, for a full X or for the diagonal one with this spectrum."""
        size, cut = self.stacks.size, self.stacks.n if len(X) == self.lmi.n else self.stacks.size
        pieces = self._sample(self.stacks.map(times, R[:size], X[:cut]), R) if self.squares else []
        return join(
            [*pieces, self.second_order.spin.expanded(R[size:], X[cut:])] if self.second_order else pieces
        )

    @timed("scaled products")
    def squared(self, W: Floats) -> Floats:
        """W² on the pattern."""
        pieces, tail = self._sample(W, W), W[self.stacks.size :]
        return join([*pieces, self.second_order.spin.product(tail, tail)] if self.second_order else pieces)

    def _sample(self, F: Floats, K: Floats) -> list[Floats]:
        """The symmetric F Kᵀ on the pattern of each block of squares."""
        parts = self.square_parts
        return share_jobs(
            lambda k: parts[k][0].sample(F[parts[k][1]], K[parts[k][1]]), self._products[: len(parts)]
        )

    def _each(self, function: Callable[[Block, slice], Any], seconds: list[float]) -> list[Any]:
        """The function's value for each block and its part of a full matrix, which takes about so long."""
        return share_jobs(lambda k: function(*self.parts[k]), seconds)

    @timed("matrix-free products")
    def sandwich(self, W: Floats, H: Floats) -> Floats:
        seconds = [block.sandwich_seconds for block in self.blocks]
        return join(self._each(lambda block, part: block.sandwich(W[part], H[block.span]), seconds))

    @timed("form Y")
    def add_sandwich(self, W: Floats, H: Floats, out: Floats) -> None:
        self.ledger.safe_point()
        self._each(lambda block, part: block.add_sandwich(W[part], H[block.span], out[part]), self._products)

    def scatter(self, H: Floats) -> Floats:
        return np.concatenate([block.scatter(H[block.span]) for block in self.blocks])

    def traces(self, M: Floats) -> Floats:
        """⟨Aᵢ, M⟩ for every i, of a full M."""
        return self.lmi.traces(M[self.place])

    @cached_property
    def full_A(self) -> sparse.csr_array:
        """Row i is Aᵢ as a full matrix, without the second-order cones."""
        mirror = np.concatenate(
            [self.place[:0], *(block.mirror + part.start for block, part in self.square_parts)]
        )
        A, shape = self.lmi.A[:, : len(mirror)], (self.lmi.m, self.stacks.size)
        halved = A.data * self.lmi.weight[A.indices] / 2
        upper, lower = (
            sparse.csr_array((halved, at[A.indices], A.indptr), shape) for at in (self.place, mirror)
        )
        return upper + lower

    def cliques(self, M: Floats) -> CliqueMatrix:
        """A full matrix as the Y of the Lmi that the cone was made from. It may share M's memory."""
        rows = np.concatenate([self.orders[:0], *(block.rows for block in self.squares)])
        return self._unfolded(CliqueMatrix(self.lmi.n, self.orders, rows, M[: self.stacks.size]), M)

    def _unfolded(self, squares: CliqueMatrix, M: Floats) -> CliqueMatrix:
        """Y from its squares, and from the cones of a full matrix."""
        if not (self._arrows and self.second_order):
            return squares
        n, parts = self.given.n, self.second_order.spin.split(M[self.stacks.size :])
        return squares.renumbered(n, other_rows(self.given, self._arrows)).join(self._arrows.dual(n, *parts))

    @timed("form Y")
    def factored_sandwich(self, W: Floats, M: Floats, L: Factors, weight: float) -> CliqueMatrix:
        """weight · W M W for M = LLᵀ on the pattern, as `cliques` gives it. W is overwritten.

        Each large block is left as a factor.
        """
        plain, factors = CliqueMatrix.zero(self.lmi.n), []
        for (block, part), own in zip(self.parts, L, strict=True):
            if isinstance(block, DenseBlock):
                block.premultiply(own, G := W[part].reshape(block.n, -1))
                factors.append(Factor(block.rows, np.full(block.n, weight**0.5), G))
                continue
            block.add_sandwich(W[part], weight * M[block.span], product := np.zeros(block.size))
            W[part] = product
            if isinstance(block, Squares):
                plain = plain.join(CliqueMatrix(plain.n, block.orders, block.rows, product))
        return self._unfolded(FactoredMatrix(plain, factors), W)


def _all_or_none(factors: Iterator[Any]) -> Factors | None:
    """The factors as a list, or None as soon as one block fails to factor."""
    kept = []
    for factor in factors:
        if factor is None:
            return None
        kept.append(factor)
    return kept


def _tiny_count(lmi: Lmi, sizes: Ints) -> int:
    """How many of the first blocks go into one batch. One with very many variables is better alone."""
    count = int(np.sum(sizes <= rates.TINY_ORDER))
    while count and sizes[count - 1] > 1:
        span = slice(*np.searchsorted(lmi.row, lmi.starts[count - 1 : count + 1]))
        alone, each = OWN_CALLS * rates.CALL_SECONDS, VISIT_FLOPS * sizes[count - 1] ** 2 / rates.LOOP_FLOPS
        if lmi.m * each < alone or np.count_nonzero(np.diff(lmi.A[:, span].indptr)) * each < alone:
            break
        count -= 1
    return count


def _large_block(lmi: Lmi, number: int, backend: type[SparseCholesky]) -> Squares:
    """A sparse or a dense block, whichever is predicted to factor and invert faster."""
    first, n = int(lmi.starts[number]), int(lmi.sizes[number])
    block = DenseBlock(lmi, first, n)
    if n < SPARSE_ORDER or len(block.i) > SPARSE_SHARE * n * n / 2 or fills_hopelessly(n, block.i, block.j):
        return block
    rival = SparseBlock(lmi, first, backend(n, block.i, block.j))
    # An iteration factors twice: once for the certificate and once for the step.
    return min(block, rival, key=lambda choice: 2 * choice.factor_seconds + choice.invert_seconds)
