from dataclasses import replace

import numpy as np
import pytest

from sparsesdp.presolve.scaling import equilibrate
from tests import planted


@pytest.mark.parametrize("seed", range(3))
def test_scaling_balances_and_is_undone_exactly(seed):
    random = np.random.default_rng(seed)
    model, x = planted.optimal(random)
    model = model.rescaled(random, 5)
    step = equilibrate(model.problem().lmi)
    assert np.abs(np.log2(abs(step.reduced.A).max(axis=1).toarray())).max() <= 0.5
    assert np.array_equal(step.restore_x(step.reduce_x(x), ray=False), x)
    result = model.solve()
    assert planted.ran(result, "scaled")
    planted.assert_solved(model, result)


def test_scaling_never_overflows():
    model = planted.optimal(np.random.default_rng(0))[0]
    assert equilibrate(replace(model, A=1e-170 * model.A, b=1e170 * model.b).problem().lmi) is None
