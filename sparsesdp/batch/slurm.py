"""Submits tasks as job arrays, and finds them in the queue again from any later login.

A submission's jobs share a name of their own, so `squeue` alone tells whether they live: `sacct` needs an
accounting database, which a small cluster lacks.
"""

import importlib
import json
import math
import re
import secrets
import subprocess
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from sparsesdp.batch import slurm_environment
from sparsesdp.batch.folder import SLURM, SOLVES, Folder
from sparsesdp.batch.slurm_job import Job
from sparsesdp.batch.task import ERROR, PENDING, Task, read_row, write_row
from sparsesdp.errors import InputError
from sparsesdp.formats.atomic import atomic_write

RECORD = f"{SLURM}/submission.json"
ARRAY_SIZE = 1000  # A job array has at most 1,000 jobs, which Slurm's default MaxArraySize allows.
JOBS_AT_ONCE = 256  # Up to 256 jobs of each array run at once, unless the user chooses.
MAX_REQUEUES = 20  # Without a limit, an iteration longer than the wall time would be requeued for ever.
# A job is warned 300 s before its wall time ends (or halfway, if later), so that it can save a checkpoint.
WARNING_SECONDS = 300
CHECKPOINT_SHARE = 0.75  # The solve gets 75 % of the warning time to stop. The rest is for the requeue.
WALL_TIME = 60  # In minutes. It applies unless the user or SBATCH_TIMELIMIT gives another.
# Options of sbatch that a batch sets itself, or that would hide or double its jobs.
RESERVED = (
    *("job-name", "array", "output", "error", "open-mode", "signal", "wait", "wrap", "no-requeue"),
    *("test-only", "clusters", "ntasks", "ntasks-per-node", "nodes"),
)
OWN_FLAGS = {"time": "--wall-time", "cpus-per-task": "--cpus"}


@dataclass(frozen=True)
class Resources:
    """What each job requests from Slurm. None leaves it to the SBATCH_ variables and the cluster."""

    partition: str | None = None
    wall_time: int | None = None  # minutes
    cpus: int = 1
    mem: str | None = None
    account: str | None = None
    qos: str | None = None
    sbatch: Sequence[str] = ()  # further options, each NAME or NAME=VALUE, with or without the dashes

    def __post_init__(self) -> None:
        if self.minutes < 2:
            raise InputError("--wall-time must be 2 minutes or more: Slurm may warn a job a minute early")
        for option in self.sbatch:
            if not (found := re.match(r"(?:--)?([a-z][a-z-]+)(=|$)", option)):
                raise InputError(
                    f"--sbatch takes a long option of sbatch, as NAME or NAME=VALUE, not {option!r}"
                )
            # sbatch takes any beginning of a name for the name.
            if taken := next((name for name in (*OWN_FLAGS, *RESERVED) if name.startswith(found[1])), None):
                advice = f"use {OWN_FLAGS[taken]}" if taken in OWN_FLAGS else "a batch relies on its own"
                raise InputError(f"--sbatch cannot set {taken}: {advice}")

    @property
    def minutes(self) -> int:
        return self.wall_time or math.ceil(slurm_environment.default_minutes() or WALL_TIME)

    @property
    def flags(self) -> list[str]:
        """For sbatch's command line, where they beat its variables. A script's directives would not."""
        named = {"partition": self.partition, "time": self.wall_time, "cpus-per-task": self.cpus}
        named |= {"mem": self.mem, "account": self.account, "qos": self.qos}
        typed = [f"--{name}={value}" for name, value in named.items() if value is not None]
        return [*(f"--{option.removeprefix('--')}" for option in self.sbatch), *typed]


@dataclass(frozen=True)
class Submission:
    """Recorded in the folder from just before its jobs are submitted until they are collected."""

    job_name: str
    solves: list[str]  # the names of its tasks' folders

    @classmethod
    def of(cls, folder: Folder) -> Submission | None:
        try:
            record = json.loads((folder.path / RECORD).read_bytes())
            return cls(record["job_name"], record["solves"])
        except FileNotFoundError:
            return None
        except ValueError, KeyError, TypeError:
            raise InputError(f"{folder.path / RECORD}: damaged; remove it once its jobs have ended") from None

    def jobs_left(self) -> int:
        queue = _ask("squeue", "--all", "--array", "--noheader", "--format=%i", f"--name={self.job_name}")
        return len(queue.split())

    def close(self, folder: Folder) -> None:
        """Once no job is left, mark the rows that are still pending as errors, and remove the record."""
        cause = f"its Slurm job ended with no result (cancelled, out of memory, or a lost node); see {SLURM}/"
        for name in self.solves:
            place = folder.path / SOLVES / name
            if (row := read_row(place)) and row["status"] == PENDING:
                write_row(place, row | {"status": ERROR, "message": cause})
        (folder.path / RECORD).unlink()


def require_acceptable(folder: Folder, resources: Resources) -> None:
    """Check that Slurm would accept the jobs. This runs before any old result is cleared."""
    importlib.import_module("submitit")
    if set(str(folder.path)) & set("%\\'\"\n"):  # sbatch reads these in the paths of its logs
        raise InputError(f"{folder.path}: Slurm needs a path without %, \\, quotes or line breaks")
    _ask("sbatch", "--test-only", f"--time={resources.minutes}", *resources.flags, "--wrap=true")


def submit(folder: Folder, tasks: list[Task], resources: Resources, jobs: int | None) -> Submission:
    from submitit import SlurmExecutor
    from submitit.core.utils import FailedJobError, FailedSubmissionError

    class Executor(SlurmExecutor):
        def _make_submission_command(self, script: Path) -> list[str]:
            return ["sbatch", *resources.flags, str(script)]

    submission = Submission(f"sparsesdp-{secrets.token_hex(4)}", [task.folder.name for task in tasks])
    (folder.path / SLURM).mkdir(exist_ok=True)
    with atomic_write(folder.path / RECORD) as file:
        json.dump(vars(submission), file)
    warning = min(WARNING_SECONDS, 60 * resources.minutes // 2)
    executor = Executor(folder.path / SLURM, max_num_timeout=MAX_REQUEUES)
    executor.update_parameters(
        time=resources.minutes,
        job_name=submission.job_name,
        array_parallelism=jobs or JOBS_AT_ONCE,
        signal_delay_s=warning,
        stderr_to_stdout=True,
        wckey=None,  # a cluster that tracks these refuses submitit's own
        srun_args=[f"--cpus-per-task={resources.cpus}"],  # some releases of srun do not inherit it
        additional_parameters={"requeue": True},
    )
    for first in range(0, len(tasks), ARRAY_SIZE):
        try:
            with slurm_environment.cleared():
                executor.map_array(Job(CHECKPOINT_SHARE * warning), tasks[first : first + ARRAY_SIZE])
        except (FailedJobError, FailedSubmissionError) as error:
            cause = f"Slurm refused the job: {' '.join(str(error).split())}"
            for task in tasks[first:]:
                task.record(ERROR, cause)
            folder.gather()
            raise InputError(f"{cause} ({first:,} of {len(tasks):,} were submitted)") from None
    return submission


def _ask(*command: str) -> str:
    try:
        with slurm_environment.cleared():
            answer = subprocess.run(command, capture_output=True, text=True, stdin=subprocess.DEVNULL)
    except FileNotFoundError:
        raise InputError(f"{command[0]} was not found; run this where Slurm's commands are") from None
    if answer.returncode:
        raise InputError(f"{command[0]} failed: {' '.join(answer.stderr.split())}")
    return answer.stdout
