"""Splits blocks into their connected components, and sorts those: the diagonal first, then by order."""

import numpy as np

from sparsesdp.linalg.arrays import Ints, owners
from sparsesdp.model.lmi import Lmi
from sparsesdp.presolve.base import Reduction, RowSelection, count


def split_blocks(lmi: Lmi) -> Reduction | None:
    label = lmi.components[: lmi.order]
    gained = int(label.max(initial=-1)) + 1 - int(np.maximum(-lmi.sizes, 1).sum())
    return _sorted(lmi, label, f"split off {count(gained, 'connected component')}" if gained else "")


def sort_blocks(lmi: Lmi) -> Reduction | None:
    """Sort the blocks by order without splitting them. Each row of a diagonal block counts as a block."""
    orders = np.repeat(np.maximum(lmi.sizes, 1), np.maximum(-lmi.sizes, 1))
    return _sorted(lmi, owners(orders), "")


def by_order(label: Ints) -> tuple[Ints, Ints]:
    """The rows, sorted so that each label is a block, and those blocks' sizes."""
    orders = np.bincount(label)
    singles = int(np.sum(orders == 1))
    sizes = np.concatenate((np.array([-singles] if singles else [], np.int64), np.sort(orders[orders > 1])))
    return np.lexsort((label, orders[label])), sizes


def _sorted(lmi: Lmi, label: Ints, summary: str) -> Reduction | None:
    rows, sizes = by_order(label)
    if np.array_equal(sizes, lmi.sizes) and np.array_equal(rows, np.arange(lmi.order)):
        return None
    return RowSelection(lmi, rows, sizes, summary)
