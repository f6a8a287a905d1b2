"""The problem on the face that a chain leads to. It has the same variables x, and fewer rows.

On x's side the entries of the removed rows become equalities, so x keeps its feasible set. On Y's side they
are dropped, so Y keeps its own. Either way the other side is relaxed. To restore its solution, multiples of
the certificates are added until it is inside its cone. That may be possible only in the limit, or not at all.
"""

import numpy as np
from scipy import sparse

from sparsesdp.cones.zero import ZeroCones
from sparsesdp.linalg.arrays import Bools, Floats, Ints, triangle_positions
from sparsesdp.linalg.null_space import TooDense, null_space
from sparsesdp.model.cliques import CliqueMatrix
from sparsesdp.model.completion import BlockView
from sparsesdp.model.dual_point import DualPoint
from sparsesdp.model.face_chain import FaceChain
from sparsesdp.model.lmi import Lmi
from sparsesdp.presolve.base import block_of, count, select_rows, without_rows
from sparsesdp.presolve.faces.restoring import Pattern, least_multiples
from sparsesdp.runtime.ledger import check_seconds


class Face:
    def __init__(self, lmi: Lmi, chain: FaceChain, levels: list[Bools]) -> None:
        self.chain = chain
        self._lmi = lmi
        self._levels = levels
        self._removed = removed = np.any(levels, axis=0)
        self._rows, sizes = without_rows(lmi, np.flatnonzero(removed))
        blocks = select_rows(lmi, self._rows, sizes)
        keys = lmi.row[: lmi.cut] * lmi.n + lmi.col[: lmi.cut]
        of_blocks = np.searchsorted(keys, self._rows[blocks.row] * lmi.n + self._rows[blocks.col])

        rest, is_kept = lmi.without_cones(removed)
        of_cones = _sources(lmi, removed)[is_kept]
        self._vanishing = removed[lmi.row] | removed[lmi.col]
        new = np.flatnonzero(self._vanishing & lmi.is_used & (chain.side == "x"))
        source = np.concatenate((of_blocks, of_cones, new))
        own = np.flatnonzero(source >= 0)
        # Column p of the reduced data is the column of the given data that S picks, or else zero.
        self._S = sparse.csr_array((np.ones(len(own)), (source[own], own)), (len(lmi.c), len(source)))
        cones = [batch for batch in rest.cones if batch.has_interior]
        equalities = ZeroCones.of(lmi.equalities + len(new))
        self.reduced = blocks.with_cones((*cones, equalities), lmi.data @ self._S[:, len(of_blocks) :])
        self.summary = (
            f"facial reduction found {count(int(removed.sum()), 'zero row')} of "
            f"{'B' if chain.side == 'x' else 'Y'} in {count(len(chain), 'step')}"
        )

    def restore_chain(self, chain: FaceChain) -> FaceChain:
        """A chain of the reduced problem, for the given one."""
        return FaceChain("x", sparse.csr_array(chain.vectors @ self._S.T)) if chain.side == "x" else chain

    def reduce_y(self, Y: DualPoint) -> DualPoint:
        lmi = self._lmi
        reduced = self.reduced
        shared = lmi.weight * lmi.on_pattern(Y) / np.maximum(self._S.sum(axis=1), 1)
        return DualPoint(Y.blocks.on_rows(self._rows), (self._S.T @ shared / reduced.weight)[reduced.cut :])

    def restore_y(self, Y: DualPoint, slack: Floats | None = None) -> DualPoint:
        """With a `slack` for each row, certificates are added until Y plus that is inside its cone."""
        lmi = self._lmi
        reduced = self.reduced
        entries = self._S @ (reduced.weight * reduced.on_pattern(Y)) / lmi.weight
        blocks = Y.blocks.renumbered(lmi.order, self._rows)
        if self.chain.side == "y":
            return DualPoint(blocks, entries[lmi.cut :])
        view = BlockView(blocks, lmi.sizes)
        touched = np.unique(block_of(lmi, np.flatnonzero(self._removed[: lmi.order])))
        squares = {block: view.full(block) for block in touched[lmi.sizes[touched] > 0].tolist()}
        if slack is not None:
            entries += self._certificates_for(entries, squares, slack)
        # The removed rows get their entries. Those of diagonal blocks are cliques of their own.
        places = np.flatnonzero(self._vanishing[: lmi.cut])
        block = block_of(lmi, lmi.row[places])
        for k, square in squares.items():
            own = places[slice(*np.searchsorted(block, [k, k + 1]))]
            i, j = lmi.row[own] - lmi.starts[k], lmi.col[own] - lmi.starts[k]
            square[i, j] = square[j, i] = entries[own]
        scalars = places[lmi.sizes[block] < 0]
        blocks = view.replacing(squares).join(
            CliqueMatrix.diagonal(lmi.order, lmi.row[scalars], entries[scalars])
        )
        return DualPoint(blocks, entries[lmi.cut :])

    def _certificates_for(self, entries: Floats, squares: dict[int, Floats], slack: Floats) -> Floats:
        """On the pattern. Y is dense in the touched blocks, so the search takes in all of their positions."""
        lmi = self._lmi
        blocks = np.array(list(squares), np.int64)
        block, i, j = triangle_positions(lmi.sizes[blocks])
        in_squares = (lmi.starts[blocks][block] + i) * lmi.n + lmi.starts[blocks][block] + j
        own = lmi.row[: lmi.cut] * lmi.n + lmi.col[: lmi.cut]
        keys = np.union1d(in_squares, own)
        place = np.append(np.searchsorted(keys, own), len(keys) + np.arange(lmi.vector_size))
        row, col = np.divmod(keys, lmi.n)
        pattern = Pattern(lmi, np.append(row, lmi.row[lmi.cut :]), np.append(col, lmi.col[lmi.cut :]))
        spread = sparse.csr_array(
            (np.ones(len(place)), (np.arange(len(place)), place)), (len(place), len(pattern.row))
        )
        values = np.zeros(len(pattern.row))
        triangles = (square[np.triu_indices(len(square))] for square in squares.values())
        values[np.searchsorted(keys, in_squares)] = np.concatenate((np.zeros(0), *triangles))
        values[place] = entries
        vectors = sparse.vstack((self.chain.vectors, self._free_directions()), format="csr")
        directions = sparse.csr_array(vectors @ sparse.diags_array(1 / lmi.weight))
        return least_multiples(pattern, values, directions @ spread, self._levels, slack) @ directions

    def restore_x(self, x: Floats, slack: Floats | None = None, ray: bool = False) -> Floats:
        """The same for B(x), or for Σ xᵢAᵢ if x is a `ray`."""
        lmi = self._lmi
        if self.chain.side == "x" or slack is None:
            return x
        B = lmi.combine(x) if ray else lmi.slack(x)
        vectors = sparse.vstack((self.chain.vectors, self._free_directions()), format="csr")
        pattern = Pattern(lmi, lmi.row, lmi.col)
        return x + least_multiples(pattern, B, vectors @ lmi.A, self._levels, slack) @ vectors

    def _free_directions(self) -> sparse.csr_array:
        """Moves of the relaxed side that change nothing on the face, written as the chain's vectors are."""
        lmi = self._lmi
        if self.chain.side == "y":
            is_free = (lmi.b == 0) & (lmi.absolute @ ~self._vanishing == 0)
            return sparse.eye_array(lmi.m, format="csr")[is_free]
        places = np.flatnonzero(self._vanishing & lmi.is_used | lmi.is_equality[lmi.row])
        try:
            null = null_space(lmi.data[:, places], shunned=~self._vanishing[places], seconds=check_seconds())
        except TooDense:
            return sparse.csr_array((0, len(lmi.c)))
        return sparse.csr_array(null.basis.T @ sparse.eye_array(len(lmi.c), format="csr")[places])


def _sources(lmi: Lmi, removed: Bools) -> Ints:
    """For each coordinate of the cones, the position that it is to copy; −1 for none.

    A cone of two rows that loses one is the inequality in the other. It stays a cone, with that entry twice.
    """
    source = np.arange(len(lmi.c))
    for cones, rows, span in lmi.parts:
        if removed[rows].any():
            is_gone = removed[lmi.row[span]] | removed[lmi.col[span]]
            twin = np.where(lmi.row[span] == lmi.col[span], span.start + cones.reflection, -1)
            source[span] = np.where(is_gone, twin, source[span])
    return source[lmi.cut :]
