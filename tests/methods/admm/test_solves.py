import numpy as np
import pytest

from sparsesdp import Problem, families, solve
from sparsesdp.blocks.cone import Cone
from sparsesdp.linalg.cholesky import choose_backend
from sparsesdp.methods.admm import method
from sparsesdp.methods.admm.fitting import BoundedFit, choose_fit
from sparsesdp.methods.admm.intervals import Intervals
from sparsesdp.methods.admm.program import Program, Rows
from sparsesdp.methods.admm.semismooth import HARD_STEPS, Semismooth
from sparsesdp.presolve.components import sort_blocks
from sparsesdp.runtime.ledger import Ledger
from tests import planted_cones


@pytest.fixture(params=["splitting", "semismooth"])
def phase(request, monkeypatch):
    """With `semismooth`, the splitting is reviewed after two rounds and found slow."""
    if request.param == "semismooth":
        monkeypatch.setattr(method, "FIRST_REVIEW", 20)
        monkeypatch.setattr(method.Admm, "_review", to_semismooth)
    return request.param


def to_semismooth(self, review=method.Admm._review):
    if self.state.centre is None:
        self.state.errors[:] = self.state.errors.max(where=np.isfinite(self.state.errors), initial=0)
        review(self)


def distances(n):
    points = np.random.default_rng(0).standard_normal((n, 2)) + 3 * (np.arange(n) % 3)[:, None]
    return np.sum((points[:, None] - points) ** 2, axis=2)


def clustering_in_x(n):
    """The variables are the entries of X ⪰ 0, X ≥ 0, whose rows sum to 1 and whose trace is 3."""
    i, j = np.triu_indices(n)
    each = np.arange(len(i))
    E = np.zeros((n + 1, len(i)))
    E[i, each] = E[j, each] = 1
    E[n] = i == j
    entries = np.tile(1 + each, 2), np.repeat([0, 1], len(i)), np.append(each, i), np.append(each, j)
    b = distances(n)[i, j] * 2
    return Problem.from_entries([-len(i), n], b, *entries, 1.0, E=E, f=np.append(np.ones(n), 3))


def clustering_in_Y(n):
    """The same as an SDPA file states it, with a slack for each entry of Y off the diagonal."""
    i, j = np.triu_indices(n, 1)
    each = np.arange(len(i))
    rows = np.arange(n)
    groups = [
        (0, 1, i, j, -distances(n)[i, j]),
        (1 + each, 1, i, j, 0.5),
        (1 + each, 0, each, each, -1.0),
        *((1 + len(i) + end, 1, i, j, 0.5) for end in (i, j)),
        (1 + len(i) + rows, 1, rows, rows, 1.0),
        (1 + len(i) + n, 1, rows, rows, 1.0),
    ]
    *places, values = np.hstack([np.broadcast_arrays(*group) for group in groups])
    return Problem.from_entries([-len(i), n], np.r_[0 * each, np.ones(n), 3], *np.array(places, int), values)


@pytest.mark.parametrize("seed", range(3))
def test_every_cone_is_taken_as_it_is(seed, phase):
    model, _ = planted_cones.optimal(np.random.default_rng(seed))
    result = model.solve(method="admm")
    planted_cones.assert_solved(model, result)
    assert not any("approximated" in line for line in result.plan.presolve)
    assert result.history[-1].newton.endswith("steps" if phase == "semismooth" else "splittings")


def test_certificates_in_every_cone():
    model = planted_cones.infeasible(np.random.default_rng(0))
    planted_cones.assert_infeasible(model, model.solve(method="admm"))
    model = planted_cones.unbounded(np.random.default_rng(0))
    planted_cones.assert_unbounded(model, model.solve(method="admm"))


def test_bounds_on_a_matrix_are_recognised_in_either_form(phase):
    exact = solve(clustering_in_x(36), method="primal-dual").objective
    for problem, form, sign in ((clustering_in_x(36), "x", 1), (clustering_in_Y(36), "y", -1)):
        result = solve(problem, method="admm" if phase == "semismooth" else "auto")
        assert (result.status, result.finished_by, result.plan.form) == ("optimal", "admm", form)
        assert result.plan.newton == "none"
        assert sign * result.objective == pytest.approx(exact, rel=1e-6)


def test_once_B_is_feasible_y_moves_only_when_its_residual_passes(monkeypatch):
    """Otherwise σ keeps growing, until rounding errors hold that residual up."""
    monkeypatch.setattr(method, "FIRST_REVIEW", 20)
    monkeypatch.setattr(method.Admm, "_review", to_semismooth)
    monkeypatch.setattr(Semismooth, "_is_minimal", lambda *_: True)
    monkeypatch.setattr(Program, "violation", lambda *_: 0.0)
    residuals = []

    def noted(self, update=Semismooth._update):
        if self._state.inner_steps < 2 * HARD_STEPS:
            residuals.append(np.linalg.norm(self._present.gradient) / self._accuracy.b_scale)
        update(self)

    monkeypatch.setattr(Semismooth, "_update", noted)
    solve(clustering_in_x(36), method="admm", tol=1e-6, max_iterations=12)
    assert residuals and max(residuals) <= 1e-6


def test_the_fit_is_a_least_squares_solution_within_the_bounds():
    rows = Rows(Cone(sort_blocks(clustering_in_x(7).sdpa.lmi).reduced, choose_backend(), Ledger()))
    fit = choose_fit(rows)
    assert isinstance(fit, BoundedFit) and len(fit.gram.coupling) == 8
    G = fit.program.G.toarray()
    random = np.random.default_rng(0)
    for t in random.standard_normal((4, len(G))):
        for _ in range(4):  # Each call goes on from the last one's multipliers.
            x = fit(np.zeros(G.shape[1]), t.copy(), np.ones(G.shape[1]))
        gradient = G.T @ (G @ x - t) + 1
        assert np.minimum(x, gradient) == pytest.approx(0 * x, abs=1e-9)
        assert 0 < np.count_nonzero(x) < len(x)


def inequalities(rows, constants):
    return Problem(np.array(constants, float), list(np.array(rows, float).T), np.ones(len(rows[0])))


def test_multiples_of_a_row_make_one_interval_and_share_its_multiplier():
    rows = [[2, 0], [1, 0], [-1, 0], [1, 3], [-2, -6], [1, 0]]
    intervals = Intervals(inequalities(rows, [2, 1, -5, 4, -8, -7]).lmi, 6)
    assert (intervals.R.toarray().tolist(), intervals.bounds) == ([[1, 0], [1, 3]], 1)
    assert (intervals.lower.tolist(), intervals.upper.tolist()) == ([1, 4], [5, 4])
    assert intervals.spread(np.array([4.0, -6.0])).tolist() == [1, 2, 0, 0, 3, 0]
    assert intervals.gathered(np.array([1.0, 2, 0, 0, 3, 0])).tolist() == [4, -6]


def test_bounds_that_contradict_each_other_are_a_certificate():
    result = solve(inequalities([[1, 0], [-1, 0], [0, 1]], [2, -1, 0]), method="admm")
    assert (result.status, result.iterations) == ("infeasible", 0)


def test_a_slow_splitting_goes_on_by_newton_steps_and_one_checkpoint_serves_both(tmp_path):
    """Graph partitioning has no interior, and its multiplier grows without end."""
    problem = families.bisection(30, 80)
    settings = {"method": "admm", "tol": 1e-5}
    whole = solve(problem, **settings)
    first = next(step.number for step in whole.history if "semismooth" in step.newton)
    assert whole.status == "optimal" and whole.counts["krylov_iterations"] > 0
    settings["checkpoint"] = tmp_path / "checkpoint"
    solve(problem, max_iterations=first + 1, **settings)
    resumed = solve(problem, **settings)
    assert (resumed.status, resumed.resumed_from) == ("optimal", first + 1)
    assert resumed.history[first + 1].newton == whole.history[first + 1].newton
