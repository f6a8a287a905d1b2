"""Keeps the thread pools of numba, SciPy, NumPy and CHOLMOD from fighting over the cores.

Waking a pool can take a millisecond, and one that spins instead takes a core from the others. So everything
runs on one thread, except an operation that declares itself long enough to gain: see `share`.
"""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any

import numba
from threadpoolctl import ThreadpoolController

PARALLEL_SECONDS = 1e-3  # on one core, from which an operation is worth sharing
HOT_SECONDS = 1e-4  # the same in a loop that never lets the pool fall asleep


@cache
def start_kernel_pool() -> None:
    """Idle OpenMP threads should sleep. The runtime reads that wish once, as numba or CHOLMOD loads it."""
    wished = "OMP_WAIT_POLICY" in os.environ
    os.environ.setdefault("OMP_WAIT_POLICY", "passive")
    numba.get_num_threads()
    if not wished:
        del os.environ["OMP_WAIT_POLICY"]


@cache
def _controller() -> ThreadpoolController:
    """Cached, since finding the loaded libraries takes milliseconds."""
    start_kernel_pool()
    return ThreadpoolController()


class _Pools:
    granted = 0  # outside a solve it is 0, and the pools are left as they are
    active = 0
    threshold = PARALLEL_SECONDS

    @classmethod
    def resize(cls, count: int) -> None:
        if count != cls.active:
            cls.active = count
            for pool in cls.blas():
                # In wheels NumPy has a BLAS of its own. It gets only small work here, so it stays asleep.
                pool.set_num_threads(1 if "numpy.libs" in pool.filepath else count)
            numba.set_num_threads(min(count, numba.config.NUMBA_NUM_THREADS))  # type: ignore[attr-defined]

    @staticmethod
    def blas() -> list[Any]:
        return [pool for pool in _controller().lib_controllers if pool.user_api == "blas"]


@contextmanager
def using_threads(count: int) -> Iterator[None]:
    """Allow up to `count` threads, and restore the libraries' own settings afterwards."""
    blas = [(pool, pool.num_threads) for pool in _Pools.blas()]
    granted, kernels = _Pools.granted, numba.get_num_threads()
    _Pools.granted, _Pools.active = count, 0
    _Pools.resize(1)
    try:
        yield
    finally:
        _Pools.granted, _Pools.active = granted, 0
        numba.set_num_threads(kernels)
        for pool, threads in blas:
            pool.set_num_threads(threads)


def share(seconds: float) -> int:
    """Set the threads for an operation predicted to take this long on one core, and return their number."""
    if _Pools.granted:
        _Pools.resize(_Pools.granted if seconds >= _Pools.threshold else 1)
    return _Pools.active or 1


@contextmanager
def hot_loop() -> Iterator[None]:
    """For a long run of BLAS calls in quick succession."""
    _Pools.threshold = HOT_SECONDS
    try:
        yield
    finally:
        _Pools.threshold = PARALLEL_SECONDS


@contextmanager
def without_openmp() -> Iterator[None]:
    """CHOLMOD starts four OpenMP threads for every short loop, whatever the machine and its settings."""
    runtimes = [pool.dynlib for pool in _controller().lib_controllers if pool.user_api == "openmp"]
    levels = [runtime.omp_get_max_active_levels() for runtime in runtimes]
    for runtime in runtimes:
        runtime.omp_set_max_active_levels(0)
    try:
        yield
    finally:
        for runtime, level in zip(runtimes, levels, strict=True):
            runtime.omp_set_max_active_levels(level)


def notice_new_libraries() -> None:
    """Call after loading one that brings a thread pool."""
    _controller.cache_clear()
    _Pools.active = 0
