"""The interfaces of the Newton system's solvers."""

from typing import Protocol

from sparsesdp.linalg.arrays import Floats
from sparsesdp.linalg.krylov import Solved
from sparsesdp.newton.hessian import Hessian


class Stalled(Exception):
    """A solver or a method can make no more progress. The message says why."""


class NewtonSolver(Protocol):
    @property
    def name(self) -> str:
        """Of the way in which the last system was solved."""

    @property
    def troubled(self) -> bool:
        """Whether that Δ was numerically singular."""

    def update(self, hessian: Hessian) -> None:
        """Take up a new Δ."""

    def solve(self, rhs: Floats, accuracy: float) -> Solved:
        """Solve Δd = rhs, to a relative accuracy in Δ's own norm."""

    def correct(self, residual: Floats, accuracy: float) -> Floats:
        """A d with a small Euclidean residual. It spares Δ's near null space, which would amplify noise."""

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
        """Factor Δ with its diagonal raised by this share. Returns the least relative pivot; 0 on failure."""

    def solve(self, rhs: Floats) -> Floats: ...

    def release(self) -> None: ...
