"""What the methods need of a warm start: its Y in their own storage, and how badly it fits the new data."""

import math
from typing import NamedTuple

import numpy as np

from sparsesdp.blocks.cone import Cone
from sparsesdp.linalg import dense
from sparsesdp.linalg.arrays import ROUNDING, Floats, ranges, ratio, starts_of
from sparsesdp.model.cliques import CliqueMatrix
from sparsesdp.model.completion import BlockView
from sparsesdp.model.dual_point import DualPoint
from sparsesdp.model.factored import FactoredMatrix
from sparsesdp.model.roots import completing_root
from sparsesdp.runtime import rates

WIDER = 4.0  # A shift that is too small is multiplied by 4.


class Margins(NamedTuple):
    """B(x) + rI and Y + sI lie as far inside their cones as the pair is from solving the new problem.

    Each shift adds about as much to ⟨B,Y⟩ as the other does.
    """

    r: float
    size_B: float  # the mean of B's diagonal
    size_Y: float
    most: float  # A shift above the mean size of B's terms leaves nothing of the old pair.

    @classmethod
    def of(cls, cone: Cone, x: Floats, Y: Floats, share: float) -> Margins | None:
        """For Y on the pattern. They add this share of its error to the gap, or more if B needs that.

        None if the pair is so far off that a cold start is the better one.
        """
        lmi = cone.lmi
        B = lmi.slack(x)
        residual = np.abs(lmi.b - lmi.traces(Y))
        error = max(abs(lmi.inner(B, Y)), float(residual @ np.abs(x)))
        size_B = float(np.abs(B) @ np.abs(lmi.identity)) / lmi.n
        size_Y = float(np.abs(Y) @ np.abs(lmi.identity)) / lmi.n
        most = float(lmi.slack_terms(x) @ np.abs(lmi.identity)) / lmi.n
        if not 0 < most * size_Y < math.inf:
            return None
        # A new cut on Y has no multiplier yet, so the error misses how far Y is from meeting it.
        norms = lmi.absolute @ lmi.weight
        misses = ratio(residual * (norms > 0), norms)
        is_new = np.abs(x) * norms * size_Y < misses * size_B
        missed = max(misses[is_new].max(initial=0), -Y[lmi.diagonal[: lmi.order]].min(initial=0))
        r = max(max(share * error / lmi.n, missed * size_B) / size_Y, ROUNDING * most)
        margins = cls(float(r), size_B, size_Y, most)._if_useful()
        # An estimate of λmin is far too rough for a B that is nearly singular, so factorisations find r.
        while margins and not cone.factor(B + margins.r / 2 * cone.identity):
            margins = margins.wider()
        return margins

    @property
    def s(self) -> float:
        return self.r * self.size_Y / (self.size_B + self.r)

    def wider(self) -> Margins | None:
        return self._replace(r=WIDER * self.r)._if_useful()

    def _if_useful(self) -> Margins | None:
        return self if self.r <= self.most else None


def full_Y(cone: Cone, Y: DualPoint) -> Floats:
    """The inverse of `Cone.dual_point`. Where Y is known only on cliques, it is completed."""
    blocks = Y.blocks
    if np.array_equal(blocks.orders, cone.orders) and np.array_equal(blocks.rows, np.arange(blocks.n)):
        return np.append(blocks.values, Y.vector)
    sizes = cone.lmi.sizes
    large = np.flatnonzero(sizes > rates.TINY_ORDER).tolist()
    orders = cone.orders[: len(cone.orders) - len(large)]
    lengths = np.repeat(orders, orders)
    row = np.repeat(np.arange(len(lengths)), lengths)
    col = ranges(np.repeat(starts_of(orders)[:-1], orders), lengths)
    view = BlockView(blocks, sizes)
    small = (view.completed() if view.overlaps[sizes <= rates.TINY_ORDER].any() else blocks).at(row, col)
    return np.concatenate((small, *(view.full(block).ravel() for block in large), Y.vector))


def thin_factor(Y: CliqueMatrix, most: int) -> Floats:
    """An R with RRᵀ near Y on each clique. A clique that is not a factor gets at most so many columns."""
    pieces = [(factor.rows, factor.R) for factor in Y.factors] if isinstance(Y, FactoredMatrix) else []
    plain = Y.unfactored
    if plain.overlapping:
        rows = np.unique(plain.rows)
        U, lengths, _ = np.linalg.svd(completing_root(plain)[rows], full_matrices=False)
        pieces.append((rows, (U * lengths)[:, :most]))
    else:
        for rows, squares in plain.stacks():
            values, Q = dense.eigenpairs(squares)
            roots = (Q * np.sqrt(values.clip(0))[:, None, :])[:, :, : -most - 1 : -1]
            pieces.append((rows.ravel(), roots.reshape(rows.size, -1)))
    R = np.zeros((Y.n, max((root.shape[1] for _, root in pieces), default=0)))
    for rows, root in pieces:
        R[rows, : root.shape[1]] = root
    return R
