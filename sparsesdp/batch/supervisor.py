"""Starts a worker process, hands it tasks, and records the outcome if it dies without writing one."""

import os
import signal
import subprocess
import sys
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress

from sparsesdp.batch.task import ERROR, LOG, PENDING, Task
from sparsesdp.runtime.signals import STOP_SIGNALS
from sparsesdp.status import ADVICE, Status

READY = b"\0\n"  # A worker sends this line when it has ended a task and can take another.


class Supervisor:
    """Has one worker at a time. One that has ended is replaced when the next task comes."""

    def __init__(self, lock: int | None = None) -> None:
        """The worker inherits the folder's `lock`, which keeps other batches out if this one is killed."""
        self._lock = lock
        self._abandoned = False
        self._listener = ThreadPoolExecutor(1)
        self._outcome: Future[Task] | None = None
        self._start()

    def begin(self, task: Task) -> Future[Task]:
        """Hand over a task that has a pending row. The future is done when the row holds the outcome."""
        if self._process.poll() is not None:
            self._release()
            self._start()
        with suppress(OSError):  # The worker has just died, which the listener records.
            self._orders.write(task.to_json().encode() + b"\n")
            self._orders.flush()
        self._outcome = self._listener.submit(self._follow, task)
        return self._outcome

    def stop(self) -> None:
        """Ask the worker to checkpoint and exit. A closed pipe, unlike a signal, is safe as it starts."""
        with suppress(OSError):  # A dead worker may have left its order unread.
            self._orders.close()

    def abandon(self) -> None:
        """End the worker now. The work since its last checkpoint is lost."""
        self._abandoned = True
        self._process.kill()

    def close(self) -> None:
        """Let a solve under way save its checkpoint, and end the worker."""
        if self._outcome and not self._outcome.done():
            self.stop()
        self._listener.shutdown()
        self._process.kill()  # An idle worker has nothing to save, and Python is slow to unload numba.
        self._release()

    def _start(self) -> None:
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-u", "-X", "faulthandler", "-m", "sparsesdp.batch.worker"],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            env=os.environ | {"PYTHONPATH": os.pathsep.join(map(os.path.abspath, sys.path))},
            pass_fds=() if self._lock is None else (self._lock,),
            # Ctrl-C must reach only the batch, which passes it on. The first option arranges that on
            # POSIX, and the second on Windows.
            start_new_session=True,
            creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
        )
        assert self._process.stdin and self._process.stdout
        self._orders = self._process.stdin
        self._replies = self._process.stdout

    def _release(self) -> None:
        self.stop()
        self._replies.close()
        self._process.wait()

    def _follow(self, task: Task) -> Task:
        for line in self._replies:
            if line.endswith(READY):
                return task
            # The worker printed this before it had a log, as when it cannot import a library.
            with open(task.folder / LOG, "ab") as log:
                log.write(line)
        code = self._process.wait()
        if task.status in (PENDING, None):
            if self._abandoned or -code in STOP_SIGNALS:
                task.record(Status.INTERRUPTED, ADVICE[Status.INTERRUPTED])
            else:
                task.record(ERROR, _cause(code))
        return task


def _cause(code: int) -> str:
    if code >= 0:
        return f"the solve exited with status {code} and no result; see its log"
    if -code == getattr(signal, "SIGKILL", None):
        return "the solve was killed (SIGKILL), perhaps for lack of memory"
    return f"the solve crashed with signal {-code} ({signal.strsignal(-code)}); see its log"
