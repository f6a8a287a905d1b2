"""The starting points that a user may give, checked against the problem."""

import os
from dataclasses import dataclass
from typing import Any

import numpy as np

from sparsesdp.checks.solution_files import read_pair
from sparsesdp.errors import InputError
from sparsesdp.linalg.arrays import Floats
from sparsesdp.linalg.cholesky import choose_backend
from sparsesdp.methods.handover import StartPoint, WarmPoint
from sparsesdp.model.dual_point import DualPoint
from sparsesdp.model.lmi import Lmi
from sparsesdp.model.matching import is_laid_out_alike
from sparsesdp.model.problem import Problem
from sparsesdp.model.result import Result
from sparsesdp.presolve.chain import Presolved

EQUALITY_SLACK = 1e-9  # An x⁰ can meet Ex = f only up to rounding, so it may miss by this relative error.


@dataclass(frozen=True)
class Start:
    x: Floats
    Y: DualPoint | None  # None for a strictly feasible x⁰, which is used as it is

    def may_solve(self, lmi: Lmi, tol: float) -> bool:
        """Whether Y's residual and the gap pass. That costs far less to see than the judge's whole check."""
        if not self.Y:
            return False
        Y = lmi.on_pattern(self.Y)
        residual = np.linalg.norm(lmi.traces(Y) - lmi.b) / (1 + np.abs(lmi.b).max(initial=0))
        objective = lmi.b @ self.x
        bound = lmi.inner(lmi.c, Y)
        return bool(max(residual, abs(objective - bound) / (1 + abs(objective) + abs(bound))) <= tol)

    def reduced(self, presolved: Presolved) -> StartPoint | None:
        """An x⁰ is of no use to the Y form."""
        if self.Y:
            x, Y = presolved.reduce_pair(self.x, self.Y)
            return WarmPoint(x, Y=Y)
        return None if presolved.dual_depth else StartPoint(presolved.reduce_x(self.x))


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
    B = lmi.slack(x)
    blocks = slice(lmi.cut)
    is_inside = not lmi.order or choose_backend()(lmi.order, lmi.row[blocks], lmi.col[blocks]).factor(
        B[blocks]
    )
    others = (cones.algebra().factor(B[span]) for cones, _, span in lmi.parts if cones.has_interior)
    if not is_inside or any(factor is None for factor in others):
        raise InputError(
            "x0 is not strictly feasible: B(x0) is not positive definite; a warm start need not be"
        )
    if np.abs(lmi.E @ x - lmi.f).max(initial=0) > EQUALITY_SLACK * (1 + np.abs(lmi.f).max(initial=0)):
        raise InputError("x0 does not meet the equalities Ex = f")
    return x


def _warm(problem: Problem, source: Result | str | os.PathLike[str]) -> Start:
    if isinstance(source, str | os.PathLike):
        return Start(*read_pair(problem, source))
    if not isinstance(source, Result):
        raise InputError(
            f"warm_start must be a Result or the path of a solution file, not {type(source).__name__}"
        )
    if len(source.x) != problem.m or not np.array_equal(source.problem.shown.sizes, problem.shown.sizes):
        raise InputError("the warm start is of a problem with another m or other blocks")
    if source.certificate_error is not None or not np.isfinite(source.x).all():
        raise InputError(f"a result that is {source.status} holds no point to start from")
    if is_laid_out_alike(source.problem.lmi, problem.lmi):
        return Start(source.x, source.dual_point)
    return Start(source.x, problem.shown.adjoint(DualPoint(source.Y_cliques)))
