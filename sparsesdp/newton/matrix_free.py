"""The solvers that never form Δ: Krylov solvers on its products, each with one preconditioner."""

import math
from typing import Protocol

from sparsesdp.linalg.arrays import Floats
from sparsesdp.linalg.krylov import Solved
from sparsesdp.newton.base import LinearSolver, Request
from sparsesdp.newton.hessian import Hessian

ITERATIONS = 5000  # A solve with the strongest preconditioner gives up after 5,000 iterations.
TRIAL_ITERATIONS = 100  # One with a weaker preconditioner gives up after 100, since a stronger one follows.
SMALL_ORDER = 700  # For m ≤ 700 it may take 2m: CG then keeps all its directions, so it ends within m.


class Krylov(Protocol):
    name: str
    method: str
    least_iterations: int  # it is not tried unless the budget allows at least this number
    setup_seconds: float  # this and the next are predicted, on one core
    iteration_seconds: float

    def prepare(self, hessian: Hessian) -> bool:
        """Build the preconditioner. Returns whether it suits this Δ."""

    def solve(self, rhs: Floats, accuracy: float, limit: int, euclidean: bool) -> Solved: ...

    def release(self) -> None: ...


class MatrixFree(LinearSolver):
    def __init__(self, krylov: Krylov, budget: float = math.inf, on_trial: bool = False) -> None:
        """A solve may take `budget` seconds, as predicted. One `on_trial` has a stronger solver after it."""
        self._krylov = krylov
        self._budget = budget
        self.on_trial = on_trial
        self.name = f"{krylov.method}, {krylov.name}"
        self._prepared = False

    @property
    def _affordable(self) -> float:
        return max((self._budget - self._krylov.setup_seconds) / self._krylov.iteration_seconds, 0.0)

    def applies(self, request: Request) -> bool:
        if not self._prepared and self._affordable >= self._krylov.least_iterations:
            self._prepared = self._krylov.prepare(request.hessian)
        return self._prepared

    def solve(self, request: Request) -> Solved:
        m = len(request.rhs)
        most = max(TRIAL_ITERATIONS, 2 * m if m <= SMALL_ORDER else 0) if self.on_trial else ITERATIONS
        limit = int(min(max(self._affordable, 10), most))
        self.failure = f"{self.name} did not converge in {limit} iterations"
        return self._krylov.solve(request.rhs, request.accuracy, limit, request.euclidean)

    def release(self, everything: bool) -> None:
        self._prepared = False
        self._krylov.release()


class StandIn(MatrixFree):
    """The weakest preconditioner with the full iteration limit, for a Δ that the strongest does not suit."""

    def __init__(self, krylov: Krylov, budget: float, before_factoring: bool) -> None:
        super().__init__(krylov, budget)
        self._before_factoring = before_factoring

    def applies(self, request: Request) -> bool:
        """False after a solver with the full limit has failed, or any has and Δ can be factored."""
        enough = any(
            self._before_factoring or not solver.on_trial
            for solver in request.tried
            if isinstance(solver, MatrixFree)
        )
        return not enough and super().applies(request)
