"""Runs tasks on this machine, a few at a time."""

import math
import signal
import time
from collections import deque
from collections.abc import Iterator
from concurrent.futures import FIRST_COMPLETED, Future, wait
from contextlib import ExitStack, closing
from dataclasses import replace

from sparsesdp.batch.folder import Folder
from sparsesdp.batch.progress import describe, progress_bar, say
from sparsesdp.batch.stopping import POLL_SECONDS, noting_signals
from sparsesdp.batch.supervisor import Supervisor
from sparsesdp.batch.task import Task, read_row
from sparsesdp.runtime.machine import available_memory, granted_threads, thread_limits
from sparsesdp.settings import Settings

GATHER_SECONDS = 5.0  # Rebuild the results at most every 5 s, since that reads every row.


def run_here(folder: Folder, tasks: list[Task], jobs: int | None) -> None:
    jobs, settings = share(tasks[0].settings, jobs, len(tasks), granted_threads(), available_memory())
    with ExitStack() as held:
        # The workers load their libraries while the pending rows are written.
        supervisors = [held.enter_context(closing(Supervisor(folder.lock))) for _ in range(jobs)]
        folder.prepare(tasks)
        say(f"solving {len(tasks):,}: {jobs} at a time, each on {settings.threads} of the cores")
        advance = held.enter_context(progress_bar(len(tasks)))
        signals = held.enter_context(noting_signals())
        waiting = deque(replace(task, settings=settings) for task in tasks)
        gathered_at = -math.inf
        is_stale = False
        for ended in _rounds(waiting, supervisors, signals):
            for task in ended:
                advance(1)
                is_stale = True
                if row := read_row(task.folder):
                    say(describe(row))
            if is_stale and time.monotonic() - gathered_at >= GATHER_SECONDS:
                folder.gather()
                gathered_at = time.monotonic()
                is_stale = False


def share(settings: Settings, jobs: int | None, tasks: int, cores: int, memory: int) -> tuple[int, Settings]:
    """How many solves run at once, and their settings with an equal share of what the user left open."""
    if jobs is None:
        jobs = max(1, min(cores // (settings.threads or 1), memory // (settings.memory_limit or 1)))
    jobs = min(jobs, tasks)
    threads = settings.threads or min([max(1, cores // jobs), *thread_limits()])
    return jobs, replace(settings, threads=threads, memory_limit=settings.memory_limit or memory // jobs)


def _rounds(waiting: deque[Task], supervisors: list[Supervisor], signals: list[int]) -> Iterator[list[Task]]:
    """Yield the tasks that have ended since the last round, once their workers have been given new ones."""
    running: dict[Future[Task], Supervisor] = {}

    def employ(supervisor: Supervisor) -> None:
        if waiting and not signals:
            running[supervisor.begin(waiting.popleft())] = supervisor
        else:
            supervisor.close()  # The solves that go on may need its memory.

    for supervisor in supervisors:
        employ(supervisor)
    stopping = False
    while running:
        done = wait(running, POLL_SECONDS, FIRST_COMPLETED).done
        ended = [outcome.result() for outcome in done]
        for outcome in done:
            employ(running.pop(outcome))
        if signals and not stopping:
            stopping = True
            say("stopping: the running solves save their checkpoints; Ctrl-C again ends them at once")
        for supervisor in running.values():
            if signal.SIGINT in signals[1:]:
                supervisor.abandon()
            elif stopping:
                supervisor.stop()
        yield ended
