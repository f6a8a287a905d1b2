"""Batches on a real Slurm whose node is this machine. `.ci/slurm` starts one."""

import os
import re
import shlex
import subprocess
import sys

import pytest

pytestmark = pytest.mark.skipif(
    os.environ.get("SPARSESDP_TEST_SLURM") != "1",
    reason="set SPARSESDP_TEST_SLURM=1 to submit real Slurm jobs",
)


def slurm(*command):
    return subprocess.run(command, capture_output=True, text=True, check=True).stdout


@pytest.fixture
def submit(batch):
    """Submits without waiting, and gives the flag that selects those jobs. What is left is cancelled."""
    batch.out, selections = batch.home / "out put", []

    def submit(*arguments):
        output = batch.run(*arguments, "--slurm", "--no-wait")
        selections.append(re.search(r"scancel (--name=\S+)", output)[1])
        return selections[-1]

    yield submit
    for selection in selections:
        slurm("scancel", selection)


def test_an_array_is_submitted_requeued_at_its_wall_time_and_collected(batch, submit):
    batch.add("in/held.dat-s", "theta30")
    batch.add("in/quick.dat-s")
    (batch.home / "in/zero.dat-s").touch()
    jobs = submit("in", "--wall-time", "10", "--mem", "2G")
    batch.held_worker("held")
    assert submit("in") == jobs
    assert "still using it" in batch.run("in", status=2)
    assert "still using it" in batch.run("in", "--slurm", "--tol", "1e-3", status=2)

    # Five minutes are the warning's lead, so Slurm sends it at its next check, within 30 seconds.
    array = slurm("squeue", jobs, "--noheader", "--format=%F").split()[0]
    slurm("scontrol", "update", f"JobId={array}_0", "TimeLimit=5")
    batch.wait_for(lambda: "Restarts=1" in slurm("scontrol", "show", "job", f"{array}_0"))
    slurm("scontrol", "update", f"JobId={array}_0", "TimeLimit=10")
    batch.run("--collect", status=10)

    assert batch.statuses() == {
        "in/held.dat-s": "optimal",
        "in/quick.dat-s": "optimal",
        "in/zero.dat-s": "error",
    }
    assert batch.rows()["in/held.dat-s"]["resumed_from"] == 2
    assert "1 thread" in (batch.folder("in/quick.dat-s") / "log.txt").read_text()


def test_a_job_that_vanishes_costs_its_row_and_a_cancelled_one_resumes(batch, submit):
    batch.add("in/held.dat-s", "theta30")
    batch.add("in/queued.dat-s")
    jobs = submit("in", "--jobs", "1")
    batch.held_worker("held")
    slurm("scancel", jobs, "--state=PENDING")
    slurm("scancel", jobs)
    batch.run("--collect", status=8)
    assert batch.statuses() == {"in/held.dat-s": "interrupted", "in/queued.dat-s": "error"}

    rows = batch.rows()
    assert "partition" in batch.run("in", "--slurm", "--partition", "absent", "--tol", "1e-3", status=2)
    assert batch.rows() == rows

    batch.run("in/held.dat-s", "--slurm", "--cpus", "2")
    assert batch.rows()["in/held.dat-s"]["resumed_from"] == 2


def test_a_typed_flag_beats_its_variable_and_squeue_is_not_filtered(batch, submit, monkeypatch):
    batch.add("in/quick.dat-s")
    defaults = {
        "PARTITION": "test",
        "TIMELIMIT": "7",
        "MEM_PER_CPU": "100",
        "ACCOUNT": "theirs",
        "JOB_NAME": "x",
    }
    for name, value in defaults.items():
        monkeypatch.setenv(f"SBATCH_{name}", value)
    typed = (
        "--partition",
        "other",
        "--wall-time",
        "240",
        "--mem",
        "4G",
        "--account",
        "mine",
        "--qos",
        "normal",
    )
    jobs = submit("in", *typed, "--sbatch", "hold", "--sbatch=--comment=two words")
    assert (
        slurm("squeue", jobs, "--noheader", "--format=%P,%l,%m,%a,%k") == "other,4:00:00,4G,mine,two words\n"
    )

    monkeypatch.setenv("SQUEUE_PARTITION", "test")
    monkeypatch.setenv("SQUEUE_STATES", "RUNNING")
    batch.run("--collect", "--no-wait", status=8)
    assert batch.statuses() == {"in/quick.dat-s": "pending"}


def test_a_variable_holds_where_no_flag_is_typed(batch, submit, monkeypatch):
    batch.add("in/quick.dat-s")
    monkeypatch.setenv("SBATCH_PARTITION", "other")
    monkeypatch.setenv("SBATCH_TIMELIMIT", "7")
    jobs = submit("in", "--sbatch", "hold")
    assert slurm("squeue", jobs, "--noheader", "--format=%P,%l") == "other,7:00\n"


def test_a_batch_is_submitted_from_inside_a_larger_job(batch):
    batch.add("in/quick.dat-s")
    inner = [
        sys.executable,
        "-m",
        "sparsesdp",
        "batch",
        batch.home / "in",
        "--out",
        batch.out,
        "--slurm",
        "--no-wait",
    ]
    outer = ["--ntasks=2", "--mem-per-cpu=300", f"--output={batch.home / 'outer.log'}", "--wait"]
    slurm("sbatch", *outer, f"--wrap={shlex.join(map(str, [*inner, '--mem', '1G']))}")
    batch.run("--collect")
    assert batch.statuses() == {"in/quick.dat-s": "optimal"}
