"""Finds the step of presolve whose undoing spoils a good answer.

Every step is exact in theory. But the optimum on a face need not be attained off it, and an elimination can
magnify errors. So the answer is measured before and after each step is undone.
"""

import numpy as np

from sparsesdp.checks.errors import Examiner, worst_of
from sparsesdp.linalg.arrays import Floats
from sparsesdp.model.cliques import CliqueMatrix
from sparsesdp.model.lmi import Lmi
from sparsesdp.presolve.pipeline import Presolved


def rough_error(lmi: Lmi, x: Floats, Y: CliqueMatrix) -> float:
    """A cheap error from the residual and the gap alone, good enough to rank a method's candidates."""
    entries, objective = Y.at(lmi.row, lmi.col), float(lmi.b @ x)
    bound, b_size = lmi.inner(lmi.c, entries), float(np.abs(lmi.b).max(initial=0)) or 1.0
    residual = float(np.linalg.norm(lmi.traces(entries) - lmi.b))
    return worst_of(residual / b_size, (objective - bound) / (b_size + abs(objective) + abs(bound)))


def step_to_blame(
    presolved: Presolved, x: Floats, Y: CliqueMatrix, constant: float, tol: float, loss: float
) -> str | None:
    """The name of the optional step whose undoing multiplies the error most.

    A step counts only if the error after it is at least `loss` times both `tol` and the error before it.
    """

    def error(lmi: Lmi) -> float:
        return Examiner(lmi, constant + lmi.offset).measure(x, Y).worst

    losses = {}
    for name, step, lmi in reversed(presolved.stages):
        before = error(step.reduced) if name else 0.0
        x, Y = step.restore_x(x, ray=False), step.restore_y(Y, ray=False)
        if name and (lost := error(lmi) / max(before, tol)) >= loss:
            losses[lost] = name
    return losses[max(losses)] if losses else None
