import errno
import io
import threading
import warnings

import numpy as np
import pytest

from sparsesdp import InputError, InputWarning, Problem, families, solve
from sparsesdp.methods.barrier import steps
from sparsesdp.newton.base import Stalled
from sparsesdp.newton.hessian import Hessian
from sparsesdp.runtime.ledger import Ledger

PROBLEM = families.theta(20, 60)
SWAP = np.array([[0.0, 1.0], [1.0, 0.0]])


def assert_keeps_its_iterate(result, status):
    assert result.status == status and result.message
    assert result.objective == pytest.approx(result.problem.b @ result.x)
    assert np.isfinite(result.dimacs).all() and max(np.abs(result.dimacs)) > result.settings.tol


def stall_after(monkeypatch, count):
    allowed, real = iter(range(count)), steps.RULES["sharpened"]

    def rule(point, direction):
        if next(allowed, None) is None:
            raise Stalled("no step is left")
        return real(point, direction)

    monkeypatch.setitem(steps.RULES, "sharpened", rule)


def test_it_is_silent_unless_asked(capfd):
    solve(PROBLEM)
    assert capfd.readouterr() == ("", "")
    result = solve(PROBLEM, verbose=1)
    log = capfd.readouterr().out
    assert "optimal" in log and result.plan.backend in log


def test_the_pentagon_has_lovaszs_number():
    edges = [
        np.outer(u, v) + np.outer(v, u) for u, v in zip(np.eye(5), np.roll(np.eye(5), 1, 0), strict=True)
    ]
    result = solve(Problem(np.ones((5, 5)), [np.eye(5), *edges], np.eye(6)[0]))
    assert result.status == "optimal" and max(np.abs(result.dimacs)) <= 1e-7
    assert (result.objective, result.bound) == pytest.approx((5**0.5, 5**0.5))


def test_a_solve_repeats_exactly():
    assert np.array_equal(solve(PROBLEM).x, solve(PROBLEM).x)


def test_the_callback_sees_every_iteration():
    seen = []
    result = solve(PROBLEM, callback=seen.append)
    assert tuple(seen) == result.history
    assert [iteration.number for iteration in seen] == list(range(1, result.iterations + 1))


def test_the_callback_can_stop_the_solve():
    result = solve(PROBLEM, callback=lambda iteration: iteration.number == 3)
    assert_keeps_its_iterate(result, "interrupted")
    assert result.iterations == 3


def test_ctrl_c_keeps_the_iterate():
    def interrupt(_):
        raise KeyboardInterrupt

    assert_keeps_its_iterate(solve(PROBLEM, callback=interrupt), "interrupted")


def test_an_error_in_the_callback_reaches_the_caller():
    with pytest.raises(ZeroDivisionError):
        solve(PROBLEM, callback=lambda _: 1 / 0)


@pytest.mark.parametrize("limit", [0, 4])
def test_the_iteration_limit(limit):
    result = solve(PROBLEM, max_iterations=limit)
    assert_keeps_its_iterate(result, "iteration_limit")
    assert result.iterations == limit


def test_no_time_at_all():
    assert_keeps_its_iterate(solve(PROBLEM, time_limit=0), "time_limit")


def test_the_time_limit_holds_inside_a_krylov_solve(monkeypatch):
    monkeypatch.setattr(Ledger, "seconds", property(lambda ledger: ledger.counts["krylov_iterations"]))
    result = solve(PROBLEM, newton="cg", time_limit=50)
    assert_keeps_its_iterate(result, "time_limit")
    assert result.seconds == result.settings.time_limit


def test_the_stop_event_holds_inside_a_krylov_solve(monkeypatch):
    stop, apply = threading.Event(), Hessian.apply
    monkeypatch.setattr(Hessian, "apply", lambda hessian, v: stop.set() or apply(hessian, v))
    result = solve(PROBLEM, newton="cg", stop=stop)
    assert_keeps_its_iterate(result, "interrupted")
    assert not result.history


def test_infeasible_comes_with_its_proof():
    C, A = np.eye(2), SWAP
    result = solve(Problem(C, [A], [1.0]))
    Y = result.Y[0]
    assert (result.status, result.objective) == ("infeasible", np.inf)
    assert np.linalg.eigvalsh(Y)[0] >= 0 and abs(np.vdot(A, Y)) < 1e-7 * np.vdot(C, Y)


def test_unbounded_comes_with_its_ray():
    result = solve(Problem(np.eye(2), [np.eye(2), SWAP], [-1.0, 0.5]))
    assert (result.status, result.objective) == ("unbounded", -np.inf)
    assert result.problem.b @ result.x < 0 and result.x[0] >= abs(result.x[1]) * (1 - 1e-7)


def test_an_unreachable_tolerance_is_inaccurate():
    result = solve(PROBLEM, tol=1e-18, precision="double")
    assert_keeps_its_iterate(result, "inaccurate")
    assert max(np.abs(result.dimacs)) < 1e-7


def test_a_breakdown_at_the_start_is_failed(monkeypatch):
    stall_after(monkeypatch, 0)
    assert_keeps_its_iterate(solve(PROBLEM, finish=False), "failed")


@pytest.mark.parametrize(("count", "how"), [(0, "starts afresh"), (10, "takes over")])
def test_the_primal_dual_method_follows_a_stalled_barrier(monkeypatch, count, how):
    expected = solve(PROBLEM).objective
    stall_after(monkeypatch, count)
    result = solve(PROBLEM)
    assert (result.status, result.finished_by) == ("optimal", "primal-dual")
    assert result.objective == pytest.approx(expected)
    assert "no step is left" in result.notes[0] and how in result.notes[1]


def test_the_primal_dual_method_can_be_forbidden(monkeypatch):
    stall_after(monkeypatch, 10)
    result = solve(PROBLEM, finish=False)
    assert_keeps_its_iterate(result, "inaccurate")
    assert {iteration.phase for iteration in result.history} == {"barrier"}


def test_a_path_is_not_a_problem():
    with pytest.raises(InputError, match="read_problem"):
        solve("theta30.dat-s")


def test_a_numpy_integer_serves_as_a_setting():
    assert solve(families.theta(10, 15), threads=np.int64(1), verbose=1).plan.threads == 1


@pytest.mark.parametrize("exponents", [(150, -150, 150), (0, 0, 151), (-149, 151, 0), (0, 172, 170)])
def test_numbers_at_the_edge_of_floating_point_end_with_a_status_and_no_false_claim(exponents):
    a, b, c = (10.0**exponent for exponent in exponents)
    problem = Problem(
        c * np.array([[1.0, 2], [2, 1]]), [a * np.diag([1.0, 0]), a * np.diag([0, 1.0])], [b, b]
    )
    assert solve(problem).status in ("optimal", "inaccurate", "failed")


def test_a_setting_of_the_fixed_schedule_warns_without_it():
    with pytest.warns(InputWarning, match='eta0 has no effect without schedule="fixed"'):
        solve(families.cube(3), eta0=5.0)
    with warnings.catch_warnings(action="error"):
        solve(families.cube(3), eta0=5.0, schedule="fixed")


def test_a_full_disk_under_the_log_does_not_end_the_solve(capsys, monkeypatch):
    class Full(io.StringIO):
        def write(self, text):
            raise OSError(errno.ENOSPC, "No space left on device")

    with monkeypatch.context() as patch:
        patch.setattr("sys.stdout", Full())
        assert solve(families.cube(3), verbose=1).status == "optimal"
    assert capsys.readouterr().err.count("No space left") == 1
