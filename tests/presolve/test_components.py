import numpy as np
import pytest

from tests import planted


@pytest.mark.parametrize("seed", range(3))
def test_a_shuffled_block_falls_apart(seed):
    random = np.random.default_rng(seed)
    model = planted.optimal(random)[0].as_one_block().shuffled(random)
    result = model.solve()
    assert planted.ran(result, "split off 4 connected components")
    planted.assert_solved(model, result)


@pytest.mark.parametrize("seed", range(3))
def test_a_linear_program_is_all_diagonal(seed):
    model = planted.optimal(np.random.default_rng(seed), (-9,), 4)[0].as_one_block()
    result = model.solve()
    assert planted.ran(result, "split off 8")
    planted.assert_solved(model, result)
