"""`Solver`, which solves one problem after another and starts each from the last solution."""

from typing import Any

from numpy.typing import ArrayLike

from sparsesdp.errors import InputError
from sparsesdp.model.problem import Problem
from sparsesdp.model.result import Result
from sparsesdp.model.updates import updated
from sparsesdp.solving.memory import Memory
from sparsesdp.solving.solver import ARGUMENTS, solve_with, validated


class Solver:
    """Solves a problem again as its data change.

    It takes the settings of `solve`, and `callback`, `stop` and `comm`. It keeps the last usable x and Y, the
    form, the steps of presolve and the symbolic work. Every result is checked on the present data.
    """

    def __init__(self, problem: Problem, **settings: Any) -> None:
        if starts := sorted(settings.keys() & {"x0", "warm_start"}):
            raise InputError(f"{starts[0]} is the start of one solve, so give it to Solver.solve")
        validated(problem, {name: it for name, it in settings.items() if name not in ARGUMENTS}, False)
        self._problem = problem
        self._settings = settings
        self._memory = Memory()

    @property
    def problem(self) -> Problem:
        """The problem with all updates so far."""
        return self._problem

    def update(
        self,
        problem: Problem | None = None,
        *,
        b: ArrayLike | None = None,
        C: Any = None,
        A: Any = None,
        E: Any = None,
        f: ArrayLike | None = None,
    ) -> None:
        """Take new values, in the forms that `Problem` takes. A may also be a dict of some Aᵢ, by i.

        A new `problem` may have other variables and constraints. Bad data raise `InputError`, and leave the
        solver as it was.
        """
        if not isinstance(problem, Problem | None):
            raise InputError(f"update needs a Problem or named values, not {type(problem).__name__}")
        self._problem = updated(problem or self._problem, b, C, A, E, f)

    def solve(self, **settings: Any) -> Result:
        """Any keywords of `solve` that are given here hold for this solve alone."""
        return solve_with(self._memory, self._problem, False, self._settings | settings).result

    def reset(self) -> None:
        """Forget the earlier solves, so that the next one starts cold."""
        self._memory = Memory()
