"""Solves without forming Δ, moving to a stronger preconditioner as the weaker ones wear out."""

from typing import Protocol

from sparsesdp.arrays import Floats
from sparsesdp.ledger import Ledger
from sparsesdp.linalg.krylov import Solved
from sparsesdp.newton.base import NewtonSolver, Stalled
from sparsesdp.newton.hessian import Hessian

ITERATIONS = 5000  # of one solve, before the last preconditioner is said to stall
TRIAL_ITERATIONS = 100  # before the next one is tried
LEAST_ITERATIONS = {
    "low-rank": 10,
    "split": 300,
}  # that a solve must be able to afford, for a try to make sense
SMALL_ORDER = 700  # up to this m, CG keeps all its directions and must end within m iterations
CORRECTION_ALLOWANCE = 5  # a correction of Y is rare and must be accurate, so it may take this much longer


class Krylov(Protocol):
    name: str
    setup_seconds: float  # this and the next are predicted, on one core
    iteration_seconds: float

    def prepare(self, hessian: Hessian) -> bool: ...

    def solve(self, rhs: Floats, accuracy: float, limit: int, euclidean: bool) -> Solved: ...

    def release(self) -> None: ...


class IterativeSolver:
    def __init__(
        self, ledger: Ledger, ladder: list[Krylov], direct: NewtonSolver | None, direct_seconds: float
    ) -> None:
        """`direct`, if it fits, takes over when CG stalls or a solve costs more than `direct_seconds`."""
        self._ledger, self._ladder, self._direct, self._direct_seconds = (
            ledger,
            ladder,
            direct,
            direct_seconds,
        )
        self._rung = 0
        self._hessian: Hessian | None = None
        self._prepared: Krylov | None = None
        self._successor: NewtonSolver | None = None
        self._name = f"cg, {ladder[0].name}"

    @property
    def name(self) -> str:
        return self._successor.name if self._successor else self._name

    @property
    def troubled(self) -> bool:
        return bool(self._successor and self._successor.troubled)

    def update(self, hessian: Hessian) -> None:
        self.release()
        self._hessian = hessian
        if self._successor:
            self._successor.update(hessian)

    def release(self, everything: bool = False) -> None:
        self._hessian = self._prepared = None
        for krylov in self._ladder:
            krylov.release()
        if self._successor:
            self._successor.release(everything)

    def solve(self, rhs: Floats, accuracy: float) -> Solved:
        solved = self._climb(rhs, accuracy, euclidean=False)
        if self._successor:
            return self._successor.solve(rhs, accuracy)
        if not (solved and solved.converged):
            raise Stalled("CG stalls, and Δ is too large to factor")
        return solved

    def correct(self, residual: Floats, accuracy: float) -> Floats:
        solved = self._climb(residual, accuracy, euclidean=True)
        if self._successor:
            return self._successor.correct(residual, accuracy)
        return solved.d if solved else 0 * residual

    def _climb(self, rhs: Floats, accuracy: float, euclidean: bool) -> Solved | None:
        """Tries the preconditioners from the one that served last; failing all, appoints the direct solver."""
        if self._successor:
            return None
        assert self._hessian
        solved, allowance, reason = (
            None,
            CORRECTION_ALLOWANCE if euclidean else 1,
            "no preconditioner suits Δ",
        )
        for rung, krylov in list(enumerate(self._ladder))[self._rung :]:
            last = krylov is self._ladder[-1]
            affordable = (self._direct_seconds - krylov.setup_seconds) / krylov.iteration_seconds
            if rung and affordable < LEAST_ITERATIONS[krylov.name]:
                continue
            if krylov is not self._prepared and not krylov.prepare(self._hessian):
                if not last:
                    continue
                krylov = self._ladder[0]
                krylov.prepare(self._hessian)
            self._prepared, self._name = (
                krylov,
                f"{'minres' if krylov.name == 'split' else 'cg'}, {krylov.name}",
            )
            trial = ITERATIONS if last else max(TRIAL_ITERATIONS, 2 * len(rhs) * (len(rhs) <= SMALL_ORDER))
            limit = int(allowance * min(max(affordable, 10), trial))
            solved = krylov.solve(rhs, accuracy, limit, euclidean)
            if solved.converged:
                if rung != self._rung:
                    self._ledger.note(f"{reason}; going on with {self._name}")
                    self._rung = rung
                return solved
            reason = f"{self._name} did not converge in {limit} iterations"
        if self._direct:
            self._ledger.note(f"{reason}; factoring Δ from here on")
            hessian = self._hessian
            self.release()
            self._successor = self._direct
            self._successor.update(hessian)
        return solved
