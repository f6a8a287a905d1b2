"""Solves the spectral split's augmented system: MINRES on a rough operator, refined on the exact one."""

import math

import numpy as np

from sparsesdp.blocks.cone import Cone
from sparsesdp.linalg.arrays import Floats
from sparsesdp.linalg.krylov import Solved, minimal_residual
from sparsesdp.newton.augmented import AugmentedSystem
from sparsesdp.newton.hessian import Hessian
from sparsesdp.runtime import rates
from sparsesdp.runtime.ledger import timed

PASS_ACCURACY = 1e-5, 0.1  # The range of one MINRES pass's tolerance. float32 cannot reach below 1e-5.
SAFETY = 0.3  # A pass aims at 0.3 × the residual that seems needed, since a restart is costly.
LEAST_GAIN = 0.5  # A pass that does not halve the error has stagnated. The first switches to float64.
SETBACKS = 2  # The solve gives up after 2 stagnant passes in float64.


class SpectralSplit:
    name = "split"
    method = "minres"
    least_iterations = 300

    def __init__(self, cone: Cone) -> None:
        self.ledger = cone.ledger
        cubes = float(np.sum(cone.orders**3.0))
        self.setup_seconds = rates.eigen_seconds(cone.orders)
        self.iteration_seconds = (
            2.5 * cubes / rates.DENSE_FLOPS + (3 * cone.size + 6 * cone.lmi.A.nnz) / rates.LOOP_FLOPS
        )
        self.iteration_seconds += 20 * rates.CALL_SECONDS * len(cone.stacks.parts)
        self.bytes = 80 * cone.size
        self._squared_norms = cone.lmi.squares.sum(axis=1)
        self._use_float32 = True

    @timed("precondition")
    def prepare(self, hessian: Hessian) -> bool:
        if hessian.outliers:
            return False
        system = AugmentedSystem(hessian, self._squared_norms, self.iteration_seconds)
        self._prepared = system, system.exact(), system.rough()
        return True

    def release(self) -> None:
        vars(self).pop("_prepared", None)

    @timed("krylov")
    def solve(self, rhs: Floats, accuracy: float, limit: int, euclidean: bool) -> Solved:
        system, exact, rough = self._prepared
        counts = self.ledger.counts
        m = len(rhs)
        last = counts["krylov_iterations"] + limit
        target, unknowns = np.zeros((2, system.size))
        target[:m] = rhs * system.d_scale
        # The right-hand side is mostly in the stiff directions, so its norm overstates d's.
        allowed = accuracy * float(np.linalg.norm(target)) / system.magnification
        residual = target
        error = math.inf
        setbacks = 0
        solved = Solved(np.zeros(m), np.zeros(m), converged=not rhs.any())
        while (
            not solved.converged and setbacks < SETBACKS and (left := last - counts["krylov_iterations"]) > 0
        ):
            operator, precision = (rough, np.float32) if self._use_float32 else (exact, np.float64)
            size = float(np.linalg.norm(residual))
            wanted = float(np.clip(SAFETY * allowed / (system.magnification * size), *PASS_ACCURACY))
            unknowns += size * minimal_residual(operator, (residual / size).astype(precision), wanted, left)
            residual = target - exact(unknowns)
            d = unknowns[:m] * system.d_scale
            image = system.hessian.apply(d)
            before = error
            error = math.sqrt(system.squared_error(residual))
            if euclidean:
                excess = float(np.linalg.norm(rhs - image) / np.linalg.norm(rhs)) / accuracy
            else:
                excess = error / math.sqrt(abs(d @ rhs)) / accuracy
            allowed = error / excess if excess else error
            solved = Solved(d, image, excess <= 1)
            if not solved.converged and not error < LEAST_GAIN * before:
                setbacks += not self._use_float32
                self._use_float32 = False
        return solved
