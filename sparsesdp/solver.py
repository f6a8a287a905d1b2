"""`solve`: presolve and plan, iterate, and report what the judge found."""

import math
import os
import threading
from collections.abc import Callable
from dataclasses import fields
from typing import Any

import numpy as np

from sparsesdp.checkpointing import Checkpointer, find_checkpoint
from sparsesdp.checks.doubts import doubts
from sparsesdp.checks.judge import Judge
from sparsesdp.cliques import CliqueMatrix
from sparsesdp.driver import Driver
from sparsesdp.errors import InputError, TooLargeError
from sparsesdp.formats.checkpoint import Checkpoint
from sparsesdp.ledger import Ledger
from sparsesdp.linalg.cholesky import choose_backend
from sparsesdp.linalg.jit import announcing_compilation
from sparsesdp.linalg.ranks import Ranks
from sparsesdp.linalg.threads import using_threads
from sparsesdp.log import Log, describe_plan, describe_problem
from sparsesdp.methods.barrier import Barrier
from sparsesdp.methods.state import starting_state
from sparsesdp.planning import Planned, make_plan
from sparsesdp.problem import Problem
from sparsesdp.result import Iteration, Result
from sparsesdp.settings import Settings
from sparsesdp.starts import Start, given_start
from sparsesdp.status import ADVICE, ONLY_UNITS, Status

CLEAR_LOSS = 3.0  # the factor by which undoing a step must raise the error for the solve to be run without it


def solve(
    problem: Problem,
    *,
    x0: Any = None,
    warm_start: Result | str | os.PathLike[str] | None = None,
    callback: Callable[[Iteration], object] | None = None,
    stop: threading.Event | None = None,
    comm: Any = None,
    **settings: Any,
) -> Result:
    """Minimise bᵀx subject to Σ xᵢAᵢ − C ⪰ 0.

    x0          a strictly feasible starting point
    warm_start  an earlier Result, or a solution file, of a problem with the same sizes
    callback    called with each Iteration; returning True stops the solve
    stop        an event that another thread or a signal handler sets to stop the solve
    comm        an mpi4py communicator, all of whose ranks make this same call
    settings    tol, time_limit, max_iterations, threads, verbose and the rest of `Settings`
    """
    chosen, asked_to_stop = _validated(problem, settings), threading.Event()
    ranks = Ranks(comm)
    log = Log(chosen.verbose if ranks.leads else 0)
    if ranks.size > 1:
        ranks.require_same_problem(problem._lmi.digest)

    def reason_to_halt(seconds: float) -> Status | None:
        late = chosen.time_limit is not None and seconds >= chosen.time_limit
        stopped = asked_to_stop.is_set() or (stop is not None and stop.is_set())
        late, stopped = ranks.any(late, stopped)  # every rank must halt at the same point
        return Status.INTERRUPTED if stopped else Status.TIME_LIMIT if late else None

    def observe(iteration: Iteration) -> None:
        log.iteration(iteration)
        if callback and callback(iteration) in (True, np.True_):  # not any truthy value, such as file.write's
            asked_to_stop.set()

    choose_backend(chosen.backend)  # loads its libraries before their threads are set
    ledger = Ledger(log.note, reason_to_halt)
    log.line(describe_problem(problem))
    # Overflow needs no warning: it shows where it matters, as a matrix that does not factor.
    with (
        np.errstate(all="ignore"),
        announcing_compilation(log.note),
        using_threads(chosen.threads or ranks.resources[0]),
    ):
        checkpoint, start = find_checkpoint(problem._lmi, chosen), given_start(problem, x0, warm_start)
        judge, history = Judge(problem, chosen.tol, ledger), list(checkpoint.history if checkpoint else ())
        planned = make_plan(judge, chosen, ranks, checkpoint.omitted if checkpoint else ())
        log.line(describe_plan(planned.plan))
        for doubt in () if problem._origin else doubts(problem, judge.examiner.noise):
            ledger.note(doubt)
        status = _run(planned, checkpoint, start, history, observe, ranks.leads)
        while status in (Status.INACCURATE, Status.FAILED) and (again := _replanned(planned, chosen, ranks)):
            planned = again
            log.line(describe_plan(planned.plan))
            status = _run(planned, None, start, history, observe, ranks.leads)
        result = _result(problem, chosen, planned, status, history, checkpoint)
    log.result(result)
    return result


def _validated(problem: Problem, settings: dict[str, Any]) -> Settings:
    if not isinstance(problem, Problem):
        raise InputError(
            f"solve needs a Problem, not {type(problem).__name__}; read_sdpa makes one from a file"
        )
    names = [field.name for field in fields(Settings)]
    if unknown := sorted(settings.keys() - names):
        raise InputError(f"unknown setting {unknown[0]!r}; the settings are {', '.join(names)}")
    return Settings(**settings)


def _replanned(planned: Planned, settings: Settings, ranks: Ranks) -> Planned | None:
    """Without the step of presolve that spoiled the answer, if one did."""
    judge = planned.judge
    if not (culprit := judge.culprit(CLEAR_LOSS)):
        return None
    spoiled = f"undoing {culprit} spoiled the answer"
    try:
        again = make_plan(judge, settings, ranks, (*planned.presolved.omitted, culprit))
    except TooLargeError as error:
        judge.ledger.note(f"{spoiled}, but without it {error}")
        return None
    judge.ledger.note(f"{spoiled}; going on without it")
    return again


def _run(
    planned: Planned,
    checkpoint: Checkpoint | None,
    start: Start | None,
    history: list[Iteration],
    observe: Callable[[Iteration], None],
    leads: bool,
) -> Status:
    judge, tools, presolved = planned.judge, planned.tools, planned.presolved
    judge.examine_presolve()
    error = judge.offer_unreduced(start.x, start.Y).worst if start and start.Y else 0.0
    if not tools:
        judge.offer(np.zeros(0), CliqueMatrix.zero(presolved.lmi.n))
    if judge.verdict or not tools:
        return judge.verdict or Status.INACCURATE
    checkpointer = Checkpointer(tools, presolved, leads)
    if checkpoint:
        if start:
            judge.ledger.note("the checkpoint takes the place of the given start")
        method = checkpointer.resume(checkpoint)
    else:
        x = presolved.reduce_x(start.x) if start else None
        method = Barrier(tools, starting_state(tools.cone, x, error))
    return Driver(method, history, checkpointer, observe).run()


def _result(
    problem: Problem,
    settings: Settings,
    planned: Planned,
    status: Status,
    history: list[Iteration],
    checkpoint: Checkpoint | None,
) -> Result:
    proof, ledger = planned.judge.certificate, planned.judge.ledger
    best = planned.judge.examiner.measure(proof.x, proof.Y) if proof else planned.judge.best
    assert best
    infinity = {Status.INFEASIBLE: math.inf, Status.UNBOUNDED: -math.inf}.get(status)
    ledger.switch_to("other")
    return Result(
        status=status,
        message=ONLY_UNITS
        if status == Status.INACCURATE and max(best.relative) <= settings.tol
        else ADVICE[status],
        x=best.x,
        objective=infinity or best.objective,
        bound=infinity or best.bound,
        dimacs=best.dimacs,
        relative_errors=best.relative,
        worst_error=best.worst,
        certificate_error=proof.error if proof else None,
        iterations=len(history),
        seconds=ledger.seconds,
        finished_by=history[-1].phase if history else "barrier",
        resumed_from=len(checkpoint.history) if checkpoint else None,
        plan=planned.plan,
        history=tuple(history),
        counts=dict(ledger.counts),
        timings=dict(ledger.timings),
        notes=tuple(ledger.notes),
        settings=settings,
        problem=problem,
        _Y=best.Y,
    )
