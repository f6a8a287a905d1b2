"""How far B is from the problem's cone, and Y from its dual: the multiple of I that would bring it inside."""

import math

import numpy as np

from sparsesdp.checks.eigenvalues import Violation, sparse_violation, violation
from sparsesdp.linalg.arrays import Floats, ratio
from sparsesdp.model.dual_point import DualPoint
from sparsesdp.model.lmi import Lmi

SIZES = 1e-150, 1e150  # A row's size is kept in this range, so that scaling by it cannot overflow.


def shifted(lmi: Lmi, B: Floats, by: Floats) -> Floats:
    """B, moved inwards by this much in each row."""
    B = B.copy()
    B[lmi.diagonal[: lmi.order]] += by[: lmi.order]
    for cones, rows, span in lmi.parts:
        B[span] = cones.shifted(B[span], by[rows])
    return B


def outside(lmi: Lmi, B: Floats, room: float = math.inf, sizes: Floats | None = None) -> Violation:
    """With `sizes`, each row is measured in units of its own. A factor of B may take `room` bytes."""
    if not np.isfinite(B).all():
        return Violation(math.inf)
    row = lmi.row[: lmi.cut]
    col = lmi.col[: lmi.cut]
    value = B[: lmi.cut]
    others: list[float]
    if sizes is None:
        others = [cones.shortfall(B[span]).max() for cones, _, span in lmi.parts]
    else:
        root = np.sqrt(sizes)
        value = ratio(value, root[row] * root[col])
        sizes = np.clip(sizes, *SIZES)
        others = [cones.relative_shortfall(B[span], sizes[rows]) for cones, rows, span in lmi.parts]
    found = sparse_violation(lmi.order, row, col, value, room) if lmi.order else Violation(0.0)
    return found._replace(size=_largest(found.size, *others))


def outside_dual(lmi: Lmi, Y: DualPoint, floors: Floats | None = None) -> float:
    """With `floors`, each row is measured in units of its diagonal entry plus its floor.

    Where that is 0, the row of a block must be all zeros.
    """
    if not np.isfinite(Y.vector).all():
        return math.inf
    blocks = Y.blocks
    if floors is not None:
        rows = np.arange(lmi.order)
        sizes = np.abs(blocks.at(rows, rows)) + floors[rows]
        blocks = blocks.scaled(ratio((sizes > 0).astype(float), np.sqrt(sizes)))
    others: list[float] = []
    for cones, own, span in lmi.parts:
        if not cones.has_interior:  # An equality's multiplier is free.
            continue
        s = cones.from_dual @ Y.vector[span.start - lmi.cut : span.stop - lmi.cut]
        if floors is None:
            others.append(cones.shortfall(s).max())
        else:
            sizes = np.abs(s[cones.pattern[0] == cones.pattern[1]]) + floors[own]
            others.append(cones.relative_shortfall(s, np.clip(sizes, *SIZES)))
    return _largest(violation(blocks), *others)


def _largest(*sizes: float) -> float:
    return math.inf if any(map(math.isnan, sizes)) else float(max(sizes))


def worth_of_shortfall(lmi: Lmi, B: Floats, Y: Floats) -> float:
    """How much ⟨B,Y⟩ would grow if B were moved into the cones that have no eigenvalues. Y is on the pattern.

    Those cones are so steep that a tiny distance can be worth much: ln z changes by 1 from 1e-9 to 3e-9.
    """
    worth = 0.0
    for cones, _, span in lmi.parts:
        if cones.has_interior and not cones.algebra().has_eigenvalues:
            worth += abs(float(cones.shortfall(B[span])[cones.owner] @ (cones.identity * Y[span])))
    return worth
