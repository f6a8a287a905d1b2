"""Maximises ⟨C, RRᵀ⟩ where the constraints only fix or bound Y's diagonal, as in max-cut.

Each row of R then lies on a sphere. With the others held, its best direction is that of its row of CR without
C's diagonal (the mixing method of Wang, Chang and Kolter). A sweep moves every row past that direction by the
factor ω < 2, which still gains. As in successive over-relaxation, an ω near 2 needs about √N sweeps where
ω = 1 needs N. The best ω is not known, so 2 − ω falls like 1/k, as the friction in Nesterov's method does.

A row whose norm is only bounded moves to (CR)ᵢ / −Cᵢᵢ instead, if that lies inside its sphere.

Rows of one colour share no entry of C, so threads can move them at once, and the result is the same on any
number of them.
"""

import math
from itertools import pairwise

import numpy as np

from sparsesdp.linalg import thin
from sparsesdp.linalg.arrays import Floats, Ints, starts_of
from sparsesdp.methods.low_rank.descent import Allowance, Descended, LowRankState, enough_rank
from sparsesdp.methods.low_rank.on_balls import OnBalls
from sparsesdp.model.lmi import Lmi
from sparsesdp.runtime.jit import kernel
from sparsesdp.runtime.ledger import Ledger
from sparsesdp.runtime.threads import in_parts, threads_for

FIRST_RANK = 24  # R starts with at most 24 columns.
TYPICAL_SWEEPS = 400  # A solve is predicted to take 400 sweeps.
ROUND_SWEEPS = 50  # A round has 50 sweeps.
FRICTION = 15.0  # After k sweeps ω = 2 − 15/(k + 30), so it rises from 1.5 towards 2.
ROW_PASSES = 4  # Updating a row costs as much as 4 more entries of C would.


def _sweep_seconds(lmi: Lmi, rank: int) -> float:
    return thin.product_seconds(2 * (len(lmi.c) - lmi.n) + ROW_PASSES * lmi.n, rank)


class Sweeps(OnBalls):
    name = "sweeps"

    def __init__(self, lmi: Lmi, ledger: Ledger) -> None:
        super().__init__(lmi, ledger)
        balls = self._balls
        inward = np.zeros(lmi.n)
        inward[balls.rows] = np.maximum(-lmi.c[lmi.diagonal[balls.rows]], 0.0) * balls.bounded
        C = self._C
        colours = np.full(lmi.n, -1)
        _colour(C.indptr.astype(np.int64), C.indices.astype(np.uint32), colours)
        order = np.argsort(colours, kind="stable")
        self._ends = starts_of(np.bincount(colours)).tolist()
        C = C[order]
        self._data = (
            order,
            C.indptr.astype(np.int64),
            C.indices.astype(np.uint32),
            C.data,
            self._radii,
            inward,
        )

    @staticmethod
    def first_rank(lmi: Lmi) -> int:
        return min(FIRST_RANK, enough_rank(lmi))

    @staticmethod
    def predicted_seconds(lmi: Lmi) -> float:
        return TYPICAL_SWEEPS * _sweep_seconds(lmi, Sweeps.first_rank(lmi))

    def round(self, state: LowRankState, allowed: Allowance) -> Descended:
        R = state.R
        n = len(state.R)
        each = _sweep_seconds(self.lmi, state.R.shape[1])
        shared = threads_for(each / len(self._ends)) > 1
        for _ in range(ROUND_SWEEPS):
            self.ledger.safe_point()
            omega = 2 - FRICTION / (state.sweeps + 2 * FRICTION)
            for first, last in pairwise(self._ends) if shared else [(0, n)]:
                in_parts(_move_rows, shared * each * (last - first) / n, first, last, *self._data, R, omega)
            state.sweeps += 1
        self.ledger.counts["sweeps"] += ROUND_SWEEPS
        state.x = self._multipliers(R, np.zeros(0))
        self._take_up_slack(R)
        return Descended(ROUND_SWEEPS * each, omega)


@kernel()
def _colour(starts: Ints, columns: Ints, colours: Ints) -> None:
    """Each row takes the least colour that none of its neighbours has."""
    taken_near = np.full(len(colours) + 1, -1)
    for row in range(len(colours)):
        for entry in range(starts[row], starts[row + 1]):
            taken_near[colours[columns[entry]]] = row
        colours[row] = 0
        while taken_near[colours[row]] == row:
            colours[row] += 1


@kernel()
def _move_rows(
    part: int,
    parts: int,
    first: int,
    last: int,
    rows: Ints,
    starts: Ints,
    columns: Ints,
    values: Floats,
    radii: Floats,
    inward: Floats,
    R: Floats,
    omega: float,
) -> None:
    rank = R.shape[1]
    gradient = np.empty(rank)
    for turn in range(first + (last - first) * part // parts, first + (last - first) * (part + 1) // parts):
        row = np.uint64(rows[turn])
        for k in range(rank):
            gradient[k] = 0.0
        for entry in range(np.uint64(starts[turn]), np.uint64(starts[turn + 1])):
            column, value = columns[entry], values[entry]
            for k in range(rank):
                gradient[k] += value * R[column, k]
        squared = 0.0
        along = 0.0
        own = 0.0
        for k in range(rank):
            squared += gradient[k] * gradient[k]
            along += gradient[k] * R[row, k]
            own += R[row, k] * R[row, k]
        outward = math.sqrt(squared) / radii[row] if squared > 0 else 0.0
        if outward > 0 or inward[row] > 0:
            forward = omega / max(outward, inward[row])
            back = 1 - omega
            length = math.sqrt(max(forward * (forward * squared + 2 * back * along) + back * back * own, 0.0))
            scale = radii[row] / (length if outward >= inward[row] else max(length, radii[row]))
            for k in range(rank):
                R[row, k] = scale * forward * gradient[k] + scale * back * R[row, k]
