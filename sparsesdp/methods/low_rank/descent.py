"""The interface of a way to optimise R at a fixed rank, and the state that all of them work on."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import ClassVar, NamedTuple

from sparsesdp.linalg.arrays import Floats
from sparsesdp.methods.opening import OpeningState
from sparsesdp.methods.retreat import Retreat
from sparsesdp.model.completion import BothTriangles
from sparsesdp.model.lmi import Lmi
from sparsesdp.runtime.ledger import Ledger


@dataclass(kw_only=True)
class LowRankState(OpeningState):
    R: Floats
    sweeps: int = 0  # or the heavy ball's steps
    sigma: float = 1.0  # the augmented Lagrangian's penalty
    damping: float = 1.0  # its Newton steps add damping × ‖BR‖/‖R‖ to the Hessian's diagonal
    centre: Floats  # its multipliers, which follow x whenever a subproblem is solved
    residual: float = 0.0  # the norm of Y's residual when the last subproblem was solved
    velocity: Floats | None = None  # the heavy ball's last change of R
    pulls: Floats | None = None  # its vectors λ, a row for each term vvᵀ
    # A probe searches for negative eigenvalues of B outside R's range.
    probed_work: float = 0.0  # the predicted seconds spent up to the last probe
    probed_violation: float = 0.0  # the violation inside R's range at the last probe


class Descended(NamedTuple):
    seconds: float  # predicted, on one core
    step: float
    # A negative eigenvalue of B up to this size may only mean that R is not yet stationary.
    uncertainty: float = 0.0


class Allowance(NamedTuple):
    """What it may cost to keep a multiplier finite, where its optimum is not."""

    gap: float
    residual: float


def enough_rank(lmi: Lmi) -> int:
    """A rank that is enough: some optimal Y has a lower one, about √(2m) (Barvinok, Pataki)."""
    return min(math.isqrt(2 * lmi.m) + 2, int(lmi.sizes.max(initial=0)) + 1)


class Descent(ABC):
    name: ClassVar[str]

    def __init__(self, lmi: Lmi, ledger: Ledger) -> None:
        self.lmi = lmi
        self.ledger = ledger
        self.matrix = BothTriangles(lmi.n, lmi.row, lmi.col)

    def retreat(self) -> Retreat:
        return Retreat(self.lmi)

    @staticmethod
    @abstractmethod
    def first_rank(lmi: Lmi) -> int: ...

    @staticmethod
    @abstractmethod
    def predicted_seconds(lmi: Lmi) -> float:
        """The predicted time of a typical solve, on one core."""

    @abstractmethod
    def begin(self, state: LowRankState) -> None:
        """Scale the R in the state into a starting point."""

    @abstractmethod
    def round(self, state: LowRankState, allowed: Allowance) -> Descended:
        """Improve R, and set x to its multipliers."""

    @abstractmethod
    def widen(self, state: LowRankState, V: Floats, depths: Floats) -> None:
        """Add multiples of these orthonormal columns to R. They have VᵀBV = −diag(depths)."""
