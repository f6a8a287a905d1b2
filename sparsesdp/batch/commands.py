"""The three things a batch does: solve here, solve on Slurm, and collect. Each counts the statuses."""

import shlex
import time
from collections import Counter
from collections.abc import Collection
from dataclasses import dataclass
from pathlib import Path

from sparsesdp.batch import slurm
from sparsesdp.batch.folder import RESULTS, Folder, opened
from sparsesdp.batch.inputs import find_problems, fingerprint
from sparsesdp.batch.local import run_here
from sparsesdp.batch.progress import progress_bar, say
from sparsesdp.batch.slurm import Resources, Submission
from sparsesdp.batch.stopping import POLL_SECONDS, noting_signals
from sparsesdp.batch.task import Task, read_row
from sparsesdp.errors import InputError
from sparsesdp.settings import Settings

# Slurm's controller serves everybody, so the pause between queries grows. It is SHORTEST_PAUSE seconds plus
# PAUSE_GROWTH × the time waited, up to LONGEST_PAUSE.
SHORTEST_PAUSE = 1.0
LONGEST_PAUSE = 60.0
PAUSE_GROWTH = 0.05


@dataclass(frozen=True)
class Request:
    paths: list[str]
    out: str
    settings: Settings
    sum_duplicates: bool
    keeps_solutions: bool
    jobs: int | None
    model: str | None = None
    cbf_dialect: str | None = None


def solve_here(request: Request) -> Counter[str]:
    files = find_problems(request.paths)
    with opened(request.out) as folder:
        if submission := _in_queue(folder):
            raise _busy(folder, submission)
        tasks = [_task(request, folder, file) for file in files]
        if unfinished := _unfinished(tasks):
            run_here(folder, unfinished, request.jobs)
        return _conclude(folder, tasks)


def solve_on_slurm(request: Request, resources: Resources, *, wait: bool) -> Counter[str]:
    files = find_problems(request.paths)
    with opened(request.out) as folder:
        tasks = [_task(request, folder, file) for file in files]
        if submission := _in_queue(folder):
            queued = set(submission.solves)
            if not all(task.is_finished or (task.status and task.folder.name in queued) for task in tasks):
                raise _busy(folder, submission)
            say(f"already submitted, as {submission.job_name}")
        else:
            slurm.require_acceptable(folder, resources)
            if unfinished := _unfinished(tasks):
                folder.prepare(unfinished)
                submission = slurm.submit(folder, unfinished, resources, request.jobs)
                say(f"submitted {len(unfinished):,} as {submission.job_name}; you may log out")
        if submission:
            say(f"to cancel: scancel --name={submission.job_name}")
            say(f"to collect: sparsesdp batch --collect --out {shlex.quote(request.out)}")
            if wait:
                _wait(folder, submission)
        return _conclude(folder, tasks)


def collect(out: str, *, wait: bool) -> Counter[str]:
    with opened(out, create=False) as folder:
        if (submission := _in_queue(folder)) and wait:
            _wait(folder, submission)
        return _conclude(folder)


def _task(request: Request, folder: Folder, file: Path) -> Task:
    place = folder.place_of(file)
    sha256 = fingerprint(file)
    if sha256 is None and (row := read_row(place)) and row["sha256"]:
        say(f"warning: {file} cannot be read now, and is taken to be unchanged")  # its disk may be away
        sha256 = row["sha256"]
    return Task(
        str(file),
        sha256,
        place,
        request.settings,
        request.sum_duplicates,
        request.keeps_solutions,
        request.model,
        request.cbf_dialect,
    )


def _unfinished(tasks: list[Task]) -> list[Task]:
    unfinished = [task for task in tasks if not task.is_finished]
    if skipped := len(tasks) - len(unfinished):
        say(f"skipping {skipped:,} already finished")
    return unfinished


def _in_queue(folder: Folder) -> Submission | None:
    """The folder's submission if it has jobs left. One that has none is closed."""
    submission = Submission.of(folder)
    if submission is None or submission.jobs_left():
        return submission
    submission.close(folder)
    return None


def _busy(folder: Folder, submission: Submission) -> InputError:
    return InputError(
        f"{folder.path}: Slurm jobs are still using it; wait for them with --collect, "
        f"or cancel them with scancel --name={submission.job_name}"
    )


def _wait(folder: Folder, submission: Submission) -> None:
    total = len(submission.solves)
    done = 0
    began = time.monotonic()
    with noting_signals() as signals, progress_bar(total) as advance:
        while left := submission.jobs_left():
            if total - left > done:
                advance(total - left - done)
                done = total - left
                folder.gather()
            pause = min(LONGEST_PAUSE, SHORTEST_PAUSE + PAUSE_GROWTH * (time.monotonic() - began))
            until = time.monotonic() + pause
            while time.monotonic() < until and not signals:
                time.sleep(POLL_SECONDS)
            if signals:
                say(f"no longer waiting; {left:,} of the jobs go on")
                return
        submission.close(folder)


def _conclude(folder: Folder, tasks: Collection[Task] = ()) -> Counter[str]:
    """Print and return the count of each status, for these tasks or else for the whole folder."""
    files = {task.file for task in tasks}
    counts = Counter(row["status"] for row in folder.gather() if not files or row["file"] in files)
    listed = ", ".join(f"{count:,} {status}" for status, count in counts.most_common())
    say(f"{listed or 'no problems'}; see {folder.path / RESULTS}")
    return counts
