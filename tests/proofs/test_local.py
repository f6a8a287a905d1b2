"""The local projection, against dense NumPy."""

import numpy as np
import pytest

from sparsesdp import Problem
from sparsesdp.model.cliques import CliqueMatrix
from sparsesdp.proofs.local import LocalProjection
from sparsesdp.proofs.trusted.sides import Data
from sparsesdp.proofs.views import YView


@pytest.mark.parametrize(("n", "m", "density"), [(6, 4, 1.0), (14, 40, 1.0), (40, 40, 0.003)])
def test_the_residual_is_cancelled_in_the_metric_of_y(n, m, density):
    rng = np.random.default_rng(0)
    A = rng.standard_normal((m, n, n)) * (rng.random((m, n, n)) < density)
    A[np.arange(m), np.arange(m) % n, np.arange(m) % n] = 1
    A += A.transpose(0, 2, 1)
    R = rng.standard_normal((n, n))
    Y = R @ R.T + np.eye(n)
    residual = rng.standard_normal(m)
    lmi = Problem(np.ones((n, n)), list(A), np.tensordot(A, Y) + residual).exact
    view = YView(Data.of(lmi), lmi.sizes, CliqueMatrix.square(n, np.arange(n), Y))
    changes = Y @ A @ Y
    multipliers = np.linalg.solve(np.tensordot(A, changes, ((1, 2), (1, 2))), residual)
    wanted = Y + np.tensordot(multipliers, changes, 1)
    assert np.allclose(LocalProjection(view, view.v).point()[1:], wanted[np.triu_indices(n)], 0, 1e-9)
