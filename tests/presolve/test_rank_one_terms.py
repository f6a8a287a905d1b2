import numpy as np
import pytest

from sparsesdp import Problem
from sparsesdp.model.completion import symmetric
from sparsesdp.presolve.rank_one_terms import separate_rank_one

N = 45
VECTOR = np.random.default_rng(0).standard_normal(N) * (np.arange(N) % 7 > 0)
OUTER = np.outer(VECTOR, VECTOR)


def separated(A):
    diagonal = [np.diag(unit) for unit in np.eye(N)]
    return separate_rank_one(Problem(np.eye(N), [A, *diagonal], np.arange(N + 1.0)).lmi)


@pytest.mark.parametrize("A", [OUTER, -OUTER, OUTER - np.diag(OUTER.diagonal()), OUTER + np.eye(N)])
def test_the_matrix_is_its_term_plus_a_diagonal(A):
    lmi = separated(A).reduced
    (variable,), (sign,), V = lmi.terms
    rest = symmetric(N, lmi.row, lmi.col, lmi.combine(np.eye(N + 1)[variable])).toarray()
    assert len(lmi.c) == N and rest + sign * V @ V.T == pytest.approx(A, abs=1e-13)


@pytest.mark.parametrize("factor", [0.0, -1.0, 1 + 1e-9])
def test_one_entry_that_does_not_fit_keeps_the_matrix_on_the_pattern(factor):
    A = OUTER.copy()
    A[30, 40] = A[40, 30] = factor * A[30, 40]
    assert separated(A) is None
