import numpy as np
import pytest

from tests import planted

pytestmark = pytest.mark.parametrize("seed", range(4))


def constrained(seed, independent=3, redundant=0):
    random = np.random.default_rng(seed)
    model, x = planted.optimal(random, m=8)
    E = random.standard_normal((independent, 8))
    E = np.vstack((E, random.standard_normal((redundant, independent)) @ E))
    return planted.with_equalities(random, model, x, E), random


@pytest.mark.parametrize(("independent", "redundant"), [(3, 0), (3, 3), (8, 2)])
def test_equalities_have_multipliers(seed, independent, redundant):
    model, _ = constrained(seed, independent, redundant)
    result = model.solve()
    assert planted.ran(result, f"eliminated {independent} equality")
    planted.assert_solved(model, result)


def test_opposite_inequalities_are_found_in_any_order_and_units(seed):
    model, random = constrained(seed, redundant=2)
    model = planted.as_inequalities(model, 3.0).shuffled(random).rescaled(random, 5)
    result = model.solve()
    assert planted.ran(result, "eliminated 3 equality")
    planted.assert_solved(model, result)


@pytest.mark.parametrize("seed_of_noise", range(2))
def test_a_contradiction_is_found_among_rounded_data(seed, seed_of_noise):
    model, _ = constrained(seed, redundant=4)
    f = model.equalities["f"]
    f += 1e-10 * np.random.default_rng(seed_of_noise).standard_normal(len(f))
    planted.assert_solved(model, model.solve())
    f[3 + seed] += 0.5
    planted.assert_infeasible(model, model.solve())


@pytest.mark.parametrize("first_seed", [0, 8])
def test_many_sparse_redundant_equalities(seed, first_seed):
    random = np.random.default_rng(first_seed + seed)
    model, x = planted.optimal(random, (6, 6, -5), 40)
    E = random.standard_normal((25, 40)) * (random.random((25, 40)) < random.choice([0.1, 0.3, 1]))
    E = np.vstack((E, (random.standard_normal((10, 25)) * (random.random((10, 25)) < 0.2)) @ E))
    model = planted.with_equalities(random, model, x, E)
    planted.assert_solved(model, model.solve())
    model = planted.as_inequalities(model).rescaled(random, 5)
    planted.assert_solved(model, model.solve())
