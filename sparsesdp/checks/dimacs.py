"""The six error measures of the seventh DIMACS challenge."""

import math
from dataclasses import dataclass

import numpy as np

from sparsesdp.arrays import Floats
from sparsesdp.checks.eigenvalues import sparse_violation, violation
from sparsesdp.cliques import CliqueMatrix
from sparsesdp.lmi import Lmi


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
        sparse_violation(lmi.n, lmi.row, lmi.col, B) / c_scale,
        (objective - bound) / gap_scale,
        lmi.inner(B, Y_on_pattern) / gap_scale,
    )
    return Measured(x, Y, objective, bound, tuple(map(float, errors)))
