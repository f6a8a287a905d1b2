import re
import shutil
import signal
import subprocess
from collections import Counter
from functools import partial
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

from sparsesdp import Problem, families, write_sdpa
from sparsesdp.formats import solution
from sparsesdp.interfaces import csdp_summary
from sparsesdp.interfaces.csdp import main
from sparsesdp.interfaces.csdp_parameters import Parameters, read_parameters
from sparsesdp.solving import solver
from sparsesdp.status import Status

SWAP = np.array([[0.0, 1.0], [1.0, 0.0]])
PROBLEMS = {
    "solvable": families.theta(8, 10),
    "no-y": Problem(SWAP, [np.eye(2)], [-1.0]),
    "no-x": Problem(np.eye(2), [np.diag([1.0, -1.0]) + SWAP], [1.0]),
}
NUMBER = re.compile(r"-?\d\.(\d+)e[-+]\d+")
needs_csdp = pytest.mark.skipif(not shutil.which("csdp"), reason="csdp is not installed")


@pytest.fixture
def ours(tmp_path, monkeypatch, capfd):
    monkeypatch.chdir(tmp_path)
    for name, problem in PROBLEMS.items():
        write_sdpa(problem, name)

    def run(line):
        code = main(line.split())
        out, err = capfd.readouterr()
        return SimpleNamespace(code=code, out=out, err=err)

    return run


def theirs(line):
    done = subprocess.run(["csdp", *line.split()], capture_output=True, text=True)
    return SimpleNamespace(code=done.returncode, out=done.stdout)


def closing_lines(out):
    """With each number replaced by its count of decimals."""
    closing = out[re.search(r"^(Success|Partial|Maximum|Failure)", out, re.MULTILINE).start() :]
    return NUMBER.sub(lambda number: f"<{len(number[1])}>", closing)


def objectives(out):
    return [float(value) for value in re.findall(r"objective value: (\S+)", out)]


@needs_csdp
@pytest.mark.parametrize(
    ("name", "parameters", "code"),
    [("solvable", "", 0), ("no-y", "", 1), ("no-x", "", 2), ("solvable", "maxiter=1", 4)],
)
def test_exit_status_and_summary_are_those_of_csdp(ours, name, parameters, code):
    Path("param.csdp").write_text(parameters)
    mine, real = ours(name), theirs(name)
    assert mine.code == real.code == code
    assert closing_lines(mine.out) == closing_lines(real.out)


@needs_csdp
def test_each_starts_from_the_solution_of_the_other(ours):
    real = theirs("solvable real.sol")
    mine = ours("solvable mine.sol")
    assert objectives(mine.out) == pytest.approx(objectives(real.out), rel=1e-6)
    Path("param.csdp").write_text("maxiter=0\naxtol=1e-6\natytol=1e-6\nobjtol=1e-6\n")
    for run in (ours("solvable out real.sol"), theirs("solvable out mine.sol")):
        assert run.code == 0
        assert objectives(run.out) == pytest.approx(objectives(real.out), rel=1e-6)


@pytest.mark.parametrize(
    ("line", "code"),
    [("", 200), ("a b c d", 200), ("missing", 201), ("solvable out missing", 202), ("solvable no/out", 204)],
)
def test_errors_have_the_statuses_of_csdp(ours, line, code):
    assert ours(line).code == code
    if shutil.which("csdp"):
        assert theirs(line).code == code


def test_the_problem_is_never_overwritten(ours):
    before = Path("solvable").read_bytes()
    assert ours("solvable solvable").code == 204
    assert Path("solvable").read_bytes() == before


def test_a_crash_is_not_taken_for_a_certificate(ours, monkeypatch):
    monkeypatch.setattr(solver, "solve", None)
    run = ours("solvable")
    assert run.code == 206
    assert "TypeError" in run.err


def test_a_signal_gives_10_and_the_best_iterate(ours, monkeypatch):
    monkeypatch.setattr(csdp_summary, "progress_line", lambda _: str(signal.raise_signal(signal.SIGTERM)))
    assert ours("solvable out").code == 10
    assert Path("out").stat().st_size


def test_accuracy_out_of_reach_is_a_partial_success(ours):
    Path("param.csdp").write_text("objtol=1e-200\n")
    run = ours("solvable")
    assert run.code == 3
    assert "Partial Success: SDP solved with reduced accuracy" in run.out


@pytest.mark.parametrize(("gap", "code"), [(1e-5, 0), (1e-2, 3), (0.5, 7), (np.nan, 7)])
def test_each_tolerance_judges_its_own_error(gap, code):
    result = SimpleNamespace(
        relative_errors=(0,), status=Status.INACCURATE, dimacs=(1e-9, 0, 0, 0, -gap, gap)
    )
    assert csdp_summary.outcome_of(result, Parameters(objtol=1e-4)) == code


def test_parameters_are_used_ignored_or_warned_of(ours):
    Path("param.csdp").write_text("# note\nobjtol = 1e-9\n\nfastmode=1\nmaxiter=5 at most\nspeed=9\n")
    with pytest.warns(match="line 6"):
        assert read_parameters().settings() == {"tol": 1e-9, "max_iterations": 20}
    run = ours("solvable")
    assert "Ignored in param.csdp: fastmode" in run.out
    assert run.err.startswith("warning: param.csdp, line 6: 'speed'")


def test_printlevel_0_is_silent(ours):
    Path("param.csdp").write_text("printlevel=0\n")
    run = ours("solvable")
    assert (run.code, run.out, run.err) == (0, "", "")


@pytest.mark.parametrize(
    "line", ["axtol=abc", "objtol=0", "maxiter=1.5", "maxiter=inf", "axtol=1,5e-3", "printlevel"]
)
def test_an_unusable_value_is_refused(ours, line):
    Path("param.csdp").write_text(line)
    run = ours("solvable")
    assert run.code == 200
    assert run.err.startswith("error: param.csdp, line 1")


def test_names_in_any_case_and_numbers_with_a_tail_are_read(ours):
    Path("param.csdp").write_text("MaxIter=1;\nPRINTLEVEL=0\n")
    assert read_parameters() == Parameters(maxiter=1, printlevel=0)


def test_the_first_line_of_a_solution_ends_with_a_space(ours):
    ours("solvable solution")
    assert Path("solution").read_text().splitlines()[0].endswith(" ")


def test_a_wrong_answer_in_small_units_is_no_success():
    result = SimpleNamespace(status=Status.INACCURATE, dimacs=(1e-9,) * 6, relative_errors=(0, 0, 0, 0.1))
    assert csdp_summary.outcome_of(result, Parameters()) == 7


def test_a_large_Y_of_low_rank_is_still_written_as_CSDP_does(ours, monkeypatch):
    monkeypatch.setattr(solution, "WRITTEN_ORDER", 10)
    monkeypatch.setattr(solver, "solve", partial(solver.solve, method="low-rank"))
    write_sdpa(families.max_cut(60, 150), "cut")
    assert ours("cut cut.sol").code == 0
    matrices = Counter(line.split()[0] for line in Path("cut.sol").read_text().splitlines()[1:])
    assert matrices.keys() == {"1", "2"} and matrices["2"] > 1500
