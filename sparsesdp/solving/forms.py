"""Decides whether to solve the dual of the user's problem, and reports that solve in the user's terms."""

import math
from collections.abc import Collection
from dataclasses import dataclass, replace

from sparsesdp.blocks.coupling import dense_seconds
from sparsesdp.checks.judge import Judge
from sparsesdp.errors import TooLargeError
from sparsesdp.linalg.cholesky import choose_backend
from sparsesdp.methods.base import Progress
from sparsesdp.model.problem import Problem
from sparsesdp.presolve.forms.choice import predicted_seconds, y_floor
from sparsesdp.presolve.forms.dual import coordinates_of, y_form
from sparsesdp.runtime.ledger import Ledger
from sparsesdp.runtime.ranks import Ranks
from sparsesdp.settings import OPENINGS, Settings
from sparsesdp.solving.planning import BYTES_PER_NONZERO, Planned, make_plan

WORTH_A_LOOK = 0.2  # predicted seconds of the x form; a shorter solve would not pay for a second presolve
WORTHWHILE = 2.0  # the predicted gain that pays for the errors of going back
EQUALITIES_SHARE = 0.25  # of m: in a dense Δ, eliminating more equalities can cost more than the x form


@dataclass(frozen=True)
class Dual:
    judge: Judge
    planned: Planned
    constant: float  # the user's bᵀx is minus the sum of this and the dual's bound

    def in_users_terms(self, progress: Progress) -> Progress:
        """x and Y change places. The barrier has no x for the user until it has a bound of its own."""
        return replace(
            progress,
            objective=math.nan if progress.bound is None else -progress.bound - self.constant,
            bound=-progress.objective - self.constant,
            x_residual=math.nan if progress.y_residual is None else progress.y_residual,
            y_residual=progress.x_residual,
        )


def chosen_dual(
    problem: Problem,
    planned: Planned | None,
    settings: Settings,
    ledger: Ledger,
    ranks: Ranks,
    omitted: Collection[str] | None = None,
) -> Dual | None:
    """The Y form with its plan, if that beats the x form's plan or there is none to beat."""
    if planned and not _is_promising(problem, planned, settings):
        return None
    try:
        with ledger.timing("presolve"):
            dual = y_form(problem)
        if planned and not _may_win(dual, problem, planned, settings):
            return None
        rival = make_plan(
            judge := Judge(dual, settings.tol, ledger, settings.memory_limit), settings, ranks, omitted
        )
    except TooLargeError:
        if planned:
            return None
        raise
    if planned and not WORTHWHILE * rival.seconds < planned.seconds:
        return None
    summary = f"took the dual problem, with {dual.m - dual.equalities:,} variables for {problem.m:,}"
    plan = replace(rival.plan, form="y", presolve=(summary, *rival.plan.presolve))
    return Dual(judge, replace(rival, plan=plan), dual.constant + problem.constant)


def _is_promising(problem: Problem, planned: Planned, settings: Settings) -> bool:
    """A user who asks for the barrier first, with a start or a step rule, means the x form."""
    allowed = settings.form == "auto" and settings.presolve and not settings.barrier_first
    allowed = allowed and settings.method not in OPENINGS  # the forms are compared by their Δ
    if not allowed or not planned.seconds > WORTH_A_LOOK:
        return False
    coordinates, largest = coordinates_of(problem)
    if BYTES_PER_NONZERO * coordinates > planned.available_bytes:
        return False
    return WORTHWHILE * y_floor(problem.m, largest, coordinates + problem.lmi.A.nnz) < planned.newton_seconds


def _may_win(dual: Problem, problem: Problem, planned: Planned, settings: Settings) -> bool:
    """A first look, before the dual is presolved."""
    variables = max(dual.m - dual.equalities, 0)
    seconds = predicted_seconds(dual, variables, choose_backend(settings.backend))
    is_dense = seconds >= dense_seconds(variables)
    return seconds < planned.newton_seconds and not (
        is_dense and dual.equalities > EQUALITIES_SHARE * problem.m
    )
