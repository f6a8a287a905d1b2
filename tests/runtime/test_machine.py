import os
import resource
from types import SimpleNamespace

import pytest

from sparsesdp.runtime import machine

MIB = 2**20


@pytest.fixture
def system(tmp_path, monkeypatch):
    """A machine of 16 cores and 1,000 MiB, and a function that adds files to its /proc and /sys."""

    def write(files):
        for name, text in files.items():
            (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / name).write_text(text + "\n")
        now[0] += 1  # The files are read once a second.

    now = [0]
    monkeypatch.setattr(machine, "time", SimpleNamespace(monotonic=lambda: now[0]))
    for name in [name for name in os.environ if name.startswith("SLURM_")]:
        monkeypatch.delenv(name)
    monkeypatch.setattr(machine, "PROC", tmp_path / "proc")
    monkeypatch.setattr(machine, "CGROUPS", tmp_path / "cgroup")
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: set(range(16)), raising=False)
    monkeypatch.setattr(resource, "getrlimit", lambda _: (resource.RLIM_INFINITY,) * 2)
    write({"proc/meminfo": "MemAvailable: 921600 kB", "proc/self/status": "VmRSS:\t102400 kB"})
    return write


def limits():
    return machine.granted_threads(), machine.available_memory() / MIB


def test_the_real_machine_grants_something():
    assert 1 <= machine.granted_threads() <= os.cpu_count()
    assert machine.available_memory() > 10 * MIB


def test_without_limits_the_process_may_hold_what_is_free_and_its_own(system):
    assert limits() == (16, 1000)


def test_cgroup_v2_takes_the_least_limit_up_the_hierarchy(system):
    system({"proc/self/cgroup": "0::/job/step"})
    system({"cgroup/job/step/cpu.max": "max 100000", "cgroup/job/step/memory.max": "max"})
    system({"cgroup/job/cpu.max": "250000 100000", "cgroup/job/memory.max": str(300 * MIB)})
    system({"cgroup/cpu.max": "800000 100000", "cgroup/memory.max": str(400 * MIB)})
    assert limits() == (3, 300)


def test_cgroup_v1_seen_from_inside_a_container(system):
    system({"proc/self/cgroup": "4:cpu,cpuacct:/docker/a\n3:memory:/docker/a\n1:name=systemd:/"})
    system({"cgroup/cpu/cpu.cfs_quota_us": "-1", "cgroup/cpu/cpu.cfs_period_us": "100000"})
    assert limits() == (16, 1000)
    system({"cgroup/cpu/cpu.cfs_quota_us": "50000", "cgroup/memory/memory.limit_in_bytes": str(200 * MIB)})
    assert limits() == (1, 200)


@pytest.mark.parametrize(
    ("variables", "expected"),
    [
        ({"CPUS_PER_TASK": "4", "MEM_PER_CPU": "50"}, (4, 200)),
        ({"CPUS_PER_TASK": "64", "MEM_PER_NODE": "500"}, (16, 500)),
        ({"CPUS_PER_TASK": "many", "MEM_PER_NODE": "0"}, (16, 1000)),
    ],
)
def test_slurm(system, monkeypatch, variables, expected):
    for name, value in variables.items():
        monkeypatch.setenv(f"SLURM_{name}", value)
    assert limits() == expected


def test_address_space_limit(system, monkeypatch):
    monkeypatch.setattr(resource, "getrlimit", lambda _: (700 * MIB, resource.RLIM_INFINITY))
    assert limits() == (16, 700)


def test_without_proc_the_physical_memory_counts(system, monkeypatch, tmp_path):
    monkeypatch.setattr(machine, "PROC", tmp_path / "absent")
    assert machine.available_memory() == os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")
