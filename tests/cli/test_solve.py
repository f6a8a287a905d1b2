import csv
import io
import json
import os
import sys
from dataclasses import fields
from pathlib import Path

import pytest

from sparsesdp.settings import Settings

CODES = {"optimal": 0, "error": 2, "infeasible": 3, "unbounded": 4}


def strict(path):
    return json.loads(Path(path).read_text(), parse_constant=pytest.fail)


@pytest.mark.parametrize("status", ["optimal", "infeasible", "unbounded"])
def test_status_reaches_the_log_the_report_and_the_exit_code(cli, status):
    run = cli(f"solve {status}.dat-s --json r.json")
    assert (run.code, run.err) == (CODES[status], "")
    assert f"status      {status}" in run.out
    assert strict("r.json")["status"] == status


@pytest.mark.parametrize(("flag", "code"), [("--time-limit 0", 6), ("--max-iterations 1", 7)])
def test_a_limit_still_writes_both_outputs(cli, flag, code):
    assert cli(f"solve optimal.dat-s {flag} --json r.json --solution s").code == code
    assert len(strict("r.json")["dimacs"]) == 6
    assert len(Path("s").read_text().splitlines()[0].split()) == 2


def test_every_setting_has_a_flag_that_reaches_the_solver(cli):
    wanted = {
        "tol": 1e-3,
        "precision": "double",
        "time_limit": 99.0,
        "max_iterations": 3,
        "threads": 1,
        "memory_limit": 2**32,
        "step": "armijo",
        "schedule": "fixed",
        "eta0": 2.0,
        "sigma": 0.25,
        "rho": 0.5,
        "epsilon": 0.01,
        "newton": "direct",
        "preconditioner": "diagonal",
        "method": "barrier",
        "form": "x",
        "chordal": "off",
        "symmetry": "off",
        "backend": "qdldl",
        "checkpoint": "state",
        "checkpoint_every": 7.0,
    }
    flags = " ".join(f"--{name.replace('_', '-')} {value}" for name, value in wanted.items())
    run = cli(f"solve optimal.dat-s --json r.json --no-finish --no-presolve --prove --verbose {flags}")
    wanted |= {"finish": False, "presolve": False, "prove": True, "verbose": 2, "barrier_first": True}
    assert wanted.keys() == {field.name for field in fields(Settings)}
    assert strict("r.json")["settings"] == wanted
    assert "where the time went" in run.out


def test_standard_input_to_standard_output(cli, monkeypatch):
    monkeypatch.setattr(sys, "stdin", io.StringIO(Path("optimal.dat-s").read_text()))
    assert json.loads(cli("solve - --quiet --json -").out)["objective"] == pytest.approx(2.5)


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("--json missing/r.json", "folder does not exist"),
        ("--solution .", "names a folder"),
        ("--solution ./optimal.dat-s", "would overwrite the problem"),
        ("--json link", "would overwrite the problem"),
        ("--json a --solution ./a", "would overwrite the report"),
        ("--solution a --checkpoint a", "would overwrite the checkpoint"),
        ("--x0 a --solution a", "would overwrite the starting point"),
        ("--warm-start a --json a", "would overwrite the warm start"),
        ("--tol 2", "tol must be"),
        ("--sigma 0.5", "--schedule fixed"),
        ("--checkpoint-every 5", "without --checkpoint"),
    ],
)
def test_refused_before_any_work(cli, flags, cause):
    os.link("optimal.dat-s", "link")
    before = {path: path.read_bytes() for path in Path().iterdir()}
    run = cli(f"solve optimal.dat-s {flags}")
    assert (run.code, run.out, run.err.count("\n")) == (2, "", 1)
    assert cause in run.err
    assert {path: path.read_bytes() for path in Path().iterdir()} == before


@pytest.mark.skipif(not os.path.exists("/dev/full"), reason="needs a device that is always full")
@pytest.mark.parametrize(("lost", "kept"), [("--json", "--solution"), ("--solution", "--json")])
def test_one_failed_output_does_not_cost_the_other(cli, lost, kept):
    run = cli(f"solve optimal.dat-s {lost} /dev/full {kept} kept")
    assert (run.code, run.err) == (1, "error: /dev/full: was not written: No space left on device\n")
    assert Path("kept").stat().st_size


@pytest.mark.parametrize(
    ("x0", "code", "cause"),
    [
        ("3\n1\n", 0, ""),
        ("3, 1", 0, ""),
        ("3", 2, "m = 2"),
        ("3\nx", 2, "line 2"),
        ("0 0", 2, "not strictly"),
    ],
)
def test_x0(cli, x0, code, cause):
    Path("x0").write_text(x0)
    run = cli("solve optimal.dat-s --x0 x0")
    assert run.code == code
    assert cause in run.err


def test_a_warm_start_is_used_and_may_be_refined_in_place(cli):
    cli("solve optimal.dat-s --solution s")
    assert cli("solve optimal.dat-s --warm-start s --solution s --max-iterations 0").code == 0
    assert "m = 1" in cli("solve unbounded.dat-s --warm-start s").err


def test_duplicates_are_summed_only_on_request(cli):
    Path("twice").write_text(Path("optimal.dat-s").read_text() + "0 2 1 1 2\n")
    assert "--sum-duplicates" in cli("solve twice").err
    assert cli("solve twice --sum-duplicates --json r.json").code == 0
    assert strict("r.json")["objective"] == pytest.approx(4.25)


def test_a_warning_is_one_line_even_when_quiet(cli):
    Path("integer").write_text(Path("optimal.dat-s").read_text() + "*INTEGER\n*1\n")
    run = cli("solve integer --quiet")
    assert (run.code, run.out, run.err.count("\n")) == (0, "", 1)
    assert run.err.startswith("warning: integer, line 10")


def test_compiling_while_reading_is_announced(cli, monkeypatch):
    from sparsesdp.formats import problems
    from sparsesdp.runtime import jit

    def load(source, load=problems.load_content):
        jit._Process.say_compiling()
        return load(source)

    monkeypatch.setattr(problems, "load_content", load)
    monkeypatch.setattr("sparsesdp.runtime.jit._Process.announced", False)
    assert "compiling" in cli("solve optimal.dat-s").out.splitlines()[0]


def test_every_kind_of_input_behaves_as_stated(cli, shared):
    with open(shared / "inputs" / "expected.tsv") as table:
        rows = list(csv.reader(table, delimiter="\t"))[1:]
    faults = []
    for name, status, expected, note in rows:
        run = cli("solve --quiet --json r.json", shared / "inputs" / name)
        if run.code != CODES[status]:
            right = False
        elif status == "error":
            right = run.err.count("\n") == 1 and name in run.err and expected in run.err
        else:
            right = run.err.startswith("warning: ") == ("warn" in note)
            if expected:
                right &= strict("r.json")["objective"] == pytest.approx(float(expected), rel=1e-6, abs=1e-6)
        if not right:
            faults.append((name, run))
    assert rows
    assert not faults
