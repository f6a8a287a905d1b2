"""The benchmarks are run rarely, so these show early that they still fit the solver."""

import importlib
import pkgutil
import sys

import numpy as np
import pytest
from scipy.io import savemat

import bench
from bench import entropy, sedumi
from bench.scs import run_scs
from sparsesdp import families, solve

# PEPit is not among the dependencies.
SCRIPTS = [it.name for it in pkgutil.iter_modules(bench.__path__) if it.name != "pepit"]


def test_every_script_imports():
    modules = {name: importlib.import_module(f"bench.{name}") for name in SCRIPTS}
    assert callable(modules["large"].main)


def test_the_answer_of_scs_is_measured_in_our_terms():
    problem = families.theta(10, 20)
    run = run_scs(problem, 1e-6, cap=60)
    assert run.error <= 1e-6
    assert run.objective == pytest.approx(solve(problem).objective, rel=1e-5)


@pytest.mark.long
def test_both_solvers_agree_on_each_model_with_exponential_or_power_cones(monkeypatch, tmp_path):
    monkeypatch.setattr(sys, "argv", ["entropy", "--scale=0", "--repeat=1", f"--out={tmp_path}"])
    entropy.main()
    rows = [
        line.split(" | ") for line in (tmp_path / "entropy.md").read_text().splitlines() if "n = " in line
    ]
    assert len(rows) == sum(map(len, entropy.MODELS.values()))
    for model, ours, theirs, difference, *_ in rows:
        assert ours == theirs == "optimal" and float(difference) <= 1e-5, model


def test_both_solvers_agree_on_a_sedumi_file(monkeypatch, tmp_path):
    A = np.array([[1.0, 0, 1, 0], [0, 0, 0, 1]])
    savemat(tmp_path / "cone.mat", {"A": A, "b": [3.0, 4], "c": [2.0, 1, 0, 0], "K": {"l": 1.0, "q": 3.0}})
    monkeypatch.setattr(sys, "argv", ["sedumi", str(tmp_path / "cone.mat"), f"--out={tmp_path}"])
    sedumi.main()
    _, ours, theirs, difference, *_ = (tmp_path / "sedumi.md").read_text().splitlines()[-1].split(" | ")
    assert (ours, theirs) == ("optimal", "Solved") and float(difference) <= 1e-6
