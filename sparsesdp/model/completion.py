"""From Y on its cliques to Y on the user's blocks, by positive semidefinite completion.

After chordal conversion, Y is known only on the cliques. If each of them is positive semidefinite, the other
entries can be chosen to make all of Y so (Grone's theorem). The cliques are added parents first. Let a clique
share the rows S with those before it and bring the new rows N, and let K be the other rows known so far. Then

    Y[N,K] = Y[N,S] Y[S,S]⁻¹ Y[S,K]

makes the Schur complement of Y[S,S] block diagonal. Its two blocks come from the clique and from the part
already completed, so Y stays positive definite. This choice also gives the greatest determinant.
"""

from collections.abc import Iterator

import numpy as np
from scipy import linalg, sparse

from sparsesdp.linalg.arrays import Bools, Floats, Ints, starts_of
from sparsesdp.model.cliques import CliqueMatrix
from sparsesdp.model.factored import Factor, FactoredMatrix
from sparsesdp.model.roots import completing_root, dense_root, sparse_root

FULL_ORDER = 6000  # A block of Y is completed by default up to order 6,000, which takes 288 MB.
CHUNK = 1 << 20  # A writer gets Y's entries 2²⁰ at a time.
DEFINITE = 1e-14  # Before completion, the cliques are shifted until λmin ≥ 1e-14 × max |Yᵢⱼ|.
# A filled entry below 1e-30 × that shift is set to 0, before it decays into a slow denormal number.
DECAYED = 1e-30


class BlockView:
    """Y cut along the blocks of a problem."""

    def __init__(self, Y: CliqueMatrix, sizes: Ints) -> None:
        Y = Y.cut(sizes)
        block_of_row = np.repeat(np.arange(len(sizes)), np.abs(sizes))
        self.factors: dict[int, list[Factor]] = {}  # by block
        for factor in Y.factors if isinstance(Y, FactoredMatrix) else ():
            self.factors.setdefault(int(block_of_row[factor.rows[0]]), []).append(factor)
        Y = Y.unfactored
        self._Y = Y
        self._sizes = sizes
        self._starts = starts_of(np.abs(sizes))
        self._block_of = block_of_row[Y.rows[Y.row_starts[:-1]]]
        self._by_block = np.argsort(self._block_of, kind="stable")
        self._first = starts_of(np.bincount(self._block_of, minlength=len(sizes)))
        self.overlaps = np.zeros(len(sizes), bool)
        self.overlaps[block_of_row[np.bincount(Y.rows, minlength=Y.n) > 1]] = True

    @property
    def partial(self) -> Bools:
        """Which blocks are known only on their cliques, and are too large to complete by default."""
        return self.overlaps & (self._sizes > FULL_ORDER)

    def cliques(self, block: int) -> CliqueMatrix:
        """The cliques of one block, with its rows numbered from 0."""
        Y = self._Y.select(self._by_block[self._first[block] : self._first[block + 1]])
        first = self._starts[block]
        Y = CliqueMatrix(abs(int(self._sizes[block])), Y.orders, Y.rows - first, Y.values)
        factors = [factor._replace(rows=factor.rows - first) for factor in self.factors.get(block, ())]
        return FactoredMatrix(Y, factors) if factors else Y

    def full(self, block: int) -> Floats:
        return complete(self.cliques(block))

    def natural(self, block: int) -> Floats | sparse.csr_array:
        """A vector for a diagonal block, a dense array where that is affordable, and else a sparse one."""
        Y = self.cliques(block)
        if self._sizes[block] < 0:
            return np.bincount(Y.rows, Y.values, Y.n).astype(float)  # An empty bincount gives integers.
        if self._is_dense(block, Y):
            return complete(Y)
        nothing = (np.zeros(0, np.int64), np.zeros(0, np.int64), np.zeros(0))
        row, col, value = (np.concatenate(parts) for parts in zip(nothing, *_entries(Y), strict=True))
        return symmetric(Y.n, row, col, value)

    def root(self, block: int) -> Floats | sparse.csr_array:
        """An R with RRᵀ equal to what `natural` gives, or to a completion of that."""
        Y = self.cliques(block)
        if isinstance(Y, FactoredMatrix) and len(Y.orders) == 1:
            return Y.factors[0].spread(Y.n).G.T
        if self.partial[block]:
            return completing_root(Y)
        is_dense = self._sizes[block] > 0 and self._is_dense(block, Y)
        return dense_root(complete(Y)) if is_dense else sparse_root(Y)

    def _is_dense(self, block: int, Y: CliqueMatrix) -> bool:
        return bool(Y.n <= FULL_ORDER or (4 * Y.value_starts[-1] >= Y.n**2 and not self.partial[block]))

    def only(self, blocks: Ints) -> CliqueMatrix:
        """Y with all other blocks left out."""
        Y = self._Y.select(np.flatnonzero(np.isin(self._block_of, blocks)))
        factors = [it for block, own in self.factors.items() if block in blocks for it in own]
        return FactoredMatrix(Y, factors) if factors else Y

    def replacing(self, squares: dict[int, Floats]) -> CliqueMatrix:
        """Y with some blocks replaced by these dense matrices."""
        others = self.only(np.delete(np.arange(len(self._sizes)), list(squares)))
        spans = {block: np.arange(self._starts[block], self._starts[block + 1]) for block in squares}
        return others.join(*(CliqueMatrix.square(others.n, spans[k], squares[k]) for k in squares))

    def completed(self, everything: bool = False) -> CliqueMatrix:
        """Y with every block completed, but the partial ones only with `everything`."""
        blocks = np.flatnonzero(self.overlaps & (everything | ~self.partial)).tolist()
        if not (blocks or self.factors):
            return self._Y
        return self.replacing({block: self.full(block) for block in blocks})


def symmetric(n: int, row: Ints, col: Ints, value: Floats) -> sparse.csr_array:
    """The symmetric matrix that has these entries in one triangle."""
    off = row != col
    where = (np.concatenate((row, col[off])), np.concatenate((col, row[off])))
    return sparse.csr_array((np.concatenate((value, value[off])), where), shape=(n, n))


class BothTriangles:
    """`symmetric` for many matrices on the same positions, which are sorted only once."""

    def __init__(self, n: int, row: Ints, col: Ints) -> None:
        self._numbered = symmetric(n, row, col, np.arange(1.0, len(row) + 1))
        self.sources = self._numbered.data.astype(np.int64) - 1

    def __call__(self, values: Floats) -> sparse.csr_array:
        layout = self._numbered
        return sparse.csr_array((values[self.sources], layout.indices, layout.indptr), layout.shape)


def upper_entries(Y: CliqueMatrix, sizes: Ints) -> Iterator[tuple[Ints, Ints, Floats]]:
    """Y's upper triangle in chunks of (row, col, value).

    If any block is partial, the zeros in all cliques are kept: without them the pattern may not be chordal.
    """
    view = BlockView(Y, sizes)
    keep_zeros = view.partial.any()
    for row, col, value in _entries(view.completed()):
        kept = (value != 0) | keep_zeros
        yield row[kept], col[kept], value[kept]


def _entries(Y: CliqueMatrix) -> Iterator[tuple[Ints, Ints, Floats]]:
    """Each position of the upper triangle once, from the first clique that holds it."""
    home = np.full(Y.n, len(Y.orders))
    clique_of = np.repeat(np.arange(len(Y.orders)), Y.orders)
    np.minimum.at(home, Y.rows, clique_of)
    for first in range(0, len(Y.values), CHUNK):
        place = np.arange(first, min(first + CHUNK, len(Y.values)))
        clique = np.searchsorted(Y.value_starts, place, side="right") - 1
        i, j = np.divmod(place - Y.value_starts[clique], Y.orders[clique])
        row, col = Y.rows[Y.row_starts[clique] + i], Y.rows[Y.row_starts[clique] + j]
        kept = (row <= col) & (np.maximum(home[row], home[col]) == clique)
        yield row[kept], col[kept], Y.values[place[kept]]


def complete(Y: CliqueMatrix) -> Floats:
    """The full matrix. Where cliques overlap, it is the completion of greatest determinant.

    Its least eigenvalue is that of the worst clique: the cliques are shifted to be definite for the
    completion, and the shift is then taken back.
    """
    if isinstance(Y, FactoredMatrix) and len(Y.orders) == 1:
        return Y.factors[0].spread(Y.n).formed()
    full = np.zeros((Y.n, Y.n))
    if not Y.overlapping:
        for rows, squares in Y.stacks():
            full[rows[:, :, None], rows[:, None, :]] = squares
        return full
    least = min(float(np.linalg.eigvalsh(squares)[:, 0].min()) for _, squares in Y.stacks())
    shift = max(-least, 0.0) + DEFINITE * np.abs(Y.values).max() + np.finfo(float).tiny
    # Rows are held in the order of their first appearance, so that the known part is a leading corner.
    arrival = Y.rows[np.sort(np.unique(Y.rows, return_index=True)[1])]
    slot = np.full(Y.n, Y.n - 1)
    slot[arrival] = np.arange(len(arrival))
    known = 0
    for k in range(len(Y.orders)):
        rows, square = Y.clique(k)
        slots = slot[rows]
        square = square + shift * np.eye(len(rows))
        old = slots < known
        if old.any():
            weights = linalg.lstsq(square[old][:, old], square[old][:, ~old], lapack_driver="gelsy")[0]
            filled = weights.T @ full[slots[old], :known]
            filled[np.abs(filled) < DECAYED * shift] = 0.0
            full[slots[~old], :known] = filled
            full[:known, slots[~old]] = filled.T
        full[np.ix_(slots, slots)] = square
        known += int(np.sum(~old))
    full[np.arange(known), np.arange(known)] -= shift
    return full[np.ix_(slot, slot)]
