"""Keeps the thread pools of numba, SciPy, NumPy and CHOLMOD from fighting over the cores."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import cache

import numba
from threadpoolctl import ThreadpoolController


@cache
def _pools() -> ThreadpoolController:
    """Finding the loaded libraries takes milliseconds, too long to repeat for every small solve."""
    return ThreadpoolController().select(user_api="blas")


@contextmanager
def using_threads(count: int) -> Iterator[None]:
    """Give numba and the BLAS libraries `count` threads, and restore their settings afterwards."""
    pools = _pools()
    before = numba.get_num_threads()
    with ExitStack() as stack:
        stack.enter_context(pools.limit(limits=count))
        # In wheels NumPy has a BLAS of its own. It gets only vector work here, so its pool stays asleep.
        own = [pool.filepath for pool in pools.lib_controllers if "numpy.libs" in pool.filepath]
        if own:
            stack.enter_context(pools.select(filepath=own).limit(limits=1))
        stack.callback(numba.set_num_threads, before)
        numba.set_num_threads(min(count, numba.config.NUMBA_NUM_THREADS))  # type: ignore[attr-defined]
        yield


def kernel_threads() -> int:
    return int(numba.get_num_threads())
