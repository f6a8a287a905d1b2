import math
import shutil
import sys
from argparse import Namespace
from contextlib import nullcontext
from pathlib import Path

import numpy as np
import pytest

from bench.accuracy import Answer, totals
from bench.folders import Case, cases_in
from bench.judging import ask_judge
from bench.options import ROOT
from bench.processes import run_process
from bench.programs import PEERS, peers_on
from bench.race import run_peers
from bench.ratios import Ratio, mean_ratio, profile, ratio_of
from bench.runs import OURS, Run, Store


def run(solver="", seconds=1.0, error=1e-8, status="optimal", **fields):
    return Run(solver=solver, status=status, seconds=seconds, dimacs=[0.0] * 5 + [-error], **fields)


def by_solver(*runs):
    return {each.solver: each for each in runs}


@pytest.mark.parametrize("peer", PEERS)
def test_reads_each_real_peer_on_a_problem_with_a_known_optimum(peer):
    if not shutil.which(PEERS[peer].command.split()[0]):
        pytest.skip(f"{peer} is not installed")
    with peers_on(ROOT / "data" / "example4.dat-s") as run_peer:
        found = run_peer(peer, 60)
    assert found.objective == pytest.approx(109 / 18, rel=1e-5)
    assert found.counts


def test_missing_or_nan_errors_never_count():
    for output in ("Failure", "DIMACS error measures: 0 0 0 0 nan 0"):
        assert not Run(status="", seconds=1, dimacs=PEERS["csdp"].read(output)[1]).counts


def test_a_process_shows_its_own_memory_and_stops_at_the_cap(tmp_path):
    ballast = np.ones(25_000_000)
    small = run_process([sys.executable, "-c", "print('hello'); raise SystemExit(3)"], 60, tmp_path)
    assert (small.output, small.exit_code, small.capped) == ("hello\n", 3, False)
    assert small.peak_bytes < ballast.nbytes / 2
    assert run_process([sys.executable, "-c", "b'x' * 10**8"], 60, tmp_path).peak_bytes > 10**8
    assert run_process([sys.executable, "-c", "import time; time.sleep(60)"], 0.05, tmp_path).capped


def test_the_ratio_is_to_the_fastest_peer_that_counts():
    ours, rough, good = run(OURS, 1), run("sdpa", 0.5, 1e-3), run("csdp", 4, 5e-6)
    assert str(ratio_of(by_solver(ours, rough, good, run("dsdp", 4, capped=True)))) == "0.25"
    assert str(ratio_of(by_solver(ours, rough, good, run("dsdp", 3, capped=True)))) == "< 0.34"
    assert ratio_of(by_solver(ours, rough)) is None
    assert ratio_of(by_solver(run(OURS, 1, 5e-6), good)) is None


def test_one_bound_makes_the_mean_a_bound():
    assert str(mean_ratio([Ratio(1, 2, False), Ratio(1, 8, False)])) == "0.25"
    assert str(mean_ratio([Ratio(1, 2, False), Ratio(1, 8, True)])) == "< 0.25"
    assert mean_ratio([Ratio(1, 3, False), Ratio(7, 15, False)], shift=1).value == pytest.approx(3 / 7)


def test_the_profile_keeps_capped_runs_apart_from_proved_ones():
    peers = [run("sdpa", 3), run("sdpa", 4, capped=True), run("sdpa", 1, 1e-2)]
    problems = [by_solver(run(OURS, 2), peer) for peer in peers]
    assert profile(problems, "sdpa") == ([1.5, math.inf, math.inf], [1.5, 2, math.inf])


def test_a_store_resumes_and_redoes_only_what_is_asked(tmp_path):
    def obtain(solver, seconds, redo=None, cap=10, options="", capped=False):
        store = Store(tmp_path / "runs.jsonl", redo)
        return store.obtain("p", solver, lambda _: run(seconds=seconds, capped=capped), cap, options).seconds

    assert [obtain(OURS, 1), obtain(OURS, 2), obtain(OURS, 3, "ours"), obtain(OURS, 4, options="x")] == [
        1,
        1,
        3,
        4,
    ]
    assert [obtain("sdpa", 10, capped=True), obtain("sdpa", 5), obtain("sdpa", 15, "ours", cap=20)] == [
        10
    ] * 3
    assert [obtain("sdpa", 15, cap=20), obtain("sdpa", 5, "all")] == [15, 5]


def test_a_race_follows_the_reference_and_tightens_the_cap(tmp_path, monkeypatch):
    calls = []

    def run_peer(name, cap):
        calls.append((name, cap))
        return {
            "csdp": run(seconds=3, error=1),
            "dsdp": run(seconds=5),
            "sdpa": run(seconds=cap, capped=True),
        }[name]

    monkeypatch.setattr("bench.race.peers_on", lambda _: nullcontext(run_peer))
    case = Case("p", Path(), {"csdp_seconds": "1", "dsdp_seconds": "2", "sdpa_seconds": ">100"})
    arguments = Namespace(cap=100, cap_ratio=4, race=True, peers=list(PEERS))
    run_peers(case, run(OURS, 2), Store(tmp_path / "runs.jsonl"), arguments)
    assert calls == [("csdp", 8), ("dsdp", 8), ("sdpa", 5)]


def test_a_folder_lists_its_problems_in_natural_order(tmp_path):
    for name in ("a10.dat-s.gz", "a2.dat-s", "a2.dat", "notes.txt"):
        (tmp_path / name).touch()
    (tmp_path / "reference.tsv").write_text("file\toptimum\na2.dat-s\t-1.5\n")
    found = [(case.name, case.figure("optimum")) for case in cases_in(tmp_path)]
    assert found == [("a2.dat", None), ("a2", -1.5), ("a10", None)]
    with pytest.raises(SystemExit, match="has no b"):
        cases_in(tmp_path, skip=["b"])


def test_totals_believe_the_judge_and_the_reference():
    def answer(expected, status, judge, error=1e-8):
        found = run(OURS, 1, error, status, details={"judge": judge, "finished_by": "barrier"})
        return Answer(Case("p", Path(), {"status": expected, "csdp_error": "1e-3"}), found)

    answers = [
        answer("optimal", "optimal", "passed"),
        answer("optimal", "optimal", "rejected"),
        answer("optimal", "inaccurate", "rejected", 1e-4),
        answer("infeasible", "infeasible", "passed", 1),
        answer("infeasible", "unbounded", "passed", 1),
    ]
    assert list(totals(answers).values()) == [3, 1, 1, 1, 2, "1 of 2", 2]


@pytest.mark.parametrize(
    ("code", "verdict"), [("", "passed"), ("exit(1)", "rejected"), ("1/0", "the judge broke")]
)
def test_a_broken_judge_gives_no_verdict(tmp_path, code, verdict):
    (script := tmp_path / "judge.py").write_text(code)
    assert ask_judge(script, tmp_path, tmp_path).startswith(verdict)
