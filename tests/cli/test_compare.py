import csv
import io
import json
import math
import shutil
from pathlib import Path

import pytest

from sparsesdp.batch.comparison import compare
from sparsesdp.batch.folder import opened
from sparsesdp.batch.measures import MEASURES
from sparsesdp.batch.task import Task
from sparsesdp.interfaces.plots import Curve, performance_profile
from sparsesdp.settings import Settings

STORED = Path(__file__).resolve().parents[1] / "stored" / "batch-v1"
USUAL = {"m": 1200, "n": 3, "iterations": 10, "started_by": "barrier", "finished_by": "barrier"}


def record(out, name, seconds, status="optimal", sha256="0" * 64, settings=None, **figures):
    """Give the batch a row. The problem's path differs between batches, as between machines."""
    file = Path("/", out, f"{name}.dat-s")
    with opened(out) as folder:
        task = Task(str(file), sha256, folder.place_of(file), settings or Settings(), False, False)
        task.prepare()
        task.record(status, "", **USUAL | figures, seconds=seconds)


def cells(text):
    lines = [[cell.strip() for cell in line.split(" | ")] for line in text.splitlines() if line[:1] == "|"]
    return {line[0].strip("| "): [cell.strip("| ") for cell in line[1:]] for line in lines}


@pytest.fixture
def batches(cli):
    a = Settings.named(step="majorant")
    b = Settings.named(step="armijo")
    record("a", "p2", 1.0, settings=a)
    record("b", "p2", 4.0, settings=b, finished_by="primal-dual")
    record("a", "p10", 4.0, "infeasible", settings=a, iterations=0)
    record("b", "p10", 1.0, "infeasible", settings=b)
    record("a", "hard", 8.0, settings=a)
    record("b", "hard", 0.5, "inaccurate", settings=b)
    record("a", "only", 123.4, settings=a)
    record("a", "resumed", 0.1, settings=a, resumed_from=9)
    record("b", "resumed", 2.0, settings=b)


def test_the_table_marks_what_must_not_pass_for_a_plain_solve(cli, batches):
    run = cli("compare a b")
    assert (run.code, run.err) == (0, "")
    table = cells(run.out)
    assert list(table)[2:7] == ["hard", "only", "p2", "p10", "resumed"]
    assert table["problem"] == ["m", "n", "step=majorant", "step=armijo"]
    assert table["p2"] == ["1,200", "3", "1.00", "4.00†"]
    assert table["hard"][2:] == ["8.00", "inaccurate (0.500)"]
    assert table["only"][2:] == ["123", "–"]
    assert table["resumed"][2:] == ["0.100‡", "2.00"]
    assert table["solved"][2:] == ["5 of 5", "3 of 4"]
    assert table["of which †"][2:] == ["0", "1"]
    assert table["geometric mean of 2"][2:] == ["2.00", "2.00"]
    assert "† Another method finished the run: primal-dual." in run.out


def test_an_unsolved_run_is_never_the_best_and_a_partial_time_is_left_out(batches):
    by_time = compare(["a", "b"], MEASURES["seconds"])
    assert (by_time.ratios(0), by_time.ratios(1)) == ([1, 1, 4], [math.inf, 4, 1])
    by_steps = compare(["a", "b"], MEASURES["steps"])
    assert (by_steps.ratios(0), by_steps.ratios(1)) == ([1, 1, 1, 1], [math.inf, 1, 10, 1])


def test_the_profile_rises_by_a_share_at_each_ratio():
    (axes,) = performance_profile([Curve("a", [1, 4, math.inf, 2])], "time").axes
    factors, shares = axes.lines[0].get_data()
    assert dict(zip(factors, shares, strict=True)) == {1: 0.25, 2: 0.5, 4: 0.75, factors[-1]: 0.75}


def test_csv_has_a_value_only_for_a_solved_run(cli, batches):
    run = cli("compare a b -o table.csv --profile profile.svg --label A --label =B")
    assert run.code == 0
    assert "leaves out 2 of 5" in run.err
    assert "another method finished 1" in Path("profile.svg").read_text()
    lines = {line[0]: line[3:] for line in csv.reader(io.StringIO(Path("table.csv").read_text()))}
    assert lines["name"][::3] == ["A: seconds", "'=B: seconds"]
    assert lines["hard"] == ["8.0", "optimal", "", "", "inaccurate", ""]
    assert lines["p2"][3:] == ["4.0", "optimal", "primal-dual"]
    assert lines["only"][3:] == ["", "missing", ""]


def test_names_are_escaped(cli):
    record("a", "[x_1]&50%|$\\", 1.0, "time_limit", finished_by="admm")
    latex = cli("compare a --format latex").out
    assert r"{[}x\_1]\&50\%\textbar{}\$\textbackslash{} & 1,200 &" in latex
    assert r"time\_limit (1.00$^\dagger$) \\" in latex
    assert latex.startswith(r"\begin{tabular}{lrrr}") and latex.isascii()
    assert r"| \[x_1]\&50%\|\$\\ |" in cli("compare a").out


def test_different_problems_of_one_name_are_not_compared(cli):
    record("a", "p", 1.0)
    record("b", "p", 2.0, sha256="1" * 64)
    run = cli("compare a b")
    assert "share a name" in run.err
    table = cells(run.out)
    assert [table[name][2:] for name in ("problem", "p (a)", "p (b)")] == [
        ["a", "b"],
        ["1.00", "–"],
        ["–", "2.00"],
    ]
    assert "no profile" in cli("compare a b --profile p.png").err


def test_mixed_settings_and_damaged_rows_are_pointed_out(cli, batches):
    record("b", "other", 1.0, settings=Settings.named(step="minorant"))
    next(Path("a").glob("solves/only-*/row.json")).write_text("{")
    run = cli("compare a b")
    assert cells(run.out)["problem"][3] == "step=armijo/minorant"
    assert "b: its rows differ in step" in run.err
    assert "row.json: damaged" in run.err


def test_a_folder_of_version_1_stands_beside_a_new_one_and_is_not_changed(cli):
    old = shutil.copytree(STORED, Path("old"))
    before = {path: path.read_bytes() for path in old.rglob("*") if path.is_file()}
    assert (
        cli("batch --out new --step armijo --no-finish", STORED.parents[2] / "data/theta30.dat-s").code == 0
    )
    row = json.loads(Path("new/results.jsonl").read_text())
    table = cells(cli("compare old new --measure factorisations").out)
    assert table["theta30"] == ["101", "30", "37", str(row["b_factorisations"])]
    assert table["problem"][3] == "step=armijo, finish=false, barrier_first=true"
    assert "old: its rows record no CPU seconds" in cli("compare old new --measure cpu-seconds").err
    assert {path: path.read_bytes() for path in old.rglob("*") if path.is_file()} == before


@pytest.mark.parametrize(
    ("arguments", "complaint"),
    [
        ("a absent", "absent: holds no batch"),
        ("a optimal.dat-s", "holds no batch"),
        ("a ./a", "named twice"),
        ("a b --label A", "once for each folder"),
        ("a b --label A --label A", "must be different"),
        ("a b -o table.xlsx", "give --format"),
        ("a b -o a/summary.csv", "would overwrite"),
        ("a b --profile -", "different files"),
        ("a b -o table.md --profile profile.gif", "must end in"),
    ],
)
def test_bad_usage_is_refused_before_anything_is_written(cli, batches, arguments, complaint):
    before = set(Path().rglob("*"))
    run = cli(f"compare {arguments}")
    assert (run.code, run.out) == (2, "")
    assert complaint in run.err
    assert set(Path().rglob("*")) == before
