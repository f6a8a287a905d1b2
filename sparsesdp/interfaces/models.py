"""Solves the program of a modelling tool. This is all that the CVXPY and PICOS adapters share."""

import warnings
from copy import copy
from dataclasses import dataclass, replace
from typing import Any

from sparsesdp.conic.standard import StandardForm
from sparsesdp.conic.symmetry import made_hermitian
from sparsesdp.errors import InputWarning
from sparsesdp.linalg.arrays import Floats
from sparsesdp.model.problem import Problem
from sparsesdp.model.result import Result
from sparsesdp.solving.again import Solver
from sparsesdp.solving.outcome import Outcome
from sparsesdp.solving.solver import solve_with
from sparsesdp.status import ADVICE, OPPOSITE, OTHER

WRONG_DUALS = (
    "The variables and the value are optimal, but do not trust the dual values: the constraints force some "
    "entries to zero, so the dual optimum is not attained, or differs."
)


class ModelSolver(Solver):
    """The solver of one model. It may begin with all that the solver of a related model remembers."""

    def __init__(self, standard: StandardForm, earlier: ModelSolver | None) -> None:
        super().__init__(standard.problem())
        self._standard = standard
        if earlier:
            self._memory = copy(earlier._memory)

    def answer(self, options: dict[str, Any]) -> Answer:
        """`options` are keywords of `solve`."""
        return Answer(self._standard, solve_with(self._memory, self.problem, True, options))


@dataclass(frozen=True)
class Answer:
    standard: StandardForm
    outcome: Outcome

    def has_right_variables(self) -> bool:
        """Whether the model's variables are optimal although the multipliers are not. It warns of those."""
        if is_right := self.outcome.result.exact_side == "x":
            warnings.warn(WRONG_DUALS, InputWarning, stacklevel=2)
        return is_right

    @property
    def z(self) -> Floats:
        """The multipliers. Those of a Hermitian matrix get its symmetry, by which the tools read them."""
        standard = self.standard
        z = standard.multipliers(self.outcome.result.dual_point)
        return made_hermitian(standard.cones.semidefinite, standard.data, standard.cones.matrices.start, z)

    @property
    def stats(self) -> dict[str, Any]:
        """The form that gave the answer, and the result of the problem in that form."""
        return {"form": "y" if self.outcome.in_dual else "x", "result": self._in_its_form()}

    def _in_its_form(self) -> Result:
        result = self.outcome.result
        if not self.outcome.in_dual:
            return result
        lmi, x, Y = self.outcome.in_dual
        status = OPPOSITE.get(result.status, result.status)
        return replace(
            result,
            status=status,
            message=ADVICE[status] if status in OPPOSITE else result.message,
            x=x,
            objective=-result.bound - lmi.offset,
            bound=-result.objective - lmi.offset,
            history=tuple(step.restated(-1.0, -lmi.offset, is_dual=True) for step in result.history),
            problem=Problem.from_lmi(replace(lmi, offset=0.0), constant=lmi.offset - self.standard.constant),
            dual_point=Y,
            chain=None,
            proved=result.proved and result.proved.restated(-1.0, is_dual=True),
            exact_side=result.exact_side and OTHER[result.exact_side],
        )
