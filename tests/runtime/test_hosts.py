"""The solver inside other programs: their processes, their threads and their limits on both."""

import os
import subprocess
import sys
import textwrap
import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from threadpoolctl import threadpool_info, threadpool_limits

import sparsesdp
from sparsesdp import families, solve
from sparsesdp.runtime.machine import granted_threads

PROBLEM = families.theta(40, 500)
# Large enough for every kind of thread, and with a sparse factor for CHOLMOD.
WORKER = """
import sparsesdp

def work(seed):
    problems = sparsesdp.families.theta(50, 700, seed=seed), sparsesdp.families.max_cut(400, 900, seed=seed)
    return [round(sparsesdp.solve(problem, threads=2).objective, 3) for problem in problems]
"""
POOLS = {
    "fork": "with multiprocessing.get_context('fork').Pool(1) as pool: got = pool.map(work, [0])",
    "executor": "with concurrent.futures.ProcessPoolExecutor(1) as pool: got = list(pool.map(work, [0]))",
    "spawn": "with multiprocessing.get_context('spawn').Pool(1) as pool: got = pool.map(work, [0])",
    "joblib": "import joblib; got = joblib.Parallel(2)([joblib.delayed(work)(0)])",
}
needs_two_cores = pytest.mark.skipif(granted_threads() < 2, reason="one core leaves nothing to limit")


def run(program, folder, **variables):
    (folder / "program.py").write_text(textwrap.dedent(program))
    done = subprocess.run(
        [sys.executable, "program.py"],
        cwd=folder,
        env=os.environ | variables,
        capture_output=True,
        text=True,
        timeout=200,
    )
    assert done.returncode == 0, done.stderr
    return done.stdout.split()


@pytest.mark.long
def test_processes_work_after_a_solve(tmp_path):
    main = """
if __name__ == "__main__":
    import concurrent.futures, multiprocessing
    expected = work(0)
"""
    for name, statement in POOLS.items():
        main += f"    {statement}\n    print({name!r}, got == [expected])\n"
    assert run(WORKER + main, tmp_path) == [word for name in POOLS for word in (name, "True")]


@pytest.mark.long
def test_the_hosts_numba_is_left_alone(tmp_path):
    main = """
import numba, os
before = dict(os.environ), numba.config.THREADING_LAYER
work(0)
try:
    print(numba.threading_layer())
except ValueError:
    print("unstarted", before == (dict(os.environ), numba.config.THREADING_LAYER))
"""
    assert run(WORKER + main, tmp_path) == ["unstarted", "True"]


def test_solves_in_threads_agree_with_solves_in_turn_and_restore_the_pools():
    problems = [families.theta(40, 500, seed=1), families.max_cut(300, 700), families.cube(500, 0.5), PROBLEM]
    alone, before = [solve(problem, threads=2).x for problem in problems], threadpool_info()
    with ThreadPoolExecutor(4) as pool:
        together = list(pool.map(lambda problem: solve(problem, threads=2).x, problems))
    assert all(map(np.array_equal, alone, together, strict=True))
    assert threadpool_info() == before


@needs_two_cores
@pytest.mark.parametrize(
    "variable", ["OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "NUMBA_NUM_THREADS"]
)
def test_thread_variables_are_honoured_unless_threads_are_named(variable, monkeypatch):
    solve(PROBLEM)  # numba reads its variable as it loads
    with monkeypatch.context() as patch:
        patch.setenv(variable, "1")
        assert solve(PROBLEM, max_iterations=1).plan.threads == 1
        assert solve(PROBLEM, max_iterations=1, threads=2).plan.threads == 2


@needs_two_cores
def test_an_enclosing_limit_is_honoured_even_while_another_solve_runs():
    unlimited, started, may_end = (
        solve(PROBLEM, max_iterations=1).plan.threads,
        threading.Event(),
        threading.Event(),
    )
    with threadpool_limits(1):
        assert solve(PROBLEM, max_iterations=1).plan.threads == 1
    with ThreadPoolExecutor(1) as pool:
        pool.submit(solve, PROBLEM, callback=lambda _: started.set() or may_end.wait(60))
        started.wait(60)
        meanwhile = solve(PROBLEM, max_iterations=1).plan.threads
        may_end.set()
    assert meanwhile == unlimited


def test_families_needs_no_import_of_its_own(tmp_path):
    assert run("import sparsesdp; print(sparsesdp.families.cube(3).m)", tmp_path) == ["3"]
    assert "families" in dir(sparsesdp)


@pytest.mark.parametrize("answer", [[1, 2], [], np.ones(3), "True", 7, None, {"gap": 1}], ids=repr)
def test_only_true_stops_a_solve(answer):
    assert solve(families.theta(10, 20), callback=lambda _: answer).status == "optimal"
