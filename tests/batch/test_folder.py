"""The stored format, and the decisions taken from it."""

import csv
import json
import os
import re
from dataclasses import replace
from pathlib import Path

import pytest

from sparsesdp import InputError
from sparsesdp.batch.folder import opened
from sparsesdp.batch.inputs import find_problems
from sparsesdp.batch.local import share
from sparsesdp.batch.task import Task
from sparsesdp.cli.main import main
from sparsesdp.settings import Settings

VERSION_1_ROW = """{"file": "/p/a.dat-s", "status": "optimal", "objective": 4.0, "bound": 3.9999999,
"dimacs": [0, 0, 0, 0, -1e-8, 1e-9], "iterations": 7, "seconds": 0.5, "resumed_from": null, "message": "",
"folder": "solves/a-5c8d7e3004b4", "sha256": "abc", "settings": {"tol": 1e-5, "sum_duplicates": false}}"""


@pytest.fixture
def folder(tmp_path):
    with opened(str(tmp_path / "out")) as folder:
        yield folder


@pytest.fixture
def task(folder):
    task = Task("/p/a.dat-s", "abc", folder.place_of(Path("/p/a.dat-s")), Settings(), False, False)
    task.prepare()
    return task


def summary(folder):
    folder.gather()
    with open(folder.path / "summary.csv", newline="") as file:
        return list(csv.DictReader(file))


def test_a_folder_of_version_1_opens_though_it_lacks_later_settings(tmp_path):
    place = tmp_path / "solves/a-5c8d7e3004b4"
    place.mkdir(parents=True)
    (place / "row.json").write_text(VERSION_1_ROW)
    (tmp_path / "batch.json").write_text('{"format": "sparsesdp batch", "format_version": 1}')
    with opened(str(tmp_path)) as folder:
        assert folder.place_of(Path("/p/a.dat-s")).name == place.name
        assert Task("/p/a.dat-s", "abc", place, Settings(tol=1e-5), False, False).is_finished
        assert float(summary(folder)[0]["worst_dimacs"]) == 1e-8


def test_a_row_of_the_default_route_does_not_pass_for_one_that_began_with_the_barrier(tmp_path):
    default = Task("/p/a.dat-s", "abc", tmp_path, Settings.named(), False, False)
    default.record("optimal", "")
    assert default.is_finished
    assert not Task("/p/a.dat-s", "abc", tmp_path, Settings.named(step="sharpened"), False, False).is_finished


@pytest.mark.parametrize(
    ("name", "content", "complaint"),
    [
        ("batch.json", json.dumps({"format": "sparsesdp batch", "format_version": 2}), "newer sparsesdp"),
        ("batch.json", "[1, 2", "not of a sparsesdp batch"),
        ("results.jsonl", "somebody's own results", "not a batch's folder"),
    ],
)
def test_a_newer_or_foreign_folder_is_refused_untouched(tmp_path, name, content, complaint):
    (tmp_path / name).write_text(content)
    with pytest.raises(InputError, match=complaint), opened(str(tmp_path)):
        pass
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == {name: content}


@pytest.mark.parametrize("name", ["-rf", "$(id) `id`;*", "=1+1", "é" * 120, ".dat-s", os.fsdecode(b"\xff\n")])
def test_any_file_name_gives_a_plain_folder_and_one_line(folder, name):
    place = folder.place_of(Path("/p", name))
    assert re.fullmatch(r"\w[\w.-]{1,60}", place.name, re.ASCII)
    Task(f"/p/{name}", None, place, Settings(), False, False).prepare()
    assert [row["file"] for row in folder.gather()] == [f"/p/{name}"]
    assert len((folder.path / "summary.csv").read_text().splitlines()) == 2


@pytest.mark.parametrize("text", ["=1+1", "+1", "-1+A1", "@SUM(A1)", " =1", "\t=1", "\r=1"])
def test_text_is_never_a_formula_and_a_negative_number_stays_one(folder, task, text):
    task.record("error", text, objective=-2.5)
    (line,) = summary(folder)
    assert line["message"][0] in "'\\"
    assert line["objective"] == "-2.5"


@pytest.mark.parametrize(
    ("change", "kept"),
    [
        ({"sha256": "other"}, False),
        ({"settings": Settings(tol=1e-3)}, False),
        ({"sum_duplicates": True}, False),
        ({"settings": Settings(threads=3, time_limit=5, memory_limit=10**9, checkpoint_every=1)}, True),
    ],
)
def test_only_a_change_in_what_is_asked_discards_results_and_checkpoints(task, change, kept):
    task.record("optimal", "")
    (task.folder / "checkpoint.npz").touch()
    changed = replace(task, **change)
    assert changed.is_finished == kept
    changed.prepare()
    assert (task.folder / "checkpoint.npz").exists() == kept


@pytest.mark.parametrize("status", ["pending", "error", "interrupted", "time_limit"])
def test_what_was_cut_short_is_not_finished(task, status):
    task.record(status, "")
    assert not task.is_finished


def test_only_a_row_that_replaces_another_waits_for_the_disk(task, monkeypatch):
    synced = []
    monkeypatch.setattr(os, "fsync", synced.append)
    first = replace(task, folder=task.folder.with_name("new"))
    first.prepare()
    assert (first.status, synced) == ("pending", [])
    assert [path.name for path in first.folder.iterdir()] == ["row.json"]
    first.prepare()
    assert synced


def test_a_missing_solution_or_a_damaged_row_is_solved_again(task):
    task.record("optimal", "")
    assert task.is_finished
    assert not replace(task, keeps_solution=True).is_finished
    (task.folder / "row.json").write_text('{"status": "opt')
    assert not task.is_finished


def test_folders_are_searched_in_depth_and_each_file_is_taken_once(tmp_path):
    wanted = ["a.dat-s", "b/c.DAT", "b/d.dat-s.xz"]
    for name in [*wanted, "notes.txt", ".hidden/e.dat-s", "._a.dat-s"]:
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).touch()
    (tmp_path / "link").symlink_to("b")
    found = find_problems([str(tmp_path), f"{tmp_path}/b/../a.dat-s", f"{tmp_path}/link"])
    assert found == [tmp_path.resolve() / name for name in wanted]


@pytest.mark.parametrize(
    ("given", "jobs", "tasks", "expected"),
    [
        ({}, None, 100, (8, 1, 100)),
        ({}, None, 2, (2, 4, 400)),
        ({}, 16, 100, (16, 1, 50)),
        ({"threads": 4}, None, 100, (2, 4, 400)),
        ({"memory_limit": 300}, None, 100, (2, 4, 300)),
        ({"threads": 32}, None, 100, (1, 32, 800)),
    ],
)
def test_jobs_share_the_cores_and_the_memory(given, jobs, tasks, expected):
    jobs, settings = share(Settings(**given), jobs, tasks, cores=8, memory=800)
    assert (jobs, settings.threads, settings.memory_limit) == expected


@pytest.mark.parametrize(
    ("arguments", "complaint"),
    [
        ("", "name the files"),
        (".", "holds no .dat-s"),
        ("-", "standard input"),
        ("a --jobs 0", "positive whole number"),
        ("a --tol 2", "tol must be"),
        ("a --partition p", "needs --slurm"),
        ("a --no-wait", "needs --slurm"),
        ("a --slurm --wall-time 1", "2 minutes or more"),
        ("a --collect", "takes no files"),
        ("--collect", "holds no batch"),
    ],
)
def test_bad_usage_is_refused_before_anything_is_written(tmp_path, monkeypatch, capsys, arguments, complaint):
    monkeypatch.chdir(tmp_path)
    assert main(["batch", "--out", "out", *arguments.split()]) == 2
    assert complaint in capsys.readouterr().err
    assert not list(tmp_path.iterdir())
