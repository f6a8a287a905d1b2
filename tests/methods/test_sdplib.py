"""Whole solves of SDPLIB problems, judged by a checker that shares no code with the solver."""

import runpy

import pytest

from sparsesdp import read_sdpa, solve, write_solution

TOL = 1e-6
SOLVABLE = ["arch0", "control1", "control3", "maxG11", "mcp100", "mcp500-2"]
SOLVABLE += ["qpG11", "ss30", "theta1", "theta3", "truss4", "truss8"]


@pytest.fixture(scope="module")
def checker(shared):
    return runpy.run_path(str(shared / "check_solution.py"))  # unlike an import, this writes no bytecode


@pytest.fixture(scope="module")
def reference(shared):
    rows = (line.split("\t") for line in (shared / "sdplib" / "reference.tsv").read_text().splitlines())
    return {row[0].removesuffix(".dat-s"): row[3:5] for row in rows}


@pytest.mark.parametrize("name", SOLVABLE)
@pytest.mark.long
def test_a_solution_passes_the_independent_check(name, shared, checker, reference, tmp_path):
    path, optimum = shared / "sdplib" / f"{name}.dat-s", float(reference[name][1])
    result = solve(read_sdpa(path))
    write_solution(result, tmp_path / "solution")
    objective, errors = checker["dimacs"](checker["read_problem"](path), tmp_path / "solution")
    assert result.status == "optimal"
    assert max(map(abs, errors)) <= TOL
    assert abs(objective - optimum) <= TOL * (1 + abs(optimum))


@pytest.mark.parametrize("name", ["infd1", "infd2", "infp1", "infp2"])
def test_a_problem_without_a_solution_is_recognised(name, shared, reference):
    result = solve(read_sdpa(shared / "sdplib" / f"{name}.dat-s"))
    assert result.status == reference[name][0]
    assert result.certificate_error <= TOL
