"""The starting points that a user may give, checked against the problem."""

import os
from dataclasses import dataclass
from typing import Any

import numpy as np

from sparsesdp.checks.solution_files import read_pair
from sparsesdp.errors import InputError
from sparsesdp.linalg.arrays import Floats
from sparsesdp.linalg.cholesky import choose_backend
from sparsesdp.model.cliques import CliqueMatrix
from sparsesdp.model.problem import Problem
from sparsesdp.model.result import Result

EQUALITY_SLACK = 1e-9  # relative: an x⁰ can meet Ex = f only up to rounding


@dataclass(frozen=True)
class Start:
    x: Floats
    Y: CliqueMatrix | None  # None for a strictly feasible x⁰, which is used as it is


def given_start(
    problem: Problem, x0: Any, warm_start: Result | str | os.PathLike[str] | None
) -> Start | None:
    if x0 is not None and warm_start is not None:
        raise InputError("give x0 or warm_start, not both")
    if x0 is not None:
        return Start(_strictly_feasible(problem, x0), None)
    return None if warm_start is None else _warm(problem, warm_start)


def _strictly_feasible(problem: Problem, x0: Any) -> Floats:
    lmi = problem.lmi
    try:
        x = np.array(x0, dtype=np.float64)
    except (TypeError, ValueError) as error:
        raise InputError(f"x0 must be a vector of numbers: {error}") from error
    if x.shape != (lmi.m,):
        raise InputError(f"x0 must hold {lmi.m} numbers, but has shape {x.shape}")
    if not np.isfinite(x).all():
        raise InputError("x0 holds a number that is not finite")
    B, proper = lmi.slack(x), lmi.row < problem.n
    if not choose_backend()(problem.n, lmi.row[proper], lmi.col[proper]).factor(B[proper]):
        raise InputError(
            "x0 is not strictly feasible: B(x0) is not positive definite; a warm start need not be"
        )
    if np.abs(B[~proper]).max(initial=0) > EQUALITY_SLACK * (1 + np.abs(lmi.c[~proper]).max(initial=0)):
        raise InputError("x0 does not meet the equalities Ex = f")
    return x


def _warm(problem: Problem, source: Result | str | os.PathLike[str]) -> Start:
    if isinstance(source, str | os.PathLike):
        return Start(*read_pair(problem, source))
    lmi = problem.lmi
    if not isinstance(source, Result):
        raise InputError(
            f"warm_start must be a Result or the path of a solution file, not {type(source).__name__}"
        )
    if len(source.x) != lmi.m or not np.array_equal(source.problem.lmi.sizes, lmi.sizes):
        raise InputError("the warm start is of a problem with another m or other blocks")
    if source.certificate_error is not None or not np.isfinite(source.x).all():
        raise InputError(f"a result that is {source.status} holds no point to start from")
    return Start(source.x, source.Y_cliques)
