"""Chordal conversion, which replaces a large sparse block by many small ones.

A matrix with a chordal pattern is positive semidefinite exactly when it is a sum of such matrices, one on
each maximal clique (Agler's theorem). With Pₖ selecting the rows of clique k,

    B(x) ⪰ 0  ⇔  B(x) = Σₖ Pₖᵀ Sₖ Pₖ  with every Sₖ ⪰ 0.

The pattern of B's Cholesky factor is chordal, so its cliques serve, and each Sₖ becomes a block. Only the
split of the shared entries is left open. So each entry that a clique shares with its parent in the clique
tree gets a new variable of no cost, which is added in the clique and subtracted in the parent.

In the Y problem, those variables' constraints say that the cliques agree where they overlap. Y therefore
comes back on the cliques alone, and `model.completion` fills in the rest.
"""

from dataclasses import replace

import numpy as np

from sparsesdp.blocks.coupling import factoring_seconds
from sparsesdp.errors import TooLargeError
from sparsesdp.linalg.arrays import Bools, Floats, Ints, owners, ranges, starts_of
from sparsesdp.linalg.cholesky import SparseCholesky
from sparsesdp.linalg.symbolic import fills_hopelessly
from sparsesdp.model.cliques import CliqueMatrix
from sparsesdp.model.dual_point import DualPoint
from sparsesdp.model.lmi import Lmi
from sparsesdp.presolve.base import Reduction, count, select_rows, without_rows
from sparsesdp.presolve.clique_split import separator_gains
from sparsesdp.presolve.clique_tree import CliqueTree, clique_tree, merged_supernodes
from sparsesdp.presolve.cost import working_form
from sparsesdp.runtime import rates

# Conversion must promise 3× faster iterations, to pay for more of them and for a worse conditioned Δ.
WORTHWHILE = 3.0
SMALLEST_ORDER = 100  # A block of order below 100 costs too little to be worth the analysis.
SPARSE_SHARE = 0.2  # A block with over 20 % of its entries in the pattern has no small cliques.
MOST_OVERLAPS = 5e7  # A conversion that would add over 5e7 variables is refused, even if it is forced.


class ChordalConversion(Reduction):
    """In the new problem, the unconverted rows come first and the cliques' rows follow."""

    def __init__(self, whole: Lmi, rows: Ints, tree: CliqueTree) -> None:
        lmi = whole.blocks_alone()
        self._m = lmi.m
        self._n = lmi.n
        self._rows = rows
        self._tree = tree
        kept, sizes = without_rows(lmi, rows)
        shift = len(kept)
        number = np.zeros(lmi.n, np.int64)
        self._source = np.concatenate((kept, rows[tree.rows]))
        number[kept] = np.arange(shift)
        number[rows] = np.arange(len(rows))
        converted = np.isin(np.arange(lmi.n), rows)

        def held(row: Ints, col: Ints) -> Ints:
            """The new row and column of each position, in the clique nearest the root that holds it."""
            clique = tree.holder(row, col)
            return shift + np.stack((tree.slot(clique, row), tree.slot(clique, col)))

        matrix, row, col, value = lmi.entries()
        moved = converted[row]
        where = number[np.stack((row, col))]
        where[:, moved] = held(*where[:, moved])
        parts = [(matrix, *where, np.where(moved & (matrix == 0) & (row == col), 0.0, value))]

        # Each Cⱼⱼ is split evenly among the cliques that hold row j, so a feasible start tends to stay so.
        slots = shift + np.arange(len(tree.rows))
        dealt = (lmi.c[lmi.diagonal[rows]] / np.bincount(tree.rows))[tree.rows]
        parts.append((np.zeros_like(slots), slots, slots, dealt))

        # Each new variable adds to an entry of a clique what it takes from the same entry of the parent.
        clique, i, j = tree.overlaps()
        variables = lmi.m + 1 + np.arange(len(i))
        ones = np.ones(len(i))
        above = tree.parent[clique]
        parts.append((variables, shift + i, shift + j, ones))
        parts.append((variables, *(shift + tree.slot(above, tree.rows[k]) for k in (i, j)), -ones))
        self._copies = shift + np.stack((i, j))
        self._originals = held(tree.rows[i], tree.rows[j])

        sizes = np.concatenate((sizes, tree.orders))
        b = np.concatenate((lmi.b, np.zeros(len(i))))
        matrix, row, col, value = (np.concatenate(arrays) for arrays in zip(*parts, strict=True))
        self.reduced = whole.with_blocks(Lmi.from_entries(sizes, b, matrix, row, col, value, lmi.offset))
        cliques = count(len(tree.orders), "clique")
        added = count(len(i), "new variable")
        self.summary = f"chordal conversion made {cliques} of order up to {tree.orders.max()}, with {added}"

    def again(self, lmi: Lmi) -> Reduction | None:
        return ChordalConversion(lmi, self._rows, self._tree)

    def reduce_x(self, x: Floats) -> Floats:
        return np.concatenate((x, np.zeros(self.reduced.m - self._m)))

    def reduce_pair(self, x: Floats, Y: DualPoint) -> tuple[Floats, DualPoint]:
        reduced = self.reduced
        orders = np.repeat(np.maximum(reduced.sizes, 1), np.maximum(-reduced.sizes, 1))
        lengths = np.repeat(orders, orders)
        row = np.repeat(self._source, lengths)
        col = self._source[ranges(np.repeat(starts_of(orders)[:-1], orders), lengths)]
        blocks = CliqueMatrix(reduced.order, orders, np.arange(reduced.order), Y.blocks.at(row, col))
        return self._split(self.reduce_x(x), blocks), DualPoint(blocks, Y.vector)

    def _split(self, x: Floats, layout: CliqueMatrix) -> Floats:
        """Set the new variables so that every clique of B(x) + δI is semidefinite, for a δ near the least."""
        reduced = self.reduced
        row, col = reduced.row[: reduced.cut], reduced.col[: reduced.cut]
        B = reduced.slack(x)[: reduced.cut]
        values = np.zeros(len(layout.values))
        values[layout.locate(row, col)] = values[layout.locate(col, row)] = B
        x[self._m :] = separator_gains(self._tree, replace(layout, values=values)).at(*self._copies)
        return x

    def restore_x(self, x: Floats, ray: bool) -> Floats:
        return x[: self._m]

    def restore_blocks(self, Y: CliqueMatrix) -> CliqueMatrix:
        """Cliques agree on overlaps only approximately, so the one nearest the root gives the value."""
        Y = Y.cut(self.reduced.sizes)
        values = Y.values.copy()
        agreed = Y.at(*self._originals)
        for row, col in (self._copies, self._copies[::-1]):
            place = Y.locate(row, col)
            values[place[place >= 0]] = agreed[place >= 0]
        parents_first = np.argsort(Y.rows[Y.row_starts[:-1]])
        consistent = CliqueMatrix(Y.n, Y.orders, Y.rows, values)
        return consistent.select(parents_first).renumbered(self._n, self._source)


def convert_to_cliques(whole: Lmi, backend: type[SparseCholesky], forced: bool) -> Reduction | None:
    """Convert the blocks where that is predicted to be faster, or if `forced` all with several cliques."""
    if whole.sizes.max(initial=0) < (3 if forced else SMALLEST_ORDER):
        return None
    lmi = whole.blocks_alone()
    block_of = owners(np.abs(lmi.sizes))
    entries = np.bincount(block_of[lmi.row], minlength=len(lmi.sizes))
    likely = (lmi.sizes >= SMALLEST_ORDER) & (entries <= SPARSE_SHARE * lmi.sizes**2.0 / 2)
    if likely.any() and not forced and fills_hopelessly(lmi.n, lmi.row, lmi.col):
        return None
    chosen = lmi.sizes > 2 if forced else likely
    if not chosen.any():
        return None
    rows, cholesky = _analyse(lmi, chosen, backend)
    heads, flops = merged_supernodes(cholesky.tree)
    block = block_of[rows[cholesky.order]]
    after = np.bincount(block, flops, len(chosen)) / rates.LOOP_FLOPS
    before = _unconverted_seconds(lmi, np.bincount(block, cholesky.counts, len(chosen)).astype(float))
    wins = (np.bincount(block[heads], minlength=len(chosen)) > 1) & (forced | (WORTHWHILE * after < before))
    if not wins.any():
        return None
    if not np.array_equal(wins, chosen):
        rows, cholesky = _analyse(lmi, wins, backend)
        heads, _ = merged_supernodes(cholesky.tree)
    if (overlaps := np.sum(cholesky.counts[heads] ** 2.0) / 2) > MOST_OVERLAPS:
        raise TooLargeError(f"chordal conversion would add about {overlaps:,.0f} variables")
    step = ChordalConversion(whole, rows, clique_tree(cholesky.tree, heads))
    if forced:
        return step
    # The estimate so far leaves out the fill that the old variables cause in Δ.
    factoring = factoring_seconds(*working_form(step.reduced), backend, solves=0)
    return step if WORTHWHILE * after[wins].sum() + factoring < before.sum() else None


def _analyse(lmi: Lmi, blocks: Bools, backend: type[SparseCholesky]) -> tuple[Ints, SparseCholesky]:
    rows = ranges(lmi.starts[:-1][blocks], lmi.sizes[blocks])
    part = select_rows(lmi, rows, lmi.sizes[blocks])
    return rows, backend(part.n, part.row, part.col)


def _unconverted_seconds(lmi: Lmi, factor_entries: Floats) -> Floats:
    """Each block's predicted time per iteration if left whole: inverting it, and its dense part of Δ."""
    block_of = owners(np.abs(lmi.sizes))
    meetings = owners(np.diff(lmi.A.indptr)) * len(lmi.sizes) + block_of[lmi.row[lmi.A.indices]]
    m = np.bincount(meetings[np.diff(meetings, prepend=-1) != 0] % len(lmi.sizes), minlength=len(lmi.sizes))
    n = np.abs(lmi.sizes).astype(float)
    inverse = np.minimum(2 * n * factor_entries / rates.VECTOR_FLOPS, n**3 / rates.DENSE_FLOPS)
    entries = np.bincount(block_of[lmi.row[lmi.A.indices]], minlength=len(n))
    assembly = 2 * n * entries / rates.VECTOR_FLOPS
    return inverse + assembly + 4 * rates.dense_seconds(n, 0) + rates.dense_seconds(m, m**3.0 / 3)
