import numpy as np
import pytest

from sparsesdp.linalg.lanczos import ACCURACY, least_eigenvalue_estimate


@pytest.mark.parametrize("scale", [1, 1e4])
@pytest.mark.parametrize("n", [1, 2, 7, 200])
def test_the_estimate_lies_just_below_the_least_eigenvalue(n, scale):
    random = np.random.default_rng(n)
    M = scale * random.standard_normal((n, n))
    M += M.T
    least = np.linalg.eigvalsh(M)[0]
    shortfall = least - least_eigenvalue_estimate(M.__matmul__, random.standard_normal(n))
    assert -1e-9 <= shortfall / max(1, abs(least)) <= ACCURACY


@pytest.mark.parametrize("value", [0.0, -3.0])
def test_a_multiple_of_the_identity(value):
    assert least_eigenvalue_estimate(lambda v: value * v, np.ones(9)) == pytest.approx(value)


def test_nan_gives_no_bound():
    assert least_eigenvalue_estimate(lambda v: v * np.nan, np.ones(9)) == -np.inf
