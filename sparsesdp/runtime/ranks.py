"""The ranks of an MPI job. The first leads: it runs the solve, and alone takes every decision.

The others wait for its orders, each of which is a function that all ranks then call together. So ranks that
round differently, or keep different time, cannot fall out of step.
"""

import os
import socket
import time
from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np

from sparsesdp.errors import InputError
from sparsesdp.runtime import machine, native_pools

AWAKE_SECONDS = 0.05  # A waiting rank polls without sleeping for the first 50 ms.
NAP_SHARE = 0.01  # After that it sleeps between polls, for 1 % of its wait so far.
LONGEST_NAP = 0.005  # No sleep is longer than 5 ms.

_yield_core = getattr(os, "sched_yield", lambda: time.sleep(0))


class Ranks:
    """The processes that share a solve. Without a communicator, there is just this one."""

    def __init__(self, comm: Any = None) -> None:
        self.comm = comm
        self.size: int = comm.size if comm else 1
        self.rank: int = comm.rank if comm else 0
        self.is_mid_order = False  # whether the leader has begun its part of an order, and not ended it
        self.held: Any = None  # this rank's part of the `Shared` that is in use
        self.observer: Callable[[Any], bool] = lambda step: False  # says whether this rank wants to stop

    @property
    def leads(self) -> bool:
        return self.rank == 0

    def everywhere(self, function: Callable[..., Any], *arguments: Any) -> Any:
        """For the leader: have every rank call function(ranks, *arguments), and return its own result."""
        self.order((function, arguments))
        self.is_mid_order = True
        result = function(self, *arguments)
        self.is_mid_order = False
        return result

    def serve(self) -> Any:
        """For the others: follow orders until the leader dismisses them, and return what it hands over."""
        while (order := self.order(None))[0]:
            order[0](self, *order[1])
        return order[1]

    def dismiss(self, outcome: Any) -> None:
        self.order((None, outcome))

    def order(self, order: Any) -> Any:
        """The leader's order, on every rank."""
        if self.size == 1:
            return order
        from mpi4py.util import pkl5  # it sends arrays of any size, and without a copy

        _wait(self.comm.Ibarrier())
        return pkl5.Intracomm(self.comm).bcast(order)

    def sum(self, vector: np.ndarray) -> np.ndarray:
        if self.size == 1:
            return vector
        total = np.empty_like(vector)
        _wait(self.comm.Iallreduce(vector, total))
        return total

    def any(self, *flags: bool) -> list[bool]:
        return (self.sum(np.array(flags, dtype=float)) > 0).tolist()

    def gather(self, value: Any) -> list[Any]:
        return [value] if self.size == 1 else self.comm.allgather(value)

    def require_same_problem(self, digest: str) -> None:
        if len(set(self.gather(digest))) > 1:
            raise InputError("the MPI ranks were given different problems; to solve them apart, use --no-mpi")

    @cached_property
    def resources(self) -> tuple[int, int]:
        """This rank's threads, and the bytes that every rank has. All must first ask together."""
        threads = min([machine.granted_threads(), *machine.thread_limits(), *native_pools.host_limits()])
        if self.size == 1:
            return threads, machine.available_memory()
        cores = frozenset(os.sched_getaffinity(0) if hasattr(os, "sched_getaffinity") else range(threads))
        host = socket.gethostname()
        pools = machine.memory_pools()
        neighbours = [theirs for name, *theirs in self.gather((host, cores, {*pools})) if name == host]
        threads = min(threads, max(len(cores) // sum(bool(cores & theirs) for theirs, _ in neighbours), 1))
        memory = min(size // sum(pool in theirs for _, theirs in neighbours) for pool, size in pools.items())
        return threads, min(self.gather(memory))


class Shared[Held]:
    """An object of which every rank has a part. The other ranks build theirs when it is first used."""

    def __init__(self, ranks: Ranks, build: Callable[[Ranks], Held]) -> None:
        self._ranks = ranks
        self._build = build
        self.own = build(ranks)

    @property
    def is_in_use(self) -> bool:
        return self._ranks.held is self.own

    def call(self, method: str, *arguments: Any) -> Any:
        """Call a method of every rank's part, and return the leader's result."""
        if not self.is_in_use:
            self._ranks.order((_hold, (self._build,)))
            self._ranks.held = self.own
        return self._ranks.everywhere(_call, method, arguments)


def _hold(ranks: Ranks, build: Callable[[Ranks], Any]) -> None:
    ranks.held = build(ranks)


def _call(ranks: Ranks, method: str, arguments: tuple[Any, ...]) -> Any:
    return getattr(ranks.held, method)(*arguments)


def _wait(request: Any) -> None:
    """MPI's own wait spins, which starves a rank that shares the core."""
    began = time.perf_counter()
    while not request.Test():
        if (waited := time.perf_counter() - began) < AWAKE_SECONDS:
            _yield_core()
        else:
            time.sleep(min(NAP_SHARE * waited, LONGEST_NAP))
