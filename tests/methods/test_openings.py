"""What both opening methods promise, and how `auto` uses them."""

import threading

import numpy as np
import pytest

from sparsesdp import InputError, Problem, TooLargeError, families, solve
from sparsesdp.methods.registry import METHODS
from sparsesdp.solving import planner, planning
from tests import planted

OPENINGS = [name for name, method in METHODS.items() if method.opens]
SUITED = {
    "low-rank, sweeps": ("low-rank", families.max_cut(300, 900)),
    "low-rank, newton-cg": ("low-rank", families.completion(40, 2, 700)),
    "low-rank, heavy ball": ("low-rank", families.bisection(100, 300)),
    "admm": ("admm", families.theta(40, 300)),
}
suited = pytest.mark.parametrize(("method", "problem"), SUITED.values(), ids=SUITED)


@pytest.fixture
def eager(monkeypatch):
    """Openings are tried on problems that are small enough for a test."""
    monkeypatch.setattr(planning, "OPENING_SECONDS", -1e6)


@pytest.mark.parametrize("method", OPENINGS)
@pytest.mark.parametrize("seed", range(4))
def test_several_blocks_with_general_constraints(method, seed):
    model = planted.optimal(np.random.default_rng(seed), sizes=(6, -3, 4, 40), m=25)[0]
    planted.assert_solved(model, result := model.solve(method=method))
    assert (result.finished_by, result.plan.route, result.plan.newton) == (method, (method,), "none")


@pytest.mark.parametrize("method", OPENINGS)
def test_equalities(method):
    random = np.random.default_rng(0)
    model = planted.with_equalities(random, *planted.optimal(random), random.standard_normal((2, 6)))
    planted.assert_solved(model, model.solve(method=method))


@pytest.mark.parametrize("method", OPENINGS)
def test_a_problem_without_a_solution_gets_its_certificate(method):
    random, mask = np.random.default_rng(0), np.ones((5, 5))
    model = planted.infeasible(random, mask, (5,))
    planted.assert_infeasible(model, model.solve(method=method))
    model = planted.unbounded(random, mask, (5,))
    planted.assert_unbounded(model, model.solve(method=method))


@suited
def test_the_retreat_makes_x_feasible_and_the_objective_a_true_bound(method, problem):
    result, exact = solve(problem, method=method, tol=1e-5), solve(problem, method="primal-dual", tol=1e-9)
    assert result.status == "optimal" and not result.B_is_estimated
    assert np.linalg.eigvalsh(result.B[0].toarray())[0] > 0
    assert 0 <= result.objective - exact.objective <= 3e-5 * abs(exact.objective)


@suited
def test_a_stopped_solve_resumes_from_its_checkpoint(method, problem, tmp_path):
    settings = {"method": method, "checkpoint": tmp_path / "checkpoint", "tol": 1e-9}
    stop = threading.Event()
    first = solve(problem, stop=stop, callback=lambda step: step.number == 2 and stop.set(), **settings)
    assert (first.status, first.iterations) == ("interrupted", 2) and first.worst_error < np.inf
    second = solve(problem, **settings)
    assert (second.status, second.resumed_from) == ("optimal", 2)
    assert second.iterations <= solve(problem, method=method, tol=1e-9).iterations + 2


@suited
def test_a_limit_of_no_steps_gives_the_start(method, problem):
    assert solve(problem, method=method, max_iterations=0).status == "iteration_limit"
    assert solve(problem, method=method, time_limit=0).status == "time_limit"


@suited
@pytest.mark.long
def test_a_tolerance_out_of_reach_ends_by_itself_with_the_best_point(method, problem):
    result = solve(problem, method=method, tol=1e-16)
    assert result.status == "inaccurate" and result.worst_error < 1e-9 and result.iterations < 300


@pytest.mark.parametrize("method", OPENINGS)
@pytest.mark.parametrize("barriers", [{"x0": np.full(5, 9.0)}, {"step": "majorant"}, {"finish": False}])
def test_the_settings_of_the_barrier_are_refused(method, barriers):
    with pytest.raises(InputError, match=f"cannot be {method}"):
        solve(families.max_cut(5, 4), method=method, **barriers)


@pytest.mark.parametrize(
    ("problem", "first"),
    [
        (families.max_cut(3000, 7000), "low-rank"),
        (families.bisection(900, 3000), "low-rank"),
        (families.completion(500, 3, 20_000), "low-rank"),
        (families.theta(200, 9000), "admm"),
        (families.max_cut(100, 300), "barrier"),
        (families.cube(3000, 0.5), "barrier"),
    ],
)
def test_auto_chooses_by_structure_and_cost(problem, first):
    assert solve(problem, max_iterations=0).plan.route[0] == first


def test_no_opening_is_tried_on_a_truss(eager):
    """A chain of bars with volumes x ≥ 0, whose compliance under a load at its end is at most 1."""
    n = 300
    bar = np.arange(n)
    inner = bar[:-1]
    groups = [
        (0, 0, 0, [0, n], [-1.0, 1.0]),
        (bar + 1, 0, bar + 1, bar + 1, 1.0),
        (inner + 2, 0, inner + 1, inner + 1, 1.0),
        (inner + 2, 0, inner + 1, inner + 2, -1.0),
        (bar + 1, 1, bar, bar, 1.0),
    ]
    *places, values = np.hstack([np.broadcast_arrays(*group) for group in groups])
    problem = Problem.from_entries([n + 1, -n], np.ones(n), *np.array(places, int), values)
    assert not {*solve(problem, max_iterations=0, chordal="off").plan.route} & {*OPENINGS}


@pytest.mark.parametrize("named", [{"newton": "cg"}, {"preconditioner": "split"}, {"step": "sharpened"}])
def test_naming_a_part_of_an_interior_point_method_means_to_use_it(named):
    assert not {*solve(families.theta(200, 9000), max_iterations=0, **named).plan.route} & {*OPENINGS}


def test_an_opening_runs_alone_where_nothing_else_fits():
    problem, limit = families.max_cut(4000, 9000), 260_000_000
    result = solve(problem, memory_limit=limit, tol=1e-5)
    assert (result.status, result.plan.route) == ("optimal", ("low-rank",))
    assert "the barrier method would not fit in memory" in result.notes
    with pytest.raises(TooLargeError, match="low-rank"):
        solve(problem, memory_limit=limit, method="barrier")


def test_a_slow_opening_hands_over_and_a_checkpoint_does_not_go_back_to_it(eager, tmp_path):
    problem, path = families.theta(40, 150), tmp_path / "checkpoint"
    whole = solve(problem)
    phases = [step.phase for step in whole.history]
    assert whole.status == "optimal" and phases[0] == "admm" and phases[-1] not in OPENINGS
    assert any("admm method stopped: it converges too slowly" in note for note in whole.notes)
    solve(problem, checkpoint=path, max_iterations=phases.count("admm") + 2)
    assert [step.phase for step in solve(problem, checkpoint=path).history] == phases


def test_chordal_conversion_follows_an_opening_that_failed_on_the_whole_block(eager, monkeypatch, tmp_path):
    monkeypatch.setattr(planner, "SURE_WIN", 1e6)
    problem, path = families.cube(600, 1.0), tmp_path / "checkpoint"
    assert solve(problem, checkpoint=path, max_iterations=1).plan.route == ("low-rank",)
    result = solve(problem, checkpoint=path)
    assert (result.status, result.resumed_from, result.finished_by) == ("optimal", 1, "barrier")
    assert "going on with chordal conversion" in result.notes and "chordal" in " ".join(result.plan.presolve)
