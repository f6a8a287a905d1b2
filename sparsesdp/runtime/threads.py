"""Shares work out among threads.

The threads are Python's own, and they run kernels and BLAS calls that release the GIL. Neither numba's pool
nor OpenMP is started, so the host program can still fork, and its own numba code is unaffected. Work is
cut into more parts than there are threads, and each thread takes the next part when it is free. A thread
that gets no core therefore holds nobody up, and the result does not depend on which thread did what.
"""

import os
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import AbstractContextManager, contextmanager, nullcontext, suppress
from contextvars import Context, ContextVar
from functools import cache, partial
from typing import Any

import numpy as np

from sparsesdp.runtime import native_pools

PARALLEL_SECONDS = 5e-4  # An operation gets one thread for every 0.5 ms of its predicted time on one core.
PARTS_A_THREAD = 4  # Work is cut into 4 parts for each thread, so that a slow thread delays little.
LONG_JOB = 1.3  # A job longer than 1.3 × (time left / threads) runs alone, on all the threads.
MOST_THREADS = 1024  # All solves in the process share one pool, whose threads start only when needed.

_granted = ContextVar("granted threads", default=1)
_UNCOUNTED = nullcontext()


class Work:
    """The CPU time of a solve's threads. Unlike the wall clock's, it does not count waiting for a core."""

    def __init__(self) -> None:
        self.shared = 0.0  # of all threads, in operations that are shared out if there are threads to spare
        self.helped = 0.0  # of the threads other than the solve's own
        self.is_sharing = False
        self._began = time.thread_time()

    @property
    def serial_share(self) -> float:
        """The share of the work that only one thread can do, however many there are."""
        total = time.thread_time() - self._began + self.helped
        return max(1 - self.shared / total, 0.0) if total > 0 else 1.0

    @contextmanager
    def sharing(self) -> Iterator[None]:
        self.is_sharing = True
        before = time.thread_time() + self.helped
        try:
            yield
        finally:
            self.shared += time.thread_time() + self.helped - before
            self.is_sharing = False


_work: ContextVar[Work | None] = ContextVar("work", default=None)


@contextmanager
def using_threads(count: int) -> Iterator[Work]:
    """Allow this thread's work up to `count` threads."""
    granted = _granted.set(count)
    account = _work.set(work := Work())
    try:
        with native_pools.held():
            yield work
    finally:
        _granted.reset(granted)
        _work.reset(account)


def _counted(seconds: float) -> AbstractContextManager[None]:
    """Count an operation as shared if it is long enough for a second thread."""
    work = _work.get() if seconds >= 2 * PARALLEL_SECONDS else None
    return work.sharing() if work and not work.is_sharing else _UNCOUNTED


def on_threads[Value](seconds: float, operation: Callable[[int], Value]) -> Value:
    """Call an operation of this predicted time with the number of threads that it is to use."""
    with _counted(seconds):
        return operation(threads_for(seconds))


def threads_for(seconds: float) -> int:
    """How many threads to use for an operation that is predicted to take this long on one core."""
    return max(int(min(_granted.get(), seconds / PARALLEL_SECONDS)), 1)


class _Parts:
    """Hands out 0, …, count − 1 in order, each once. Without the GIL, a shared iterator may repeat one."""

    def __init__(self, count: int) -> None:
        self._lock = threading.Lock()
        self._left = iter(range(count))

    def take(self) -> int | None:
        with self._lock:
            return next(self._left, None)

    def close(self) -> None:
        with self._lock:
            self._left = iter(())


def share(task: Callable[[int], object], parts: int, threads: int) -> None:
    """Run task(0), …, task(parts − 1). They start in that order, so one may wait for an earlier one."""
    waiting = _Parts(parts)

    def work() -> float:
        began = time.thread_time()
        try:
            with np.errstate(all="ignore"):  # as in the solve's own thread
                while (part := waiting.take()) is not None:
                    task(part)
        finally:
            waiting.close()  # after an error, no further part starts
        return time.thread_time() - began

    helpers = []
    with suppress(RuntimeError):  # no thread can be started, or Python is shutting down
        for _ in range(min(threads, parts) - 1):
            # On free-threaded Python a new thread copies its starter's context, and would keep that solve's
            # thread count and ledger for good. An empty context gives a helper the defaults on every build.
            helpers.append(_pool().submit(Context().run, work))
    try:
        work()
    finally:
        started = [helper for helper in helpers if not helper.cancel()]
        wait(started)
    helped = sum(helper.result() for helper in started)
    if account := _work.get():
        account.helped += helped


def in_parts(kernel: Callable[..., None], seconds: float, *arguments: Any) -> None:
    """Run kernel(part, parts, *arguments) for every part, on as many threads as `seconds` justifies."""
    with _counted(seconds):
        if (threads := threads_for(seconds)) == 1:
            kernel(0, 1, *arguments)
        else:
            parts = threads * PARTS_A_THREAD
            share(lambda part: kernel(part, parts, *arguments), parts, threads)


def in_turns(task: Callable[[int], object], parts: int, seconds: float) -> None:
    """`share`, on as many threads as `seconds` justifies."""
    on_threads(seconds * (parts > 1), partial(share, task, parts))


def share_jobs(job: Callable[[int], Any], seconds: Sequence[float]) -> list[Any]:
    """job(k) for jobs of these predicted times, each of which may share out work of its own.

    A job that would keep the other threads waiting runs alone, and gets them all. The rest run side by side.
    """
    if (left := sum(seconds)) < 2 * PARALLEL_SECONDS:
        return [job(k) for k in range(len(seconds))]
    threads = threads_for(left)
    waiting = sorted(range(len(seconds)), key=seconds.__getitem__, reverse=True)
    results = {}
    # A shorter job could not keep the threads busy by itself, so it is better off beside the others.
    shortest = (
        native_pools.WORTH_SECONDS if len(seconds) > 1 and left - max(seconds) > PARALLEL_SECONDS else 0
    )
    while waiting and seconds[waiting[0]] > max(LONG_JOB * left / max(threads, 2), shortest):
        k = waiting.pop(0)
        results[k] = job(k)
        left = left - seconds[k]
    token = _granted.set(1)
    try:
        with _counted(left):
            share(lambda turn: results.update({waiting[turn]: job(waiting[turn])}), len(waiting), threads)
    finally:
        _granted.reset(token)
    return [results[k] for k in range(len(seconds))]


@contextmanager
def library_threads(seconds: float) -> Iterator[None]:
    """Let the BLAS use its own threads, for one long call that cannot be cut into parts."""
    worth = seconds * PARALLEL_SECONDS / native_pools.WORTH_SECONDS
    began = time.thread_time()
    with _counted(worth), native_pools.widened(threads := threads_for(worth)):
        yield
        if account := _work.get():  # The library's other threads are taken to be as busy as this one.
            account.helped += (threads - 1) * (time.thread_time() - began)


@cache
def _pool() -> ThreadPoolExecutor:
    return ThreadPoolExecutor(MOST_THREADS, "sparsesdp", native_pools.hold_in_helper)


if hasattr(os, "register_at_fork"):  # a child has none of its parent's threads
    os.register_at_fork(after_in_child=_pool.cache_clear)
