"""Sparse Gaussian elimination in rational arithmetic. Its results are checked elsewhere."""

import heapq
import math
from fractions import Fraction

import numpy as np

from sparsesdp.linalg.arrays import Ints
from sparsesdp.proofs.trusted.matrices import ExactMatrix
from sparsesdp.proofs.trusted.rounding import NotProved

WORK = 3e7  # Elimination gives up after about so many operations on words of 64 bits.
PIVOT_BITS = 20  # A pivot, with its column's scale, is at least 2⁻²⁰ of the largest entry in its row.


def solve_exactly(equations: ExactMatrix, v: np.ndarray, exponents: Ints) -> np.ndarray:
    """Change at most one entry of v for each equation, so that `equations`·v = 0. v[0] stays.

    Entry j may move by about 2^`exponents[j]` as easily as another by its own power of 2.
    """
    residual, denominator = equations.times(v)
    if not any(residual):
        return v
    # The unknown is the step, in units of this size, and column 0 holds the residual.
    unit = Fraction(equations.denominator, denominator)
    rows = [{0: it} if it else {} for it in residual]
    holders: dict[int, set[int]] = {0: set()}
    wholes = equations.whole.tolist()
    for i, j, whole in zip(equations.row.tolist(), equations.col.tolist(), wholes, strict=True):
        if j and whole:
            rows[i][j] = whole
            holders.setdefault(j, set()).add(i)
    steps = {0: Fraction(1)}
    for j, row in reversed(_eliminate(rows, holders, exponents.tolist())):
        steps[j] = -sum((a * steps[k] for k, a in row.items() if k in steps), Fraction(0)) / row[j]
    v = v.copy()
    for j in steps.keys() - {0}:
        v[j] += steps[j] * unit
    return v


def _eliminate(
    rows: list[dict[int, int]], holders: dict[int, set[int]], exponents: list[int]
) -> list[tuple[int, dict[int, int]]]:
    """The pivots' columns and rows. The shortest row goes first, with its column that fewest others hold."""
    waiting = [(len(row), i) for i, row in enumerate(rows)]
    heapq.heapify(waiting)
    done = set()
    pivots = []
    work = 0.0
    while waiting:
        length, i = heapq.heappop(waiting)
        row = rows[i]
        if i in done or length != len(row) or not row:
            continue
        done.add(i)
        bits = {j: a.bit_length() + exponents[j] for j, a in row.items() if j}
        if not bits:
            raise NotProved("the equations contradict each other")
        least = max(bits.values()) - PIVOT_BITS
        j = min((j for j in bits if bits[j] >= least), key=lambda j: (len(holders[j]), -bits[j]))
        pivots.append((j, row))
        for k in bits:
            holders[k].discard(i)
        for other in list(holders[j]):
            old = rows[other]
            new = {k: a * row[j] for k, a in old.items()}
            for k, a in row.items():
                new[k] = new.get(k, 0) - a * old[j]
                (holders[k].add if new[k] else holders[k].discard)(other)
            common = math.gcd(*new.values())
            rows[other] = {k: a // common for k, a in new.items() if a}
            heapq.heappush(waiting, (len(rows[other]), other))
            work += len(new) * (1 + row[j].bit_length() / 64)
            if work > WORK:
                raise NotProved("solving the equations in rational arithmetic would take too long")
    return pivots
