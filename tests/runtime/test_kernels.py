"""When kernels are interpreted, and when they are compiled."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

DATA = Path(__file__).resolve().parents[2] / "data"
SMALL = f"""
import sys, sparsesdp
problem, seen = sparsesdp.read_sdpa({str(DATA / "example1.dat-s")!r}), []
while "numba" not in sys.modules:
    seen.append(sparsesdp.solve(problem))
print(len(seen) > 2, len(seen) < 50, seen[0].status, len({{result.x.tobytes() for result in seen}}))
"""
VARIED = f"""
import numpy as np, sparsesdp
from sparsesdp import families, solve
from sparsesdp.runtime.jit import Kernel
solve(families.theta(90, 2200), max_iterations=4, threads=2)
solve(families.theta(40, 300), newton="cg", preconditioner="low-rank")
solve(families.bisection(80, 200), method="low-rank")
solve(families.shuffled(families.cube(3000, 2.0)))
solve(families.max_cut(700, 1500), max_iterations=4, backend="qdldl")
solve(families.theta(120, 150), method="primal-dual", max_iterations=3)
bars = [np.outer(v, v) for v in np.tril(np.triu(np.ones((60, 60))), 3)]
solve(sparsesdp.Problem(np.eye(60), bars, np.ones(60)), chordal="off", max_iterations=3)
for name in ("theta30", "maxcut60", "example1"):
    solve(sparsesdp.read_sdpa({str(DATA)!r} + f"/{{name}}.dat-s"))
from tests import planted_cones
planted_cones.optimal(np.random.default_rng(0))[0].solve()
print([kernel.__name__ for kernel in Kernel.every if kernel.compiled.stats.cache_misses])
"""
UNCALLED = """
from sparsesdp.solving.warm_up import compile_kernels
from pathlib import Path
for kernel in compile_kernels():
    module = kernel.py_func.__module__.rpartition(".")[2]
    if not any(Path(kernel.stats.cache_path).glob(f"{module}.{kernel.__name__}-*")):
        print(module, kernel.__name__)
"""


def python(*arguments, **variables):
    environment = os.environ | variables
    command = [sys.executable, *arguments]
    done = subprocess.run(command, env=environment, cwd=DATA.parent, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout


def test_small_solves_wait_for_numba_only_once_there_are_many_and_round_alike():
    assert python("-c", SMALL) == "True True optimal 1\n"


@pytest.mark.long
def test_after_compile_no_solve_compiles(tmp_path):
    variables = {"NUMBA_CACHE_DIR": str(tmp_path)}  # This cache starts cold.
    assert str(tmp_path) in python("-m", "sparsesdp", "compile", **variables)
    assert python("-c", UNCALLED + VARIED, **variables) == "[]\n"
