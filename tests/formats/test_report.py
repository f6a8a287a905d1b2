import json
from pathlib import Path

import numpy as np
import pytest

from sparsesdp import Problem, families, read_sdpa, solve
from sparsesdp.formats.report import write_report

TESTS = Path(__file__).parents[1]


def strictly(path):
    return json.loads(path.read_text(), parse_constant=lambda name: pytest.fail(f"{name} is not JSON"))


def written(result, folder):
    write_report(result, folder / "report.json")
    return strictly(folder / "report.json")


def test_the_report_holds_the_result(tmp_path):
    result = solve(families.cube(5, 0.5), max_iterations=np.int64(90), checkpoint=tmp_path / "saved")
    report = written(result, tmp_path)
    for name in ("status", "objective", "bound", "iterations", "seconds", "finished_by", "counts"):
        assert report[name] == getattr(result, name)
    assert tuple(report["dimacs"]) == result.dimacs
    assert [record["eta"] for record in report["history"]] == [step.eta for step in result.history]
    assert report["settings"]["checkpoint"] == str(tmp_path / "saved")
    assert report["plan"]["backend"] == result.plan.backend
    assert report["versions"]["numpy"] == np.__version__


def test_what_is_not_finite_becomes_null(tmp_path):
    report = written(solve(Problem(np.eye(2), [np.diag([1.0, -1.0])], [1.0]), time_limit=np.inf), tmp_path)
    assert report["status"] == "infeasible"
    assert report["objective"] is report["bound"] is report["settings"]["time_limit"] is None


def test_every_field_of_the_stored_report_of_format_1_is_still_written(tmp_path):
    stored = strictly(TESTS / "stored" / "theta30-v1.json")
    report = written(solve(read_sdpa(TESTS.parent / "data" / "theta30.dat-s")), tmp_path)
    assert report["objective"] == pytest.approx(stored["objective"])
    assert stored.keys() <= report.keys()
    assert stored["history"][0].keys() <= report["history"][0].keys()
    for section in ("problem", "settings", "plan", "counts"):
        assert stored[section].keys() <= report[section].keys()
