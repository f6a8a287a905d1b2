"""Decides whether a solve goes on in wider arithmetic, and what its part in float64 aims at."""

import math
from dataclasses import replace
from functools import cached_property

import numpy as np

from sparsesdp.blocks.coupling import assembly_seconds
from sparsesdp.checks.judge import Judge
from sparsesdp.errors import InputError, TooLargeError
from sparsesdp.model.problem import Problem
from sparsesdp.model.result import Result
from sparsesdp.runtime import rates
from sparsesdp.runtime.ranks import Ranks
from sparsesdp.settings import FLOAT_REACH, LIMBS, Settings
from sparsesdp.solving.planning import PROCESS_BYTES
from sparsesdp.status import ADVICE, Status
from sparsesdp.wide.lmi import MATRICES_HELD
from sparsesdp.wide.squares import SCALAR_COST, STEP_PRODUCTS, product_seconds

STEPS = 8  # To finish what float64 has nearly solved is predicted to take 8 wide steps.
# Unasked, those steps may be predicted to take 5 s, or 10 × the solve in float64.
AFFORDABLE_SECONDS = 5.0
AFFORDABLE_SHARE = 10.0


class Precision:
    def __init__(self, problem: Problem, settings: Settings, ranks: Ranks) -> None:
        """Raises InputError if the arithmetic that the settings name cannot be had."""
        self.settings = settings
        self._problem = problem
        self._ranks = ranks
        is_named = settings.precision in LIMBS
        self.names = [settings.precision] if is_named else list(LIMBS)
        self._is_open = settings.precision != "double" and settings.wide_method is not None
        self.is_wanted = is_named or (self._is_open and settings.tol < FLOAT_REACH)
        obstacle = self._obstacle(self.names[0]) if self.is_wanted else None
        if is_named and obstacle:
            raise obstacle
        self.is_asked_for = self.is_wanted and not obstacle

    @property
    def narrow_settings(self) -> Settings:
        """Where wider arithmetic is sure to follow, float64 need only give it a start."""
        tol = max(self.settings.tol, Settings.tol)
        return replace(self.settings, tol=tol) if self.is_asked_for else self.settings

    @property
    def is_possible(self) -> bool:
        return self._is_open and not self._obstacle(self.names[0])

    def may_help(self, judge: Judge) -> bool:
        """Whether float64 has stalled where its rounding errors may be the cause."""
        if "primal-dual" not in self.settings.methods:  # The barrier's stalls have other causes.
            return False
        if judge.verdict or judge.is_misled or not judge.best:
            return False
        if judge.has_exact_side and not judge.best.is_nearly_optimal:  # More digits close no duality gap.
            return False
        # Taken exactly, the data's own rounding errors would be constraints.
        return not judge.has_noise and self.is_possible

    def would_follow(self, judge: Judge, narrow_seconds: float) -> bool:
        """Whether wide steps would be taken if float64 gave up now."""
        is_called_for = self.is_wanted or self.may_help(judge)
        return is_called_for and not self.refusal(self.names[0], self.allowance(narrow_seconds))

    def allowance(self, narrow_seconds: float) -> float:
        """The predicted seconds that the wide steps may take."""
        return math.inf if self.is_wanted else max(AFFORDABLE_SECONDS, AFFORDABLE_SHARE * narrow_seconds)

    def refusal(self, name: str, allowance: float) -> str | None:
        """Why the solve is not to go on in this arithmetic, if there is a reason."""
        if obstacle := self._obstacle(name):
            return str(obstacle)
        seconds = STEPS * product_seconds(self._products, LIMBS[name])
        if seconds <= allowance:
            return None
        return f"precision={name} may get further, and is predicted to take {seconds:,.0f} s on one core"

    def _obstacle(self, name: str) -> InputError | None:
        if names := self._problem.curved_cones:
            return InputError(f"wide arithmetic takes no {names[0]} cones")
        order = self._problem.m + self._problem.lmi.equalities
        needed = int(PROCESS_BYTES + 8 * LIMBS[name] * (order**2 + MATRICES_HELD * np.sum(self._orders**2)))
        available = self.settings.memory_limit or self._ranks.resources[1]
        if needed > available:
            return TooLargeError(
                f"{name} arithmetic needs about {needed:,} bytes; {available:,} are available"
            )
        return None

    @cached_property
    def _orders(self) -> np.ndarray:
        return np.bincount(self._problem.shown.lmi.components).astype(float)

    @cached_property
    def _products(self) -> float:
        """Those of numbers, in one step."""
        lmi = self._problem.lmi
        assembly = SCALAR_COST * rates.LOOP_FLOPS * assembly_seconds(lmi.without_cones(lmi.is_equality)[0])
        return float(STEP_PRODUCTS * np.sum(self._orders**3) + (lmi.m + lmi.equalities) ** 3 / 6 + assembly)

    def held_to_tol(self, result: Result, stop: Status | None) -> Result:
        """A result of float64 may have been judged by a looser tolerance than the user's."""
        if result.digits or result.certificate_error is not None or result.worst_error <= self.settings.tol:
            return result
        is_looser = self.narrow_settings.tol > self.settings.tol
        if stop and (is_looser or not result.exact_side):
            return replace(result, status=stop, message=ADVICE[stop], exact_side=None)
        if is_looser and (result.status == Status.OPTIMAL or result.exact_side):
            return replace(
                result, status=Status.INACCURATE, message=ADVICE[Status.INACCURATE], exact_side=None
            )
        return result
