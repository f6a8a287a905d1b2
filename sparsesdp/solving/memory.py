"""What one solve leaves for the next: its x and Y, its form, its steps of presolve and its analyses."""

from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass

import numpy as np

from sparsesdp.model.lmi import Lmi
from sparsesdp.model.matching import carried_over, has_same_pattern
from sparsesdp.model.problem import Problem
from sparsesdp.model.result import Result
from sparsesdp.presolve.chain import Presolved
from sparsesdp.runtime.analyses import Analyses
from sparsesdp.settings import Settings
from sparsesdp.solving.planner import Planner
from sparsesdp.solving.planning import Planned
from sparsesdp.solving.starts import Start

DRIFT = 2.0  # Presolve scales by powers of 2, so its units serve until some number has doubled or halved.


@dataclass(frozen=True)
class Choices:
    """What was decided for a problem under some settings."""

    lmi: Lmi
    settings: Settings
    form: str
    presolved: Presolved | None = None


class Memory:
    """Its parts are replaced and never changed, so a shallow copy is independent of it."""

    def __init__(self, is_kept: bool = True) -> None:
        """Without `is_kept` no solve follows, so the analyses are freed as soon as they have served."""
        self._analyses = Analyses() if is_kept else None
        self._pair: tuple[Lmi, Start] | None = None
        self._choices: Choices | None = None
        self._repeated: Presolved | None = None  # the latest that was made by repeating those choices

    def keeping_analyses(self) -> AbstractContextManager[None]:
        self._analyses = self._analyses and Analyses(self._analyses)
        return self._analyses.in_use() if self._analyses else nullcontext()

    def keep_pair(self, result: Result) -> None:
        self._pair = result.problem.lmi, Start(result.x.copy(), result.dual_point)

    def keep_form(self, result: Result) -> None:
        self._choices = Choices(result.problem.lmi, result.settings, result.plan.form)

    def keep_plan(self, planned: Planned, settings: Settings) -> None:
        """Repeated steps stay tied to the values that they were found for, so small changes cannot add up."""
        if planned.presolved is not self._repeated:
            presolved = None if planned.deferred or planned.presolved.omitted else planned.presolved
            self._choices = Choices(planned.judge.lmi, settings, planned.plan.form, presolved)

    def start_for(self, problem: Problem) -> Start | None:
        if not self._pair:
            return None
        old, start = self._pair
        assert start.Y
        if has_same_pattern(old, problem.lmi) and _is_near(old, problem.lmi):
            return start
        return Start(*carried_over(old, start.x, start.Y, problem.lmi))

    def plan(self, planner: Planner) -> Planned:
        """As before where the problem and the settings allow that, and else afresh."""
        choices = self._choices
        lmi = planner.judge.lmi
        if choices and choices.settings == planner.settings and has_same_pattern(choices.lmi, lmi):
            earlier = choices.presolved if _is_near(choices.lmi, lmi) else None
            repeated = planner.plan_as_before(earlier) if earlier else None
            self._repeated = repeated.presolved if repeated else None
            if (planned := repeated or planner.plan(choices.form)).fits:
                return planned
        return planner.plan(planner.settings.form)


def _is_near(old: Lmi, new: Lmi) -> bool:
    before, after = (np.concatenate((it.A.data, it.b, it.c)) for it in (old, new))
    ratios = after[before != 0] / before[before != 0]
    return bool(np.all((ratios >= 1 / DRIFT) & (ratios <= DRIFT)))
