"""Which form to solve, and when to try the other. Both have the same blocks, so the variables decide."""

import numpy as np
from scipy import sparse

from sparsesdp.presolve.forms.conic import ConicProgram

NEARLY_OPTIMAL = 1e-4  # the largest error with which an answer is still worth returning
CHEAP = 500  # with at most this many variables, the other form is tried even after a nearly optimal answer


def variables_by_form(program: ConicProgram) -> dict[str, int]:
    """About how many variables each form has once its equalities are eliminated."""
    cone_rows = len(program.h) - program.equalities
    return count_variables(len(program.c), _distinct_rows(program.G[: program.equalities]), cone_rows)


def count_variables(variables: int, equalities: int, cone_rows: int) -> dict[str, int]:
    return {"x": variables - equalities, "y": cone_rows + equalities - variables}


def worth_another_try(error: float, variables: int) -> bool:
    """Whether a form with so many variables should follow one that fell short, with this error."""
    return not error <= NEARLY_OPTIMAL or variables <= CHEAP


def _distinct_rows(E: sparse.csr_array) -> int:
    """A cheap stand-in for the rank: an equation between symmetric matrices arrives with most rows twice."""
    top, bottom = (E[np.diff(E.indptr) > 0] @ np.random.default_rng(0).standard_normal((E.shape[1], 2))).T
    return len(np.unique(np.arctan(top / bottom).round(12)))
