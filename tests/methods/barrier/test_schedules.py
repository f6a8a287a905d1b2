import numpy as np
import pytest

from sparsesdp import families, solve

FIXED = {"schedule": "fixed", "step": "majorant", "finish": False}


@pytest.mark.parametrize("sigma", [0.125, 0.5])
def test_the_fixed_schedule_cuts_eta_by_sigma_down_to_epsilon(sigma):
    result = solve(families.cube(10), x0=np.full(10, 1.5), eta0=2.0, sigma=sigma, epsilon=1e-3, **FIXED)
    etas = np.array([iteration.eta for iteration in result.history])
    assert etas[0] == 2.0
    assert etas[1:] == pytest.approx(np.where(result.plan.n * etas > 1e-3, sigma * etas, etas)[:-1])
    assert result.objective == pytest.approx(-20, rel=1e-3)


def test_the_fixed_schedules_stopping_test_does_not_earn_optimal():
    result = solve(families.max_cut(20, 60), **FIXED)
    assert result.status in ("inaccurate", "failed")
    assert any("no proof of optimality" in note for note in result.notes)


def test_the_adaptive_schedule_gives_true_bounds():
    result = solve(families.max_cut(20, 60), finish=False)
    certified = [iteration for iteration in result.history if iteration.bound is not None]
    assert result.status == "optimal"
    assert max(iteration.bound for iteration in certified) <= result.objective
    assert certified[-1].eta < 1e-4 * certified[0].eta
