"""The ranks of an MPI job. All run the same method on the same numbers; only Δ is shared out among them."""

import os
import socket
import time
from functools import cached_property
from typing import Any

import numpy as np

from sparsesdp.errors import InputError
from sparsesdp.runtime import machine, native_pools

_yield_core = getattr(os, "sched_yield", lambda: time.sleep(0))


class Ranks:
    """The processes that share a solve. Without a communicator, there is just this one."""

    def __init__(self, comm: Any = None) -> None:
        self._comm = comm
        self.size: int = comm.size if comm else 1
        self.rank: int = comm.rank if comm else 0

    @property
    def leads(self) -> bool:
        return self.rank == 0

    def sum(self, vector: np.ndarray) -> np.ndarray:
        if self.size == 1:
            return vector
        total = np.empty_like(vector)
        request = self._comm.Iallreduce(vector, total)
        while not request.Test():
            _yield_core()  # MPI's own wait spins, which starves a rank that shares the core
        return total

    def any(self, *flags: bool) -> list[bool]:
        if self.size == 1:
            return list(flags)
        return (self.sum(np.array(flags, dtype=float)) > 0).tolist()

    def gather(self, value: Any) -> list[Any]:
        return [value] if self.size == 1 else self._comm.allgather(value)

    def require_same_problem(self, digest: str) -> None:
        if len(set(self.gather(digest))) > 1:
            raise InputError("the MPI ranks were given different problems; to solve them apart, use --no-mpi")

    @cached_property
    def resources(self) -> tuple[int, int]:
        """Threads and bytes for each rank: the same for all, so that all make the same plan."""
        threads = min([machine.granted_threads(), *machine.thread_limits(), *native_pools.host_limits()])
        memory = machine.available_memory()
        if self.size == 1:
            return threads, memory
        cores = (
            frozenset(os.sched_getaffinity(0))
            if hasattr(os, "sched_getaffinity")
            else frozenset(range(threads))
        )
        places = self.gather((socket.gethostname(), cores))
        neighbours = [theirs for host, theirs in places if host == socket.gethostname()]
        threads = min(threads, max(len(cores) // sum(bool(cores & theirs) for theirs in neighbours), 1))
        return min(self.gather(threads)), min(self.gather(memory // len(neighbours)))
