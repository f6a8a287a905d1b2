"""The Slurm job that runs one task on a node, and requeues itself before the wall time."""

import math
import signal
import time
from concurrent.futures import wait
from contextlib import closing
from dataclasses import dataclass
from typing import Any

from sparsesdp.batch.stopping import POLL_SECONDS, noting_signals
from sparsesdp.batch.supervisor import Supervisor
from sparsesdp.batch.task import Task
from sparsesdp.status import Status


@dataclass(frozen=True)
class Job:
    patience: float  # seconds that a solve gets to reach a safe point and save, after the warning

    def __call__(self, task: Task) -> None:
        if task.is_finished:  # Slurm may restart a job that had all but ended
            return
        with noting_signals() as signals, closing(Supervisor()) as supervisor:
            task.prepare()
            outcome = supervisor.begin(task)
            deadline = math.inf
            while wait([outcome], POLL_SECONDS).not_done:
                if signals:
                    supervisor.stop()
                    deadline = min(deadline, time.monotonic() + self.patience)
                if time.monotonic() > deadline:  # to wait longer would lose the requeue too
                    supervisor.abandon()
            outcome.result()  # This raises the error if the row could not be written.
        warning = signal.SIGUSR2  # what submitit has Slurm send before the wall time
        if warning in signals and task.status == Status.INTERRUPTED:
            signal.raise_signal(warning)  # now for submitit's handler, which calls `checkpoint` and requeues

    def checkpoint(self, task: Task) -> Any:
        """What to run after the requeue: the same, since the solve's state is in its checkpoint file."""
        from submitit.helpers import DelayedSubmission

        return DelayedSubmission(self, task)
