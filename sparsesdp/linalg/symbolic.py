"""The structure of a sparse symmetric matrix and of its Cholesky factor, found without any arithmetic."""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components, dijkstra

from sparsesdp.linalg.arrays import Bools, Ints, starts_of
from sparsesdp.runtime.jit import kernel

CROWDED = 50  # A graph with over 50 edges for each row is thinned out before its components are sought.
HOPELESS_CORE = 16_000  # A factor with a dense corner of 16,000 rows takes 2 GB, which is too much.
FEW_EDGES = 300  # Up to 300 edges, SciPy takes longer to check a graph than NumPy to find its components.
GRAPH_CELLS = 200  # `fills_hopelessly` cuts the graph into 200 cells.
CROSSINGS = 6  # That corner gains a row for every 6 edges between cells, as measured on random graphs.


def components(n: int, row: Ints, col: Ints) -> Ints:
    """The number of each row's connected component."""
    if len(row) <= FEW_EDGES:
        return _few_components(n, row, col)
    if len(row) > CROWDED * n:
        # One edge for each row joins most of a dense graph. Only the edges between its parts add to that.
        neighbour = np.arange(n)
        neighbour[col[::-1]] = row[::-1]
        label = components(n, neighbour, np.arange(n))
        if not label.any():
            return label
        between = label[row] != label[col]
        row, col = np.append(neighbour, row[between]), np.append(np.arange(n), col[between])
    graph = sparse.csr_array((np.ones(len(row)), (row, col)), shape=(n, n))
    return connected_components(graph, directed=False)[1].astype(np.int64)


def _few_components(n: int, row: Ints, col: Ints) -> Ints:
    """Each edge gives both ends the lesser of their labels, until none changes."""
    label = np.arange(n)
    while not np.array_equal(label[row], label[col]):
        least = np.minimum(label[row], label[col])
        np.minimum.at(label, np.append(row, col), np.append(least, least))
        label = label[label]
    return (np.cumsum(label == np.arange(n)) - 1)[label]


def fills_hopelessly(n: int, row: Ints, col: Ints) -> bool:
    """Whether the factor would be so large that even the search for an ordering is wasted.

    The graph is cut into cells around random vertices. In a mesh or a tree of cliques, each cell touches a
    few others. Where most pairs touch there is no small separator, and a large share of the rows ends up
    dense.
    """
    if n < 4 * HOPELESS_CORE or len(row) < CROSSINGS * HOPELESS_CORE:
        return False
    graph = sparse.csr_array((np.ones(len(row)), (row, col)), shape=(n, n))
    centres = np.random.default_rng(0).choice(n, GRAPH_CELLS, replace=False)
    cell = dijkstra(graph, False, centres, return_predecessors=True, min_only=True)[2].astype(np.int64)
    ends = np.stack((cell[row], cell[col]))
    crossing = np.sort(ends, axis=0)[:, ends[0] != ends[1]]
    touching = len(np.unique(crossing[0] * n + crossing[1]))
    return crossing.shape[1] >= CROSSINGS * HOPELESS_CORE and touching > GRAPH_CELLS**2 / 4


class EliminationTree:
    """The elimination tree and column counts of a pattern that is factored in `order`.

    Columns are numbered by their place in that order.
    """

    def __init__(self, row: Ints, col: Ints, order: Ints) -> None:
        n = len(order)
        self.rank = np.argsort(order)
        i, j = self.rank[row], self.rank[col]
        lower = sparse.csr_array((np.ones(len(i), bool), (np.maximum(i, j), np.minimum(i, j))), shape=(n, n))
        self._lower = (lower.indptr.astype(np.int64), lower.indices.astype(np.int64))
        self.parent = np.full(n, -1)  # −1 at a root
        # The nonzeros in each column of the factor, its diagonal included.
        self.counts = self._walk(np.full(n, -1), np.zeros(0, np.int64))

    def rows_below(self, chosen: Bools) -> Ints:
        """The rows under the diagonal in each chosen column of the factor, in rising order, joined."""
        starts = starts_of(np.where(chosen, self.counts - 1, 0))
        rows = np.empty(starts[-1], np.int64)
        self._walk(np.where(chosen, starts[:-1], -1), rows)
        return rows

    def _walk(self, slots: Ints, rows: Ints) -> Ints:
        counts = np.ones(len(slots), np.int64)
        _walk_rows(*self._lower, self.parent, counts, np.full(len(slots), -1), slots, rows)
        return counts


@kernel(exact=True)
def _walk_rows(
    starts: Ints, columns: Ints, parent: Ints, counts: Ints, seen_by: Ints, slots: Ints, rows: Ints
) -> None:
    """Row i of the factor is the union of the tree paths from the matrix's entries in that row up to i."""
    for i in range(len(parent)):
        seen_by[i] = i
        for entry in range(starts[i], starts[i + 1]):
            j = columns[entry]
            while seen_by[j] != i:
                if slots[j] >= 0:
                    rows[slots[j] + counts[j] - 1] = i
                seen_by[j] = i
                counts[j] += 1
                if parent[j] < 0:
                    parent[j] = i
                j = parent[j]
