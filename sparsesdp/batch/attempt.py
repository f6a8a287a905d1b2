"""One task inside a worker: read the problem, solve it, and write its files and its row."""

import json
import os
import sys
import threading
import time
import traceback
from dataclasses import asdict, replace

from sparsesdp.batch.inputs import fingerprint
from sparsesdp.batch.memory import Peak
from sparsesdp.batch.task import CHECKPOINT, ERROR, FINISHED, REPORT, SOLUTION, Task, figures_of
from sparsesdp.errors import InputError, TooLargeError
from sparsesdp.formats.checkpoint import read_checkpoint
from sparsesdp.formats.problems import read_problem
from sparsesdp.formats.report import write_report
from sparsesdp.formats.scanner import scan_entries
from sparsesdp.formats.solution import write_solution
from sparsesdp.linalg.cholesky import choose_backend
from sparsesdp.model.problem import Problem
from sparsesdp.solving.solver import solve_once


def load_libraries() -> None:
    """Load CHOLMOD and numba now, so that no task's time includes them, and no task is interpreted."""
    choose_backend()
    scan_entries("0 1 1 1 1")


def attempt(task: Task, stop: threading.Event) -> bool:
    """Record the task's outcome. False means an unforeseen error, which may have harmed the worker."""
    try:
        _solve(task, stop)
    except TooLargeError as error:
        _fail(task, f"{error}; a solve's memory is set by --jobs, --memory-limit and --mem")
    except InputError as error:
        _fail(task, str(error))
    except Exception as error:
        traceback.print_exc()
        _fail(task, f"{type(error).__name__}: {error}")
        return False
    return True


def _solve(task: Task, stop: threading.Event) -> None:
    peak = Peak()
    problem = _read(task)
    checkpoint = task.folder / CHECKPOINT
    _set_aside_if_unusable(task, problem)
    settings = replace(task.settings, checkpoint=checkpoint, verbose=1)
    began = time.process_time()
    result = solve_once(problem, stop=stop, **asdict(settings))
    cpu_seconds = time.process_time() - began
    write_report(result, task.folder / REPORT)
    if task.keeps_solution:
        write_solution(result, task.folder / SOLUTION)
    else:  # one from an earlier attempt would pass for this result's
        (task.folder / SOLUTION).unlink(missing_ok=True)
    figures = figures_of(json.loads((task.folder / REPORT).read_bytes()))
    figures |= {"cpu_seconds": cpu_seconds, "peak_bytes": peak.bytes}
    # A lost row means solving again, which the user accepts for less work than lies between checkpoints.
    is_durable = result.resumed_from is not None or result.seconds >= settings.checkpoint_every
    task.record(result.status, result.message, is_durable=is_durable, **figures)
    if result.status in FINISHED:
        checkpoint.unlink(missing_ok=True)


def _read(task: Task) -> Problem:
    if os.path.exists(task.file) and not os.path.isfile(task.file):
        raise InputError(f"{task.file}: not a regular file, so a batch could not come back to it")
    problem = read_problem(task.file, **task.reading)
    if fingerprint(task.file) != task.sha256:
        raise InputError(f"{task.file}: changed after the batch began; run the batch again")
    return problem


def _set_aside_if_unusable(task: Task, problem: Problem) -> None:
    """Rename a checkpoint that the solver would refuse, since a batch runs with nobody there to remove it."""
    checkpoint = task.folder / CHECKPOINT
    if checkpoint.exists():
        try:
            read_checkpoint(checkpoint, problem)
        except InputError:
            kept = checkpoint.replace(checkpoint.with_suffix(".refused"))
            print(f"note        starting afresh: the checkpoint is unusable, and is now {kept.name}")


def _fail(task: Task, cause: str) -> None:
    print(f"error: {cause}", file=sys.stderr)
    task.record(ERROR, cause)
