"""The thread pools of the BLAS and OpenMP libraries, most of whose sizes are settings of the whole process.

NumPy, SciPy and CHOLMOD may each load a BLAS of their own. Their threads wait for each other by spinning,
which is ruinous on busy cores, so while any solve runs they are held to one thread each.
"""

import os
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any

from threadpoolctl import ThreadpoolController

WORTH_SECONDS = 0.02  # A call gets one BLAS thread for every 20 ms of its predicted time on one core.
OPENBLAS_SETTERS = [f"{a}openblas_set_num_threads{z}" for a in ("", "scipy_") for z in ("", "64_", "_64")]


def _is_per_thread(pool: Any) -> bool:
    """Whether this library's thread count is set for each calling thread, and not for the process."""
    return pool.internal_api == "mkl" or getattr(pool, "threading_layer", None) == "openmp"


def _resize(pool: Any, count: int) -> None:
    _setter(pool)(count)


@cache
def _setter(pool: Any) -> Callable[[int], object]:
    """OpenBLAS is told directly, since threadpoolctl 3.8 obeys only the first thread to ask."""
    direct = pool.internal_api == "openblas" and not _is_per_thread(pool)
    setters = [
        getattr(pool.dynlib, name) for name in OPENBLAS_SETTERS if direct and hasattr(pool.dynlib, name)
    ]
    return setters[0] if setters else pool.set_num_threads


class _Pools:
    def __init__(self) -> None:
        self.lock = threading.RLock()
        self.holders: list[int] = []  # the thread of each solve under way
        self.original: dict[str, int] = {}  # each BLAS's own size while it is held, by its file
        self._libraries: list[Any] | None = None

    def of(self, api: str) -> list[Any]:
        return [pool for pool in self._found() if pool.user_api == api]

    def _found(self) -> list[Any]:
        # Helpers call this without the lock, so the list is read once: `look_again` may replace it meanwhile.
        if (libraries := self._libraries) is None:
            with self.lock:
                if self._libraries is None:  # finding them takes milliseconds
                    self._libraries = ThreadpoolController().lib_controllers
                libraries = self._libraries
        return libraries

    def hold(self) -> None:
        for pool in self.of("blas"):
            self.original.setdefault(pool.filepath, pool.num_threads)
            _resize(pool, 1)

    def restore(self) -> None:
        for pool in self.of("blas"):
            _resize(pool, self.original.pop(pool.filepath))

    def look_again(self) -> None:
        with self.lock:
            self._libraries = None
            if self.holders:
                self.hold()

    def after_fork(self) -> None:
        """Only the thread that forked lives on in the child."""
        self.lock = threading.RLock()
        were_held = bool(self.holders)
        self.holders = [holder for holder in self.holders if holder == threading.get_ident()]
        if were_held and not self.holders:
            self.restore()


_pools = _Pools()
notice_new_libraries = _pools.look_again
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_pools.after_fork)


def host_limits() -> list[int]:
    """The sizes that the host program has left the pools at, as with `threadpool_limits`."""
    with _pools.lock:
        pools = _pools.of("blas") + _pools.of("openmp")
        threaded = [
            pool for pool in pools if getattr(pool, "threading_layer", None) not in ("disabled", "sequential")
        ]
        return [_pools.original.get(pool.filepath) or pool.num_threads for pool in threaded]


@contextmanager
def held() -> Iterator[None]:
    """Hold every BLAS to one thread during a solve. The last solve to end restores the sizes."""
    with _pools.lock:
        own = [(pool, pool.num_threads) for pool in _pools.of("blas") if _is_per_thread(pool)]
        _pools.holders.append(threading.get_ident())
        _pools.hold()
    try:
        yield
    finally:
        with _pools.lock:
            _pools.holders.remove(threading.get_ident())
            if not _pools.holders:
                _pools.restore()
            for pool, count in own:
                _resize(pool, count)


def hold_in_helper() -> None:
    """Hold the per-thread BLAS pools to one thread for good, in a worker of the solver's own pool."""
    for pool in filter(_is_per_thread, _pools.of("blas")):
        _resize(pool, 1)


@contextmanager
def widened(count: int) -> Iterator[None]:
    """Give the BLAS `count` threads for a while, unless another solve is running and relies on one."""
    if count == 1 or len(_pools.holders) != 1:
        yield
        return
    with _pools.lock:  # a solve that starts meanwhile waits for this call
        for pool in _pools.of("blas"):
            _resize(pool, count if len(_pools.holders) == 1 else 1)
        try:
            yield
        finally:
            _pools.hold()


@contextmanager
def without_openmp() -> Iterator[None]:
    """Turn OpenMP off: CHOLMOD starts four threads for short loops, and a forked child would then hang."""
    runtimes = [
        pool.dynlib for pool in _pools.of("openmp") if hasattr(pool.dynlib, "omp_set_max_active_levels")
    ]
    levels = [runtime.omp_get_max_active_levels() for runtime in runtimes]
    for runtime in runtimes:
        runtime.omp_set_max_active_levels(0)
    try:
        yield
    finally:
        for runtime, level in zip(runtimes, levels, strict=True):
            runtime.omp_set_max_active_levels(level)
