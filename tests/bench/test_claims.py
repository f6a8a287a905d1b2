"""A few of the metamorphic trials that `python -m bench.claims` runs by the thousand."""

from dataclasses import replace

import numpy as np
import pytest

from bench.claims import trials
from bench.claims.faces import FACES
from bench.claims.rewrites import REWRITES
from bench.claims.routes import DUAL_ROUTES, ONE_SIDE, ROUTES


@pytest.mark.parametrize("rewrite", REWRITES)
@pytest.mark.parametrize("family", ["planted", "planted, Hermitian"])
@pytest.mark.long
def test_each_rewrite_keeps_the_optimum_on_every_route(family, rewrite):
    done = [trials.run(seed, family, (rewrite,), route) for seed, route in enumerate(ROUTES)]
    assert [trial for trial in done if not trial.is_right] == []


@pytest.mark.long
def test_random_trials_make_no_false_claim():
    done = [trials.run(seed, *trials.draw(seed)) for seed in range(150)]
    assert [trial for trial in done if trial.is_false] == []
    assert sum(trial.is_right for trial in done) >= 146


def test_a_wrong_answer_is_counted_as_false():
    right = trials.run(0, "linear", (), "Problem")
    assert right.is_right and not right.is_false
    assert replace(right, error=1e-4).is_false and replace(right, status="infeasible").is_false
    assert not replace(right, status="inaccurate").is_false


@pytest.mark.parametrize("status", ONE_SIDE.values())
def test_an_exact_side_is_a_claim_of_the_optimum(status):
    right = trials.Trial(0, "linear", (), "Problem", "optimal", status, 0.0)
    assert right.is_right and not right.is_false
    assert replace(right, error=1e-4).is_false and replace(right, expected="infeasible").is_false


@pytest.mark.parametrize("family", [name for name, family in FACES.items() if family.is_attained])
def test_the_stated_point_on_a_face_is_feasible_only_if_the_model_is(family):
    for seed in range(20):
        model = trials.rewritten(family, (), seed)
        point = np.append(-1.0, model.x)
        lowest = [np.linalg.eigvalsh(np.tensordot(point, M, 1))[0] for M in model.blocks]
        slack = min([*lowest, *model.inequalities @ point, *-np.abs(model.equalities @ point)])
        assert (slack > -1e-10) == (model.status == "optimal")


def test_no_draw_on_a_face_changes_the_answer():
    drawn = [trials.draw(trials.FIRST_FACE_SEED + seed) for seed in range(300)]
    assert {family for family, _, _ in drawn} == set(FACES)
    for family, rewrites, route in drawn:
        assert set(rewrites) <= set(FACES[family].rewrites)
        assert not (FACES[family].may_have_gap and route in DUAL_ROUTES)


@pytest.mark.parametrize("family", FACES)
def test_a_model_on_a_face_gets_no_false_claim(family):
    assert not trials.run(0, family, (), "Problem").is_false
