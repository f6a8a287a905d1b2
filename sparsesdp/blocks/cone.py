"""All blocks of a problem as one cone. Matrices are on the pattern or full, as in `Block`."""

from collections import Counter
from collections.abc import Callable, Iterator
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from sparsesdp.blocks.base import Block
from sparsesdp.blocks.dense import DenseBlock
from sparsesdp.blocks.sparse import SparseBlock
from sparsesdp.blocks.stacks import Stacks, join
from sparsesdp.blocks.tiny import TinyBlocks
from sparsesdp.linalg.arrays import Floats, starts_of
from sparsesdp.linalg.cholesky import SparseCholesky
from sparsesdp.model.cliques import CliqueMatrix
from sparsesdp.model.factored import Factor, FactoredMatrix
from sparsesdp.model.lmi import Lmi
from sparsesdp.runtime import rates
from sparsesdp.runtime.ledger import Ledger, timed
from sparsesdp.runtime.threads import share_jobs

SPARSE_ORDER = 150  # below this the sparse adapter's calls alone cost more than LAPACK
SPARSE_SHARE = 0.1  # a pattern denser than this has too much fill to be worth analysing
# How many full matrices of each kind of block the barrier method holds at its peak.
MATRICES_HELD = {"tiny": 8, "dense": 5, "sparse": 2.2}

Factors = list[Any]


class Cone:
    def __init__(self, lmi: Lmi, backend: type[SparseCholesky], ledger: Ledger) -> None:
        """The diagonal and tiny blocks must come first, as presolve leaves them."""
        self.lmi, self.ledger = lmi, ledger
        small = lmi.sizes[lmi.sizes <= rates.TINY_ORDER]
        orders = np.repeat(np.maximum(small, 1), np.maximum(-small, 1))
        self.blocks: list[Block] = [TinyBlocks(lmi, 0, orders)] if len(small) else []
        self.blocks += [_large_block(lmi, k, backend) for k in range(len(small), len(lmi.sizes))]
        starts = starts_of(np.array([block.size for block in self.blocks]))
        self.size = int(starts[-1])
        self.parts = [(block, slice(starts[k], starts[k + 1])) for k, block in enumerate(self.blocks)]
        self.place = np.concatenate([block.place + part.start for block, part in self.parts])
        self.orders = np.concatenate([block.orders for block in self.blocks])
        self.scalars = int(np.sum(self.orders == 1))
        self.stacks = Stacks(self.orders)
        self._products = [Stacks(block.orders).product_seconds for block in self.blocks]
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
        for block in self.blocks:
            counts[block.kind] += int(np.sum(block.orders > 1))
        return dict(counts)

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
    def sample(self, F: Floats, K: Floats) -> Floats:
        return join(self._each(lambda block, part: block.sample(F[part], K[part]), self._products))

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
        """Row i is Aᵢ as a full matrix."""
        A, shape = self.lmi.A, (self.lmi.m, self.size)
        mirror = np.concatenate([block.mirror + part.start for block, part in self.parts])
        halved = A.data * self.lmi.weight[A.indices] / 2
        upper, lower = (
            sparse.csr_array((halved, at[A.indices], A.indptr), shape) for at in (self.place, mirror)
        )
        return upper + lower

    def cliques(self, M: Floats) -> CliqueMatrix:
        """A full matrix as a `CliqueMatrix` that shares its memory."""
        return CliqueMatrix(self.lmi.n, self.orders, np.concatenate([block.rows for block in self.blocks]), M)

    @timed("form Y")
    def factored_sandwich(self, W: Floats, M: Floats, L: Factors, weight: float) -> CliqueMatrix:
        """weight · W M W for M = LLᵀ on the pattern, with each large block as a factor. W is overwritten."""
        plain, factors = CliqueMatrix.zero(self.lmi.n), []
        for (block, part), own in zip(self.parts, L, strict=True):
            if isinstance(block, DenseBlock):
                block.premultiply(own, G := W[part].reshape(block.n, -1))
                factors.append(Factor(block.rows, np.full(block.n, weight**0.5), G))
            else:
                product = weight * block.congruence(W[part], M[block.span])
                plain = plain.join(CliqueMatrix(plain.n, block.orders, block.rows, product))
        return FactoredMatrix(plain, factors)


def _all_or_none(factors: Iterator[Any]) -> Factors | None:
    """The factors as a list, or None as soon as one block fails to factor."""
    kept = []
    for factor in factors:
        if factor is None:
            return None
        kept.append(factor)
    return kept


def _large_block(lmi: Lmi, number: int, backend: type[SparseCholesky]) -> Block:
    """A sparse or a dense block, whichever is predicted to factor and invert faster."""
    first, n = int(lmi.starts[number]), int(lmi.sizes[number])
    block = DenseBlock(lmi, first, n)
    if n < SPARSE_ORDER or len(block.i) > SPARSE_SHARE * n * n / 2:
        return block
    rival = SparseBlock(lmi, first, backend(n, block.i, block.j))
    # An iteration factors twice: once for the certificate and once for the step.
    return min(block, rival, key=lambda choice: 2 * choice.factor_seconds + choice.invert_seconds)
