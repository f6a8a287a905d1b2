"""Solves the problem of a SeDuMi or CBF file, and reports in that file's convention."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

from sparsesdp.conic.statement import Statement
from sparsesdp.model.result import Result
from sparsesdp.solving.allowance import Allowance
from sparsesdp.solving.log import Log
from sparsesdp.solving.true_cones import TrueCones
from sparsesdp.status import PROVED, SHORT


def solve_stated(
    statement: Statement, solve: Callable[..., Result], options: dict[str, Any], tol: float, log: Log
) -> Result:
    """`solve` takes the options, and knows nothing of conventions or of exponential cones."""
    if not statement.approximation.given.cones.exponential:
        return statement.result(solve(statement.problem, **options))
    cones, allowance = TrueCones(statement.approximation, tol), Allowance(options)
    results, notes = list[Result](), list[str]()
    while True:
        allowance.results.append(result := solve(statement.problem, **allowance.options))
        results.append(cones.judged(result, statement.form.solution(result))[0])
        notes += result.notes
        if not (remark := cones.moved()):
            break
        log.note(remark)
        notes.append(remark)
        statement = replace(statement, approximation=cones.approximation)
    best = min(results, key=lambda result: (result.status not in PROVED, result.worst_error))
    # A limit is reported, whichever point is best.
    ending = best if results[-1].status in SHORT else results[-1]
    steps = [step for result in results for step in result.history]
    return statement.result(
        replace(
            best,
            status=ending.status,
            message=ending.message,
            iterations=allowance.iterations,
            seconds=allowance.seconds,
            history=tuple(replace(step, number=number) for number, step in enumerate(steps, 1)),
            notes=tuple(notes),
        )
    )
