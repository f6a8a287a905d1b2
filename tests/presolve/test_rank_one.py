import numpy as np
import pytest

from tests import planted


@pytest.mark.parametrize("chordal", ["off", "on"])
@pytest.mark.parametrize("sign", [1, -1])
def test_a_dense_rank_one_matrix_becomes_one_entry(sign, chordal):
    random, n = np.random.default_rng(0), 60
    u, v = random.uniform(0.5, 2, (2, n)) * random.choice([-1, 1], (2, n))
    weights = np.abs(planted.symmetric(random, planted.pattern("tree", n, random)))
    B = (np.diag(weights.sum(axis=1)) - weights) / np.outer(u, u)
    A = np.array([np.eye(n), np.diag(random.random(n)), sign * np.outer(v, v)])
    model = planted.around((n,), A, np.array([1.0, -2.0, 0.0]), B, np.outer(u, u))
    result = model.solve(chordal=chordal)
    assert planted.ran(result, "1 dense constraint of rank one")
    planted.assert_solved(model, result)
