"""Groups the columns of a sparse factor into supernodes, and the supernodes into tasks for threads.

A supernode is a run of columns that share their rows, so it is stored as one dense panel. A column joins its
parent's supernode if that stores few zeros (Ashcraft and Grimes). Any order that keeps each child before its
parent gives the same factor. The order here has the small subtrees first, since those are independent.
"""

import numpy as np
from scipy import sparse

from sparsesdp.linalg.arrays import Floats, Ints, owners, ranges, starts_of
from sparsesdp.linalg.symbolic import EliminationTree
from sparsesdp.runtime import rates
from sparsesdp.runtime.jit import kernel

WIDEST = 128  # A supernode has at most 128 columns, so that threads can share a large separator.
ZEROS_SHARE = 0.1  # Zeros may make up 10 % of its entries,
FREE_ZEROS = 8  # and 8 more, which cost less than the bookkeeping of another supernode.
TASK_SECONDS = 2e-3  # A task takes about 2 ms, beside which a call from Python costs little.
ENTRY_FLOPS = 20  # Moving an entry of the factor about costs as much as 20 flops of a compiled loop.
COLUMN_FLOPS = 60  # The bookkeeping for a column costs 60 more.


def column_seconds(counts: Ints) -> Floats:
    """The predicted time to factor each column, given its number of nonzeros."""
    overhead = (ENTRY_FLOPS * counts + COLUMN_FLOPS) / rates.LOOP_FLOPS
    return counts**2.0 / rates.DENSE_FLOPS + overhead


class Supernodes:
    """Supernode s has the columns first[s] to first[s + 1], and its panel is stored by columns."""

    def __init__(self, tree: EliminationTree) -> None:
        n = len(tree.parent)
        seconds = column_seconds(tree.counts)
        top, subtree, subtree_seconds = _amalgamate(tree.parent, tree.counts, seconds, TASK_SECONDS)
        is_top = top == np.arange(n)
        # A parent's subtree takes longer than its child's, so this order keeps children first.
        columns = np.lexsort((top, subtree[top], np.maximum(subtree_seconds[top], TASK_SECONDS)))
        place = np.empty(n, np.int64)
        place[columns] = np.arange(n)
        self.rank = place[tree.rank]  # the column of the factor for each row of the matrix
        self.first = np.append(0, np.flatnonzero(is_top[columns]) + 1)
        tops = columns[self.first[1:] - 1]
        widths = np.diff(self.first)
        below = tree.counts[tops] - 1
        self.owner = owners(widths)
        self.row_starts = starts_of(widths + below)
        self.panel_starts = starts_of(widths * (widths + below))

        # Each supernode lists its own columns, and then the rows below its last one.
        found_at = starts_of(np.where(is_top, tree.counts - 1, 0))[tops]
        rows_below = place[tree.rows_below(is_top)[ranges(found_at, below)]]
        places_below = ranges(self.row_starts[:-1] + widths, below)
        self.rows = np.empty(self.row_starts[-1], np.int64)
        self.rows[ranges(self.row_starts[:-1], widths)] = np.arange(n)
        self.rows[places_below] = rows_below

        # A source updates each supernode whose columns are among its rows. Targets list theirs in order.
        source = owners(below)
        target = self.owner[rows_below]
        begins = np.flatnonzero(np.diff(source * len(tops) + target, prepend=-1))
        where = (target[begins], source[begins])
        updates = sparse.csr_array((places_below[begins], where), shape=(len(tops), len(tops)))
        self.update_starts = updates.indptr.astype(np.int64)
        self.sources = updates.indices.astype(np.int64)
        self.update_rows = updates.data  # where the target's columns begin in `rows`

        # Task t has the supernodes tasks[t] to tasks[t + 1]. No small subtree is cut.
        ends = np.flatnonzero(subtree[tops] == tops) + 1
        elapsed = np.cumsum(seconds[columns])[self.first[ends] - 1] // TASK_SECONDS
        self.tasks = np.unique(np.concatenate(([0], ends[np.diff(elapsed, prepend=0) > 0], [len(tops)])))

    def places(self, row: Ints, col: Ints) -> Ints:
        """Where these entries of the symmetric matrix lie in the panels."""
        i = np.maximum(self.rank[row], self.rank[col])
        j = np.minimum(self.rank[row], self.rank[col])
        n = len(self.rank)
        heights = np.diff(self.row_starts)
        s = self.owner[j]
        down = np.searchsorted(owners(heights) * n + self.rows, s * n + i) - self.row_starts[s]
        return self.panel_starts[s] + (j - self.first[s]) * heights[s] + down


@kernel(exact=True)
def _amalgamate(parent: Ints, counts: Ints, seconds: Floats, small: float) -> tuple[Ints, Ints, Floats]:
    """For each column: the last column of its supernode, the root of its subtree, and the time up to it.

    A subtree is the largest around the supernode that takes less than `small`, or else the supernode alone.
    """
    n = len(parent)
    top = np.arange(n)
    width = np.ones(n, np.int64)
    nonzeros = counts.copy()
    total = seconds.copy()
    for j in range(n):
        p = parent[j]
        if p >= 0:
            total[p] += total[j]
            joined = width[j] + width[p]
            stored = joined * (joined + 1) // 2 + joined * (counts[p] - 1)
            if joined <= WIDEST and stored - nonzeros[j] - nonzeros[p] <= ZEROS_SHARE * stored + FREE_ZEROS:
                top[j] = p
                width[p] = joined
                nonzeros[p] += nonzeros[j]
    subtree = np.arange(n)
    for j in range(n - 1, -1, -1):
        top[j] = top[top[j]]
        p = parent[j]
        if p >= 0 and total[top[p]] < small:
            subtree[j] = subtree[top[p]]
    return top, subtree, total
