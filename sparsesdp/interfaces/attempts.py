"""Solves a conic program in the cheaper of its two forms, and in the other if that fails.

If a solve finds an unbounded ray, a further one checks that the program has a feasible point at all.
"""

import time
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from sparsesdp.errors import TooLargeError
from sparsesdp.model.problem import Problem
from sparsesdp.model.result import Result
from sparsesdp.presolve.forms.choice import NEARLY_OPTIMAL, variables_by_form, worth_another_try
from sparsesdp.presolve.forms.conic import ConicProgram, ConicSolution, XForm, YForm
from sparsesdp.settings import Settings
from sparsesdp.status import ONLY_UNITS, Status

OF_ONE_PROBLEM = ("x0", "warm_start", "checkpoint")  # these options serve the first solve alone
NAMES = {"x": "x", "y": "Y"}


@dataclass(frozen=True)
class Attempt:
    form: str
    result: Result
    solution: ConicSolution

    @property
    def error(self) -> float:
        return float(np.max(np.abs([*self.result.dimacs, self.result.worst_error])))

    @property
    def fell_short(self) -> bool:
        return self.result.status in (Status.INACCURATE, Status.FAILED)

    @property
    def has_failed(self) -> bool:
        """Whether no usable answer was found. One that misses `optimal` only by its units is usable."""
        return self.fell_short and not self.error <= NEARLY_OPTIMAL and self.result.message != ONLY_UNITS


class Attempts:
    """The solves of one model. They share its limits on time and iterations."""

    def __init__(
        self, solve: Callable[..., Result], options: dict[str, Any], earlier: Attempt | None
    ) -> None:
        """`earlier` is a solve of a similar model, used as a warm start if it fits."""
        self._solve, self._options, self._earlier = solve, options, earlier
        self._began = time.perf_counter()
        self.results: list[Result] = []
        self.notes: list[str] = []

    def best(self, primal: XForm, form: str) -> Attempt:
        if form != "auto":
            return self._attempt(primal, form)
        variables = variables_by_form(primal.without_noise())
        chosen, other = sorted(variables, key=variables.__getitem__)
        first = self._attempt(primal, chosen)
        error = first.error if first.has_failed else 0.0  # a usable answer counts as nearly optimal
        if not (first.fell_short and worth_another_try(error, variables[other])):
            return first
        self.note(f"the {NAMES[chosen]} form ended with an error of {first.error:.1e}; trying the other")
        try:
            second = self._attempt(primal, other)
        except TooLargeError as error:
            self.note(f"the {NAMES[other]} form was refused: {error}")
            return first
        if second.result.status in (Status.OPTIMAL, Status.INFEASIBLE, Status.UNBOUNDED):
            return second
        # An attempt that a limit cut short ranks with the failed ones, and then the smaller error wins.
        return min(
            first, second, key=lambda attempt: (attempt.has_failed or not attempt.fell_short, attempt.error)
        )

    def feasibility(self, program: ConicProgram, form: str) -> Attempt:
        """Look for any feasible point. A ray proves the model unbounded only if there is one."""
        self.note("found a ray; looking for a feasible point")
        return self.best(XForm(replace(program, c=np.zeros_like(program.c), constant=0.0)), form)

    def note(self, text: str) -> None:
        self.notes.append(text)
        self._say(text)

    def _attempt(self, primal: XForm, name: str) -> Attempt:
        form = primal if name == "x" else YForm(primal)
        self._say(f"solving the model in its {NAMES[name]} form")
        options = self._what_is_left() if self.results else self._with_start(name, form.problem)
        self.results.append(result := self._solve(form.problem, form="x", **options))
        return Attempt(name, result, form.solution(result))

    def _with_start(self, name: str, problem: Problem) -> dict[str, Any]:
        if not (earlier := self._earlier):
            return self._options
        old = earlier.result.problem
        same_sizes = (old.m, old.block_sizes, len(old.f)) == (problem.m, problem.block_sizes, len(problem.f))
        if earlier.result.status == Status.OPTIMAL and earlier.form == name and same_sizes:
            return {"warm_start": earlier.result} | self._options
        self._say("starting cold: the last solve was not optimal, or had another form or size")
        return self._options

    def _what_is_left(self) -> dict[str, Any]:
        options = {name: value for name, value in self._options.items() if name not in OF_ONE_PROBLEM}
        if options.get("time_limit") is not None:
            options["time_limit"] = max(options["time_limit"] - (time.perf_counter() - self._began), 0.0)
        spent = sum(result.iterations for result in self.results)
        return options | {
            "max_iterations": max(options.get("max_iterations", Settings.max_iterations) - spent, 0)
        }

    def _say(self, text: str) -> None:
        if self._options["verbose"]:
            print(text)
