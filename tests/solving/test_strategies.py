"""What is tried after an attempt that ends with no verdict."""

import gc
from weakref import ref

import numpy as np
import pytest

from sparsesdp import Problem, families, solve
from sparsesdp.checks.judge import Judge
from sparsesdp.formats.checkpoint import read_checkpoint
from sparsesdp.methods.primal_dual.method import PrimalDual
from sparsesdp.newton.base import Stalled
from sparsesdp.presolve.equalities import Equalities
from sparsesdp.solving.search import Search

# x₁ ≥ 1 and x₂ ≥ x₁², but x₂ ≤ 1/2.
INFEASIBLE = Problem(
    [np.array([1.0, -0.5]), np.diag([-1.0, 0.0])],
    [
        [np.array([1.0, 0.0]), np.array([[0.0, 1.0], [1.0, 0.0]])],
        [np.array([0.0, -1.0]), np.diag([0.0, 1.0])],
    ],
    [1.0, 2.0],
)


@pytest.fixture
def certificates_need_no_objective(monkeypatch):
    offer = Judge.offer_no_x
    monkeypatch.setattr(Judge, "offer_no_x", lambda judge, Y: None if judge.lmi.b.any() else offer(judge, Y))


@pytest.mark.usefixtures("certificates_need_no_objective")
def test_a_suspicion_of_infeasibility_is_checked_before_another_method_or_form():
    result = solve(INFEASIBLE, method="primal-dual")
    assert (result.status, result.problem) == ("infeasible", INFEASIBLE)
    assert len(result.notes) == 2 and "suggest infeasibility" in result.notes[1]
    assert [step.number for step in result.history] == list(range(1, result.iterations + 1))


@pytest.mark.usefixtures("certificates_need_no_objective")
def test_all_strategies_share_one_budget_and_one_stop():
    whole = solve(INFEASIBLE, method="primal-dual")
    limited = solve(INFEASIBLE, method="primal-dual", max_iterations=whole.iterations - 2)
    stopped = solve(
        INFEASIBLE, method="primal-dual", callback=lambda step: step.number == whole.iterations - 2
    )
    assert (limited.status, limited.notes) == ("iteration_limit", whole.notes)
    assert (stopped.status, stopped.iterations) == ("interrupted", limited.iterations)


def test_a_false_suspicion_costs_only_the_check(monkeypatch):
    step = PrimalDual.step

    def suspecting(method):
        if method._judge.lmi.b.any():
            method.suspicion = "infeasible"
            raise Stalled("no step is left")
        return step(method)

    monkeypatch.setattr(PrimalDual, "step", suspecting)
    monkeypatch.setattr("sparsesdp.methods.barrier.method.expected_steps", lambda cone: 1e3)
    result = solve(families.theta(10, 15))
    assert (result.status, result.finished_by) == ("optimal", "barrier")
    assert "suggest infeasibility" in result.notes[1] and "barrier method starts afresh" in result.notes[2]


def test_a_step_that_spoils_the_answer_is_left_out_and_a_checkpoint_remembers_that(monkeypatch, tmp_path):
    restore = Equalities.restore_x
    monkeypatch.setattr(Equalities, "restore_x", lambda step, x, ray: restore(step, x, ray) + 0.1)
    problem = Problem(
        np.zeros(2), [np.array([1.0, 0.0]), np.array([0.0, 1.0])], [1.0, 2.0], E=[[1, 1]], f=[1]
    )
    result = solve(problem, checkpoint=tmp_path / "saved")
    assert (result.status, result.objective) == ("optimal", pytest.approx(1, rel=1e-6))
    assert any("undoing the elimination of equalities" in note for note in result.notes)
    assert read_checkpoint(tmp_path / "saved", problem).omitted == ("equalities",)


def test_the_y_form_follows_a_failure_in_the_form_as_given(monkeypatch):
    problem, step = families.theta(6, 4), PrimalDual.step

    def stalling(method):
        if not method._judge._presolved.dual_depth:
            raise Stalled("no step is left")
        return step(method)

    monkeypatch.setattr(PrimalDual, "step", stalling)
    wide = solve(problem, method="primal-dual")
    assert (wide.status, wide.plan.form, wide.precision) == ("optimal", "x", "double-double")
    result = solve(problem, method="primal-dual", precision="double")
    assert (result.status, result.plan.form) == ("optimal", "y")
    assert solve(problem, method="primal-dual", form="x", precision="double").status in (
        "failed",
        "inaccurate",
    )


def test_a_solve_frees_its_search_without_waiting_for_the_collector(monkeypatch):
    searches = []
    monkeypatch.setattr(Search, "run", lambda self, run=Search.run: searches.append(ref(self)) or run(self))
    gc.disable()
    try:
        solve(families.theta(20, 40))
        assert [search() for search in searches] == [None]
    finally:
        gc.enable()
