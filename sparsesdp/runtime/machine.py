"""The cores and memory that this process may really use. Light to import: the standard library alone."""

import math
import os
import time
from collections.abc import Iterator
from functools import lru_cache
from pathlib import Path, PurePosixPath

PROC = Path("/proc")
CGROUPS = Path("/sys/fs/cgroup")
THREAD_VARIABLES = (
    *("OMP_NUM_THREADS", "OMP_THREAD_LIMIT", "OPENBLAS_NUM_THREADS", "GOTO_NUM_THREADS", "MKL_NUM_THREADS"),
    *("BLIS_NUM_THREADS", "VECLIB_MAXIMUM_THREADS", "NUMBA_NUM_THREADS"),
)
KIB = 2**10
MIB = 2**20
ASSUMED_MEMORY = 16 * 2**30  # a laptop's memory, assumed where the system does not report any


def granted_threads() -> int:
    """The least of the CPU affinity, the cgroups' CPU quotas and Slurm's CPUs for the task."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    return min([cores, *_from_files()[0], *_slurm("SLURM_CPUS_PER_TASK")])


def thread_limits() -> list[int]:
    """What the environment allows one process. joblib, Dask and PBS cap their workers in this way."""
    values = (os.environ.get(name, "").partition(",")[0] for name in THREAD_VARIABLES)
    return [count for value in values for count in _positive_numbers(value)]


def available_memory() -> int:
    """The bytes that this process may hold in total, counting what it holds already."""
    return min(memory_pools().values())


def memory_pools() -> dict[str, int]:
    """Each limit on this process's memory. Processes on one node that have the same name share that limit."""
    return dict([*_from_files()[1], *_slurm_memory(), *_address_space()])


def _from_files() -> tuple[list[int], list[tuple[str, int]]]:
    """The CPU quotas and memory pools. They are read at most once a second, to spare small solves."""
    return _read_limits(PROC, CGROUPS, int(time.monotonic()))


@lru_cache(maxsize=1)
def _read_limits(*_key: object) -> tuple[list[int], list[tuple[str, int]]]:
    return list(_cpu_quotas()), [("the machine", _machine_memory()), *_cgroup_memory()]


def _cpu_quotas() -> Iterator[int]:
    for folder in _cgroup_folders("cpu"):
        version_1 = f"{_read(folder / 'cpu.cfs_quota_us')} {_read(folder / 'cpu.cfs_period_us')}"
        match _positive_numbers(_read(folder / "cpu.max") or version_1):
            case [quota, period]:  # no quota is written as "max" or -1
                yield math.ceil(quota / period)


def _machine_memory() -> int:
    if (free := _kibibytes(PROC / "meminfo", "MemAvailable")) is not None:
        return (free + (_kibibytes(PROC / "self/status", "VmRSS") or 0)) * KIB
    try:
        return os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")
    except AttributeError, ValueError, OSError:
        return ASSUMED_MEMORY


def _cgroup_memory() -> Iterator[tuple[str, int]]:
    for folder in _cgroup_folders("memory"):
        for name in ("memory.max", "memory.limit_in_bytes"):
            yield from ((str(folder / name), size) for size in _positive_numbers(_read(folder / name)))


def _slurm_memory() -> Iterator[tuple[str, int]]:
    for per_node in _slurm("SLURM_MEM_PER_NODE"):
        yield "the job's --mem", per_node * MIB
    on_node = _slurm("SLURM_CPUS_ON_NODE")
    for per_cpu in _slurm("SLURM_MEM_PER_CPU"):
        yield from (("the job's CPUs", per_cpu * cpus * MIB) for cpus in on_node)
        for cpus in _slurm("SLURM_CPUS_PER_TASK") or ([] if on_node else [1]):
            yield f"the CPUs of {os.getpid()}", per_cpu * cpus * MIB


def _address_space() -> Iterator[tuple[str, int]]:
    try:
        import resource
    except ImportError:  # Windows has none
        return
    limit, _ = resource.getrlimit(resource.RLIMIT_AS)
    if limit != resource.RLIM_INFINITY:
        yield f"the address space of {os.getpid()}", limit


def _cgroup_folders(controller: str) -> Iterator[Path]:
    """This process's cgroup and all above it. In a container only the upper ones may be visible."""
    for line in _read(PROC / "self/cgroup").splitlines():
        _, controllers, path = line.split(":", 2)
        if not controllers or controller in controllers.split(","):  # version 2 names none
            mount = CGROUPS / controller if controllers else CGROUPS
            group = PurePosixPath(path.lstrip("/"))
            yield from (mount / level for level in (group, *group.parents))


def _slurm(variable: str) -> list[int]:
    """The variable's value, if it sets a limit: Slurm writes 0 for "all of the node"."""
    return _positive_numbers(os.environ.get(variable, ""))[:1]


def _kibibytes(path: Path, field: str) -> int | None:
    for line in _read(path).splitlines():
        if line.startswith(f"{field}:"):
            return int(line.split()[1])
    return None


def _positive_numbers(text: str) -> list[int]:
    return [int(word) for word in text.split() if word.isdecimal() and int(word) > 0]


def _read(path: Path) -> str:
    try:
        with open(path, "rb", buffering=0) as file:  # A text file takes several times as long to open.
            return file.read().decode(errors="replace")
    except OSError:
        return ""
