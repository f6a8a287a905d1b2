"""Second-order cones, as the arrow blocks in which an `Lmi` holds them.

    [ p   uᵀ ]
    [ u   qI ]  ⪰ 0    exactly when    p ≥ 0, q ≥ 0 and ‖u‖² ≤ pq.

With p = q = t that is ‖u‖ ≤ t. The first row is the *hub*, and the others are its *spokes*. A block is still
an arrow after its rows are permuted or scaled.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from sparsesdp.linalg.arrays import Floats, Ints, owners, ratio, starts_of
from sparsesdp.model.cliques import CliqueMatrix
from sparsesdp.model.lmi import Lmi

PROPORTIONAL = 1e-14  # the relative difference within which two diagonal entries are multiples of each other


@dataclass(frozen=True)
class Arrows:
    """`blocks`, `hubs` and `lengths` have an item for each arrow, and the others for each spoke."""

    blocks: Ints
    hubs: Ints
    lengths: Ints
    spokes: Ints
    positions: Ints  # of the entries of u in the pattern
    scales: Floats  # each spoke's diagonal entry is q, that of the first spoke, over the square of this

    def coordinates(self, lmi: Lmi) -> tuple[Ints, Floats]:
        """Positions and factors that turn a matrix on the pattern into p, u₁, …, uₖ, q for each arrow."""
        ends = starts_of(self.lengths + 2)
        positions, factors, inner = np.empty(ends[-1], np.int64), np.ones(ends[-1]), np.ones(ends[-1], bool)
        inner[ends[:-1]] = inner[ends[1:] - 1] = False
        positions[ends[:-1]] = lmi.diagonal[self.hubs]
        positions[ends[1:] - 1] = lmi.diagonal[self.spokes[starts_of(self.lengths)[:-1]]]
        positions[inner], factors[inner] = self.positions, self.scales
        return positions, factors

    def dual(self, n: int, p: Floats, u: Floats, q: Floats) -> CliqueMatrix:
        """The Y whose inner product with the arrows is pp′ + 2uᵀu′ + qq′, in their coordinates."""
        d = np.ones(n)
        d[self.spokes] = self.scales
        return stars(n, self.hubs, self.lengths, self.spokes, p, u, q).scaled(d)


def find_arrows(lmi: Lmi) -> Arrows | None:
    """The arrows with two spokes or more. With one, a block of order 2 does as well."""
    block_of, off = owners(np.abs(lmi.sizes)), np.flatnonzero(lmi.row != lmi.col)
    entries = np.bincount(block_of[lmi.row[off]], minlength=len(lmi.sizes))
    degree = np.bincount(np.concatenate((lmi.row[off], lmi.col[off])), minlength=lmi.n)
    is_hub = (degree >= 2) & (degree == entries[block_of])
    if not is_hub.any():
        return None
    off = off[is_hub[lmi.row[off]] | is_hub[lmi.col[off]]]
    hubs, spokes = np.flatnonzero(is_hub), np.where(is_hub[lmi.row[off]], lmi.col[off], lmi.row[off])
    blocks = block_of[hubs]
    others = np.flatnonzero(np.isin(block_of, blocks) & ~is_hub)
    first = spokes[starts_of(entries[blocks])[:-1]]
    multiple = np.zeros(lmi.n)
    multiple[others] = _multiples(lmi, others, first[np.searchsorted(blocks, block_of[others])])
    fits = ~np.isin(blocks, block_of[others[multiple[others] == 0]])
    if not fits.any():
        return None
    kept = np.repeat(fits, entries[blocks])
    scales = multiple[spokes[kept]] ** -0.5
    return Arrows(blocks[fits], hubs[fits], entries[blocks[fits]], spokes[kept], off[kept], scales)


def _multiples(lmi: Lmi, rows: Ints, models: Ints) -> Floats:
    """The positive factor by which each row's diagonal entry is that of its model, for all x; else 0."""
    at = lmi.diagonal[rows]
    own = sparse.hstack((lmi.A[:, at].T, sparse.csr_array(lmi.c[at, None])), format="csr")
    model = own[np.searchsorted(rows, models)]
    with np.errstate(all="ignore"):
        factors = np.nan_to_num(abs(own).sum(axis=1) / abs(model).sum(axis=1), posinf=0.0)
    misfits = abs(own - sparse.diags_array(factors) @ model) > PROPORTIONAL * abs(own)
    return factors * (misfits.sum(axis=1) == 0)


def stars(n: int, hubs: Ints, lengths: Ints, spokes: Ints, p: Floats, u: Floats, q: Floats) -> CliqueMatrix:
    """A Y on arrows, with p and u in each hub's row and with q as the sum of the rest of the diagonal.

    Each spoke makes a clique with its hub. They share q in proportion to uⱼ², so all of them are positive
    semidefinite if ‖u‖² ≤ pq.
    """
    cone = owners(lengths)
    shares = ratio(u**2, np.bincount(cone, u**2, len(hubs)).astype(float)[cone])
    shares += (np.bincount(cone, shares, len(hubs)) == 0)[cone] / lengths[cone]
    rows, values = np.column_stack((hubs[cone], spokes)), np.column_stack((p[cone], u, u, q[cone] * shares))
    return CliqueMatrix(n, np.full(len(u), 2), rows.ravel(), values.ravel())
