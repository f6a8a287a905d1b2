"""Δ as a dense triangle, factored in place by LAPACK."""

import numpy as np

from sparsesdp.blocks.cone import Cone
from sparsesdp.linalg import dense
from sparsesdp.linalg.arrays import Floats
from sparsesdp.newton.assembly import Assembly
from sparsesdp.newton.hessian import Hessian
from sparsesdp.runtime import rates
from sparsesdp.runtime.ledger import timed


class DenseFactorisation:
    def __init__(self, cone: Cone, dtype: type = np.float64, assembly: Assembly | None = None) -> None:
        self.ledger = cone.ledger
        self._cone = cone
        self._dtype = dtype
        self._m = m = cone.lmi.m
        self._assembly = assembly or Assembly(
            cone.parts, cone.ledger, lambda block: block.dense_assembler(np.arange(m) * m)
        )
        self._R = np.empty((0, 0))
        width = np.dtype(dtype).itemsize
        self.name = "dense" if width == 8 else "float32"
        self.formulas = self._assembly.formulas
        self.bytes = width * m * m
        self.seconds = self._assembly.seconds + rates.dense_seconds(m, m**3 / 3) * width / 8
        self.solve_seconds = self.bytes / rates.MEMORY_BYTES + 4 * rates.CALL_SECONDS

    def in_float32(self) -> DenseFactorisation:
        return DenseFactorisation(self._cone, np.float32, self._assembly)

    @timed("factor Δ")
    def factor(self, hessian: Hessian, shift: float) -> float:
        self.ledger.work += self.seconds
        if not self._R.size:
            self._R = np.empty((self._m, self._m), self._dtype)
        diagonal = self._assembly.write(hessian, self._R.ravel(), np.arange(self._m) * (self._m + 1), shift)
        factored = dense.cholesky_in_place(self._R, self.ledger.safe_point)
        return float(np.min(self._R.diagonal() ** 2 / diagonal)) if factored else 0.0

    @timed("solve with Δ")
    def solve(self, rhs: Floats) -> Floats:
        self.ledger.work += self.solve_seconds
        return dense.cholesky_solve(self._R, rhs)

    def release(self) -> None:
        self._R = np.empty((0, 0))
