"""`solve`: presolve and plan, iterate, and report what the judge found."""

import os
import threading
import warnings
from collections.abc import Callable
from dataclasses import fields, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from sparsesdp.checks.domain import moved_inside
from sparsesdp.checks.doubts import doubts, ignores_an_inequality
from sparsesdp.checks.judge import Judge
from sparsesdp.errors import InputError, InputWarning
from sparsesdp.linalg.cholesky import choose_backend
from sparsesdp.model.problem import Problem
from sparsesdp.model.result import Iteration, Result
from sparsesdp.runtime.jit import announcing_compilation, interpreting_if_small
from sparsesdp.runtime.ledger import Ledger
from sparsesdp.runtime.ranks import Ranks
from sparsesdp.runtime.threads import using_threads
from sparsesdp.settings import FIXED_SCHEDULE, Settings
from sparsesdp.solving.checkpointing import Checkpointer
from sparsesdp.solving.log import Log, describe_problem
from sparsesdp.solving.memory import Memory
from sparsesdp.solving.outcome import Outcome, outcome_of
from sparsesdp.solving.planner import Planner
from sparsesdp.solving.planning import no_plan
from sparsesdp.solving.precision import Precision
from sparsesdp.solving.proving import Proving
from sparsesdp.solving.search import Search
from sparsesdp.solving.starts import Start, given_start
from sparsesdp.solving.together import any_asks_to_stop, observer, solve_together
from sparsesdp.status import Status

if TYPE_CHECKING:
    from sparsesdp.solving.widening import Widening

ARGUMENTS = ("x0", "warm_start", "callback", "stop", "comm")  # the keywords of `solve` that are not settings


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
    given = {"x0": x0, "warm_start": warm_start, "callback": callback, "stop": stop, "comm": comm}
    return solve_with(Memory(is_kept=False), problem, False, given | settings).result


def solve_once(problem: Problem, **options: Any) -> Result:
    """`solve` for a batch, which has no use for the checkpoint of a finished solve."""
    return solve_with(Memory(is_kept=False), problem, False, options, saves_the_end=False).result


def solve_with(
    memory: Memory, problem: Problem, is_model: bool, options: dict[str, Any], saves_the_end: bool = True
) -> Outcome:
    """`options` are the keywords of `solve`. The memory gives the start if they do not, and is updated."""
    settings = dict(options)
    x0, warm_start, callback, stop, comm = (settings.pop(name, None) for name in ARGUMENTS)
    chosen = validated(problem, settings, x0 is not None)
    _warn_of_idle(chosen)
    ranks = Ranks(comm)
    ranks.observer = observer(callback, stop)

    def lead() -> Outcome:
        start = given_start(problem, x0, warm_start) or memory.start_for(problem)
        if isinstance(warm_start, Result):
            memory.keep_form(warm_start)
        outcome = _lead(problem, is_model, chosen, start, memory, stop, ranks, saves_the_end)
        if outcome.is_usable and outcome.result.certificate_error is None:
            memory.keep_pair(outcome.result)
        return outcome

    return lead() if ranks.size == 1 else solve_together(ranks, problem, chosen.threads, lead)


def validated(problem: Problem, settings: dict[str, Any], has_x0: bool) -> Settings:
    if not isinstance(problem, Problem):
        raise InputError(
            f"solve needs a Problem, not {type(problem).__name__}; read_problem makes one from a file"
        )
    names = [field.name for field in fields(Settings)]
    if unknown := sorted(settings.keys() - names):
        raise InputError(f"unknown setting {unknown[0]!r}; the settings are {', '.join(names)}")
    chosen = Settings.named(**settings)
    if has_x0 and chosen.method not in ("auto", "barrier"):
        raise InputError(
            f"x0 is a start for the barrier, so method cannot be {chosen.method}; use warm_start"
        )
    if chosen.form == "y" and has_x0:
        raise InputError("x0 is a start for the x form, so form cannot be y")
    return replace(chosen, barrier_first=True) if has_x0 else chosen


def _warn_of_idle(chosen: Settings) -> None:
    idle = [name for name in FIXED_SCHEDULE if getattr(chosen, name) != getattr(Settings, name)]
    if idle and chosen.schedule != "fixed":
        warnings.warn(f'{idle[0]} has no effect without schedule="fixed"', InputWarning, stacklevel=4)


def _lead(
    problem: Problem,
    is_model: bool,
    settings: Settings,
    start: Start | None,
    memory: Memory,
    stop: threading.Event | None,
    ranks: Ranks,
    saves_the_end: bool,
) -> Outcome:
    log = Log(settings.verbose)
    statement = problem.statement
    asked_to_stop = threading.Event()

    def reason_to_halt(seconds: float) -> Status | None:
        late = settings.time_limit is not None and seconds >= settings.time_limit
        stopped = asked_to_stop.is_set() or (stop is not None and stop.is_set())
        return Status.INTERRUPTED if stopped else Status.TIME_LIMIT if late else None

    def observe(iteration: Iteration) -> None:
        iteration = statement.iteration(iteration) if statement else iteration
        log.iteration(iteration)
        if any_asks_to_stop(ranks, iteration):
            asked_to_stop.set()

    choose_backend(settings.backend)  # This loads its libraries before their threads are set.
    ledger = Ledger(log.note, reason_to_halt)
    log.describe(describe_problem, problem)
    precision = Precision(problem, settings, ranks)
    narrow = precision.narrow_settings
    # Overflow needs no warning: it shows where it matters, as a matrix that does not factor.
    with (
        np.errstate(all="ignore"),
        announcing_compilation(log.note),
        memory.keeping_analyses(),
        interpreting_if_small(problem.lmi.work),
        using_threads(settings.threads or ranks.resources[0]) as work,
    ):
        judge = Judge(problem, narrow.tol, ledger, settings.memory_limit)
        planner = Planner(judge, narrow, ranks, is_model, problem.sides)
        checkpointer = Checkpointer(problem, planner, saves_the_end)
        _voice_doubts(problem, judge, is_model)
        search = Search(planner, precision, checkpointer, start, memory, log, observe)
        with ledger.in_charge():
            ending = search.run()
            if is_model and judge.verdict == Status.OPTIMAL:
                _move_inside(judge)
            widens = not ending and search.calls_for_more_digits
            widening = _widening(problem, precision, search, checkpointer, observe) if widens else None
            wide_ending = widening.run() if widening else ending
            resumed_from = len(checkpointer.found.history) if checkpointer.found else None
            plan = search.plan or no_plan(problem.lmi, settings, ranks)
            outcome = outcome_of(search, ending, problem, plan, resumed_from)
            if widening:
                outcome = widening.outcome(outcome, wide_ending, is_model)
    result = precision.held_to_tol(outcome.result, wide_ending)
    result = replace(result, settings=settings, serial_share=work.serial_share)
    result = statement.result(result) if statement else result
    if settings.prove:
        result = replace(result, proved=Proving.of(result, solve, stop).proved())
    log.result(result)
    return replace(outcome, result=result)


def _widening(*arguments: Any) -> Widening:
    from sparsesdp.solving.widening import Widening  # Few solves come here, and the others load none of it.

    return Widening(*arguments)


def _voice_doubts(problem: Problem, judge: Judge, is_model: bool) -> None:
    """A model gets a warning too, since its user may never see the notes."""
    notes = list(doubts(problem, judge.examiner.noise))
    for note in notes:
        judge.ledger.note(note)
    if is_model and ignores_an_inequality(problem, judge.examiner.noise):
        warnings.warn(notes[0], InputWarning, stacklevel=2)


def _move_inside(judge: Judge) -> None:
    assert judge.best
    if (x := moved_inside(judge.lmi, judge.best.x)) is not None:
        judge.offer_unreduced(x, judge.best.Y, preferred=True)
