"""Signal handling for a process that only supervises workers."""

import signal
from collections.abc import Iterator
from contextlib import contextmanager

from sparsesdp.runtime.signals import STOP_SIGNALS

POLL_SECONDS = 0.05  # A loop that waits looks for signals every 50 ms. The end of a solve wakes it at once.


@contextmanager
def noting_signals() -> Iterator[list[int]]:
    """A list of the signals received so far. Acting on them is left to a loop, so no write is cut short."""
    received: list[int] = []
    before = {number: signal.getsignal(number) for number in STOP_SIGNALS}
    for number in STOP_SIGNALS:
        signal.signal(number, lambda number, _: received.append(number))
    try:
        yield received
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)
