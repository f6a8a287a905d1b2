"""The six error measures of the seventh DIMACS challenge."""

import math
from dataclasses import dataclass

import numpy as np

from sparsesdp.arrays import Floats
from sparsesdp.checks.eigenvalues import sparse_violation, violation
from sparsesdp.cliques import CliqueMatrix
from sparsesdp.linalg.symbolic import components
from sparsesdp.lmi import Lmi

UNIT_ROUNDOFF = 2.0**-53


@dataclass(frozen=True)
class Measured:
    """A pair x, Y with its two objectives and its errors."""

    x: Floats
    Y: CliqueMatrix
    objective: float
    bound: float
    dimacs: tuple[float, ...]

    @property
    def worst(self) -> float:
        return max(math.inf if math.isnan(error) else abs(error) for error in self.dimacs)


def measure(lmi: Lmi, x: Floats, Y: CliqueMatrix) -> Measured:
    """B is computed from x, so the third error, their mismatch, is always 0."""
    B, Y_on_pattern = lmi.slack(x), Y.at(lmi.row, lmi.col)
    objective, bound = float(lmi.b @ x), lmi.inner(lmi.c, Y_on_pattern)
    b_scale, c_scale = 1 + np.abs(lmi.b).max(initial=0), 1 + np.abs(lmi.c).max(initial=0)
    gap_scale = 1 + abs(objective) + abs(bound)
    errors = (
        np.linalg.norm(lmi.traces(Y_on_pattern) - lmi.b) / b_scale,
        violation(Y) / b_scale,
        0.0,
        sparse_violation(lmi.n, lmi.row, lmi.col, _less_rounding(lmi, x, B)) / c_scale,
        (objective - bound) / gap_scale,
        lmi.inner(B, Y_on_pattern) / gap_scale,
    )
    return Measured(x, Y, objective, bound, tuple(map(float, errors)))


def _less_rounding(lmi: Lmi, x: Floats, B: Floats) -> Floats:
    """B with each component lowered by the rounding error of its largest sum.

    Where x is huge, the sign of a small eigenvalue is luck, and another program would find another.
    """
    label, largest = components(lmi.n, lmi.row, lmi.col), np.zeros(lmi.n)
    np.fmax.at(largest, label[lmi.row], abs(lmi.A).T @ np.abs(x))
    lowered = B.copy()
    lowered[lmi.diagonal] -= UNIT_ROUNDOFF * largest[label]
    return lowered
