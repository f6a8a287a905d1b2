"""Δ shared out over MPI ranks and solved by CG, for where there is no ScaLAPACK.

Of P ranks, rank k assembles and holds rows k, k + P, … of the upper triangle. Its Cholesky factor of the
entries among those rows is its part of a block-Jacobi preconditioner. A product or a preconditioning is one
sum of m numbers over the ranks.
"""

from dataclasses import replace
from functools import partial

import numpy as np
from scipy.linalg import blas

from sparsesdp.blocks.cone import Cone
from sparsesdp.linalg import dense
from sparsesdp.linalg.arrays import Floats
from sparsesdp.linalg.krylov import ConjugateGradients, Solved
from sparsesdp.newton.assembly import Assembly, Parts, Terms
from sparsesdp.newton.base import LinearSolver, Request, Stalled
from sparsesdp.newton.diagonal import weak_accuracy
from sparsesdp.newton.hessian import Hessian
from sparsesdp.runtime import rates
from sparsesdp.runtime.ledger import Ledger, timed
from sparsesdp.runtime.ranks import Ranks, Shared

# Relative shifts of Δ's diagonal, tried in turn. The first keeps rounding from making Δ indefinite.
SHIFTS = (1e-15, 1e-13, 1e-10)
# Δ counts as singular below a relative pivot of 1e-7, since a diagonal block is far better conditioned.
SOUND_PIVOT = 1e-7
EXTRA_ITERATIONS = 200  # CG may take m + 200 iterations. In exact arithmetic it would end within m.
KEPT_SHARE = 0.5  # CG's earlier directions may take half as much memory as a rank's rows of Δ.
LEAST_KEPT_BYTES = 1 << 25  # They may always take 32 MiB.
ITERATIONS_A_STEP = 200  # A Newton step is predicted to take 200 CG iterations.


class Rows:
    """One rank's rows of Δ, and its block of the preconditioner."""

    def __init__(self, parts: Parts, m: int, ranks: Ranks) -> None:
        self._ranks = ranks
        self._mine = np.arange(ranks.rank, m, ranks.size)
        row_starts = np.full(m, -1)
        row_starts[self._mine] = np.arange(len(self._mine)) * m
        self.assembly = Assembly(parts, Ledger(), lambda block: block.dense_assembler(row_starts))
        self._diagonal = row_starts[self._mine] + self._mine
        self._rows = np.empty((0, m))
        self._R = np.empty((0, 0))

    def factor(self, terms: Terms, shift: float) -> list[bool]:
        """Whether any rank's diagonal block failed to factor, and whether any is nearly singular."""
        if not self._rows.size:
            self._rows = np.empty((len(self._mine), self._rows.shape[1]))
        sizes = self.assembly.write(terms, self._rows.ravel(), self._diagonal, shift, self._mine)
        self._R = self._rows[:, self._ranks.rank :: self._ranks.size].copy()
        failed = not dense.cholesky_in_place(self._R)
        return self._ranks.any(failed, bool(np.any(self._R.diagonal() ** 2 < SOUND_PIVOT * sizes)))

    def apply(self, v: Floats) -> Floats:
        own = v[self._mine]
        product = blas.dgemv(1.0, self._rows.T, own)
        product[self._mine] += (
            blas.dgemv(1.0, self._rows.T, v, trans=1) - self._rows.ravel()[self._diagonal] * own
        )
        return self._ranks.sum(product)

    def precondition(self, residual: Floats) -> Floats:
        solved = np.zeros(len(residual))
        solved[self._mine] = dense.cholesky_solve(self._R, residual[self._mine])
        return self._ranks.sum(solved)

    def release(self) -> None:
        self._rows = self._rows[:0].copy()
        self._R = np.empty((0, 0))


class DistributedSolver(LinearSolver):
    """Runs CG on the first rank, which calls on every rank's `Rows` for the products."""

    name = "cg, distributed"

    def __init__(self, cone: Cone, ranks: Ranks, roots_fit: bool) -> None:
        self.ledger = cone.ledger
        self._roots_fit = roots_fit
        m = cone.lmi.m
        self._shared = Shared(ranks, partial(Rows, cone.parts, m))
        self._cg: ConjugateGradients | None = None
        count = -(-m // ranks.size)
        assembly = self._shared.own.assembly
        self._kept_bytes = int(min(max(KEPT_SHARE * 8 * count * m, LEAST_KEPT_BYTES), 16 * m * m))
        self._pass_seconds = 8 * count * m / rates.MEMORY_BYTES
        self.formulas = assembly.formulas
        self.bytes = 8 * count * (m + count) + self._kept_bytes
        self.seconds = assembly.seconds + rates.dense_seconds(count, count**3 / 3)
        self.seconds += ITERATIONS_A_STEP * 3 * self._pass_seconds

    def release(self, everything: bool) -> None:
        self._cg = None
        if everything and self._shared.is_in_use:
            self._shared.call("release")

    @timed("krylov")
    def solve(self, request: Request) -> Solved:
        """No other solver could do better, so a solve that does not converge only marks Δ as singular."""
        rhs = request.rhs
        hessian = request.hessian
        if not self._cg:
            self._factor(hessian)
            operators = partial(self._apply, hessian), partial(self._shared.call, "precondition")
            self._cg = ConjugateGradients(*operators, len(rhs), self._kept_bytes)
        accuracy = request.accuracy if request.euclidean else weak_accuracy(request.accuracy, hessian)
        solved = self._cg.solve(rhs, accuracy, len(rhs) + EXTRA_ITERATIONS, request.euclidean)
        self.singular = self.singular if request.euclidean else not solved.converged
        return replace(solved, converged=True)

    @timed("factor Δ")
    def _factor(self, hessian: Hessian) -> None:
        for shift in SHIFTS:
            self.ledger.safe_point()
            self.ledger.counts["delta_factorisations"] += 1
            failed, singular = self._shared.call("factor", Terms.of(hessian), shift)
            if not failed:
                # The stored entries of a singular Δ have lost its small eigenvalues.
                if singular and self._roots_fit and not hessian.outliers:
                    hessian.use_root()
                return
        raise Stalled("Δ does not factor, even shifted")

    def _apply(self, hessian: Hessian, v: Floats) -> Floats:
        if hessian.through_root:
            return hessian.iterate(v)
        hessian.count_iteration(3 * self._pass_seconds)
        product = self._shared.call("apply", v)
        return product + hessian.G @ (v @ hessian.G) if hessian.outliers else product
