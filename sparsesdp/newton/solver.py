"""Solves each Newton system by the first linear solver in a list that applies and converges.

Δ grows more ill-conditioned with every step, so cheap ways to solve it fail one after another. `choice`
has the table of solvers. This is the one place that moves from a solver to the next.
"""

from collections.abc import Collection, Mapping

from sparsesdp.blocks.cone import Cone
from sparsesdp.linalg.arrays import Floats
from sparsesdp.linalg.krylov import Solved
from sparsesdp.newton.base import LinearSolver, Request, Stalled
from sparsesdp.newton.hessian import Hessian
from sparsesdp.newton.reuse import KeptFactor, Latest


class NewtonSolver:
    def __init__(
        self,
        cone: Cone,
        solvers: Mapping[LinearSolver, Collection[LinearSolver]],
        seconds: float = 0.0,
        latest: Latest | None = None,
    ) -> None:
        """`solvers` maps each solver, in order, to those that are dropped for good once it is reached."""
        self.cone = cone
        self._solvers = dict(solvers)
        self.seconds = seconds  # predicted for the solves of one step, on one core
        self.latest = latest or Latest()
        self.last_solve = 0.0  # the predicted seconds that the last solve took
        # The name of the solver that solved the last system.
        self.name = next((solver.name for solver in solvers), "none")
        self._hessian: Hessian | None = None

    @property
    def singular(self) -> bool:
        """Whether the last Δ that was factored was numerically singular."""
        return any(solver.singular for solver in self._solvers)

    def with_kept_factor(self, iterations: int) -> NewtonSolver:
        """A solver that never factors: it takes up to `iterations` CG steps with the latest factor."""
        return NewtonSolver(self.cone, {KeptFactor(self.cone, self.latest, iterations): []})

    def update(self, hessian: Hessian) -> None:
        """Use this Δ for the solves that follow."""
        self._hessian = hessian
        for solver in self._solvers:
            solver.update()

    def release(self, everything: bool = False) -> None:
        """Free what belongs to the present Δ. With `everything`, also free what the next could reuse."""
        self._hessian = None
        for solver in self._solvers:
            solver.release(everything)

    def solve(self, rhs: Floats, accuracy: float) -> Solved:
        """Solve Δd = rhs, to a relative accuracy in Δ's own norm."""
        before = self.cone.ledger.work
        solved = self._in_turn(rhs, accuracy, euclidean=False)
        self.last_solve = self.cone.ledger.work - before
        if not solved.converged:
            raise Stalled("CG stalls, and Δ is too large to factor")
        return solved

    def correct(self, residual: Floats, accuracy: float) -> Floats:
        """A d with a small Euclidean residual. It avoids Δ's near null space, which would amplify noise."""
        return self._in_turn(residual, accuracy, euclidean=True).d

    def _in_turn(self, rhs: Floats, accuracy: float, euclidean: bool) -> Solved:
        assert self._hessian
        request = Request(self._hessian, rhs, accuracy, euclidean)
        solved = Solved(0 * rhs, 0 * rhs, False)
        for solver in list(self._solvers):
            if not solver.applies(request):
                continue
            self._drop(self._solvers[solver], request, solver)
            solved = solver.solve(request)
            self.name = self.name if euclidean else solver.name
            if solved.converged:
                break
            request.tried.append(solver)
        return solved

    def _drop(self, superseded: Collection[LinearSolver], request: Request, successor: LinearSolver) -> None:
        if dropped := [solver for solver in superseded if solver in self._solvers]:
            reason = request.tried[-1].failure if request.tried else f"{dropped[0].name} does not suit Δ"
            self.cone.ledger.note(f"{reason}; going on with {successor.name}")
        for solver in dropped:
            solver.release(everything=True)
            del self._solvers[solver]
