"""A problem as a SeDuMi or CBF file states it, which takes a result back to that file's convention."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np

from sparsesdp.conic.exact import Stated
from sparsesdp.conic.layout import Affine, Layout
from sparsesdp.conic.standard import StandardForm
from sparsesdp.linalg.arrays import Floats
from sparsesdp.model.completion import BlockView
from sparsesdp.model.dual_point import DualPoint
from sparsesdp.model.result import Iteration, Result
from sparsesdp.runtime.limits import require_memory
from sparsesdp.status import BY_A_CHAIN, ONE_SIDE, OPPOSITE, OTHER, Status

Vectors = dict[str, np.ndarray]  # x, y and z

CERTIFICATES = {
    Status.INFEASIBLE: "No x meets the constraints. y is the certificate; "
    "its nonzero entries are those to loosen.",
    Status.UNBOUNDED: "The dual problem has no solution. x is the certificate: a ray that improves the "
    "objective without end. Look for a missing bound on its nonzero entries.",
}


class Naming(Protocol):
    """What a format calls the program's x, and its slack and multipliers in the file's space."""

    def named(self, x: Floats, slack: np.ndarray, multipliers: np.ndarray) -> Vectors: ...

    def unnamed(self, vectors: Mapping[str, np.ndarray]) -> tuple[Floats, np.ndarray]:
        """x and the multipliers."""

    @property
    def lengths(self) -> dict[str, int]:
        """Of the vectors that `unnamed` needs."""


@dataclass(frozen=True)
class Statement:
    layout: Layout
    affine: Affine
    standard: StandardForm  # the program that the layout makes
    naming: Naming
    sign: float  # the file's optimum is the program's times this
    is_dual: bool  # whether the program is the dual of the file's problem
    decimals: Callable[[], Stated] | None = None  # It reads a text file again, with every digit.

    def status(self, status: Status) -> Status:
        """The file's for the program's, or the program's for the file's."""
        return OPPOSITE.get(status, status) if self.is_dual else status

    def objectives(self, objective: float, bound: float) -> tuple[float, float]:
        """The file's, for bᵀx and ⟨C,Y⟩."""
        first, second = (self.sign * (it + self.standard.constant) + 0.0 for it in (objective, bound))
        return (second, first) if self.is_dual else (first, second)

    def iteration(self, step: Iteration) -> Iteration:
        return step.restated(self.sign, self.sign * self.standard.constant, self.is_dual)

    def result(self, result: Result) -> Result:
        objective, bound = self.objectives(result.objective, result.bound)
        status = self.status(result.status)
        side = OTHER[result.exact_side] if self.is_dual and result.exact_side else result.exact_side
        message = ONE_SIDE[side] if side else CERTIFICATES.get(status, result.message)
        message += f" {BY_A_CHAIN}" if result.chain else ""
        return replace(
            result,
            status=status,
            message=message,
            exact_side=side,
            objective=objective,
            bound=bound,
            history=tuple(map(self.iteration, result.history)),
        )

    def vectors(self, result: Result) -> Vectors:
        """x, y and z, for a result in the file's convention."""
        require_memory(64 * self.layout.size, "the solution")
        slack = self.layout.slack(self.affine, result.x, ray=result.status in OPPOSITE)
        view = BlockView(result.dual_point.blocks, self.standard.lmi.sizes)
        squares = [view.full(block) for block in self.standard.matrices]
        multipliers = self.layout.multipliers(self.standard.multipliers(result.dual_point), squares)
        return self.naming.named(result.x, slack, multipliers)

    def solution(self, vectors: Mapping[str, np.ndarray]) -> tuple[Floats, DualPoint]:
        """The inverse of `vectors`."""
        x, multipliers = self.naming.unnamed(vectors)
        return x, self.standard.dual_point(*self.layout.dual_of(multipliers, self.standard.cones))
