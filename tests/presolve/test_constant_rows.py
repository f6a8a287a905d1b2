from dataclasses import replace

import numpy as np
import pytest
from scipy.linalg import block_diag

from sparsesdp.presolve import constant_rows
from tests import planted


def with_constant(C):
    model = planted.optimal(np.random.default_rng(0))[0]
    A = np.pad(model.A, ((0, 0), (0, len(C)), (0, len(C))))
    return replace(model, sizes=(*model.sizes, len(C)), C=block_diag(model.C, C), A=A)


@pytest.fixture(autouse=True, params=["by eigenvalues", "by Cholesky"])
def route(request, monkeypatch):
    if request.param == "by Cholesky":
        monkeypatch.setattr(constant_rows, "EIGEN_ORDER", 1)


@pytest.mark.parametrize("C", [np.zeros((3, 3)), -np.eye(3), -np.ones((3, 3))])
def test_rows_that_always_hold_are_dropped(C):
    model = with_constant(C)
    result = model.solve()
    assert planted.ran(result, "3 rows that no variable touches")
    planted.assert_solved(model, result)


@pytest.mark.parametrize("C", [np.diag([-1.0, 1e-9, 0]), np.eye(3) - np.ones((3, 3))])
def test_rows_that_never_hold_need_no_iteration(C):
    model = with_constant(C)
    result = model.solve()
    planted.assert_infeasible(model, result)
    assert not result.history


def test_no_variables():
    holds = planted.Model((2,), -np.ones((2, 2)), np.zeros((0, 2, 2)), np.zeros(0), 0.0)
    planted.assert_solved(holds, holds.solve())
    fails = replace(holds, C=1 - np.eye(2))
    planted.assert_infeasible(fails, fails.solve())
