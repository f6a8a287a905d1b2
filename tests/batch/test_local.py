"""Whole batches, on real processes."""

import csv
import json
import signal

import psutil
import pytest

from sparsesdp.cli.main import main

UNFINISHED, UNSETTLED = 8, 10


def has_ended(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def test_every_problem_gets_one_row_and_only_a_changed_one_is_solved_again(batch):
    hostile = "in/=1+1;$(touch made) `touch made`\n.dat-s"
    batch.add("in/a/same.dat-s", "example1")
    batch.add("in/b/same.dat-s", "example3")
    batch.add("in/notes.txt")
    (batch.home / hostile).write_text("not a problem\n")

    batch.run("in", "in/a/same.dat-s", "--solutions", status=UNSETTLED)

    rows = batch.rows()
    assert batch.statuses() == {hostile: "error", "in/a/same.dat-s": "optimal", "in/b/same.dat-s": "optimal"}
    assert "line 1" in rows[hostile]["message"]
    assert not list(batch.home.rglob("made"))
    for name, optimum in {"in/a/same.dat-s": 4, "in/b/same.dat-s": 1}.items():
        folder = batch.folder(name)
        assert rows[name]["objective"] == pytest.approx(optimum, abs=1e-5)
        assert json.loads((folder / "report.json").read_text())["objective"] == rows[name]["objective"]
        assert "optimal" in (folder / "log.txt").read_text()
        assert {path.name for path in folder.iterdir()} == {
            "row.json",
            "log.txt",
            "report.json",
            "solution.txt",
        }
    with open(batch.out / "summary.csv", newline="") as file:
        assert [line["status"] for line in csv.DictReader(file)] == ["error", "optimal", "optimal"]

    batch.add("in/b/same.dat-s", "example1")
    assert "skipping 1 " in batch.run("in/a", "in/b", "--threads", "1")
    assert batch.rows()["in/a/same.dat-s"] == rows["in/a/same.dat-s"]
    assert batch.rows()["in/b/same.dat-s"]["objective"] == pytest.approx(4, abs=1e-5)
    assert batch.rows()[hostile] == rows[hostile]

    (batch.home / "in/a/same.dat-s").unlink()
    assert "cannot be read now" in batch.run("in/a/same.dat-s")
    assert batch.rows()["in/a/same.dat-s"] == rows["in/a/same.dat-s"]


@pytest.mark.long
def test_a_kill_or_a_crash_costs_one_row_and_the_next_run_mends_it(batch):
    names = ["held1.dat-s", "held2.dat-s", "sound.dat-s"]
    for name in names:
        batch.add(name, "theta30")
    process = batch.start(*names, "absent.dat-s", "--jobs", "2", "--checkpoint-every", "0")
    batch.held_worker("held1").kill()
    crashing = batch.held_worker("held2")
    crashing.rlimit(psutil.RLIMIT_CORE, (0, 0))
    crashing.send_signal(signal.SIGSEGV)
    batch.finish(process, UNSETTLED)

    rows = batch.rows()
    assert batch.statuses() == dict.fromkeys(rows, "error") | {"sound.dat-s": "optimal"}
    assert "SIGKILL" in rows["held1.dat-s"]["message"]
    assert "Segmentation fault" in rows["held2.dat-s"]["message"]
    assert "No such file" in rows["absent.dat-s"]["message"]

    (batch.folder("held2.dat-s") / "checkpoint.npz").write_text("damaged")
    process = batch.start(*names, "--jobs", "2")
    afresh = batch.held_worker("held2")
    batch.wait_for(lambda: batch.statuses()["held1.dat-s"] == "optimal")
    afresh.terminate()
    batch.finish(process, UNFINISHED)
    assert batch.rows()["held1.dat-s"]["resumed_from"] == 2
    assert batch.rows()["held2.dat-s"]["resumed_from"] is None
    assert (batch.folder("held2.dat-s") / "checkpoint.refused").read_text() == "damaged"


@pytest.mark.long
def test_one_worker_serves_until_it_is_killed_or_runs_out_of_memory(batch):
    names = ["a", "bad", "b", "held", "c", "greedy", "d"]
    files = [batch.add(f"{name}.dat-s", "theta30") for name in names]
    (batch.home / "bad.dat-s").write_text("not a problem\n")
    process = batch.start(*files, "--jobs", "1")
    batch.held_worker("held").kill()
    batch.finish(process, UNSETTLED)

    rows = {row["name"]: row for row in batch.rows().values()}
    assert {name for name in names if rows[name]["status"] == "optimal"} == set("abcd")
    assert rows["greedy"]["message"] == "MemoryError: no room"
    worker = {path.stem: path.read_text() for path in batch.home.glob("*.worker")}
    assert worker["a"] == worker["b"] == worker["held"] != worker["c"] == worker["greedy"] != worker["d"]
    for name in "abcd":
        log = (batch.folder(f"{name}.dat-s") / "log.txt").read_text()
        assert log.count("problem     m = 101") == log.count("UserWarning: shown in every log") == 1
        assert "error:" not in log


def test_a_row_does_not_depend_on_what_its_worker_solved_before(batch):
    samples = {"first": "theta30", "tiny": "example4", "large": "maxcut60", "last": "theta30"}
    batch.run(*(batch.add(f"{name}.dat-s", it) for name, it in samples.items()), "--jobs", "1", "--solutions")

    first, large, last = (batch.rows()[f"{name}.dat-s"] for name in ("first", "large", "last"))
    solutions = [(batch.out / row["folder"] / "solution.txt").read_bytes() for row in (first, last)]
    assert solutions[0] == solutions[1]
    assert (first["iterations"], first["dimacs"]) == (last["iterations"], last["dimacs"])
    assert large["peak_bytes"] > last["peak_bytes"] + 150e6
    assert last["cpu_seconds"] > 0
    report = json.loads((batch.out / last["folder"] / "report.json").read_text())
    assert [last[key] for key in ("name", "m", "n", "finished_by")] == [
        "last",
        101,
        30,
        report["finished_by"],
    ]


def test_a_worker_that_cannot_start_says_why_in_the_log(batch, monkeypatch):
    (batch.home / "broken").mkdir()
    (batch.home / "broken/numpy.py").write_text("raise ImportError('NumPy is broken')")
    monkeypatch.syspath_prepend(batch.home / "broken")
    assert main(["batch", str(batch.add("a.dat-s")), "--out", str(batch.out)]) == UNSETTLED
    assert "status 1 and no result" in batch.rows()["a.dat-s"]["message"]
    assert "NumPy is broken" in (batch.folder("a.dat-s") / "log.txt").read_text()


@pytest.mark.long
def test_a_stopped_batch_checkpoints_and_resumes_and_keeps_a_second_one_out(batch):
    batch.add("in/held.dat-s", "theta30")
    batch.add("in/later.dat-s")
    process = batch.start("in", "--jobs", "1")
    worker = batch.held_worker("held")
    assert "another batch is using it" in batch.run("in", "--tol", "1e-3", status=2)

    process.terminate()
    batch.finish(process, UNFINISHED)
    assert has_ended(worker)
    assert batch.statuses() == {"in/held.dat-s": "interrupted", "in/later.dat-s": "pending"}

    batch.run("in")
    assert set(batch.statuses().values()) == {"optimal"}
    assert batch.rows()["in/held.dat-s"]["resumed_from"] == 2


def test_a_second_ctrl_c_ends_a_solve_that_does_not_stop(batch):
    process = batch.start(batch.add("deaf.dat-s", "theta30"))
    worker = batch.held_worker("deaf")
    process.send_signal(signal.SIGINT)
    assert any(line.startswith("stopping") for line in process.stdout)
    process.send_signal(signal.SIGINT)
    batch.finish(process, UNFINISHED)
    assert has_ended(worker)
    assert batch.statuses() == {"deaf.dat-s": "interrupted"}


def test_the_worker_of_a_killed_batch_saves_and_leaves(batch):
    process = batch.start(batch.add("held.dat-s", "theta30"))
    worker = batch.held_worker("held")
    process.kill()
    batch.finish(process, -signal.SIGKILL)
    batch.wait_for(lambda: has_ended(worker))
    batch.run("--collect", status=UNFINISHED)
    assert batch.statuses() == {"held.dat-s": "interrupted"}
    assert (batch.folder("held.dat-s") / "checkpoint.npz").exists()
