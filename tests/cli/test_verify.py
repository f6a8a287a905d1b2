import shutil
import subprocess
from pathlib import Path

import pytest

PROVABLE = ["optimal", "infeasible", "unbounded"]


@pytest.mark.parametrize("status", PROVABLE)
def test_our_own_solutions(cli, status):
    cli(f"solve {status}.dat-s --solution s.gz")
    run = cli(f"verify {status}.dat-s s.gz")
    assert run.code == 0
    assert f"status      {status}" in run.out


@pytest.mark.skipif(not shutil.which("csdp"), reason="csdp is not installed")
@pytest.mark.parametrize("status", PROVABLE)
def test_the_solutions_of_csdp(cli, status):
    subprocess.run(["csdp", f"{status}.dat-s", "s"], capture_output=True)
    run = cli(f"verify {status}.dat-s s")
    assert run.code == 0
    assert f"status      {status}" in run.out


def test_the_tolerance_decides_and_the_failing_error_is_marked(cli):
    Path("s").write_text("2 0.501\n2 1 1 1 0.25\n2 1 1 2 -0.5\n2 1 2 2 1\n2 2 1 1 0.75\n")
    run = cli("verify optimal.dat-s s")
    assert run.code == 5
    assert [line[:8] for line in run.out.splitlines() if "too large" in line] == ["DIMACS 5", "DIMACS 6"]
    assert cli("verify optimal.dat-s s --tol 1e-3").code == 0


@pytest.mark.parametrize(
    ("rest", "cause"), [("s", "m = 2"), ("none", "cannot be read"), ("s --tol 0", "tol")]
)
def test_bad_input(cli, rest, cause):
    Path("s").write_text("1 2 3\n")
    run = cli(f"verify optimal.dat-s {rest}")
    assert run.code == 2
    assert cause in run.err
