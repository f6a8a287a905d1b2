"""What a search has found, as a report."""

import math
from dataclasses import dataclass

from sparsesdp.checks.certificates import Certificate
from sparsesdp.checks.errors import NEARLY_OPTIMAL, Measured
from sparsesdp.checks.faces import is_unbounded_from
from sparsesdp.checks.judge import DualAnswer, Judge
from sparsesdp.model.problem import Problem
from sparsesdp.model.result import Plan, Result
from sparsesdp.solving.goal import Goal
from sparsesdp.solving.search import Search
from sparsesdp.status import ADVICE, BY_A_CHAIN, ONE_SIDE, ONLY_UNITS, Status

HOPELESS = 0.5  # A larger error is `failed`, unless the relative errors show that the units are to blame.


@dataclass(frozen=True)
class Outcome:
    """A result, and what a modelling tool needs beside it."""

    result: Result
    is_usable: bool  # whether its x is worth returning
    is_unbounded: bool  # whether a feasible point was found from which the certificate descends
    in_dual: DualAnswer | None


def outcome_of(
    search: Search, stop: Status | None, problem: Problem, plan: Plan, resumed_from: int | None
) -> Outcome:
    judge = search.judge
    settings = search.optimum.planner.settings
    history = search.history
    certificate = judge.certificate
    ledger = judge.ledger
    best = judge.examiner.measure(certificate.x, certificate.Y) if certificate else judge.best
    assert best
    exact_side = None if judge.verdict else next(filter(judge.is_right, problem.sides), None)
    if stop and exact_side != judge.side:  # The stop has cost the user's own side its answer.
        exact_side = None
    status, message = _ending(judge, best, stop, exact_side)
    infinity = {Status.INFEASIBLE: math.inf, Status.UNBOUNDED: -math.inf}.get(status)
    ledger.switch_to("other")
    result = Result(
        status=status,
        message=message,
        x=best.x,
        objective=infinity or best.objective,
        bound=infinity or best.bound,
        dimacs=best.dimacs,
        relative_errors=best.relative,
        worst_error=best.worst,
        B_is_estimated=best.estimated and not certificate,
        certificate_error=certificate.error if certificate else None,
        iterations=len(history),
        seconds=ledger.seconds,
        finished_by=history[-1].phase if history else (*plan.route, *settings.methods)[0],
        resumed_from=resumed_from,
        plan=plan,
        history=tuple(history),
        counts=dict(ledger.counts),
        timings=dict(ledger.timings),
        notes=tuple(ledger.notes),
        settings=settings,
        problem=problem,
        dual_point=best.Y,
        chain=certificate.chain if certificate else None,
        exact_side=exact_side,
    )
    # A point that misses feasibility is of no use if the iterates were heading for a certificate.
    is_suspected = any(goal.is_suspected for goal in search.optimum.family())
    is_usable = best.is_usable(settings.tol) and (best.is_feasible(settings.tol) or not is_suspected)
    return Outcome(result, is_usable, _is_unbounded(search.optimum.point, certificate), judge.in_dual)


def _ending(judge: Judge, best: Measured, stop: Status | None, exact_side: str | None) -> tuple[Status, str]:
    if exact_side:
        return Status.INACCURATE, ONE_SIDE[exact_side]
    if status := judge.verdict or stop:
        has_chain = judge.certificate and judge.certificate.chain
        return status, f"{ADVICE[status]} {BY_A_CHAIN}" if has_chain else ADVICE[status]
    if best.is_accurate_in_natural_units(judge.tol):
        return Status.INACCURATE, ONLY_UNITS
    is_hopeless = best.worst > HOPELESS and not best.is_accurate_in_natural_units(NEARLY_OPTIMAL)
    status = Status.FAILED if is_hopeless else Status.INACCURATE
    return status, ADVICE[status]


def _is_unbounded(point: Goal | None, certificate: Certificate | None) -> bool:
    if not (certificate and point and point.planner.judge.verdict == Status.OPTIMAL):
        return False
    judge = (point.inner or point).planner.judge
    return bool(judge.best and is_unbounded_from(judge.lmi, judge.best.x, certificate))
