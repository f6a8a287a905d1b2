import re
import runpy
from pathlib import Path

import numpy as np
import pytest

ROOT = Path(__file__).resolve().parent.parent
PAGES = [
    page
    for name in (
        "README.md",
        *(f"docs/{it}.md" for it in ("python", "cvxpy", "picos", "tutorial", "precision")),
    )
    for page in ROOT.glob(name)
]


@pytest.fixture
def run(capsys):
    def run_example(name):
        variables = runpy.run_path(str(ROOT / "examples" / name), run_name="__main__")
        return variables, capsys.readouterr().out

    return run_example


def test_max_cut_rounds_to_within_the_goemans_williamson_ratio(run):
    _, output = run("max_cut.py")
    found = re.match(r"optimal: .* than (\S+) of the (\d+) edges\n.* with (\d+),", output)
    bound, edges, cut = map(float, found.groups())
    assert 0.878 * bound <= cut <= bound < edges


def test_lyapunov_finds_a_function_that_falls_in_both_modes(run):
    variables, output = run("lyapunov.py")
    assert output.startswith("optimal")
    assert np.linalg.eigvalsh(variables["P"]).min() > 0.999
    assert [float(rate) <= -1 for rate in re.findall(r"dV/dt ≤ (\S+)", output)] == [True, True]


def test_cube_sweep_nears_the_limit_for_large_m(run):
    rows = [line.split() for line in run("cube_sweep.py")[1].splitlines()[1:]]
    assert len(rows) == 8
    for _, a, status, optimum, *_ in rows:
        assert status == "optimal"
        assert float(optimum) == pytest.approx(-2 / (1 + float(a)) ** 2, rel=1e-3)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_the_python_blocks_of_a_page_run_in_order(page, tmp_path, monkeypatch):
    (tmp_path / "data").symlink_to(ROOT / "data")
    monkeypatch.chdir(tmp_path)
    text, variables = page.read_text(encoding="utf-8"), {}
    blocks = list(re.finditer(r"^```python\n(.*?)^```", text, re.MULTILINE | re.DOTALL))
    assert blocks
    for block in blocks:
        padding = "\n" * text.count("\n", 0, block.start(1))  # so that a traceback gives the page's own line
        exec(compile(padding + block[1], page, "exec"), variables)
