"""A few of the metamorphic trials that `python -m bench.claims` runs by the thousand."""

from dataclasses import replace

import pytest

from bench.claims import trials
from bench.claims.rewrites import REWRITES
from bench.claims.routes import ROUTES


@pytest.mark.parametrize("rewrite", REWRITES)
@pytest.mark.parametrize("family", ["planted", "planted, Hermitian"])
def test_each_rewrite_keeps_the_optimum_on_every_route(family, rewrite):
    done = [trials.run(seed, family, (rewrite,), route) for seed, route in enumerate(ROUTES)]
    assert [trial for trial in done if not trial.is_right] == []


def test_random_trials_make_no_false_claim():
    done = [trials.run(seed, *trials.draw(seed)) for seed in range(150)]
    assert [trial for trial in done if trial.is_false] == []
    assert sum(trial.is_right for trial in done) >= 146


def test_a_wrong_answer_is_counted_as_false():
    right = trials.run(0, "linear", (), "Problem")
    assert right.is_right and not right.is_false
    assert replace(right, error=1e-4).is_false and replace(right, status="infeasible").is_false
    assert not replace(right, status="inaccurate").is_false
