"""Solves without forming Δ, moving to a stronger preconditioner as the weaker ones wear out."""

from collections.abc import Iterator
from typing import Protocol

from sparsesdp.linalg.arrays import Floats
from sparsesdp.linalg.krylov import Solved
from sparsesdp.newton.base import NewtonSolver, Stalled
from sparsesdp.newton.hessian import Hessian
from sparsesdp.runtime.ledger import Ledger

ITERATIONS = 5000  # of one solve, before the last preconditioner is said to stall
TRIAL_ITERATIONS = 100  # before the next one is tried
SMALL_ORDER = 700  # up to this m, CG keeps all its directions and must end within m iterations
CORRECTION_ALLOWANCE = 5  # a correction of Y is rare and must be accurate, so it may take this much longer


class Krylov(Protocol):
    name: str
    method: str
    least_iterations: int  # that a solve must be able to afford, for a try to make sense
    setup_seconds: float  # this and the next are predicted, on one core
    iteration_seconds: float

    def prepare(self, hessian: Hessian) -> bool: ...

    def solve(self, rhs: Floats, accuracy: float, limit: int, euclidean: bool) -> Solved: ...

    def release(self) -> None: ...


class IterativeSolver:
    def __init__(
        self,
        ledger: Ledger,
        ladder: list[Krylov],
        fallback: Krylov,
        direct: NewtonSolver | None,
        direct_seconds: float,
    ) -> None:
        """`fallback` suits every Δ. `direct` takes over if CG stalls or costs over `direct_seconds`."""
        self._ledger, self._ladder, self._direct, self._direct_seconds = (
            ledger,
            ladder,
            direct,
            direct_seconds,
        )
        self._fallback, self._rung = fallback, 0
        self._hessian: Hessian | None = None
        self._prepared: Krylov | None = None
        self._successor: NewtonSolver | None = None
        self._name = f"{ladder[0].method}, {ladder[0].name}"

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
        for krylov in (*self._ladder, self._fallback):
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
        """Tries the preconditioners from the one that served last, and then turns to the direct solver."""
        if self._successor:
            return None
        solved, reason = None, "no preconditioner suits Δ"
        for rung, krylov in self._suitable():
            self._name = f"{krylov.method}, {krylov.name}"
            limit = self._limit(krylov, len(rhs), on_trial=self._rung <= rung < len(self._ladder) - 1)
            limit *= CORRECTION_ALLOWANCE if euclidean else 1
            if (solved := krylov.solve(rhs, accuracy, limit, euclidean)).converged:
                if rung > self._rung:
                    self._ledger.note(f"{reason}; going on with {self._name}")
                    self._rung = rung
                return solved
            reason = f"{self._name} did not converge in {limit} iterations"
        if self._direct and (hessian := self._hessian):
            self._ledger.note(f"{reason}; factoring Δ from here on")
            self.release()
            self._successor = self._direct
            self._successor.update(hessian)
        return solved

    def _suitable(self) -> Iterator[tuple[int, Krylov]]:
        """The rungs from the present one up that suit this Δ, prepared.

        If the top one does not, a lower one gets the full limit, unless it has failed and Δ would fit.
        """
        rungs = list(enumerate(self._ladder))
        tried = topped = False
        for rung, krylov in rungs[self._rung :]:
            if topped := self._prepare(krylov):
                tried = True
                yield rung, krylov
        if not topped and not (tried and self._direct):
            yield -1, next(filter(self._prepare, [*self._ladder[-2::-1], self._fallback]))

    def _prepare(self, krylov: Krylov) -> bool:
        assert self._hessian
        if krylov is not self._prepared:
            if self._affordable(krylov) < krylov.least_iterations or not krylov.prepare(self._hessian):
                return False
            self._prepared = krylov
        return True

    def _affordable(self, krylov: Krylov) -> float:
        """The iterations that cost no more than a direct solve."""
        return max((self._direct_seconds - krylov.setup_seconds) / krylov.iteration_seconds, 0.0)

    def _limit(self, krylov: Krylov, m: int, on_trial: bool) -> int:
        trial = max(TRIAL_ITERATIONS, 2 * m if m <= SMALL_ORDER else 0)
        return int(min(max(self._affordable(krylov), 10), trial if on_trial else ITERATIONS))
