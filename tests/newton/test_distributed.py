"""Real ranks under mpiexec."""

import ctypes.util
import json
import os
import shutil
import subprocess
import sys
import textwrap
from pathlib import Path

import pytest

import sparsesdp
from sparsesdp import families

pytest.importorskip("mpi4py")
MPIEXEC = shutil.which(
    "mpiexec", path=os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
)
pytestmark = pytest.mark.skipif(MPIEXEC is None, reason="there is no mpiexec")

DATA = Path(__file__).resolve().parents[2] / "data"
SOLVE = [sys.executable, "-m", "sparsesdp", "solve"]


def launch(*arguments, launcher=MPIEXEC, **variables):
    command = [launcher, *map(str, arguments)]
    # There may be more ranks than cores, and MPICH's waiting ranks would else keep theirs.
    variables = os.environ | {"MPIR_CVAR_ENABLE_HEAVY_YIELD": "1"} | variables
    return subprocess.run(
        command, capture_output=True, text=True, timeout=300, stdin=subprocess.DEVNULL, env=variables
    )


def script(ranks, text):
    start = "from mpi4py.MPI import COMM_WORLD as comm; from sparsesdp import *"
    run = launch("-n", ranks, sys.executable, "-m", "mpi4py", "-c", start + textwrap.dedent(text))
    assert run.returncode == 0, run.stdout + run.stderr


@pytest.fixture(scope="module")
def scalapack():
    """Few desks have it. .ci/run installs it, and sets the variable so that these tests cannot be skipped."""
    if not (ctypes.util.find_library("scalapack-mpich") or os.environ.get("SPARSESDP_TEST_SCALAPACK")):
        pytest.skip("there is no ScaLAPACK")


def solved_as_alone(path, tmp_path, *command, **variables):
    """The report, after checking its answer against that of one process."""
    run = launch(*command, path, "--json", tmp_path / "report.json", **variables)
    assert run.returncode == 0, run.stdout + run.stderr
    assert run.stdout.count("status ") == 1
    report = json.loads((tmp_path / "report.json").read_text())
    assert report["objective"] == pytest.approx(
        sparsesdp.solve(sparsesdp.read_sdpa(path)).objective, rel=1e-6
    )
    return report


@pytest.fixture
def theta(tmp_path):
    sparsesdp.write_sdpa(families.theta(40, 270), path := tmp_path / "theta.dat-s")
    return path


def test_ranks_agree_with_one_process(scalapack, theta, tmp_path):
    report = solved_as_alone(
        theta, tmp_path, "-n", 4, *SOLVE, "--method", "primal-dual", "--newton", "direct"
    )
    assert report["plan"]["ranks"] == 4 and report["history"][0]["newton"] == "scalapack"


@pytest.mark.long
def test_the_barrier_with_scalapack_from_a_list(scalapack, theta, tmp_path):
    names = f"{ctypes.util.find_library('scalapack-mpich')}:libm.so.6"
    command = ("-n", 2, *SOLVE, "--method", "barrier", "--newton", "direct")
    report = solved_as_alone(theta, tmp_path, *command, SPARSESDP_SCALAPACK=names)
    assert report["plan"]["ranks"] == 2 and report["history"][0]["newton"] == "scalapack"


@pytest.mark.long
def test_without_scalapack_cg_serves_and_a_note_says_what_to_install(theta, tmp_path):
    report = solved_as_alone(
        theta, tmp_path, "-n", 2, *SOLVE, "--method", "barrier", SPARSESDP_SCALAPACK="none"
    )
    assert {step["newton"] for step in report["history"]} == {"cg, distributed"}
    assert "libscalapack-mpich-dev" in report["notes"][0]


@pytest.mark.parametrize(
    ("name", "cause"), [("/absent.so", "absent.so"), ("libm.so.6:libc.so.6", "has no pdpotrf_")]
)
@pytest.mark.long
def test_a_named_library_that_cannot_serve_is_refused(name, cause, theta):
    run = launch("-n", 2, *SOLVE, theta, SPARSESDP_SCALAPACK=name)
    assert run.returncode == 2 and cause in run.stderr and "Traceback" not in run.stderr


@pytest.mark.long
def test_the_block_cyclic_factor_against_numpy(scalapack):
    script(
        6,
        """
        import numpy as np
        from sparsesdp.linalg.block_cyclic import BlockCyclic, Layout
        from sparsesdp.runtime.ranks import Ranks
        for m, dtype, error in ((7, np.float64, 1e-12), (421, np.float64, 1e-12), (200, np.float32, 1e-4)):
            V = np.random.default_rng(0).standard_normal((m, 2 * m))
            M, layout = V @ V.T, Layout(m, comm.size, comm.rank)
            matrix = BlockCyclic(layout, Ranks(comm), dtype)
            for sign in (-1, 1):
                for i, start in enumerate(layout.row_starts()):
                    if start >= 0:
                        matrix.values[start + i : start + m] = sign * M[i, i:]
                assert ((diagonal := matrix.factor()) is None) == (sign < 0)
            assert np.allclose(diagonal, np.linalg.cholesky(M).diagonal(), error, 0)
            assert np.allclose(matrix.solve(M @ V[:, 0]), V[:, 0], 0, error)
            matrix.close()
        """,
    )


@pytest.mark.long
def test_ranks_that_round_differently_get_one_result_on_every_kind_of_block():
    script(
        2,
        """
        import numpy as np
        from sparsesdp import families
        from sparsesdp.newton.assembly import Assembly
        if comm.rank:
            write = Assembly.write
            Assembly.write = lambda it, T, *rest: write(it, T._replace(W=T.W * (1 + 4e-16)), *rest)
        G = np.random.default_rng(0).standard_normal((90, 70))
        ball = G * (np.arange(90) > 0)[:, None], -np.eye(90)[0]
        cone = Problem(-np.eye(3), [np.ones((3, 3)) * g for g in G[1]], G[2], second_order=[ball])
        settings = {"comm": comm, "newton": "direct", "chordal": "off", "form": "x"}
        for problem in families.max_cut(400, 500), cone:
            steps = []
            result = solve(problem, callback=steps.append, **settings)
            assert result.status == "optimal" and result.counts["delta_factorisations"]
            assert result.problem is problem and tuple(steps) == result.history
            assert result.objective == comm.bcast(result.objective) and result.Y[0].any()
        """,
    )


@pytest.mark.long
def test_any_rank_can_stop_the_solve_and_an_error_reaches_all():
    script(
        2,
        """
        import pytest
        from sparsesdp import families
        problem = families.theta(20, 50)
        result = solve(problem, comm=comm, callback=lambda step: comm.rank == 1 and step.number == 3)
        assert (result.status, result.iterations) == ("interrupted", 3)
        with pytest.raises(TooLargeError):
            solve(problem, comm=comm, memory_limit=1)
        with pytest.raises(RuntimeError if comm.rank else ZeroDivisionError):
            solve(problem, comm=comm, callback=lambda step: 1 / comm.rank > 2)
        assert solve(problem, comm=comm).status == "optimal"
        """,
    )


@pytest.mark.parametrize("granted", [{}, {"SLURM_CPUS_PER_TASK": "1"}, {"SLURM_CPUS_ON_NODE": "2"}])
@pytest.mark.long
def test_memory_for_each_cpu_is_not_divided_again(granted):
    run = launch("-n", 2, *SOLVE, DATA / "example1.dat-s", SLURM_MEM_PER_CPU="300", **granted)
    assert run.returncode == 0, run.stderr


@pytest.mark.long
def test_memory_for_the_node_is_divided():
    run = launch("-n", 2, *SOLVE, DATA / "theta30.dat-s", SLURM_MEM_PER_NODE="300")
    assert run.returncode == 2 and "157,286,400 are available" in run.stderr


@pytest.mark.skipif(os.environ.get("SPARSESDP_TEST_SLURM") != "1", reason="needs a real Slurm")
def test_under_srun(scalapack, theta, tmp_path):
    srun = ("--mpi=pmi2", "--ntasks=2", "--cpus-per-task=1", "--mem-per-cpu=300")
    report = solved_as_alone(theta, tmp_path, *srun, *SOLVE, launcher="srun")
    assert report["plan"]["ranks"] == 2 and report["history"][0]["newton"] == "scalapack"


@pytest.mark.skipif(not os.environ.get("SPARSESDP_TEST_SLOW"), reason="set SPARSESDP_TEST_SLOW=1 for these")
@pytest.mark.parametrize("ranks", [2, 3])
@pytest.mark.parametrize("name", ["control5", "theta3", "mcp500-1"])
def test_ranks_agree_on_sdplib(name, ranks, shared, tmp_path):
    solved_as_alone(shared / "sdplib" / f"{name}.dat-s", tmp_path, "-n", ranks, *SOLVE)


@pytest.mark.long
def test_ranks_stop_together_and_resume(tmp_path):
    common = ("-n", 2, *SOLVE, DATA / "theta30.dat-s", "--checkpoint", tmp_path / "saved")
    assert launch(*common, "--max-iterations", 4).returncode == 7
    assert launch(*common, "--json", tmp_path / "report.json").returncode == 0
    assert json.loads((tmp_path / "report.json").read_text())["resumed_from"] == 4


def test_a_failing_rank_ends_the_job(tmp_path):
    run = launch("-n", 1, *SOLVE, DATA / "theta30.dat-s", ":", "-n", 1, *SOLVE, tmp_path / "absent.dat-s")
    assert run.returncode != 0
    assert "absent.dat-s" in run.stderr


@pytest.mark.parametrize("rank", [0, 1])
@pytest.mark.long
def test_a_rank_that_fails_in_the_middle_of_shared_work_ends_the_job(rank):
    program = f"""if True:
        import os, sys
        from sparsesdp.cli.main import main
        from sparsesdp.newton.assembly import Assembly
        if os.environ["PMI_RANK"] == "{rank}":
            Assembly.write = lambda *arguments: bytearray(2**60)
        sys.exit(main(sys.argv[1:]))"""
    run = launch("-n", 2, sys.executable, "-c", program, "solve", DATA / "theta30.dat-s")
    assert run.returncode == 1 and "memory" in run.stderr


@pytest.mark.long
def test_ranks_with_different_problems_are_refused_unless_told_to_work_apart():
    def both(*flags):
        first, second = ((*SOLVE, DATA / name, *flags) for name in ("theta30.dat-s", "maxcut60.dat-s"))
        return launch("-n", 1, *first, ":", "-n", 1, *second)

    refused, apart = both(), both("--no-mpi")
    assert refused.returncode != 0
    assert "different problems" in refused.stderr
    assert (apart.returncode, apart.stdout.count("optimal")) == (0, 2)
