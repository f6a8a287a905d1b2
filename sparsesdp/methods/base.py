"""What the methods share: their tools, their judge, and the record of a step."""

from dataclasses import dataclass
from functools import cached_property
from typing import Protocol

import numpy as np

from sparsesdp.blocks.cone import Cone
from sparsesdp.checks.judge import Judge
from sparsesdp.linalg.arrays import Floats
from sparsesdp.newton.base import NewtonSolver
from sparsesdp.settings import Settings


@dataclass(frozen=True)
class Tools:
    cone: Cone
    newton: NewtonSolver
    judge: Judge
    settings: Settings
    finish_fits: bool
    newton_seconds: float  # predicted, for the Newton system of one step

    @property
    def finish_follows(self) -> bool:
        """The paper's schedule is there to be compared, so nothing finishes for it."""
        return self.finish_fits and self.settings.finish and self.settings.schedule == "adaptive"

    def objective(self, x: Floats) -> float:
        return float(self.cone.lmi.b @ x) + self.cone.lmi.offset

    def relative(self, gap: float, x: Floats) -> float:
        """A gap near x, as the judge will weigh it."""
        return gap / self.judge.gap_scale(self.objective(x))

    def y_residual(self, Y: Floats) -> float:
        return float(np.linalg.norm(self.cone.traces(Y) - self.cone.lmi.b)) / self.b_scale

    @cached_property
    def b_scale(self) -> float:
        return 2 * float(np.abs(self.cone.lmi.b).max()) or 1.0

    @cached_property
    def allowed_residual(self) -> float:
        """Of Y, to be within the tolerance both in natural units and in the user's."""
        return self.settings.tol * min(self.b_scale, self.judge.residual_scale)

    @cached_property
    def c_scale(self) -> float:
        return 1 + float(np.abs(self.cone.lmi.c).max())


@dataclass(frozen=True)
class Progress:
    """The method's part of an `Iteration`."""

    objective: float
    bound: float | None
    x_residual: float
    y_residual: float | None
    eta: float
    step: float


def relative_gap(objective: float, bound: float) -> float:
    return (objective - bound) / (1 + abs(objective) + abs(bound))


class Method(Protocol):
    """Takes steps, and shows the judge whatever may be an answer. It prints nothing and decides no status."""

    name: str

    def step(self) -> Progress:
        """One Newton step; raises Stalled if there is none to take."""

    def offer_best(self) -> None:
        """Show the judge the best pair x, Y so far, however poor."""
