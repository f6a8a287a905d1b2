"""Recognises the second-order cones that are written as arrow matrices:

    [ p   uᵀ ]
    [ u   qI ]  ⪰ 0    exactly when    p ≥ 0, q ≥ 0 and ‖u‖² ≤ pq.

The first row is the *hub*, and the others are its *spokes*. The rows may be permuted and scaled.
"""

import numpy as np
from scipy import sparse

from sparsesdp.cones.second_order import SecondOrderCones
from sparsesdp.linalg.arrays import Floats, Ints, owners, ranges, starts_of
from sparsesdp.model.cliques import CliqueMatrix
from sparsesdp.model.dual_point import DualPoint
from sparsesdp.model.lmi import Lmi
from sparsesdp.presolve.base import Reduction, RowSelection
from sparsesdp.presolve.pairs import PROPORTIONAL


class Arrows(Reduction):
    def __init__(self, lmi: Lmi, hubs: Ints, lengths: Ints, spokes: Ints, at: Ints, scales: Floats) -> None:
        """Spoke k has uₖ/scales[k] at the position `at[k]`, and q/scales[k]² on the diagonal."""
        self._cones = cones = SecondOrderCones(lengths + 2)
        first = starts_of(lengths)[:-1]
        self._rows = np.insert(spokes, first, hubs)
        self._scales = np.insert(scales, first, 1.0)
        self._rest = RowSelection.without(lmi, self._rows)

        ends = starts_of(cones.dimensions)
        inner = ranges(ends[:-1] + 1, lengths)
        positions = np.empty(cones.size, np.int64)
        positions[ends[:-1]] = lmi.diagonal[hubs]
        positions[inner] = at
        positions[ends[1:] - 1] = lmi.diagonal[spokes[first]]
        factors = np.ones(cones.size)
        factors[inner] = scales
        data = lmi.data
        both = sparse.hstack(
            (data[:, positions] @ sparse.diags_array(factors), data[:, lmi.cut :]), format="csr"
        )
        self.reduced = self._rest.reduced.with_cones((cones, *lmi.cones), both)

    def reduce_y(self, Y: DualPoint) -> DualPoint:
        """The multiplier of q is the sum of those on the spokes' diagonal."""
        cones = self._cones
        lengths = cones.dimensions - 2
        first = starts_of(lengths + 1)[:-1]
        ends = starts_of(cones.dimensions)
        hubs = self._rows[first]
        spokes = np.delete(self._rows, first)
        scales = np.delete(self._scales, first)
        own = np.empty(cones.size)
        own[ends[:-1]] = Y.blocks.at(hubs, hubs)
        own[ranges(ends[:-1] + 1, lengths)] = Y.blocks.at(hubs.repeat(lengths), spokes) / scales
        own[ends[1:] - 1] = np.bincount(owners(lengths), Y.blocks.at(spokes, spokes) / scales**2)
        Y = self._rest.reduce_y(Y)
        return DualPoint(Y.blocks, np.append(own, Y.vector))

    def restore_y(self, Y: DualPoint, ray: bool) -> DualPoint:
        own, others = np.split(Y.vector, [self._cones.size])
        Y = self._rest.restore_y(DualPoint(Y.blocks, others), ray)
        arrows = CliqueMatrix(len(self._rows), *self._cones.on_arrows(own)).scaled(self._scales)
        return DualPoint(Y.blocks.join(arrows.renumbered(Y.blocks.n, self._rows)), Y.vector)


def recognise_arrows(lmi: Lmi) -> Arrows | None:
    """Find the components that are arrows with two spokes or more. One spoke costs less as a block."""
    degree = lmi.degrees * (np.arange(lmi.n) < lmi.order)
    if not np.any(degree == 1):
        return None
    off = np.flatnonzero(lmi.row[: lmi.cut] != lmi.col[: lmi.cut])
    label = lmi.components
    lengths = np.bincount(label[lmi.row[off]], minlength=lmi.n)
    is_hub = (degree >= 2) & (degree == lengths[label])
    if not is_hub.any():
        return None
    hubs = np.flatnonzero(is_hub)
    off = off[is_hub[lmi.row[off]] | is_hub[lmi.col[off]]]
    hub, spokes = np.where(is_hub[lmi.row[off]], (lmi.row[off], lmi.col[off]), (lmi.col[off], lmi.row[off]))
    by_hub = np.argsort(hub, kind="stable")
    off = off[by_hub]
    spokes = spokes[by_hub]
    lengths = degree[hubs]
    arrow = owners(lengths)
    multiples = _multiples(lmi, spokes, starts_of(lengths)[arrow])
    fits = np.bincount(arrow, multiples == 0) == 0
    if not fits.any():
        return None
    kept = fits[arrow]
    return Arrows(lmi, hubs[fits], lengths[fits], spokes[kept], off[kept], multiples[kept] ** -0.5)


def _multiples(lmi: Lmi, rows: Ints, models: Ints) -> Floats:
    """For each row j and its model k in `rows[models]`, the t > 0 with Bⱼⱼ(x) = t·Bₖₖ(x); 0 if none."""
    own = sparse.csr_array(lmi.data[:, lmi.diagonal[rows]].T)
    model = own[models]
    with np.errstate(all="ignore"):
        factors = np.nan_to_num(abs(own).sum(axis=1) / abs(model).sum(axis=1), posinf=0.0)
    misfits = abs(own - sparse.diags_array(factors) @ model) > PROPORTIONAL * abs(own)
    return factors * (misfits.sum(axis=1) == 0)
