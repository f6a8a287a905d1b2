"""Solves each Newton system by the first rung of a ladder that applies and converges.

Δ grows more ill-conditioned with every step, so cheap ways to solve it fail one after another. `choice`
has the table of rungs. This is the one place that moves from a rung to the next.
"""

from collections.abc import Collection, Mapping

from sparsesdp.blocks.cone import Cone
from sparsesdp.linalg.arrays import Floats
from sparsesdp.linalg.krylov import Solved
from sparsesdp.newton.base import Request, Rung, Stalled
from sparsesdp.newton.hessian import Hessian
from sparsesdp.newton.reuse import KeptFactor, Latest


class Ladder:
    def __init__(
        self,
        cone: Cone,
        rungs: Mapping[Rung, Collection[Rung]],
        seconds: float = 0.0,
        latest: Latest | None = None,
    ) -> None:
        """Each rung comes with those that are dropped for good once a solve gets as far as it."""
        self.cone, self._rungs = cone, dict(rungs)
        self.seconds = seconds  # predicted for the solves of one step, on one core
        self.latest = latest or Latest()
        self.last_solve = 0.0  # the predicted seconds of the work that it took
        self.name = next((rung.name for rung in rungs), "none")  # of the rung that solved the last system
        self._hessian: Hessian | None = None

    @property
    def singular(self) -> bool:
        """Whether the last Δ that was factored was numerically singular."""
        return any(rung.singular for rung in self._rungs)

    def with_kept_factor(self, iterations: int) -> "Ladder":
        """A ladder that makes no new factor, and takes so many CG iterations with the latest."""
        return Ladder(self.cone, {KeptFactor(self.cone, self.latest, iterations): []})

    def update(self, hessian: Hessian) -> None:
        """Take up a new Δ."""
        self._hessian = hessian
        for rung in self._rungs:
            rung.update()

    def release(self, everything: bool = False) -> None:
        """Let go of the present Δ; with `everything`, also of what might have served the next one."""
        self._hessian = None
        for rung in self._rungs:
            rung.release(everything)

    def solve(self, rhs: Floats, accuracy: float) -> Solved:
        """Solve Δd = rhs, to a relative accuracy in Δ's own norm."""
        before = self.cone.ledger.work
        solved = self._climb(rhs, accuracy, euclidean=False)
        self.last_solve = self.cone.ledger.work - before
        if not solved.converged:
            raise Stalled("CG stalls, and Δ is too large to factor")
        return solved

    def correct(self, residual: Floats, accuracy: float) -> Floats:
        """A d with a small Euclidean residual. It spares Δ's near null space, which would amplify noise."""
        return self._climb(residual, accuracy, euclidean=True).d

    def _climb(self, rhs: Floats, accuracy: float, euclidean: bool) -> Solved:
        assert self._hessian
        request, solved = Request(self._hessian, rhs, accuracy, euclidean), Solved(0 * rhs, 0 * rhs, False)
        for rung in list(self._rungs):
            if not rung.applies(request):
                continue
            self._drop(self._rungs[rung], request, rung)
            solved = rung.solve(request)
            self.name = self.name if euclidean else rung.name
            if solved.converged:
                break
            request.tried.append(rung)
        return solved

    def _drop(self, outgrown: Collection[Rung], request: Request, successor: Rung) -> None:
        if dropped := [rung for rung in outgrown if rung in self._rungs]:
            reason = request.tried[-1].failure if request.tried else f"{dropped[0].name} does not suit Δ"
            self.cone.ledger.note(f"{reason}; going on with {successor.name}")
        for rung in dropped:
            rung.release(everything=True)
            del self._rungs[rung]
