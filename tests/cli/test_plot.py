from pathlib import Path

import pytest

pytest.importorskip("matplotlib")


def test_reports_of_one_name_are_told_apart(cli):
    for status in ("optimal", "infeasible"):
        Path(status).mkdir()
        cli(f"solve {status}.dat-s --json {status}/r.json")
    assert cli("plot optimal/r.json infeasible/r.json --out both.svg").code == 0
    picture = Path("both.svg").read_text()
    assert "optimal/r: optimal" in picture
    assert "infeasible/r: infeasible" in picture


def test_info_draws_the_sparsity(cli):
    assert cli("info optimal.dat-s --plot p.png").code == 0
    assert Path("p.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize("content", ["", "2 2", "[]", '{"status": "optimal"}', '{"history": [1]}'])
def test_what_is_no_report_is_refused(cli, content):
    Path("r.json").write_text(content)
    run = cli("plot r.json")
    assert (run.code, run.err.count("\n")) == (2, 1)
    assert "r.json: not a report" in run.err


def test_an_unknown_format_is_refused_before_the_work(cli):
    run = cli("info optimal.dat-s --plot p.doc")
    assert (run.code, run.out) == (2, "")
    assert ".png" in run.err
