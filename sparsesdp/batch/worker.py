"""The process that solves one task after another, each of which is a line of its standard input.

It stops, with a checkpoint, when that input closes. This happens when the batch asks, and also when the batch
is killed, so a worker is never left running.
"""

import gc
import os
import threading
import warnings
from contextlib import suppress
from queue import SimpleQueue

from sparsesdp.batch.memory import release_memory
from sparsesdp.batch.supervisor import READY
from sparsesdp.batch.task import LOG, Task
from sparsesdp.runtime.process import tune_process
from sparsesdp.runtime.signals import stopping_on_signals


def main() -> None:
    tune_process()
    from sparsesdp.batch.attempt import attempt, load_libraries  # NumPy must load after the tuning.

    load_libraries()
    gc.freeze()  # This spares the first collection a search of the libraries' objects.
    replies = os.dup(1)
    orders: SimpleQueue[bytes] = SimpleQueue()
    with stopping_on_signals() as stop:  # A scheduler signals every process of a job.
        threading.Thread(target=_listen, args=(orders, stop), daemon=True).start()
        while order := orders.get():
            task = Task.from_json(order.decode())
            _print_to_log(task)
            with warnings.catch_warnings():  # Python would otherwise show a warning in only one task's log.
                is_sound = attempt(task, stop)
            if stop.is_set() or not is_sound:
                return
            release_memory()
            with suppress(BrokenPipeError):  # The batch was killed, so the input closes too.
                os.write(replies, READY)


def _listen(orders: SimpleQueue[bytes], stop: threading.Event) -> None:
    # Python cannot exit while a thread is reading `sys.stdin` itself.
    with open(0, "rb", closefd=False) as lines:
        for line in lines:
            orders.put(line)
    stop.set()
    orders.put(b"")


def _print_to_log(task: Task) -> None:
    """Redirect the descriptors, so that what a library or a crash prints is in the log too."""
    with open(task.folder / LOG, "ab") as log:
        os.dup2(log.fileno(), 1)
        os.dup2(log.fileno(), 2)


if __name__ == "__main__":
    main()
