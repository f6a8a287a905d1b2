"""Starts a task's worker, and accounts for it when it dies without a word."""

import os
import signal
import subprocess
import sys

from sparsesdp.batch.task import ERROR, LOG, PENDING, Task
from sparsesdp.runtime.signals import STOP_SIGNALS
from sparsesdp.status import ADVICE, Status

POLL_SECONDS = 0.05  # far less than a worker takes to start


class Attempt:
    def __init__(self, task: Task, *, lock: int | None = None) -> None:
        """The worker shares the folder's `lock`, so no other batch starts while it outlives a killed one."""
        self.task, self._abandoned = task, False
        task.prepare()
        with open(task.folder / LOG, "ab") as log:
            self._process = subprocess.Popen(
                [sys.executable, "-P", "-X", "faulthandler", "-m", "sparsesdp.batch.worker", task.to_json()],
                stdin=subprocess.PIPE,
                stdout=log,
                stderr=log,
                env=os.environ | {"PYTHONPATH": os.pathsep.join(map(os.path.abspath, sys.path))},
                pass_fds=() if lock is None else (lock,),
                # Ctrl-C is for the batch, which passes it on. Each system ignores the other's way to say so.
                start_new_session=True,
                creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
            )

    def stop(self) -> None:
        """Ask for a checkpoint and an exit. Unlike a signal, a closed pipe waits until the worker listens."""
        assert self._process.stdin
        self._process.stdin.close()

    def abandon(self) -> None:
        """End the worker now. The work since its last checkpoint is lost."""
        self._abandoned = True
        self._process.kill()
        self._process.wait()

    def has_ended(self) -> bool:
        """Once this is true, the task's row says how."""
        code = self._process.poll()
        if code is None:
            return False
        self.stop()
        if self.task.status in (PENDING, None):
            if self._abandoned or -code in STOP_SIGNALS:
                self.task.record(Status.INTERRUPTED, ADVICE[Status.INTERRUPTED])
            else:
                self.task.record(ERROR, _cause(code))
        return True


def _cause(code: int) -> str:
    if code >= 0:
        return f"the solve exited with status {code} and no result; see its log"
    if -code == getattr(signal, "SIGKILL", None):
        return "the solve was killed (SIGKILL), perhaps for lack of memory"
    return f"the solve crashed with signal {-code} ({signal.strsignal(-code)}); see its log"
