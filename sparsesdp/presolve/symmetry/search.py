"""Seeks a problem's symmetry for no more than a share of what its solve is predicted to cost."""

import math

import numpy as np

from sparsesdp.model.lmi import Lmi
from sparsesdp.presolve.base import Reduction
from sparsesdp.presolve.chain import Presolved, Step
from sparsesdp.presolve.symmetry.colours import looks_symmetric
from sparsesdp.presolve.symmetry.merging import Merging
from sparsesdp.presolve.symmetry.partition import find_partition
from sparsesdp.presolve.symmetry.signs import drop_odd_variables
from sparsesdp.runtime import rates

LOOK_SHARE = 0.02  # A look at the pattern may be predicted to take 2 % of the solve.
SEARCH_SHARE = 0.25  # If that finds a sign of symmetry, the search among all entries may take 25 %.
LEAST_ROUNDS = 4  # It needs about 4 rounds of refinement, and as much again to split the blocks.
ROUND_CALLS = 50  # A round makes about 50 calls,
ROUND_BYTES = 400  # and streams about 400 bytes for each number that it colours.
HELD_BYTES = 100  # The search holds about 100 bytes for each entry of the blocks.


def look_seconds(lmi: Lmi) -> float:
    """Two rounds on the pattern, which tell a random problem's rows apart."""
    return 2 * _round_seconds(lmi.A.nnz / 4 + len(lmi.c) + lmi.m)


def reduce_by_symmetry(presolved: Presolved, seconds: float, memory: float, is_forced: bool) -> None:
    """`seconds` is predicted for the solve without it."""
    seconds = math.inf if is_forced else seconds
    # The signs need one round to spread and one to confirm. Further rounds come out of the look's share.
    rounds = 2 + 2 * LOOK_SHARE * seconds / look_seconds(presolved.lmi)
    presolved.apply(lambda lmi: drop_odd_variables(lmi, rounds), Step.SYMMETRY)
    presolved.apply(lambda lmi: _merging(lmi, seconds, memory, is_forced), Step.SYMMETRY)


def _merging(lmi: Lmi, seconds: float, memory: float, is_forced: bool) -> Reduction | None:
    orders = np.bincount(lmi.components[: lmi.order]).astype(float)
    entries = float(np.sum(orders**2))
    each = _round_seconds(entries + lmi.A.nnz / 4 + lmi.m) + float(np.sum(orders**3)) / rates.DENSE_FLOPS
    rounds = SEARCH_SHARE * seconds / each - LEAST_ROUNDS
    if not lmi.order or rounds < LEAST_ROUNDS or HELD_BYTES * entries > memory:
        return None
    # On a lattice a difference spreads by one node a round, so the look may cost as much as the dense rounds.
    if not (is_forced or looks_symmetric(lmi, int(LEAST_ROUNDS * (1 + 2 * each / look_seconds(lmi))))):
        return None
    if not (partition := find_partition(lmi, rounds, is_forced)):
        return None
    step = Merging(lmi, partition)
    reduced = step.reduced
    is_smaller = reduced.m < lmi.m or reduced.n < lmi.n or len(reduced.sizes) > len(orders)
    return step if is_smaller else None


def _round_seconds(numbers: float) -> float:
    return ROUND_CALLS * rates.CALL_SECONDS + ROUND_BYTES * numbers / rates.MEMORY_BYTES
