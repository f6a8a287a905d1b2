"""Solves by Cholesky. A factor that is not exact (shifted, in float32, or of an earlier Δ) preconditions CG."""

from sparsesdp.arrays import Floats
from sparsesdp.blocks.cone import Cone
from sparsesdp.linalg.krylov import Solved, conjugate_gradients
from sparsesdp.newton.base import Factorisation, Hessian, Stalled

SHIFTS = (0.0, 1e-15, 1e-14, 1e-13, 1e-11, 1e-9, 1e-6)  # of the diagonal, tried in turn
ROUGH_SHIFT = 2e-6  # a few units of float32's rounding
TRUSTED_PIVOT = 1e-6  # with no smaller relative pivot, a fresh factor's answer needs no check
TRUSTED_ACCURACY = 1e-4  # unless more than this is asked
REFINEMENTS = 25  # CG iterations with a fresh factor
WORTH_REUSING = 8  # CG iterations that a factorisation must cost before an inexact factor is tried
REUSE_SHARE = 0.5  # of a factorisation's cost: once a step's CG iterations cost this, the next step factors


class DirectSolver:
    def __init__(self, cone: Cone, exact: Factorisation, rough: Factorisation | None, reuse: bool) -> None:
        """`rough` serves in place of `exact` for as long as it is good enough."""
        self._cone, self._exact, self._reuse = cone, exact, reuse
        self._current = rough if rough and reuse and self._budget(rough) >= WORTH_REUSING else exact
        self._hessian: Hessian | None = None
        self._usable = self._fresh = self._trusted = False
        self._spent = self._shift = 0
        self.name = exact.name

    def _budget(self, factorisation: Factorisation) -> int:
        """How many CG iterations cost as much as a new factor."""
        return int(factorisation.seconds / (factorisation.solve_seconds + self._cone.product_seconds))

    def update(self, hessian: Hessian) -> None:
        budget = self._budget(self._current)
        self._usable &= self._reuse and budget >= WORTH_REUSING and self._spent < REUSE_SHARE * budget
        self._hessian, self._fresh, self._spent = hessian, False, 0

    def release(self, everything: bool = False) -> None:
        self._hessian = None
        if everything:
            self._usable = False
            self._current.release()

    def solve(self, rhs: Floats, accuracy: float) -> Solved:
        if self._usable and not self._fresh:
            self.name = "earlier factor"
            if (solved := self._refine(rhs, accuracy, self._budget(self._current) // 2)).converged:
                return solved
        if self._current is not self._exact:
            if self._fresh or self._factor(ROUGH_SHIFT):
                if (solved := self._refine(rhs, accuracy, self._budget(self._current) // 2)).converged:
                    return solved
            self._cone.ledger.note("Δ is too ill-conditioned for float32: factoring in float64 from here on")
            self._current.release()
            self._current, self._fresh = self._exact, False
        if not self._fresh:
            self._factor_with_least_shift()
        if self._trusted and accuracy >= TRUSTED_ACCURACY:
            return Solved(self._current.solve(rhs), rhs)
        return self._refine(rhs, accuracy, REFINEMENTS)

    def _refine(self, rhs: Floats, accuracy: float, limit: int) -> Solved:
        assert self._hessian
        counts = self._cone.ledger.counts
        before = counts["krylov_iterations"]
        solved = conjugate_gradients(self._hessian.iterate, self._current.solve, rhs, accuracy, limit)
        self._spent += counts["krylov_iterations"] - before
        return solved

    def _factor(self, shift: float) -> bool:
        assert self._hessian
        self._cone.ledger.safe_point()
        self._cone.ledger.counts["delta_factorisations"] += 1
        self._usable = False  # if this is cut short, the old factor is gone
        pivot = self._current.factor(self._hessian, shift)
        self._usable = self._fresh = pivot > 0
        self._trusted, self._spent = shift == 0 and pivot > TRUSTED_PIVOT, 0
        self.name = self._current.name + (" shifted" if shift and self._current is self._exact else "")
        return self._fresh

    def _factor_with_least_shift(self) -> None:
        """Δ changes slowly, so the search starts near the shift that served last."""
        for self._shift in range(self._shift - (self._shift > 1), len(SHIFTS)):
            if self._factor(SHIFTS[self._shift]):
                return
        self._shift = 0
        raise Stalled("Δ does not factor, even shifted")
