"""Recognises constraints that fix or bound Y's diagonal: each row of R then has a sphere or a ball.

A bound is a constraint with a slack: a scalar that costs nothing, and that no other constraint touches. A few
*general* constraints may stand beside those, each with scalars of its own at any cost.
"""

from typing import NamedTuple

import numpy as np

from sparsesdp.linalg.arrays import Bools, Floats, Ints
from sparsesdp.model.lmi import Lmi


class Balls(NamedTuple):
    """Each of the `variables` has  a Y[row, row] = b,  with a slack's term too where it is `bounded`."""

    variables: Ints
    rows: Ints
    a: Floats
    bounded: Bools
    slack_rows: Ints  # the slack's row and coefficient, for the bounded constraints only
    slack_a: Floats
    general: Ints  # the other constraints, of which those with a term vvᵀ come last


def find_balls(lmi: Lmi) -> Balls | None:
    """None unless every row has a ball or is a scalar of one constraint, and few constraints are general."""
    A = lmi.A
    terms = lmi.terms
    counts = np.diff(A.indptr)
    if lmi.m > lmi.n + _most_general(lmi.n):
        return None
    is_private = lmi.is_scalar & (np.bincount(A.indices, minlength=len(lmi.c))[lmi.diagonal] == 1)
    is_slack = is_private & (lmi.c[lmi.diagonal] == 0)
    variables = np.setdiff1d(np.flatnonzero((counts == 1) | (counts == 2)), terms.variables)
    ends = np.stack((A.indptr[variables], A.indptr[variables + 1] - 1))
    own, slack = np.where(is_slack[lmi.row[A.indices[ends[0]]]], ends[::-1], ends)
    rows = lmi.row[A.indices[own]]
    slack_rows = lmi.row[A.indices[slack]]
    bounded = own != slack
    fits = (rows == lmi.col[A.indices[own]]) & (~bounded | is_slack[slack_rows])
    fits &= np.all(lmi.b[variables] / A.data[ends] > 0, axis=0)
    # Of several constraints on one row, an equality goes first. The others are general.
    fitting = np.flatnonzero(fits)[np.argsort(bounded[fits], kind="stable")]
    chosen = np.sort(fitting[np.unique(rows[fitting], return_index=True)[1]])
    sparse = np.delete(np.arange(lmi.m), np.append(variables[chosen], terms.variables))
    general = np.append(sparse, terms.variables)
    is_private[rows[chosen]] = True
    if not is_private.all() or len(general) > _most_general(len(chosen)):
        return None
    bounds = chosen[bounded[chosen]]
    balls = Balls(
        variables[chosen],
        rows[chosen],
        A.data[own[chosen]],
        bounded[chosen],
        slack_rows[bounds],
        A.data[slack[bounds]],
        general,
    )
    return balls if _terms_stand_alone(lmi, balls) else None


def _most_general(balls: int) -> float:
    """With √(2n) general constraints, their dense Gram matrix is still about the size of a column of R."""
    return np.sqrt(2 * balls)


def _terms_stand_alone(lmi: Lmi, balls: Balls) -> bool:
    """Whether each constraint with a term ±vvᵀ has nothing else that changes with a row in a ball."""
    bounded = lmi.diagonal[balls.rows[balls.bounded]]
    return not np.isin(lmi.A[lmi.terms.variables].indices, bounded).any()
