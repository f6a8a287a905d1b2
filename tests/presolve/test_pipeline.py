"""A solve can do without presolve, and does without a step that spoils its answer."""

import numpy as np
import pytest

from sparsesdp import InputError, Problem, TooLargeError, solve
from sparsesdp.formats.checkpoint import read_checkpoint
from sparsesdp.presolve.equalities import Equalities
from sparsesdp.solving import planner
from tests import planted

CAMEL = {(2, 0): 4, (4, 0): -2.1, (6, 0): 1 / 3, (1, 1): 1, (0, 2): -4, (0, 4): 4}
CAMEL_MINIMUM = -1.0316284535


def camel_moments(order=5):
    """The relaxation of the six-hump camel. Each order above 3 adds rows in which Y is zero."""
    powers = [(k - j, j) for k in range(2 * order + 1) for j in range(k + 1)]
    rows = np.array([power for power in powers if sum(power) <= order])
    A = [1.0 * np.all(rows[:, None] + rows == power, axis=2) for power in powers]
    return Problem(-A[0], A[1:], [CAMEL.get(power, 0) for power in powers[1:]])


def with_an_equality():
    random = np.random.default_rng(0)
    return planted.with_equalities(random, *planted.optimal(random), random.standard_normal((1, 6)))


@pytest.fixture
def spoiled_elimination(monkeypatch):
    restore = Equalities.restore_x
    monkeypatch.setattr(Equalities, "restore_x", lambda step, x, ray: restore(step, x, ray) + 1e-3)


@pytest.fixture
def no_diagonal_faces(monkeypatch):
    monkeypatch.setattr("sparsesdp.solving.planner.find_chain", lambda *given: None)


def test_the_moments_that_a_face_drops_are_restored_without_a_second_solve():
    result = solve(camel_moments(order=4))
    assert (result.status, result.objective) == ("optimal", pytest.approx(CAMEL_MINIMUM))
    assert planted.ran(result, "zero rows of Y") and not result.notes


def test_a_solve_off_the_face_is_resumed_and_still_held_to_its_value(tmp_path):
    problem, path = camel_moments(), tmp_path / "checkpoint"
    whole = solve(problem)
    assert (whole.status, whole.objective) == ("optimal", pytest.approx(CAMEL_MINIMUM))
    assert "solving the problem as given" in whole.notes[0]
    for cut, faces in ((3, 1), (whole.iterations - 3, 0)):
        solve(problem, checkpoint=path, max_iterations=cut)
        saved = read_checkpoint(path, problem)
        assert (saved.faces, bool(saved.face_value)) == (faces, not faces)
    resumed = solve(problem, checkpoint=path)
    assert (resumed.status, resumed.iterations) == ("optimal", whole.iterations)


@pytest.mark.usefixtures("no_diagonal_faces")
def test_a_facial_reduction_that_cannot_be_undone_is_given_up():
    result = solve(camel_moments(), method="barrier")
    assert (result.status, result.objective) == ("optimal", pytest.approx(CAMEL_MINIMUM))
    assert any("undoing facial reduction" in note for note in result.notes)
    assert not planted.ran(result, "facial")


@pytest.mark.usefixtures("spoiled_elimination")
def test_any_step_can_be_given_up_and_a_checkpoint_remembers_it(tmp_path):
    model, path = with_an_equality(), tmp_path / "checkpoint"
    whole = model.solve()
    planted.assert_solved(model, whole)
    model.solve(checkpoint=path, max_iterations=whole.iterations - 3)
    resumed = model.solve(checkpoint=path)
    assert (resumed.status, resumed.iterations) == ("optimal", whole.iterations)
    assert sum("undoing the elimination" in note for note in resumed.notes) == 1


@pytest.mark.usefixtures("spoiled_elimination")
def test_the_answer_is_kept_if_the_problem_does_not_fit_without_the_step(monkeypatch):
    def plan(judge, presolved, settings, ranks):
        if presolved.omitted:
            raise TooLargeError("this solve needs more")
        return real(judge, presolved, settings, ranks)

    real = planner.make_plan
    monkeypatch.setattr(planner, "make_plan", plan)
    result = with_an_equality().solve(precision="double")
    assert result.status == "inaccurate"
    assert any("undoing the elimination" in note and "needs more" in note for note in result.notes)


def test_presolve_can_be_switched_off():
    face = planted.on_a_face(np.random.default_rng(1), np.eye(7)[:, :2])
    for model in (with_an_equality(), face):
        result = model.solve(presolve=False)
        planted.assert_solved(model, result)
        assert (result.plan.presolve, result.plan.m) == ((), len(model.b))


def test_chordal_conversion_needs_presolve():
    with pytest.raises(InputError, match="chordal"):
        solve(camel_moments(3), presolve=False, chordal="on")
