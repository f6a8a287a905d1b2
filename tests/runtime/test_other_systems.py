"""With the names that only POSIX systems have hidden, in every process. No other system is really run."""

import json
import os
import subprocess
import sys
from pathlib import Path

import pytest

from sparsesdp import InputError
from sparsesdp.batch import lock

EXAMPLE = Path(__file__).resolve().parents[2] / "data" / "example4.dat-s"
# The standard library may have them: on Windows it would take other branches.
HIDING = """
import asyncio, concurrent.futures.thread, multiprocessing.connection, os, signal, subprocess, sys
subprocess.Popen.kill = lambda process, number=signal.SIGKILL: process.send_signal(number)
for module, names in {
    signal: "SIGUSR1 SIGUSR2 SIGKILL SIGHUP SIGPIPE SIGALRM pthread_sigmask",
    os: "sched_getaffinity sched_yield sysconf getuid geteuid fork register_at_fork killpg setsid",
}.items():
    for name in names.split():
        delattr(module, name)
sys.modules.update(fcntl=None, resource=None, pwd=None, grp=None)
"""


@pytest.fixture
def python(tmp_path):
    (tmp_path / "sitecustomize.py").write_text(HIDING)

    def run(*arguments):
        environment = os.environ | {"PYTHONPATH": str(tmp_path)}
        command = [sys.executable, *map(str, arguments)]
        done = subprocess.run(
            command, cwd=tmp_path, env=environment, capture_output=True, text=True, timeout=200
        )
        assert done.returncode == 0, done.stderr
        return done.stdout

    assert run("-c", "import signal; print(hasattr(signal, 'SIGUSR1'))") == "False\n"
    return run


def test_the_library(python):
    program = "import sparsesdp; print(sparsesdp.solve(sparsesdp.families.theta(50, 700), threads=2).status)"
    assert python("-c", program) == "optimal\n"


def test_the_command_line(python):
    assert python("-m", "sparsesdp", "--version").startswith("sparsesdp")
    report = python("-m", "sparsesdp", "solve", EXAMPLE, "--quiet", "--json", "-", "--solution", "solution")
    assert json.loads(report)["status"] == "optimal"
    assert "optimal" in python("-m", "sparsesdp", "verify", EXAMPLE, "solution")
    assert "fits" in python("-m", "sparsesdp", "info", EXAMPLE)
    assert "Success" in python("-m", "sparsesdp.interfaces.csdp", EXAMPLE)


def test_a_local_batch(python, tmp_path):
    python("-m", "sparsesdp", "batch", EXAMPLE, "--out", "results")
    assert json.loads((tmp_path / "results" / "results.jsonl").read_text())["status"] == "optimal"


def test_a_folder_is_locked_without_flock(tmp_path, monkeypatch):
    monkeypatch.setattr(lock, "fcntl", None)
    with lock.locked(tmp_path / "lock"), pytest.raises(InputError, match="another batch"):
        lock.locked(tmp_path / "lock").__enter__()
    with lock.locked(tmp_path / "lock") as descriptor:
        assert descriptor is None
