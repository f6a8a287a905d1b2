from pathlib import Path
from types import SimpleNamespace

import pytest

from sparsesdp.cli.main import main

# Minimise x1 + x2 with [[x1, 1], [1, x2]] ⪰ 0 and x1 ≥ 2: the optimum is 2.5, at (2, 0.5).
PLAIN = "2\n2\n2 -1\n1 1\n0 1 1 2 -1\n0 2 1 1 2\n1 1 1 1 1\n1 2 1 1 1\n2 1 2 2 1\n"
INFEASIBLE = "1\n1\n-2\n1\n0 1 1 1 1\n1 1 1 1 1\n1 1 2 2 -1\n"  # x ≥ 1 and x ≤ 0
UNBOUNDED = "1\n1\n2\n-1\n0 1 1 2 1\n1 1 1 1 1\n1 1 2 2 1\n"  # maximise x ≥ 1


@pytest.fixture
def cli(tmp_path, monkeypatch, capfd):
    """Runs a command line in a folder that holds optimal.dat-s, infeasible.dat-s and unbounded.dat-s."""
    monkeypatch.chdir(tmp_path)
    for name, text in {"optimal": PLAIN, "infeasible": INFEASIBLE, "unbounded": UNBOUNDED}.items():
        Path(f"{name}.dat-s").write_text(text)

    def run(line, *more):
        capfd.readouterr()
        code = main([*line.split(), *map(str, more)])
        out, err = capfd.readouterr()
        return SimpleNamespace(code=code, out=out, err=err)

    return run
