"""A problem as a SeDuMi or CBF file states it, which takes a result back to that file's convention."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from math import nan
from typing import Protocol, TypeVar

import numpy as np

from sparsesdp.conic.exponential import Approximation
from sparsesdp.conic.layout import Affine, Layout
from sparsesdp.conic.program import OPPOSITE, ConicSolution
from sparsesdp.conic.x_form import XForm
from sparsesdp.linalg.arrays import Floats
from sparsesdp.model.problem import Problem
from sparsesdp.model.result import Iteration, Result
from sparsesdp.runtime.limits import require_memory
from sparsesdp.status import Status

Vectors = dict[str, np.ndarray]  # x, y and z
Figures = TypeVar("Figures", Iteration, Result)

PROOFS = {
    Status.INFEASIBLE: "No x meets the constraints. y is the proof; its nonzero entries are those to loosen.",
    Status.UNBOUNDED: "The dual problem has no solution. x is the proof: a ray that improves the objective "
    "without end. Look for a missing bound on its nonzero entries.",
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
    approximation: Approximation  # of the program that the layout makes
    naming: Naming
    sign: float  # the file's optimum is the program's times this
    is_dual: bool  # whether the program is the dual of the file's problem

    @cached_property
    def form(self) -> XForm:
        return XForm(self.approximation.program)

    @property
    def problem(self) -> Problem:
        self.form.problem.statement = self
        return self.form.problem

    def status(self, status: Status) -> Status:
        """The file's for the program's, or the program's for the file's."""
        return OPPOSITE.get(status, status) if self.is_dual else status

    def objectives(self, objective: float, bound: float) -> tuple[float, float]:
        """The file's, for bᵀx and ⟨C,Y⟩."""
        first, second = (self.sign * (it + self.form.problem.constant) + 0.0 for it in (objective, bound))
        return (second, first) if self.is_dual else (first, second)

    def iteration(self, step: Iteration) -> Iteration:
        """The barrier has no objective for a dual's file until it has a bound of its own."""
        objective, bound = self.objectives(step.objective, nan if step.bound is None else step.bound)
        step = replace(step, objective=objective, bound=None if np.isnan(bound) else bound)
        if not self.is_dual:
            return step
        return replace(
            step, x_residual=nan if step.y_residual is None else step.y_residual, y_residual=step.x_residual
        )

    def result(self, result: Result) -> Result:
        objective, bound = self.objectives(result.objective, result.bound)
        status = self.status(result.status)
        return replace(
            result,
            status=status,
            message=PROOFS.get(status, result.message),
            objective=objective,
            bound=bound,
            history=tuple(map(self.iteration, result.history)),
        )

    def vectors(self, result: Result) -> Vectors:
        """x, y and z, for a result in the file's convention."""
        require_memory(64 * self.layout.size, "the solution")
        status, solution = self.status(result.status), self.approximation.restored(self.form.solution(result))
        slack = self.layout.slack(self.affine, solution.x, ray=status in OPPOSITE)
        squares = [result.complete_Y(block) for block in self.form.matrices]
        return self.naming.named(solution.x, slack, self.layout.multipliers(solution.z, squares))

    def solution(self, vectors: Mapping[str, np.ndarray]) -> tuple[ConicSolution, Floats]:
        """The inverse of `vectors`, with no status claimed; and the semidefinite blocks of its z in full."""
        x, multipliers = self.naming.unnamed(vectors)
        z, squares = self.layout.dual_of(multipliers, self.approximation.given.cones)
        return ConicSolution(Status.INACCURATE, x, z), squares
