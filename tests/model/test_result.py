import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose

from sparsesdp import Problem, solve

C = [np.array([[1.0, 2.0], [2.0, 0.0]]), np.array([-9.0, 0.0, -1.0])]
A = [[np.diag([1.0, 0.0]), np.array([-1.0, 1.0, 0.0])], [np.diag([0.0, 1.0]), np.array([0.0, 0.0, 1.0])]]
b, E, f = np.array([1.0, 2.0]), np.array([[1.0, -1.0]]), np.array([1.0])


@pytest.fixture(scope="module")
def result():
    return solve(Problem(C, A, b, E=E, f=f))


def inner(U, V):
    return sum(np.vdot(u, v) for u, v in zip(U, V, strict=True))


def test_B_is_the_slack_by_block(result):
    assert_allclose(result.x, [3, 2], atol=1e-5)
    for k, block in enumerate([result.B[0].toarray(), result.B[1]]):
        assert_allclose(block, result.x[0] * A[0][k] + result.x[1] * A[1][k] - C[k], atol=1e-12)


def test_Y_and_the_multipliers_meet_the_constraints(result):
    assert_allclose([inner(Ai, result.Y) for Ai in A] + E.T @ result.multipliers, b, atol=1e-6)
    assert inner(C, result.Y) + f @ result.multipliers == pytest.approx(result.bound)
    assert not result.Y_is_partial
    assert np.array_equal(result.complete_Y(0), result.Y[0])


def test_blocks_index_like_a_list(result):
    assert [block.shape for block in result.Y[::-1]] == [(3,), (2, 2)]
    assert result.Y[-1] is result.Y[1]
    with pytest.raises(IndexError):
        result.Y[2]


def test_repr_is_a_summary(result):
    assert all(part in repr(result) for part in ("optimal", f"{result.objective:.10g}", result.message))
    assert "certificate" in repr(solve(Problem(np.eye(2), [np.diag([1.0, -1.0])], [1.0])))


def test_it_pickles_after_its_blocks_were_built(result):
    B, Y = result.B[1], result.Y[0]
    copy = pickle.loads(pickle.dumps(result))
    assert np.array_equal(copy.B[1], B) and np.array_equal(copy.Y[0], Y)
    assert (repr(copy), copy.history, copy.plan) == (repr(result), result.history, result.plan)
