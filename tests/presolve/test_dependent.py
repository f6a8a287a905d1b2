import numpy as np
import pytest

from sparsesdp import Problem
from sparsesdp.presolve.dependent import drop_dependent
from tests import planted


def redundant(seed):
    """Two variables are empty, and four repeat the others."""
    random = np.random.default_rng(seed)
    T = np.vstack((np.zeros((2, 6)), np.eye(6)[:1], random.standard_normal((3, 6))))
    return planted.optimal(random)[0].with_combinations(T), random


@pytest.mark.parametrize("decades", [0, 5])
@pytest.mark.parametrize("seed", range(3))
def test_consistent_costs(seed, decades):
    model, random = redundant(seed)
    model = model.shuffled(random).rescaled(random, decades)
    result = model.solve()
    assert planted.ran(result, "dropped 6 empty or dependent")
    planted.assert_solved(model, result)


@pytest.mark.parametrize("variable", [6, 8, 11])
def test_an_inconsistent_cost_is_a_ray(variable):
    model, random = redundant(variable)
    model.b[variable] += 0.5
    model = model.rescaled(random, 3)
    result = model.solve()
    planted.assert_unbounded(model, result)
    assert not result.history


@pytest.mark.parametrize(("n", "dropped"), [(301, 0), (300, 1)])
def test_a_sparse_ring_is_dependent_only_if_its_length_is_even(n, dropped):
    """Aᵢ has ones at i and i + 1, so the alternating sum vanishes on an even ring."""
    each = np.arange(n)
    row = np.append(each, (each + 1) % n)
    lmi = Problem.from_entries([-n], np.ones(n), 1 + np.tile(each, 2), 0, row, row, 1.0).lmi
    step = drop_dependent(lmi)
    assert (step.reduced if step else lmi).m == n - dropped
