"""Δ as a sparse matrix, for problems of many blocks that each hold few variables."""

import numpy as np

from sparsesdp.blocks.cone import Cone
from sparsesdp.blocks.coupling import Bordered
from sparsesdp.linalg.arrays import Floats
from sparsesdp.newton.assembly import Assembly
from sparsesdp.newton.hessian import Hessian
from sparsesdp.runtime.ledger import timed


class SparseFactorisation:
    name = "sparse"

    def __init__(self, cone: Cone, structure: Bordered) -> None:
        """The `structure` must have an empty border."""
        self.ledger = cone.ledger
        self._pattern = pattern = structure.core
        self._ldl = ldl = structure.ldl
        self._assembly = Assembly(cone.parts, cone.ledger, lambda block: block.sparse_assembler(pattern))
        self.formulas = self._assembly.formulas
        self.bytes = 44 * pattern.nnz + ldl.bytes
        self.seconds = self._assembly.seconds + ldl.seconds
        self.solve_seconds = ldl.solve_seconds

    @timed("factor Δ")
    def factor(self, hessian: Hessian, shift: float) -> float:
        self.ledger.work += self.seconds
        values = np.empty(self._pattern.nnz)
        diagonal = self._assembly.write(hessian, values, self._pattern.indptr[:-1], shift)
        if not self._ldl.factor(values):
            return 0.0
        return max(float(np.min(self._ldl.pivots / diagonal)), 0.0)

    @timed("solve with Δ")
    def solve(self, rhs: Floats) -> Floats:
        self.ledger.work += self.solve_seconds
        return self._ldl.solve(rhs)

    def release(self) -> None:
        """Frees nothing: the factor is stored with its symbolic analysis, which is worth keeping."""
