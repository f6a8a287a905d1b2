"""Finds the step of presolve whose undoing spoils a good answer.

Every step is exact in theory. But the optimum on a face need not be attained off it, and an elimination can
magnify errors. So the answer is measured before and after each step is undone.
"""

from typing import NamedTuple

import numpy as np

from sparsesdp.checks.errors import Examiner, worst_of
from sparsesdp.linalg.arrays import Floats
from sparsesdp.model.dual_point import DualPoint
from sparsesdp.model.lmi import Lmi
from sparsesdp.presolve.chain import Presolved, Step


class Blame(NamedTuple):
    loss: float  # the error after the step is undone, over the larger of the tolerance and the error before
    step: Step
    value: float | None  # the user's bᵀx before the step is undone, if that was optimal
    error: float  # before the step is undone


def rough_error(lmi: Lmi, x: Floats, Y: DualPoint) -> float:
    """A cheap error from the residual and the gap alone, good enough to rank a method's candidates."""
    entries = lmi.on_pattern(Y)
    objective = float(lmi.b @ x)
    bound = lmi.inner(lmi.c, entries)
    b_size = float(np.abs(lmi.b).max(initial=0)) or 1.0
    residual = float(np.linalg.norm(lmi.traces(entries) - lmi.b))
    return worst_of(residual / b_size, (objective - bound) / (b_size + abs(objective) + abs(bound)))


def step_to_blame(presolved: Presolved, x: Floats, Y: DualPoint, constant: float, tol: float) -> Blame | None:
    """The optional step whose undoing multiplies the error most."""
    losses = []
    for depth, (name, step, lmi) in reversed(list(enumerate(presolved.stages))):
        sign = -1 if depth >= presolved.dual_depth > 0 else 1
        own = sign * constant
        before = _error(step.reduced, own, x, Y) if name else 0.0
        value = sign * (float(step.reduced.b @ x) + step.reduced.offset) if before <= tol else None
        x, Y = step.restore_x(x, ray=False), step.restore_y(Y, ray=False)
        if isinstance(x, DualPoint):
            x, Y = Y, x
        if name and (loss := _error(lmi, own, x, Y) / max(before, tol)) > 1:
            losses.append(Blame(loss, name, value, before))
    return max(losses, key=lambda blame: blame.loss, default=None)


def _error(lmi: Lmi, constant: float, x: Floats, Y: DualPoint) -> float:
    return Examiner(lmi, constant + lmi.offset).measure(x, Y).worst
