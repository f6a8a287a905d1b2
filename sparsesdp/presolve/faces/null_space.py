"""Faces that no rows of the user's problem show, which presolve meets on its way.

They come from an Aᵢ that is semidefinite but not diagonal, or is so only after an elimination or in the dual.
If ±Aᵢ ⪰ 0 and bᵢ = 0, then ⟨Aᵢ,Y⟩ = 0 and Y ⪰ 0 force AᵢY = 0. So Y = V Z Vᵀ, where V is a sparse basis of
the common null space of those Aᵢ. The reduced problem is VᵀB(x)V ⪰ 0, in which their variables no longer
appear. They cost nothing, so `restoring` may move them as far as it needs.
"""

import math

import numpy as np
from scipy import sparse
from scipy.linalg import lapack

from sparsesdp.linalg.arrays import ROUNDING, Bools, Floats, Ints, owners, ratio
from sparsesdp.model.cliques import CliqueMatrix
from sparsesdp.model.completion import FULL_ORDER
from sparsesdp.model.dual_point import DualPoint
from sparsesdp.model.lmi import Lmi
from sparsesdp.model.units import RELATIVE_SLACK, natural_units
from sparsesdp.presolve.base import VariableSelection, block_of, count, without_rows
from sparsesdp.presolve.bases import (
    EXACT,
    congruence,
    gather_forward,
    growth,
    heap_basis,
    on_support,
    rank_one_vector,
    spread_back,
)
from sparsesdp.presolve.faces.restoring import RAY_SLACK, Pattern, least_multiples
from sparsesdp.runtime.ledger import safe_point

SLACK = 0.3  # The restored x may violate B(x) ⪰ 0 by 0.3 × the tolerance, and raise the gap by as much.
NULL = 1e-7  # An Aᵢ is skipped if it has an eigenvalue with EXACT < |λ|/λmax < 1e-7: its rank is unclear.
MOST_CANDIDATES = 1000  # At most 1,000 Aᵢ that are not diagonal are examined, since each is factored.
MOST_GROWTH = 20  # The reduction is skipped if the VᵀAᵢV and VᵀCV could have over 20× as many entries.


class NullSpaceFace(VariableSelection):
    def __init__(
        self, whole: Lmi, ray: Floats, V: sparse.csr_array, lost: Ints, slack: Floats, tol: float
    ) -> None:
        """V is square, with empty columns at `lost`. Σ rayᵢAᵢ is positive semidefinite, and zero on V."""
        variables = count(int(np.count_nonzero(ray)), "variable")
        rows = count(len(lost), "row")
        summary = f"facial reduction removed {variables} and {rows}"
        super().__init__(whole, np.flatnonzero(ray == 0), summary)
        self._lmi = whole.blocks_alone()
        self._ray = ray
        self._V = V
        self._slack = slack
        self._tol = tol
        self._is_in_blocks = np.diff(whole.A.indptr) == np.diff(self._lmi.A.indptr)
        self._rows, sizes = without_rows(whole, lost)
        self.reduced = self.reduced.with_blocks(
            congruence(self.reduced.blocks_alone(), V[:, self._rows], sizes)
        )

    def reduce_y(self, Y: DualPoint) -> DualPoint:
        return DualPoint(gather_forward(Y.blocks, self._V, self._lmi).on_rows(self._rows), Y.vector)

    def restore_x(self, x: Floats, ray: bool) -> Floats:
        """The multiple grows as B nears singular on the face. If floats cannot bear it, x moves inwards."""
        x = super().restore_x(x, ray)
        multiple = self._multiple(x, ray)
        if not ray and not ROUNDING * multiple <= self._slack.min():
            x = x + self._inwards(SLACK * self._tol * abs(float(self._lmi.b @ x) + self._lmi.offset))
            multiple = self._multiple(x, ray)
        return x + multiple * self._ray if multiple < math.inf else x

    def _multiple(self, x: Floats, ray: bool) -> float:
        """Infinite if none serves."""
        lmi = self._lmi
        B = lmi.combine(x) if ray else lmi.slack(x)
        lift = lmi.combine(self._ray)
        slack = np.full(lmi.n, RAY_SLACK * np.abs(B).max()) if ray else self._slack
        pattern = Pattern(lmi, lmi.row, lmi.col)
        level = lift[lmi.diagonal] > 0
        (multiple,) = least_multiples(pattern, B, sparse.csr_array(lift[None]), [level], slack)
        B[lmi.diagonal] += slack
        return multiple or (0.0 if pattern.is_inside(B, pattern.linked(level) | level) else math.inf)

    def _inwards(self, cost: float) -> Floats:
        """A step of this cost along the variables that only raise B's diagonal."""
        lmi = self._lmi
        sums = lmi.absolute @ np.ones(len(lmi.c))
        raises = (lmi.A @ lmi.identity == sums) & (sums > 0) & (lmi.b > 0) & self._is_in_blocks
        step = ratio(raises * (lmi.absolute.sign() @ lmi.identity), sums)
        return step * cost / (lmi.b @ step or 1.0)

    def restore_blocks(self, Y: CliqueMatrix) -> CliqueMatrix:
        return spread_back(Y.renumbered(self._lmi.n, self._rows), self._V, self._lmi)


def reduce_to_null_space(whole: Lmi, tol: float, c_scale: float) -> NullSpaceFace | None:
    """Remove the face that the costless semidefinite Aᵢ expose, if any. The blocks must be sorted.

    `c_scale` is the denominator of the fourth DIMACS error.
    """
    signs, is_diagonal = _likely_semidefinite(whole)
    if not signs.any():
        return None
    lmi = whole.blocks_alone()
    ray = np.where(is_diagonal, signs, 0.0)
    taken = np.zeros(lmi.n, bool)
    taken[lmi.row[lmi.A[np.flatnonzero(ray)].indices]] = True
    lost = [np.flatnonzero(taken)]
    bases = []
    for i in np.flatnonzero(signs * ~is_diagonal)[:MOST_CANDIDATES]:
        safe_point()
        own = slice(lmi.A.indptr[i], lmi.A.indptr[i + 1])
        row, col = lmi.row[lmi.A.indices[own]], lmi.col[lmi.A.indices[own]]
        support = row[row == col]
        largest = int(lmi.sizes[block_of(lmi, support)].max())
        if taken[support].any() or max(largest, len(support)) > FULL_ORDER:
            continue
        if found := _null_basis(signs[i] * on_support(support, row, col, lmi.A.data[own])):
            basis, pivots = found
            ray[i] = signs[i]
            taken[support] = True
            lost.append(support[pivots])
            bases.append((basis.data, support[basis.row], support[basis.col]))
    if not ray.any():
        return None
    untouched = np.flatnonzero(~taken)
    bases.append((np.ones(len(untouched)), untouched, untouched))
    value, row, col = (np.concatenate(parts) for parts in zip(*bases, strict=True))
    V = sparse.csr_array((value, (row, col)), shape=(lmi.n, lmi.n))
    positions = np.concatenate((lmi.A[np.flatnonzero(ray == 0)].indices, np.flatnonzero(lmi.c)))
    if growth(lmi, V, positions) > MOST_GROWTH * len(positions):
        return None
    ray[ray != 0] /= abs(lmi.A[np.flatnonzero(ray)]).max(axis=1).toarray().ravel()
    units = natural_units(whole)
    slack = SLACK * tol * np.minimum(c_scale, RELATIVE_SLACK * (units.c or np.inf) / units.d**2)
    return NullSpaceFace(whole, ray, V, np.concatenate(lost), slack[: lmi.n], tol)


def _likely_semidefinite(lmi: Lmi) -> tuple[Floats, Bools]:
    """For each Aᵢ, its sign if it may be semidefinite and bᵢ = 0, else 0; and whether it is diagonal.

    It must lie in the blocks. Only its diagonal and its 2×2 principal minors are tested.
    """
    owner = owners(np.diff(lmi.A.indptr))
    row = lmi.row[lmi.A.indices]
    col = lmi.col[lmi.A.indices]
    on = row == col
    positive = np.bincount(owner[on & (lmi.A.data > 0)], minlength=lmi.m)
    negative = np.bincount(owner[on & (lmi.A.data < 0)], minlength=lmi.m)
    signs = (lmi.b == 0) * (1.0 * (positive > 0) - (negative > 0))
    signs[owner[row >= lmi.order]] = 0
    off = np.flatnonzero(~on & (signs != 0)[owner])
    if len(off):
        # Square roots are compared, since squares of extreme entries would overflow or vanish.
        left, right = (np.sqrt(np.abs(lmi.A[owner[off], lmi.diagonal[end[off]]])) for end in (row, col))
        signs[owner[off[np.abs(lmi.A.data[off]) > (1 + 5 * EXACT) * left * right]]] = 0
    return signs, np.bincount(owner[~on], minlength=lmi.m) == 0


def _null_basis(S: Floats) -> tuple[sparse.coo_array, Ints] | None:
    """A basis of S's null space, as a square matrix whose pivot columns are empty, and those columns.

    Returns None if S is not positive semidefinite, or if its rank is unclear.
    """
    k = len(S)
    root = np.sqrt(S.diagonal())
    if (v := rank_one_vector(S)) is not None:
        return heap_basis(v)
    values = np.linalg.eigvalsh(S / np.outer(root, root))
    if np.any((np.abs(values) > EXACT * values[-1]) & (values < NULL * values[-1])):
        return None
    _, order, *_ = lapack.dpstrf(S / np.outer(root, root))
    pivots, free = np.split(order - 1, [np.sum(values >= NULL * values[-1])])
    basis = np.zeros((k, k))
    basis[free, free] = 1.0
    basis[np.ix_(pivots, free)] = -np.linalg.solve(S[np.ix_(pivots, pivots)], S[np.ix_(pivots, free)])
    basis[np.abs(basis) * root[:, None] < EXACT * root] = 0.0
    return sparse.coo_array(basis), pivots
