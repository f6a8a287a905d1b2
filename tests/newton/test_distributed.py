"""Real ranks under mpiexec."""

import json
import os
import shutil
import subprocess
import sys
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


def launch(*arguments):
    command = [MPIEXEC, *map(str, arguments)]
    return subprocess.run(command, capture_output=True, text=True, timeout=900, stdin=subprocess.DEVNULL)


def assert_single_process_answer(path, ranks, tmp_path):
    alone = sparsesdp.solve(sparsesdp.read_sdpa(path))
    run = launch("-n", ranks, *SOLVE, path, "--json", tmp_path / "report.json")
    assert run.returncode == 0, run.stdout + run.stderr
    assert run.stdout.count("status ") == 1
    report = json.loads((tmp_path / "report.json").read_text())
    assert report["plan"]["ranks"] == ranks
    assert {step["newton"] for step in report["history"]} == {"cg, distributed"}
    assert report["objective"] == pytest.approx(alone.objective, rel=1e-6)


@pytest.mark.parametrize("ranks", [2, 3])
def test_ranks_agree_with_one_process(ranks, tmp_path):
    sparsesdp.write_sdpa(families.theta(40, 150), tmp_path / "theta.dat-s")
    assert_single_process_answer(tmp_path / "theta.dat-s", ranks, tmp_path)


@pytest.mark.skipif(not os.environ.get("SPARSESDP_TEST_SLOW"), reason="set SPARSESDP_TEST_SLOW=1 for these")
@pytest.mark.parametrize("ranks", [2, 3])
@pytest.mark.parametrize("name", ["control5", "theta3", "mcp500-1"])
def test_ranks_agree_on_sdplib(name, ranks, shared, tmp_path):
    assert_single_process_answer(shared / "sdplib" / f"{name}.dat-s", ranks, tmp_path)


def test_ranks_stop_together_and_resume(tmp_path):
    common = ("-n", 2, *SOLVE, DATA / "theta30.dat-s", "--checkpoint", tmp_path / "saved")
    assert launch(*common, "--max-iterations", 4).returncode == 7
    assert launch(*common, "--json", tmp_path / "report.json").returncode == 0
    assert json.loads((tmp_path / "report.json").read_text())["resumed_from"] == 4


def test_a_failing_rank_ends_the_job(tmp_path):
    run = launch("-n", 1, *SOLVE, DATA / "theta30.dat-s", ":", "-n", 1, *SOLVE, tmp_path / "absent.dat-s")
    assert run.returncode != 0
    assert "absent.dat-s" in run.stderr


def test_ranks_with_different_problems_are_refused_unless_told_to_work_apart():
    def both(*flags):
        first, second = ((*SOLVE, DATA / name, *flags) for name in ("theta30.dat-s", "maxcut60.dat-s"))
        return launch("-n", 1, *first, ":", "-n", 1, *second)

    refused, apart = both(), both("--no-mpi")
    assert refused.returncode != 0
    assert "different problems" in refused.stderr
    assert (apart.returncode, apart.stdout.count("optimal")) == (0, 2)
