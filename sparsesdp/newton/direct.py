"""Solves by Cholesky, and checks or rescues the answer as far as the factor's pivots call for."""

from sparsesdp.blocks.cone import Cone
from sparsesdp.linalg.arrays import Floats
from sparsesdp.linalg.krylov import ConjugateGradients, Solved
from sparsesdp.newton.base import Factorisation, Stalled
from sparsesdp.newton.hessian import Hessian

SHIFTS = (0.0, 1e-15, 1e-14, 1e-13, 1e-11, 1e-9, 1e-6)  # of the diagonal, tried in turn
TRUSTED_PIVOT = 1e-8  # with no smaller relative pivot, the factor's answer needs no check
SINGULAR_PIVOT = 1e-13  # with a smaller one, part of the factor is rounding error
REFINEMENTS = 10  # CG iterations with a sound factor
RESCUE_ITERATIONS, RESCUE_ACCURACY = 60, 1e-3  # with a singular one, whose residuals understate the error
RESCUE_COST = 30  # in such iterations: the most that QR may cost to be used in their place


class DirectSolver:
    """Factors every Δ. Where that proves numerically singular, it turns to QR or to CG through the roots."""

    def __init__(
        self, cone: Cone, cholesky: Factorisation, qr: Factorisation | None, roots_fit: bool
    ) -> None:
        self._cone, self._cholesky, self._roots_fit = cone, cholesky, roots_fit
        iteration = cholesky.solve_seconds + 2 * cone.product_seconds
        self._qr = qr if qr and qr.seconds < RESCUE_COST * iteration else None
        self._hessian: Hessian | None = None
        self._cg: ConjugateGradients | None = None  # once this Δ has been factored
        self._pivot, self._shift, self._qr_ready = 0.0, 0, False
        self.name, self.troubled = cholesky.name, False

    def update(self, hessian: Hessian) -> None:
        self._hessian, self._cg, self._qr_ready = hessian, None, False

    def release(self, everything: bool = False) -> None:
        self._hessian = self._cg = None
        if everything:
            self._cholesky.release()

    def solve(self, rhs: Floats, accuracy: float) -> Solved:
        hessian, cg = self._factored()
        if not self.troubled:
            trusted = self._pivot > TRUSTED_PIVOT
            return Solved(self._cholesky.solve(rhs), rhs) if trusted else cg.solve(rhs, accuracy, REFINEMENTS)
        if self._qr:
            self._qr_ready = self._qr_ready or self._qr.factor(hessian, 0.0) > 0
            if self._qr_ready:
                self.name = self._qr.name
                return Solved(self._qr.solve(rhs), rhs)
        return cg.solve(rhs, min(accuracy, RESCUE_ACCURACY), RESCUE_ITERATIONS)

    def correct(self, residual: Floats, accuracy: float) -> Floats:
        self._factored()
        return self._cholesky.solve(residual)

    def _factored(self) -> tuple[Hessian, ConjugateGradients]:
        """With the least shift that serves. Δ changes slowly, so the search starts near the last one."""
        assert self._hessian
        if self._cg:
            return self._hessian, self._cg
        ledger = self._cone.ledger
        for shift in range(self._shift - (self._shift > 1), len(SHIFTS)):
            ledger.safe_point()
            ledger.counts["delta_factorisations"] += 1
            if pivot := self._cholesky.factor(self._hessian, SHIFTS[shift]):
                break
        else:
            raise Stalled("Δ does not factor, even shifted")
        self._pivot, self._shift = pivot, shift if pivot < TRUSTED_PIVOT else 0
        self.troubled = shift > 0 or pivot < SINGULAR_PIVOT
        self.name = self._cholesky.name + (", shifted" if shift else "")
        if self.troubled and self._roots_fit:
            self._hessian.use_roots()
        self._cg = ConjugateGradients(self._hessian.iterate, self._cholesky.solve, self._cone.lmi.m)
        return self._hessian, self._cg
