"""Kernels must run from a read-only install, and from a cache that many processes fill at once."""

import importlib
import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import numba
import pytest

from sparsesdp.runtime.jit import Kernel

ROOT = Path(__file__).resolve().parents[2]
KERNELS = """
from sparsesdp.runtime.jit import kernel

@kernel()
def doubled(value):
    return value + value
"""
PROGRAM = """
import json, os, sys, time
from kernels import doubled
{prelude}
values = [doubled(json.loads(word)) for word in sys.argv[1:]]
print(json.dumps([values, len(doubled.compiled.stats.cache_misses)]))
"""
# All start together and rename slowly, as on a network file system, so that their writes overlap.
RACING = """
os.replace = lambda *paths, replace=os.replace: (time.sleep(0.5), replace(*paths))
print("ready", flush=True)
sys.stdin.read()
"""
FULL_DISK = "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (100, 100))"
# Without these capabilities root has to obey permissions.
OBEDIENT = ["setpriv", "--bounding-set=-dac_override,-dac_read_search"] if os.geteuid() == 0 else []


class Install:
    def __init__(self, top):
        self.top, self.site, self.home, self.scratch = top, top / "site", top / "home", top / "tmp"
        for folder in (self.site, self.home, self.scratch):
            folder.mkdir()
        (self.site / "kernels.py").write_text(KERNELS)

    def start(self, *words, prelude="", prefix=()):
        inherited = {name: value for name, value in os.environ.items() if "CACHE" not in name}
        places = {"HOME": self.home, "TMPDIR": self.scratch, "PYTHONPATH": f"{self.site}{os.pathsep}{ROOT}"}
        return subprocess.Popen(
            [*prefix, sys.executable, "-B", "-c", PROGRAM.format(prelude=prelude), *words],
            env=inherited | {name: str(place) for name, place in places.items()},
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            text=True,
        )

    def run(self, *words, **options):
        """The kernel's values, and how many of its signatures had to be compiled."""
        with self.start(*words, **options) as process:
            output, _ = process.communicate(timeout=120)
        assert process.returncode == 0
        return json.loads(output)


@pytest.fixture
def install(tmp_path):
    yield Install(tmp_path)
    subprocess.run(["chmod", "-R", "u+w", tmp_path], check=True)


@pytest.fixture
def run_here(install, monkeypatch):
    """As `Install.run`, but in this process. Each new import has only the cache on disk to load from."""
    monkeypatch.syspath_prepend(install.site)
    monkeypatch.setattr(Kernel, "every", [])
    monkeypatch.setattr(numba.config, "CACHE_DIR", "")

    def run(value):
        doubled = importlib.import_module("kernels").doubled
        try:
            return [[doubled(value)], len(doubled.compiled.stats.cache_misses)]
        finally:
            del sys.modules["kernels"]

    return run


@pytest.mark.skipif(bool(OBEDIENT) and not shutil.which("setpriv"), reason="root ignores permissions")
@pytest.mark.long
def test_a_read_only_install_and_home_cache_in_a_private_temporary_folder(install, run_here):
    run_here(1)  # leaves a cache that will be readable, but not writable
    subprocess.run(["chmod", "-R", "a-w", install.site, install.home], check=True)

    assert install.run("1.5", prefix=OBEDIENT) == [[3.0], 1]
    assert install.run("1.5", prefix=OBEDIENT) == [[3.0], 0]
    (cache,) = install.scratch.iterdir()
    assert cache.stat().st_mode & 0o077 == 0

    cache.chmod(0o777)  # now anybody could have put code there
    assert install.run("1.5", prefix=OBEDIENT) == [[3.0], 1]


@pytest.mark.long
def test_processes_that_fill_a_cold_cache_at_once_leave_it_whole(install):
    words = ["3", "0.25", "true", "3"]  # signatures that differ, as the processors of a cluster's nodes do
    racers = [install.start(word, prelude=RACING) for word in words]
    assert [racer.stdout.readline() for racer in racers] == ["ready\n"] * len(words)
    for racer in racers:
        racer.stdin.close()
    for racer, value in zip(racers, [6, 0.5, 2, 6], strict=True):
        with racer:
            assert json.load(racer.stdout)[0] == [value]
    assert install.run(*words) == [[6, 0.5, 2, 6], 0]


def test_a_damaged_or_stale_cache_is_replaced_and_a_full_disk_is_survived(install, run_here):
    assert install.run("2", prelude=FULL_DISK) == [[4], 1]
    assert run_here(2) == [[4], 1]
    assert run_here(2) == [[4], 0]
    for file in install.site.rglob("*.nb?"):
        file.write_bytes(file.read_bytes()[:50])
    assert run_here(2) == [[4], 1]
    assert run_here(2) == [[4], 0]
    (install.site / "kernels.py").write_text(KERNELS.replace("value + value", "value + value + 100"))
    assert run_here(2) == [[104], 1]
