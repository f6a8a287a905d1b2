"""Runs the prover on a result or on a solution file, and lends it the solver."""

import threading
import time
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace

from sparsesdp.errors import InputWarning
from sparsesdp.model.problem import Problem
from sparsesdp.model.proved import Proved
from sparsesdp.model.result import Result
from sparsesdp.proofs.prover import WIDE_WORK, Candidate, Prover, RationalSolution
from sparsesdp.runtime.jit import interpreting_if_small
from sparsesdp.runtime.machine import granted_threads
from sparsesdp.runtime.threads import using_threads
from sparsesdp.settings import Settings
from sparsesdp.status import OPPOSITE, Status

INNER_TOL = 1e-9  # A point that is to lie inside by a small margin must meet the equations more closely.
FINE_TOL = 1e-10  # This is for a point that is to replace the candidate,
WIDE_TOL = 1e-16  # and this for one of a small problem.
INNER_ITERATIONS = 150  # A problem that needs more has no interior worth waiting for.


class Proving:
    """One candidate's proofs. They and their further solves share what is left of the time limit."""

    def __init__(
        self,
        problem: Problem,
        candidate: Candidate,
        settings: Settings,
        solve: Callable[..., Result],
        stop: threading.Event | None = None,
    ) -> None:
        self.problem = problem
        self._settings = settings
        self._solve = solve
        self._stop = stop
        self._start = time.perf_counter()
        self._prover = Prover(problem, candidate, settings.tol, self._solve_inner)

    @classmethod
    def of(cls, result: Result, solve: Callable[..., Result], stop: threading.Event | None = None) -> Proving:
        """For a result in the convention of its problem's file."""
        statement = result.problem.statement
        status = statement.status(result.status) if statement else result.status
        exact = result.digits.pair if result.digits else None
        candidate = Candidate(result.x, result.Y_cliques, status, exact)
        settings = result.settings
        if result.status in (Status.TIME_LIMIT, Status.INTERRUPTED, Status.ITERATION_LIMIT):
            settings = replace(settings, time_limit=0)
        elif settings.time_limit is not None:
            settings = replace(settings, time_limit=max(settings.time_limit - result.seconds, 0))
        return cls(result.problem, candidate, settings, solve, stop)

    def proved(self) -> Proved:
        """In the convention of the problem's file."""
        with self._running():
            proved = self._prover.proved()
        statement = self.problem.statement
        return proved.restated(statement.sign, statement.is_dual) if statement else proved

    def rational(self) -> RationalSolution:
        with self._running():
            return self._prover.rational()

    @contextmanager
    def _running(self) -> Iterator[None]:
        with (
            interpreting_if_small(self.problem.lmi.work),
            using_threads(self._settings.threads or granted_threads()),
        ):
            yield

    def _solve_inner(self, problem: Problem, is_fine: bool) -> Result | None:
        settings = self._settings
        is_wide = is_fine and problem.lmi.work <= WIDE_WORK
        left = settings.time_limit
        if left is not None:
            left -= time.perf_counter() - self._start
        if (left is not None and left <= 0) or (self._stop and self._stop.is_set()):
            return None
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", InputWarning)  # They would be about a problem the user never saw.
            result = self._solve(
                problem,
                tol=WIDE_TOL if is_wide else FINE_TOL if is_fine else INNER_TOL,
                precision="auto" if is_fine else "double",
                max_iterations=Settings.max_iterations if is_wide else INNER_ITERATIONS,
                time_limit=left,
                threads=settings.threads,
                memory_limit=settings.memory_limit,
                backend=settings.backend,
                stop=self._stop,
            )
        return None if result.status in OPPOSITE else result
