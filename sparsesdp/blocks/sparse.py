"""One large block with a sparse Cholesky factor. Its inverse W is still dense."""

from typing import Any

import numpy as np

from sparsesdp.blocks.dense import DenseBlock
from sparsesdp.linalg.arrays import Floats
from sparsesdp.linalg.cholesky import SparseCholesky
from sparsesdp.linalg.krylov import Operator
from sparsesdp.linalg.sparse_factor import SparseFactor
from sparsesdp.model.lmi import Lmi
from sparsesdp.runtime import rates

ADAPTER_CALLS = 60  # The Python overhead of one sparse factorisation is about 60 calls.


def inversion_plan(cholesky: SparseCholesky) -> tuple[int, float]:
    """How many leading columns of the factor to keep sparse, and the predicted time to invert it then."""
    n = cholesky.n
    head = np.arange(cholesky.n)
    sweep = 2.0 * n * (np.cumsum(cholesky.counts) - cholesky.counts) / rates.VECTOR_FLOPS
    seconds = sweep + (n - head) ** 3.0 / rates.DENSE_FLOPS
    return int(seconds.argmin()), float(seconds.min()) + rates.dense_seconds(n, 0)


class SparseBlock(DenseBlock):
    """Full matrices are stored in the factor's fill-reducing order."""

    kind = "sparse"
    matrices_held = 2.2

    def __init__(self, lmi: Lmi, first_row: int, cholesky: SparseCholesky) -> None:
        super().__init__(lmi, first_row, cholesky.n, cholesky.order)
        self._cholesky = cholesky
        self._head, self.invert_seconds = inversion_plan(cholesky)
        self.factor_seconds = cholesky.seconds + ADAPTER_CALLS * rates.CALL_SECONDS

    def __getstate__(self) -> dict[str, Any]:
        """Another rank needs the block only to assemble Δ, and a library's factor cannot be sent."""
        return {name: value for name, value in vars(self).items() if name != "_cholesky"}

    def factor(self, B: Floats) -> SparseFactor | None:
        return SparseFactor.split(self._cholesky.lower(), self._head) if self._cholesky.factor(B) else None

    def scaled(self, L: SparseFactor, H: Floats) -> Operator:
        matrix = self._sandwich.matrix(H[self.active])
        return lambda v: L.forward(matrix @ L.backward(v.copy()))

    def forward(self, L: SparseFactor, X: Floats) -> Floats:
        return L.forward_many(X)

    def backward(self, L: SparseFactor, X: Floats) -> Floats:
        return L.backward_many(X)

    def pivots(self, L: SparseFactor) -> Floats:
        return L.diagonal()

    def invert(self, L: SparseFactor, out: Floats) -> None:
        L.invert(self._square(out))

    def premultiply(self, L: SparseFactor, M: Floats) -> None:
        L.premultiply(M)
