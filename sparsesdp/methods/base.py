"""The interface of a method: it says what it would cost, starts, steps, offers its best, and is saved."""

import math
from abc import ABC, abstractmethod
from dataclasses import MISSING, dataclass, fields
from typing import Any, ClassVar, Self

from sparsesdp.blocks.cone import Cone
from sparsesdp.checks.judge import Judge
from sparsesdp.linalg.arrays import Floats
from sparsesdp.methods.handover import Handover, StartPoint
from sparsesdp.model.lmi import Lmi
from sparsesdp.newton.solver import NewtonSolver
from sparsesdp.settings import Settings
from sparsesdp.status import Status


@dataclass(frozen=True)
class Cost:
    """A prediction of what a method needs, apart from the Newton system."""

    bytes: float
    step_seconds: float  # on one core
    steps: float


@dataclass(frozen=True)
class Workspace:
    """What a method is built from. It passes each of its parts only what that part needs."""

    cone: Cone
    newton: NewtonSolver
    judge: Judge
    settings: Settings
    handover: Handover
    rival: Cost | None = None  # the cost of the next method on the route, if there is one
    expected_seconds: float = 0.0  # predicted for this method's whole solve, on one core
    fallback_seconds: float = math.inf  # the same for the first interior-point method after it


@dataclass(frozen=True)
class Progress:
    """The method's part of an `Iteration`."""

    objective: float
    bound: float | None
    x_residual: float
    y_residual: float | None
    eta: float
    step: float
    way: str | None = None  # how the step was made, if not by a Newton system


class Method(ABC):
    """Takes steps, and shows the judge whatever may be an answer. It prints nothing and decides no status."""

    name: ClassVar[str]
    opens: ClassVar[bool] = False  # whether it does without W and Δ, at the risk of not converging
    budget: ClassVar[float] = 0.4  # the share of an interior-point method's time that such a method may risk
    carries_Y: ClassVar[bool] = True  # whether Y is part of its iterate
    State: ClassVar[Any]  # a dataclass of arrays and numbers: all that the method remembers between steps

    def __init__(self, workspace: Workspace, state: Any) -> None:
        """Raises Stalled if no step can be taken from this state."""
        self.state = state
        self.suspicion: Status | None = None  # the status that its last iterate nearly certified

    @classmethod
    def suits(cls, cone: Cone) -> bool:
        """Whether the problem's structure makes the method worth trying unasked."""
        return True

    @classmethod
    def is_compact(cls, cone: Cone, settings: Settings) -> bool:
        """Whether its whole step on this problem is one compiled call."""
        return False

    @classmethod
    def takes_terms(cls, lmi: Lmi) -> bool:
        """Whether it can work on this problem with the terms vvᵀ of `lmi.rank_one` as they are."""
        return False

    @classmethod
    @abstractmethod
    def cost(cls, cone: Cone) -> Cost: ...

    @classmethod
    @abstractmethod
    def start(cls, workspace: Workspace, start: StartPoint | None) -> Self:
        """Start from the given point, or else from one of the method's own choice."""

    @abstractmethod
    def step(self) -> Progress:
        """Take one step. Raises Stalled if the method can make no more progress."""

    @abstractmethod
    def offer_best(self) -> None:
        """Show the judge the best pair x, Y so far, however poor."""

    @property
    def x(self) -> Floats:
        """The present iterate."""
        return self.state.x

    @property
    def sizes(self) -> tuple[float, ...]:
        """Of x, and of Y if that is at hand."""
        return (float(abs(self.x).max()),)

    @property
    def offer_seconds(self) -> float:
        """The predicted time of `offer_best` on one core, if it is more than that of a factorisation."""
        return 0.0

    def save(self) -> dict[str, Any]:
        return vars(self.state)

    @classmethod
    def restore(cls, workspace: Workspace, saved: dict[str, Any]) -> Self | None:
        """None if what was saved is not the state that this release keeps."""
        every = {field.name for field in fields(cls.State)}
        needed = {field.name for field in fields(cls.State) if field.default is MISSING}
        known = needed <= saved.keys() <= every
        return cls(workspace, cls.State(**saved)) if known else None
