"""Carries a pair x, Y over to a problem in which variables or constraints were added, dropped or changed.

Each variable and each constraint gets a fingerprint of its data, and those with equal fingerprints are taken
to be the same. The rest are paired in their order, which is right where only values have changed. What has no
partner starts at 0. A wrong guess costs only steps, since the pair is no more than a start.
"""

from collections import defaultdict, deque
from collections.abc import Hashable, Sequence
from typing import NamedTuple

import numpy as np

from sparsesdp.linalg.arrays import Floats, Ints, owners, ranges, starts_of
from sparsesdp.model.dual_point import DualPoint
from sparsesdp.model.lmi import Lmi


def is_laid_out_alike(old: Lmi, new: Lmi) -> bool:
    """Whether an x and a Y of one problem have the shapes for the other."""
    if old.m != new.m or len(old.cones) != len(new.cones) or not np.array_equal(old.sizes, new.sizes):
        return False
    pairs = zip(old.cones, new.cones, strict=True)
    return all(a.name == b.name and np.array_equal(a.dimensions, b.dimensions) for a, b in pairs)


def has_same_pattern(old: Lmi, new: Lmi) -> bool:
    """Whether b, C and each Aᵢ have their zeros in the same places in both."""
    before, after = ((it.row, it.col, it.A.indptr, it.A.indices, it.c != 0, it.b != 0) for it in (old, new))
    return is_laid_out_alike(old, new) and all(map(_is_equal, before, after, strict=True))


def _is_equal(old: np.ndarray, new: np.ndarray) -> bool:
    return old is new or (old.shape == new.shape and bool((old == new).all()))


class _Constraints(NamedTuple):
    """The scalar inequalities, the blocks and the other cones of a problem, one by one."""

    kinds: list[Hashable]
    lengths: Ints  # a block's rows, or a cone's coordinates
    owner: Ints  # of each position of the pattern
    weights: Floats  # for each position; they depend only on its place within its constraint

    @classmethod
    def of(cls, lmi: Lmi) -> _Constraints:
        orders = np.repeat(np.maximum(lmi.sizes, 1), np.maximum(-lmi.sizes, 1))
        lengths = np.concatenate([orders, *(batch.dimensions for batch in lmi.cones)])
        kinds: list[Hashable] = orders.tolist()
        kinds += [(batch.name, size) for batch in lmi.cones for size in batch.dimensions.tolist()]
        coordinates = lmi.order + np.arange(lmi.vector_size)
        row = np.append(lmi.row[: lmi.cut], coordinates)
        col = np.append(lmi.col[: lmi.cut], coordinates)
        owner = owners(lengths)[row]
        first = starts_of(lengths)[owner]
        return cls(kinds, lengths, owner, np.cos((row - first) + np.sqrt(2.0 + col - first)))

    def of_variables(self, lmi: Lmi) -> list[float]:
        """Scalars and cones are left out, since each cut that comes or goes has entries in many Aᵢ."""
        in_matrices = (self.lengths[self.owner] > 1) & (lmi.row < lmi.order)
        return (lmi.A @ (self.weights * in_matrices) + lmi.b).tolist()

    def fingerprints(self, lmi: Lmi, x: Floats) -> list[float]:
        return np.bincount(self.owner, self.weights * lmi.slack(x), len(self.kinds)).tolist()


def carried_over(old: Lmi, x: Floats, Y: DualPoint, new: Lmi) -> tuple[Floats, DualPoint]:
    before = _Constraints.of(old)
    after = _Constraints.of(new)
    source, target = _partners([0] * old.m, before.of_variables(old), [0] * new.m, after.of_variables(new))
    new_x = np.zeros(new.m)
    new_x[target] = x[source]

    old_probe = np.zeros(old.m)
    new_probe = np.zeros(new.m)
    old_probe[source] = new_probe[target] = np.cos(source)
    old_marks = before.fingerprints(old, old_probe)
    source, target = _partners(before.kinds, old_marks, after.kinds, after.fingerprints(new, new_probe))
    lengths = before.lengths[source]
    source = ranges(starts_of(before.lengths)[source], lengths)
    target = ranges(starts_of(after.lengths)[target], lengths)
    is_row = source < old.order
    vector = np.zeros(new.vector_size)
    vector[target[~is_row] - new.order] = Y.vector[source[~is_row] - old.order]
    return new_x, DualPoint(Y.blocks.on_rows(source[is_row]).renumbered(new.order, target[is_row]), vector)


def _partners(
    old_kinds: Sequence[Hashable],
    old_marks: list[float],
    new_kinds: Sequence[Hashable],
    new_marks: list[float],
) -> tuple[Ints, Ints]:
    """The old and the new number of each pair. Only items of one kind are paired."""
    old_marked = list(zip(old_kinds, old_marks, strict=True))
    new_marked = list(zip(new_kinds, new_marks, strict=True))
    partner: dict[int, int] = {}
    for old_keys, new_keys in ((old_marked, new_marked), (old_kinds, new_kinds)):
        taken = set(partner.values())
        waiting: dict[Hashable, deque[int]] = defaultdict(deque)
        for number, key in enumerate(old_keys):
            if number not in taken:
                waiting[key].append(number)
        for number, key in enumerate(new_keys):
            if number not in partner and waiting.get(key):
                partner[number] = waiting[key].popleft()
    return np.array(list(partner.values()), np.int64), np.array(list(partner), np.int64)
