"""The solvers that save factorisations of Δ: CG, preconditioned by an earlier factor or a float32 one.

Δ changes little from one step to the next, and float32 halves a factorisation's time. Either factor leaves
a condition number near 1, so CG on the exact products needs only a few iterations.
"""

from dataclasses import replace

from sparsesdp.blocks.cone import Cone
from sparsesdp.linalg.krylov import ConjugateGradients, Solved
from sparsesdp.newton.base import Factorisation, LinearSolver, Request

REUSE_WORTHWHILE = 12  # Reuse factors only if a new one costs at least 12 CG iterations.
REUSE_SHARE = 0.5  # Factor anew after a step whose CG iterations cost more than 0.5 factorisations.
ROUGHNESS = 3.0  # A corrector's solve has 3× the tolerance of a Newton step's.
ROUGH_SHIFT = 1e-6  # In float32, raise Δ's diagonal by a relative 1e-6, a few units of its rounding.


def iterations_worth(factorisation: Factorisation, cone: Cone) -> int:
    """How many CG iterations cost as much as a new factor."""
    return int(factorisation.seconds / (factorisation.solve_seconds + cone.product_seconds))


class Latest:
    """The last factor that any solver made, for as long as it is worth using."""

    def __init__(self) -> None:
        self.forget()

    def forget(self) -> None:
        self.factor: Factorisation | None = None
        self.is_fresh = False  # whether it is the factor of the present Δ
        self.is_sound = True  # a factor of a singular Δ would hide errors from CG
        self.iterations = 0  # the CG iterations taken with it on the present Δ

    def renew(self, factor: Factorisation | None, is_sound: bool = True) -> None:
        self.factor = factor
        self.is_fresh = True
        self.is_sound = is_sound
        self.iterations = 0


class _Preconditioned(LinearSolver):
    def __init__(self, cone: Cone, latest: Latest) -> None:
        self._cone = cone
        self._latest = latest
        self._cg: ConjugateGradients | None = None

    def _iterate(self, factor: Factorisation, request: Request, limit: int) -> Solved:
        counts = self._cone.ledger.counts
        before = counts["krylov_iterations"]
        self._cg = self._cg or ConjugateGradients(request.hessian.iterate, factor.solve, len(request.rhs))
        solved = self._cg.solve(request.rhs, request.accuracy, limit, request.euclidean)
        self._latest.iterations += counts["krylov_iterations"] - before
        return solved

    def release(self, everything: bool) -> None:
        self._cg = None
        if everything:
            self._latest.forget()


class EarlierFactor(_Preconditioned):
    """CG with an earlier step's factor. Failures mean that Δ changes fast, so it skips 2, 4, 8, … steps."""

    name = "cg, earlier factor"
    _backoff = _steps_to_skip = 0

    def update(self) -> None:
        super().update()
        latest = self._latest
        self._steps_to_skip = max(self._steps_to_skip - 1, 0)
        if latest.factor and latest.iterations > REUSE_SHARE * iterations_worth(latest.factor, self._cone):
            latest.forget()
        latest.is_fresh = False
        latest.iterations = 0

    def applies(self, request: Request) -> bool:
        latest = self._latest
        return bool(latest.factor) and latest.is_sound and not latest.is_fresh and not self._steps_to_skip

    def solve(self, request: Request) -> Solved:
        assert self._latest.factor
        self.name = f"cg, earlier {self._latest.factor.name}"
        limit = iterations_worth(self._latest.factor, self._cone) // request.hessian.solves
        solved = self._iterate(self._latest.factor, request, limit)
        if not solved.converged:
            self._backoff = self._steps_to_skip = max(2 * self._backoff, 2)
        return solved


class RoughFactor(_Preconditioned):
    failure = "Δ has outgrown float32"

    def __init__(self, cone: Cone, latest: Latest, rough: Factorisation, saving: float) -> None:
        """`saving` is the predicted time by which it is quicker to make than the factor in float64."""
        super().__init__(cone, latest)
        self._rough = rough
        self._saving = saving
        self.name = f"cg, {rough.name}"

    def applies(self, request: Request) -> bool:
        """Each solve takes at least two iterations, the second to confirm the first."""
        each = self._rough.solve_seconds + self._cone.product_seconds
        return 2 * request.hessian.solves * each < self._saving

    def solve(self, request: Request) -> Solved:
        if not self._latest.is_fresh:
            self._latest.forget()
            self._cone.ledger.safe_point()
            self._cone.ledger.counts["delta_factorisations"] += 1
            self._latest.renew(self._rough if self._rough.factor(request.hessian, ROUGH_SHIFT) else None)
        if not self._latest.factor:
            return Solved(0 * request.rhs, 0 * request.rhs, converged=False)
        return self._iterate(self._rough, request, iterations_worth(self._rough, self._cone) // 2)

    def release(self, everything: bool) -> None:
        super().release(everything)
        if everything:
            self._rough.release()


class KeptFactor(_Preconditioned):
    """A few CG iterations with the latest factor, for correctors. Any result is accepted."""

    name = "cg, kept factor"

    def __init__(self, cone: Cone, latest: Latest, iterations: int) -> None:
        super().__init__(cone, latest)
        self._iterations = iterations

    def solve(self, request: Request) -> Solved:
        assert self._latest.factor
        rough = replace(request, accuracy=ROUGHNESS * request.accuracy)
        return replace(self._iterate(self._latest.factor, rough, self._iterations), converged=True)
