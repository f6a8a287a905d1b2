"""All blocks and cones of a problem as one cone. Matrices are on the pattern or full, as in `Block`."""

from collections import Counter
from collections.abc import Callable, Iterator, Mapping
from functools import cached_property
from types import MappingProxyType
from typing import Any

import numpy as np
from scipy import sparse

from sparsesdp.blocks.algebra import ProductAlgebra, SquareAlgebra
from sparsesdp.blocks.base import Block, Squares
from sparsesdp.blocks.dense import DenseBlock
from sparsesdp.blocks.outliers import Outliers, invert_apart, predicted_seconds
from sparsesdp.blocks.sparse import SparseBlock
from sparsesdp.blocks.stacks import Stacks, join
from sparsesdp.blocks.tiny import TinyBlocks
from sparsesdp.blocks.tiny_hessian import VISIT_FLOPS
from sparsesdp.blocks.vector import VectorBlock
from sparsesdp.cones.algebra import Algebra
from sparsesdp.linalg import dense
from sparsesdp.linalg.arrays import Floats, Ints, slices_of
from sparsesdp.linalg.cholesky import SparseCholesky
from sparsesdp.linalg.symbolic import fills_hopelessly
from sparsesdp.model.cliques import CliqueMatrix
from sparsesdp.model.dual_point import DualPoint
from sparsesdp.model.factored import Factor, FactoredMatrix
from sparsesdp.model.lmi import Lmi
from sparsesdp.runtime import rates
from sparsesdp.runtime.analyses import analysed
from sparsesdp.runtime.ledger import Ledger, timed
from sparsesdp.runtime.threads import share_jobs

SPARSE_BLOCK_ORDER = 150  # Below order 150, the calls to the sparse library alone cost more than LAPACK.
OWN_CALLS = 120  # A block outside the batch of tiny ones costs about 120 Python calls in each step.
SPARSE_BLOCK_DENSITY = 0.1  # A block over 10 % full has too much fill to be worth analysing.

Factors = list[Any]
Apart = Mapping[int, Outliers]  # by the number of their block, for which they stand in
NONE_APART: Apart = MappingProxyType({})


class Cone:
    def __init__(self, lmi: Lmi, backend: type[SparseCholesky], ledger: Ledger) -> None:
        """The diagonal and tiny blocks must come first, as presolve leaves them."""
        self.lmi = lmi
        self.ledger = ledger
        self.backend = backend
        small = lmi.sizes[: _tiny_count(lmi, lmi.sizes)]
        orders = np.repeat(np.maximum(small, 1), np.maximum(-small, 1))
        self.squares: list[Squares] = [TinyBlocks(lmi, 0, orders)] if len(small) else []
        if large := range(len(small), len(lmi.sizes)):
            data = (lmi.sizes, lmi.row, lmi.col, lmi.A.indptr, lmi.A.indices, lmi.A.data)
            self.squares += analysed(
                lambda: [_large_block(lmi, k, backend) for k in large], backend, large, *data
            )
        self.vectors = [VectorBlock(lmi, part) for part in lmi.parts]
        self.blocks: list[Block] = [*self.squares, *self.vectors]
        self.orders = np.concatenate([orders[:0], *(block.orders for block in self.squares)])
        self.scalars = int(np.sum(self.orders == 1))
        self.stacks = self.squares[0].stacks if len(self.squares) == 1 else Stacks(self.orders)

        # The squares come first in every array, and their part is the same in each.
        self._elements = slices_of(np.array([block.size for block in self.blocks]))
        own = self._elements[: len(self.squares)]
        self.square_parts = list(zip(self.squares, own, strict=True))
        algebras: list[Algebra] = [SquareAlgebra(self.stacks, self.square_parts)] if self.squares else []
        self.algebra = ProductAlgebra([*algebras, *(block.algebra for block in self.vectors)])
        self._others = self.algebra.factors[len(algebras) :]
        self._roots = own + [factor.root for factor in self._others]
        self._metrics = own + [factor.metric for factor in self._others]
        self.parts = list(zip(self.blocks, self._metrics, strict=True))  # each block, with its slice of W
        self.vector_parts = list(zip(self.vectors, self._others, strict=True))

        self.size = self.algebra.size
        self.place = join(
            [block.place + own.start for block, own in zip(self.blocks, self._elements, strict=True)]
        )
        self.full_diagonal = np.sort(self.place[lmi.diagonal])  # in a full matrix
        self.identity = lmi.identity
        self.has_eigenvalues = all(block.algebra.has_eigenvalues for block in self.vectors)
        self.bytes = sum(8 * block.size * block.matrices_held for block in self.blocks)

        # Predict the time on one core of a matrix-free product with Δ, and of an iteration's other work on B.
        self._products = [block.stacks.product_seconds for block in self.squares]
        self._products += [block.sandwich_seconds for block in self.vectors]
        calls = 20 * rates.CALL_SECONDS * len(self.blocks)
        passes = (8 * lmi.A.nnz + 10 * len(lmi.c)) / rates.LOOP_FLOPS + calls
        self.product_seconds = passes + sum(block.sandwich_seconds for block in self.blocks)
        self.step_seconds = 6 * passes + sum(4 * it.factor_seconds + it.invert_seconds for it in self.blocks)

    def kinds(self) -> dict[str, int]:
        """How many diagonal entries, and blocks and cones of each other kind, there are."""
        counts = Counter(diagonal=self.scalars, tiny=0, dense=0, sparse=0)
        for block in self.squares:
            counts[block.kind] += int(np.sum(block.orders > 1))
        for cones in self.lmi.cones:
            counts[cones.name] += cones.count
        return dict(counts)

    @timed("factor B")
    def factor(self, B: Floats) -> Factors | None:
        return self._all_or_none(block.factor(B[block.span]) for block in self.blocks)

    @timed("factor B")
    def certifying(
        self, L: Factors, M: Floats, outliers: Apart = NONE_APART
    ) -> Callable[[Floats], float] | None:
        """`Block.certifying` for all blocks together."""
        own = self._all_or_none(
            outliers.get(k, it).certifying(L[k], M[it.span]) for k, it in enumerate(self.blocks)
        )
        if own is None:
            return None
        return lambda H: min(least(H[it.span]) for it, least in zip(self.blocks, own, strict=True))

    def _all_or_none(self, factors: Iterator[Any]) -> Factors | None:
        """The factors as a list, or None as soon as one block fails to factor."""
        self.ledger.safe_point()
        self.ledger.counts["b_factorisations"] += 1
        kept = []
        for factor in factors:
            if factor is None:
                return None
            kept.append(factor)
        return kept

    def pivots(self, L: Factors) -> Floats:
        return np.concatenate([block.pivots(f) for block, f in zip(self.blocks, L, strict=True)])

    def invert(self, L: Factors) -> Floats:
        return self.invert_apart(L, None)[0]

    @timed("invert B")
    def invert_apart(self, L: Factors, at: tuple[Floats, float] | None) -> tuple[Floats, Apart]:
        """W₀ and the outliers, `at` the x and the shift r of which L is the factor. Else none are sought."""
        self.ledger.safe_point()
        W = np.empty(self.algebra.metric_size)
        if at:
            x, r = at
            B = self.lmi.slack(x) + r * self.identity
            terms = self.lmi.slack_terms(x)[self.lmi.diagonal] + r

        def job(k: int) -> Outliers | None:
            own = W[self._metrics[k]]
            if at and (block := self.element_blocks.get(k)):
                weight = self.scalars / len(self.element_blocks)
                return invert_apart(block, B[block.span], L[k], terms[block.rows], weight, own)
            self.blocks[k].invert(L[k], own)
            return None

        found = share_jobs(job, [block.invert_seconds for block in self.blocks])
        return W, {k: own for k, own in enumerate(found) if own}

    @cached_property
    def element_blocks(self) -> dict[int, DenseBlock]:
        """By number, the blocks whose outliers the barrier weighs, against the scalar inequalities.

        They are those whose Aᵢ touch few rows each, as the matrices of finite elements do.
        """
        found = {k: it for k, it in enumerate(self.squares) if isinstance(it, DenseBlock)}
        return {k: it for k, it in found.items() if self.scalars > len(found) and it.vectors}

    @cached_property
    def outlier_seconds(self) -> float:
        """The predicted time on one core that they add to the work on B at each point."""
        return sum(predicted_seconds(block) for block in self.element_blocks.values())

    @timed("eigenvalue bounds")
    def least_eigenvalue(self, L: Factors, H: Floats) -> float:
        return min(block.least_eigenvalue(f, H[block.span]) for block, f in zip(self.blocks, L, strict=True))

    @timed("eigenvalue bounds")
    def node(self, L: Factors, H: Floats) -> float:
        return min(block.node(f, H[block.span]) for block, f in zip(self.blocks, L, strict=True))

    def term_sizes(self, W: Floats) -> Floats:
        return join([block.term_sizes(W[part]) for block, part in self.parts])

    @timed("scaled products")
    def congruence(self, R: Floats, H: Floats) -> Floats:
        def job(k: int) -> Floats:
            return self.blocks[k].congruence(R[self._roots[k]], H[self.blocks[k].span])

        return join(share_jobs(job, self._products))

    @timed("scaled products")
    def expanded(self, R: Floats, X: Floats) -> Floats:
        """R X Rᵀ on the pattern."""
        pieces = self._sample(self.stacks.map(dense.matmul, R, X), R) if self.squares else []
        return join(pieces + [f.algebra.expanded(R[f.root], X[f.element]) for f in self._others])

    @timed("scaled products")
    def expanded_diagonal(self, R: Floats, spectrum: Floats) -> Floats:
        """R Λ Rᵀ on the pattern."""
        pieces = self._sample(self.stacks.map(np.multiply, R, diagonal=spectrum), R) if self.squares else []
        return join(pieces + [f.algebra.dual_point(R[f.root], spectrum[f.spectrum]) for f in self._others])

    @timed("scaled products")
    def squared(self, W: Floats) -> Floats:
        """W I W on the pattern."""
        others = [block.sandwich(W[f.metric], self.identity[block.span]) for block, f in self.vector_parts]
        return join(self._sample(W, W) + others)

    def _sample(self, F: Floats, K: Floats) -> list[Floats]:
        """The symmetric F Kᵀ on the pattern of each block of squares."""

        def job(k: int) -> Floats:
            block, part = self.square_parts[k]
            return block.sample(F[part], K[part])

        return share_jobs(job, self._products[: len(self.squares)])

    @timed("matrix-free products")
    def sandwich(self, W: Floats, H: Floats, outliers: Apart = NONE_APART) -> Floats:
        def job(k: int) -> Floats:
            block = self.blocks[k]
            return outliers.get(k, block).sandwich(W[self._metrics[k]], H[block.span])

        return join(share_jobs(job, [block.sandwich_seconds for block in self.blocks]))

    @timed("form Y")
    def add_sandwich(self, W: Floats, H: Floats, out: Floats, outliers: Apart = NONE_APART) -> None:
        def job(k: int) -> None:
            block = self.blocks[k]
            outliers.get(k, block).add_sandwich(W[self._metrics[k]], H[block.span], out[self._elements[k]])

        self.ledger.safe_point()
        share_jobs(job, self._products)

    def scatter(self, H: Floats) -> Floats:
        return np.concatenate([block.scatter(H[block.span]) for block in self.blocks])

    def traces(self, M: Floats) -> Floats:
        """⟨Aᵢ, M⟩ for every i, of a full M."""
        return self.lmi.traces(M[self.place])

    @cached_property
    def full_A(self) -> sparse.csr_array:
        """Row i is the squares of Aᵢ, as a full matrix."""
        mirror = np.concatenate([self.place[:0], *(it.mirror + part.start for it, part in self.square_parts)])
        A = self.lmi.A[:, : len(mirror)]
        shape = (self.lmi.m, self.stacks.size)
        halved = A.data * self.lmi.weight[A.indices] / 2
        upper, lower = (
            sparse.csr_array((halved, at[A.indices], A.indptr), shape) for at in (self.place, mirror)
        )
        return upper + lower

    def dual_point(self, M: Floats) -> DualPoint:
        """A full matrix as the problem's Y. It may share M's memory."""
        rows = np.concatenate([self.orders[:0], *(block.rows for block in self.squares)])
        squares, vector = np.split(M, [self.stacks.size])
        return DualPoint(CliqueMatrix(self.lmi.order, self.orders, rows, squares), vector)

    @timed("form Y")
    def factored_sandwich(self, W: Floats, M: Floats, L: Factors, weight: float) -> DualPoint:
        """weight · W M W, for M = LLᵀ on the pattern. Each large block is left as a factor, in W's memory."""
        plain = CliqueMatrix.zero(self.lmi.order)
        factors = []
        for (block, part), own in zip(self.square_parts, L, strict=False):
            if isinstance(block, DenseBlock):
                G = W[part].reshape(block.n, -1)
                block.premultiply(own, G)
                factors.append(Factor(block.rows, np.full(block.n, weight**0.5), G))
            else:
                product = np.zeros(block.size)
                block.add_sandwich(W[part], weight * M[block.span], product)
                plain = plain.join(CliqueMatrix(plain.n, block.orders, block.rows, product))
        others = (block.sandwich(W[f.metric], weight * M[block.span]) for block, f in self.vector_parts)
        return DualPoint(FactoredMatrix(plain, factors), np.concatenate((np.zeros(0), *others)))


def _tiny_count(lmi: Lmi, sizes: Ints) -> int:
    """How many of the first blocks go into one batch. One with very many variables is better alone."""
    count = int(np.sum(sizes <= rates.TINY_ORDER))
    while count and sizes[count - 1] > 1:
        span = slice(*np.searchsorted(lmi.row, lmi.starts[count - 1 : count + 1]))
        alone = OWN_CALLS * rates.CALL_SECONDS
        each = VISIT_FLOPS * sizes[count - 1] ** 2 / rates.LOOP_FLOPS
        if lmi.m * each < alone or np.count_nonzero(np.diff(lmi.A[:, span].indptr)) * each < alone:
            break
        count -= 1
    return count


def _large_block(lmi: Lmi, number: int, backend: type[SparseCholesky]) -> Squares:
    """A sparse or a dense block, whichever is predicted to factor and invert faster."""
    first = int(lmi.starts[number])
    n = int(lmi.sizes[number])
    block = DenseBlock(lmi, first, n)
    if (
        n < SPARSE_BLOCK_ORDER
        or len(block.i) > SPARSE_BLOCK_DENSITY * n * n / 2
        or fills_hopelessly(n, block.i, block.j)
    ):
        return block
    sparse_block = SparseBlock(lmi, first, backend(n, block.i, block.j))
    # An iteration factors twice: once for the certificate and once for the step.
    return min(block, sparse_block, key=lambda choice: 2 * choice.factor_seconds + choice.invert_seconds)
