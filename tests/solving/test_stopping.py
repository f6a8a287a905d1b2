"""A stopped solve does little more work, and keeps what it had."""

import pickle
import threading

import numpy as np
import pytest

from sparsesdp import Status, families, solve
from sparsesdp.checks.eigenvalues import EXACT_ORDER, violation
from sparsesdp.checks.errors import Examiner
from sparsesdp.linalg import cholesky, dense
from sparsesdp.model.cliques import CliqueMatrix
from sparsesdp.model.dual_point import DualPoint
from sparsesdp.presolve import pipeline
from sparsesdp.runtime.ledger import Halt
from sparsesdp.runtime.threads import using_threads

PROBLEM = families.theta(20, 60)


@pytest.fixture
def no_full_eigenproblem(monkeypatch):
    monkeypatch.setattr(dense, "least_eigenvalue", lambda _: pytest.fail("a dense eigenproblem was solved"))


@pytest.mark.usefixtures("no_full_eigenproblem")
def test_an_early_stop_costs_the_judge_a_few_factorisations(monkeypatch):
    backend, calls = cholesky.choose_backend(), []
    real = backend.factor
    monkeypatch.setattr(backend, "factor", lambda *given: calls.append(0) or real(*given))
    result = solve(families.max_cut(1500, 3000), time_limit=0)
    assert (result.status, result.iterations) == ("time_limit", 0)
    assert len(calls) <= 4
    assert np.array_equal(result.Y[0], np.zeros((1500, 1500)))


@pytest.mark.usefixtures("no_full_eigenproblem")
def test_the_violation_of_a_large_dense_matrix_is_bounded_closely():
    n = EXACT_ORDER + 1
    M = np.eye(n) - 3.0 / n
    assert 2 <= violation(CliqueMatrix.square(n, np.arange(n), M)) <= 2.03


def test_a_stop_in_presolve_runs_no_further_step_and_keeps_the_start(monkeypatch):
    stop, start = threading.Event(), solve(PROBLEM, max_iterations=8)
    monkeypatch.setattr(pipeline, "split_blocks", lambda _: stop.set())
    monkeypatch.setattr(pipeline, "eliminate_equalities", lambda _: pytest.fail("presolve went on"))
    result = solve(PROBLEM, stop=stop, warm_start=start)
    assert (result.status, result.dimacs) == ("interrupted", start.dimacs)


def test_ctrl_c_in_presolve_keeps_the_checkpoint(monkeypatch, tmp_path):
    def interrupt(_):
        raise KeyboardInterrupt

    first = solve(PROBLEM, max_iterations=8, checkpoint=tmp_path / "saved")
    saved = (tmp_path / "saved").read_bytes()
    monkeypatch.setattr(pipeline, "split_blocks", interrupt)
    result = solve(PROBLEM, checkpoint=tmp_path / "saved")
    assert (result.status, result.iterations, result.objective) == ("interrupted", 8, first.objective)
    assert (tmp_path / "saved").read_bytes() == saved


@pytest.mark.parametrize("newton", ["cg", "auto"])
@pytest.mark.long
def test_a_solve_stopped_near_its_end_has_an_error_near_its_gap(newton):
    problem = families.theta(70, 1000)
    result = solve(problem, barrier_first=True, newton=newton, callback=lambda step: (step.gap or 1) < 1e-5)
    assert result.status == "interrupted"
    assert result.worst_error < 1e-4


def test_a_time_limit_leaves_time_to_form_Y(monkeypatch):
    monkeypatch.setattr("sparsesdp.runtime.rates.LOOP_FLOPS", 1.0)
    result = solve(PROBLEM, time_limit=1000, method="barrier", newton="direct", threads=1)
    assert result.status == "time_limit"
    assert [step.bound is not None for step in result.history[-2:]] == [False, True]


@pytest.mark.parametrize("problem", [families.max_cut(400, 500), families.theta(50, 100)])
def test_a_stopped_barrier_leaves_Y_as_a_factor_with_the_errors_of_the_formed_one(problem):
    result = solve(problem, method="barrier", chordal="off", callback=lambda step: (step.gap or 1) < 1e-3)
    Y = result.Y_cliques
    assert len(Y.unfactored.values) < problem.n**2 / 10
    formed = Examiner(problem.lmi).measure(result.x, DualPoint(CliqueMatrix(Y.n, Y.orders, Y.rows, Y.values)))
    assert result.dimacs == pytest.approx(formed.dimacs, abs=1e-12)
    assert result.worst_error < 1e-2
    assert np.array_equal(pickle.loads(pickle.dumps(result)).Y[0], result.Y[0])


def test_a_threaded_factorisation_stops_between_its_tiles():
    M, polls = np.eye(1500) * 4, []

    def poll():
        polls.append(0)
        if len(polls) > 1:
            raise Halt(Status.INTERRUPTED)

    with using_threads(2), pytest.raises(Halt):
        dense.cholesky_in_place(M, poll)
    assert M[-1, -1] == 4


def test_a_stopped_opening_estimates_what_it_has_no_time_to_prove(monkeypatch):
    monkeypatch.setattr(cholesky.choose_backend(), "factor", lambda *_: pytest.fail("B was factored"))
    result = solve(families.max_cut(8000, 24000), method="low-rank", callback=lambda step: True)
    assert (result.status, result.B_is_estimated) == ("interrupted", True)
    assert "estimate" in repr(result)
