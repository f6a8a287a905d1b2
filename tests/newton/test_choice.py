import re

import pytest

from sparsesdp import TooLargeError, families, solve


@pytest.mark.parametrize("preconditioner", ["auto", "diagonal", "low-rank", "split"])
@pytest.mark.parametrize(
    "problem", [families.theta(40, 300), families.max_cut(50, 150), families.cube(30, 0.5)], ids=repr
)
def test_cg_gives_the_direct_answer_without_delta(problem, preconditioner):
    direct = solve(problem, newton="direct")
    result = solve(problem, newton="cg", preconditioner=preconditioner, tol=1e-6)
    assert result.status == direct.status == "optimal"
    assert abs(result.objective - direct.objective) <= 1e-6 * (1 + 2 * abs(direct.objective))
    assert result.counts["delta_factorisations"] == 0 < direct.counts["delta_factorisations"]
    assert 0 < sum(step.krylov for step in result.history) <= result.counts["krylov_iterations"]


@pytest.fixture(scope="module")
def cramped():
    """A problem, and a memory limit that leaves room for only half of its Δ."""
    problem = families.theta(70, 1200)
    needed = solve(problem, newton="direct", max_iterations=0).plan.memory_bytes
    return problem, needed - 4 * problem.m**2


def test_a_forced_direct_solve_that_cannot_fit_is_refused(cramped):
    problem, limit = cramped
    with pytest.raises(TooLargeError, match="cg") as refusal:
        solve(problem, newton="direct", memory_limit=limit)
    assert int(re.search(r"([\d,]+) bytes", str(refusal.value))[1].replace(",", "")) > limit


def test_auto_turns_to_cg_when_delta_cannot_fit(cramped):
    problem, limit = cramped
    result = solve(problem, memory_limit=limit, tol=1e-6)
    assert (result.status, result.plan.newton, result.counts["delta_factorisations"]) == ("optimal", "cg", 0)
    assert result.plan.memory_bytes <= limit


def test_a_stalled_krylov_solve_goes_direct_and_says_so(monkeypatch):
    monkeypatch.setattr("sparsesdp.newton.matrix_free.ITERATIONS", 12)
    result = solve(families.theta(40, 200), newton="cg", preconditioner="diagonal")
    assert result.status == "optimal"
    assert result.counts["delta_factorisations"] > 0
    assert any("did not converge in 12 iterations" in note for note in result.notes)
