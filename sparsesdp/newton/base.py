"""The Newton system, and the interface of its solvers."""

from dataclasses import dataclass
from typing import Protocol

from sparsesdp.arrays import Floats
from sparsesdp.blocks.cone import Cone
from sparsesdp.linalg.krylov import Solved


class Stalled(Exception):
    """A solver or a method can make no more progress. The message says why."""


@dataclass(frozen=True)
class Hessian:
    """Δᵢⱼ = tr(Aᵢ U Aⱼ V) + ridge · δᵢⱼ. The barrier has U = V = W; the finish has U = W and V = Y."""

    cone: Cone
    U: Floats
    V: Floats
    ridge: float

    def apply(self, v: Floats) -> Floats:
        lmi = self.cone.lmi
        return lmi.traces(self.cone.sandwich(self.U, lmi.combine(v), self.V)) + self.ridge * v

    def iterate(self, v: Floats) -> Floats:
        """`apply`, as one iteration of a Krylov solver: counted, and a point at which to stop."""
        self.cone.ledger.safe_point()
        self.cone.ledger.counts["krylov_iterations"] += 1
        return self.apply(v)


class NewtonSolver(Protocol):
    name: str  # of the way in which the last system was solved

    def update(self, hessian: Hessian) -> None:
        """Take up a new Δ."""

    def solve(self, rhs: Floats, accuracy: float) -> Solved:
        """Solve Δd = rhs, to a relative accuracy in Δ's own norm."""

    def release(self, everything: bool = False) -> None:
        """Let go of the present Δ; with `everything`, also of what might have served the next one."""


class Factorisation(Protocol):
    """A way to assemble, store and factor Δ."""

    name: str
    formulas: dict[str, int]
    bytes: int
    seconds: float  # predicted on one core, to assemble and factor
    solve_seconds: float

    def factor(self, hessian: Hessian, shift: float) -> float:
        """Factor Δ + shift · diag(Δ). Returns the least pivot, relative to its diagonal entry; 0 on failure."""

    def solve(self, rhs: Floats) -> Floats: ...

    def release(self) -> None: ...
