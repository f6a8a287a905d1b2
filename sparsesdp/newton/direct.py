"""The solvers that factor every Δ in float64.

The least pivot of the Cholesky factor, relative to its diagonal entry, says how many digits Δ has left.
With enough, the factor's answer stands. With fewer, CG on the exact products refines it. With none, Δ is
numerically singular, and only its square root still holds its small eigenvalues.
"""

from dataclasses import replace

import numpy as np

from sparsesdp.blocks.cone import Cone
from sparsesdp.linalg.krylov import ConjugateGradients, Solved
from sparsesdp.newton.base import Factorisation, LinearSolver, Request, Stalled
from sparsesdp.newton.hessian import Hessian
from sparsesdp.newton.reuse import Latest

# Until Δ factors, raise its diagonal by each of these multiples of ε√m, its relative rounding error.
SHIFTS = (0, 1, 10, 100, 1e4, 1e6, 1e9)
TRUSTED_PIVOT = 1e-8  # If all relative pivots exceed 1e-8, the factor's solution needs no refinement.
SINGULAR_PIVOT = 1e-13  # Below 1e-13, part of the factor is rounding error, and Δ counts as singular.
REFINEMENTS = 10  # Between the two, refine the solution by up to 10 CG iterations.
RESCUE_ITERATIONS = 60  # With a singular factor, take up to 60 CG iterations.
RESCUE_COST = 8  # Take fewer, but at least REFINEMENTS, if they would cost over 8 factorisations.
RESCUE_CAUTION = 1e-3  # They aim at 1e-3 × the tolerance, since their residuals understate the error.


class Cholesky(LinearSolver):
    """Solves with Δ's factor. On a singular Δ it serves only corrections, which avoid the null space."""

    def __init__(self, cone: Cone, factorisation: Factorisation, latest: Latest, roots_fit: bool) -> None:
        self._cone = cone
        self.factorisation = factorisation
        self._latest = latest
        self._roots_fit = roots_fit
        self.cg: ConjugateGradients | None = None  # preconditioned by this Δ's factor, once that exists
        self.name = factorisation.name
        self._pivot = 0.0
        self._shift = 0

    def solve(self, request: Request) -> Solved:
        cg = self.cg or self._factor(request.hessian)
        rhs = request.rhs
        if (
            request.euclidean
            or request.hessian.outliers
            or (self._pivot > TRUSTED_PIVOT and not self.singular)
        ):
            return Solved(self.factorisation.solve(rhs), rhs)
        if self.singular:
            return Solved(0 * rhs, 0 * rhs, converged=False)
        return replace(cg.solve(rhs, request.accuracy, REFINEMENTS), converged=True)

    def _factor(self, hessian: Hessian) -> ConjugateGradients:
        """Factor with the least shift that works. Δ changes slowly, so start near the last shift."""
        ledger = self._cone.ledger
        self._latest.forget()
        for shift in range(self._shift - (self._shift > 1), len(SHIFTS)):
            ledger.safe_point()
            ledger.counts["delta_factorisations"] += 1
            relative_shift = SHIFTS[shift] * np.finfo(float).eps * self._cone.lmi.m**0.5
            if pivot := self.factorisation.factor(hessian, relative_shift):
                break
        else:
            raise Stalled("Δ does not factor, even shifted")
        self._pivot = pivot
        self._shift = shift if pivot < TRUSTED_PIVOT else 0
        self.singular = shift > 0 or pivot < SINGULAR_PIVOT
        self.name = self.factorisation.name + (", shifted" if shift else "")
        self._latest.renew(self.factorisation, is_sound=not self.singular)
        if self.singular and self._roots_fit and not hessian.outliers:
            hessian.use_root()
        self.cg = ConjugateGradients(hessian.iterate, self.factorisation.solve, self._cone.lmi.m)
        return self.cg

    def release(self, everything: bool) -> None:
        self.cg = None
        if everything:
            self.factorisation.release()


class SquareRoot(LinearSolver):
    """A factorisation of Δ's square root, which resolves twice as many digits."""

    def __init__(self, factorisation: Factorisation) -> None:
        self._factorisation = factorisation
        self.name = factorisation.name
        self._factored = False

    def applies(self, request: Request) -> bool:
        if request.hessian.outliers:
            return False
        self._factored = self._factored or self._factorisation.factor(request.hessian, 0.0) > 0
        return self._factored

    def solve(self, request: Request) -> Solved:
        return Solved(self._factorisation.solve(request.rhs), request.rhs)

    def release(self, everything: bool) -> None:
        self._factored = False
        if everything:
            self._factorisation.release()


class Rescue(LinearSolver):
    """Many CG iterations with the singular factor. This is the last resort, so any result is accepted."""

    def __init__(self, cholesky: Cholesky) -> None:
        self._cholesky = cholesky
        self.name = cholesky.name

    def solve(self, request: Request) -> Solved:
        assert self._cholesky.cg
        factorisation = self._cholesky.factorisation
        self.name = self._cholesky.name
        each = factorisation.solve_seconds + request.hessian.product_seconds
        limit = min(max(int(RESCUE_COST * factorisation.seconds / each), REFINEMENTS), RESCUE_ITERATIONS)
        solved = self._cholesky.cg.solve(request.rhs, RESCUE_CAUTION * request.accuracy, limit)
        return replace(solved, converged=True)

    def release(self, everything: bool) -> None:
        """It holds nothing."""
