"""Which method runs, and when it gives way."""

import numpy as np
import pytest

from sparsesdp import InputError, Problem, families, solve
from sparsesdp.methods.barrier import watchdog
from sparsesdp.methods.primal_dual.method import PrimalDual
from sparsesdp.newton.base import Stalled


def lyapunov(n=8):
    """Many variables in small blocks, and no evident Y."""
    M = np.random.default_rng(0).standard_normal((n, n)) - n * np.eye(n)
    units = [np.outer(np.eye(n)[i], np.eye(n)[j]) for i in range(n) for j in range(i + 1)]
    A = [[E + E.T, -M.T @ (E + E.T) - (E + E.T) @ M] for E in units]
    return Problem([np.eye(n), np.eye(n)], A, [np.trace(E) + E.sum() / n for E in units])


def phases(result):
    return list(dict.fromkeys(step.phase for step in result.history))


@pytest.mark.parametrize(
    "problem", [families.cube(200, 0.5), families.max_cut(200, 600), families.theta(30, 100)], ids=repr
)
def test_the_barrier_is_the_default_where_it_is_quick(problem):
    result = solve(problem)
    assert result.plan.route == ("barrier", "primal-dual") and phases(result) == ["barrier"]


def test_the_primal_dual_method_is_the_default_where_its_steps_cost_little_more():
    result = solve(lyapunov())
    assert result.plan.route == ("primal-dual", "barrier") and phases(result) == ["primal-dual"]


@pytest.mark.parametrize(
    "named", [{"step": "sharpened"}, {"schedule": "adaptive"}, {"finish": False}, {"method": "barrier"}]
)
def test_naming_a_setting_of_the_barrier_means_the_barrier(named):
    assert phases(solve(lyapunov(), **named))[0] == "barrier"


def test_so_does_x0():
    problem = lyapunov()
    assert phases(solve(problem, x0=2 * solve(problem).x))[0] == "barrier"


@pytest.mark.parametrize("named", [{"step": "armijo"}, {"schedule": "fixed"}, {"finish": False}, {"x0": [9]}])
def test_those_settings_contradict_the_other_method(named):
    with pytest.raises(InputError, match="cannot be primal-dual"):
        solve(Problem(np.eye(2), [np.eye(2)], [1.0]), method="primal-dual", **named)


def test_a_barrier_that_falls_behind_hands_over_its_point(monkeypatch):
    monkeypatch.setattr(watchdog, "GAIN_SHARE", 0)
    monkeypatch.setattr(watchdog, "GAIN_STEPS", 0)
    problem = families.theta(30, 100)
    result = solve(problem)
    assert result.status == "optimal" and phases(result) == ["barrier", "primal-dual"]
    assert "gains too little" in result.notes[0] and "takes over" in result.notes[1]
    inherited = sum(step.phase == "primal-dual" for step in result.history)
    assert inherited < solve(problem, method="primal-dual").iterations


def stall_at(monkeypatch, error):
    step = PrimalDual.step

    def stalling(method):
        if method.state.best_error < error:
            raise Stalled("no step is left")
        return step(method)

    monkeypatch.setattr(PrimalDual, "step", stalling)


def test_a_stall_far_from_the_end_brings_the_other_method(monkeypatch):
    stall_at(monkeypatch, 0.5)
    result = solve(lyapunov())
    assert result.status == "optimal" and phases(result) == ["primal-dual", "barrier"]


@pytest.mark.parametrize(("precision", "status"), [("double", "inaccurate"), ("auto", "optimal")])
def test_the_last_digits_are_left_to_wider_arithmetic(precision, status, monkeypatch):
    stall_at(monkeypatch, 1e-5)
    result = solve(lyapunov(), tol=1e-10, form="x", precision=precision)
    assert result.status == status and phases(result) == ["primal-dual"]


def test_a_method_that_does_not_fit_is_left_off_the_route():
    problem = families.max_cut(300, 900)
    result = solve(problem, memory_limit=solve(problem, max_iterations=0).plan.memory_bytes + 1000)
    assert result.status == "optimal" and result.plan.route == ("barrier",)
    assert "the primal-dual method would not fit in memory" in result.notes


def test_correctors_save_the_barrier_steps_where_delta_is_dear(monkeypatch):
    problem, settings = families.theta(60, 900), {"method": "barrier", "newton": "direct"}
    corrected = solve(problem, **settings)
    monkeypatch.setattr("sparsesdp.methods.barrier.centring.affordable", lambda *given: 0)
    plain = solve(problem, **settings)
    assert corrected.status == plain.status == "optimal"
    assert corrected.counts["correctors"] > plain.counts["correctors"] == 0
    assert corrected.iterations < 0.8 * plain.iterations


def test_a_singular_delta_far_from_the_optimum_ends_the_barrier_at_once(monkeypatch):
    monkeypatch.setattr("sparsesdp.newton.direct.SINGULAR_PIVOT", 2.0)
    monkeypatch.setattr("sparsesdp.newton.direct.TRUSTED_PIVOT", 3.0)
    result = solve(families.theta(30, 100))
    assert result.status == "optimal" and result.history[1].phase == "primal-dual"
    assert any("singular far from the optimum" in note for note in result.notes)
