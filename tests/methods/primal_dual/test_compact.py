"""The compact step and the general one are the same algorithm."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from sparsesdp import families, solve
from sparsesdp.blocks.tiny_spectra import eigenpairs
from tests import planted


def random_model(seed):
    return planted.optimal(np.random.default_rng(seed))[0]


@pytest.mark.parametrize("seed", range(6))
def test_both_steps_pass_through_the_same_iterates(seed, monkeypatch):
    monkeypatch.setattr("sparsesdp.methods.primal_dual.correctors.CORRECTORS_SHARE", np.inf)
    model = random_model(seed)
    compact, general = (model.solve(method="primal-dual", newton=newton) for newton in ("auto", "direct"))
    assert {it.newton for it in compact.history} == {"compact qr"} != {it.newton for it in general.history}
    for mine, theirs in zip(compact.history[:5], general.history, strict=False):
        for name in ("objective", "bound", "x_residual", "y_residual", "eta", "step"):
            assert getattr(mine, name) == pytest.approx(getattr(theirs, name), rel=1e-5)
    assert compact.iterations == general.iterations
    planted.assert_solved(model, compact)


def test_a_larger_problem_takes_the_general_step():
    result = solve(families.theta(40, 200), method="primal-dual")
    assert result.status == "optimal" and "compact qr" not in {it.newton for it in result.history}


@pytest.mark.parametrize("order", [1, 2, 7, 32])
def test_jacobis_method_agrees_with_lapack(order):
    M = np.random.default_rng(order).standard_normal((order, order))
    values, Q = eigenpairs(M.copy())
    assert_allclose(np.sort(values), np.linalg.eigvalsh((M + M.T) / 2), atol=1e-13)
    assert_allclose(Q.T * values @ Q, (M + M.T) / 2, atol=1e-13)
