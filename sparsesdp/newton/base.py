"""The interfaces of the linear solvers and factorisations that `NewtonSolver` uses."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, field
from typing import Protocol

from sparsesdp.linalg.arrays import Floats
from sparsesdp.linalg.krylov import Solved
from sparsesdp.newton.hessian import Hessian


class Stalled(Exception):
    """A solver or a method can make no more progress. The message says why."""


@dataclass(frozen=True)
class Request:
    """Solve Δd = rhs to a relative accuracy: of d in Δ's own norm, or if `euclidean`, of the residual."""

    hessian: Hessian
    rhs: Floats
    accuracy: float
    euclidean: bool
    tried: list[LinearSolver] = field(default_factory=list)  # the solvers that have failed on it so far


class LinearSolver(ABC):
    """One way to solve the Newton system. Only `NewtonSolver` falls back from one to another."""

    name: str
    singular = False  # whether it found the last Δ that it looked at to be numerically singular
    failure = ""  # why its last solve did not converge

    def applies(self, request: Request) -> bool:
        return True

    @abstractmethod
    def solve(self, request: Request) -> Solved: ...

    def update(self) -> None:
        """Called when Δ has changed."""
        self.release(everything=False)

    @abstractmethod
    def release(self, everything: bool) -> None:
        """Free what belongs to the present Δ. With `everything`, also free what the next could reuse."""


class Factorisation(Protocol):
    """A way to assemble, store and factor Δ."""

    name: str
    formulas: dict[str, int]
    bytes: int
    seconds: float  # predicted on one core, to assemble and factor
    solve_seconds: float

    def factor(self, hessian: Hessian, shift: float) -> float:
        """Factor Δ + shift · diag(Δ). Returns the least pivot over its diagonal entry; 0 on failure."""

    def solve(self, rhs: Floats) -> Floats: ...

    def release(self) -> None: ...
