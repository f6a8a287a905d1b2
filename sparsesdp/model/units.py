"""A problem's natural units, which do not depend on the units that it was written in.

Scaling row j by dⱼ and variable i by sᵢ turns an entry a of Aᵢ at (j, k) into a·sᵢdⱼdₖ. Asking that to be
near 1 for every entry is a least-squares problem in the logarithms (Curtis and Reid, 1972), whose fitted
entries are the same for any rescaling of the data. C and b join in, to settle what the Aᵢ leave open. Ruiz's
iteration then brings the largest entry of each row and of each Aᵢ to 1.

A *cap* is a constraint such as x ≤ 1e9, which 0 meets with room to spare. It may be loose by any factor, so
it says only how large the solution can be at most.
"""

import math
from dataclasses import dataclass, replace
from functools import reduce

import numpy as np

from sparsesdp.linalg.arrays import Bools, Floats, Ints, largest_in, owners
from sparsesdp.model.lmi import Lmi
from sparsesdp.model.unit_kernels import merged_edges, ruiz, solve_normal

# Errors in natural units may reach 10 × tol, so that the DIMACS errors decide for a well scaled problem.
RELATIVE_SLACK = 10.0
TRUSTED = 10.0  # A row keeps the user's units unless the fit would scale it by more than 2¹⁰.
# A chain of rows, as in a dynamical system, fits a little better at each link if the units grow
# exponentially. So the fit must stay near a cautious fit, which treats every entry within a factor 2⁴ of the
# median as already well scaled.
ORDINARY = 4.0
CONSTANT_WEIGHT = 2.0**-4  # In the fit, an entry of C or b has the weight 2⁻⁴, and one of an Aᵢ up to 1.
CAP_WEIGHT = 2.0**-12  # A cap has the weight 2⁻¹², since it may be loose by any factor.
FIT_ITERATIONS = 60  # CG stops after 60 iterations, which also limits the growth of units along a chain.
PASSES = 4  # Ruiz's iteration makes 4 passes. Each halves the imbalance in the exponents.
LOOSE = 2.0**6  # A cap counts as loose if it exceeds 64 × the typical scaled entry of C, or of b.


@dataclass(frozen=True)
class Units:
    """With B scaled to D B D and xᵢ counted in sᵢ, the Aᵢ are of order 1. All are powers of two."""

    d: Floats
    s: Floats
    c: float  # the typical size of the scaled C's entries, and so of B's and x's; 0 if C is zero
    b: float  # the typical size of the scaled b's entries, and so of Y's
    usual_c: float  # as `c`, but without regard to caps that are tighter than the other constants
    loose_rows: Bools
    loose_variables: Bools


def capped_rows(lmi: Lmi) -> Bools:
    """The rows in which C has nothing but a negative diagonal entry."""
    off = np.flatnonzero((lmi.c != 0) & (lmi.row != lmi.col))
    capped = (lmi.c[lmi.diagonal] < 0) & lmi.is_nonnegative
    capped[lmi.row[off]] = capped[lmi.col[off]] = False
    return capped


def slack_entries(lmi: Lmi) -> Bools:
    """The entries of A that are alone in their row: xᵢ ≥ 0, the slack of an inequality on Y."""
    if not lmi.is_scalar.any():
        return np.zeros(lmi.A.nnz, bool)
    position = lmi.A.indices
    alone = (np.bincount(position, minlength=len(lmi.c)) == 1) & (lmi.c == 0) & lmi.is_scalar[lmi.row]
    return alone[position]


def capped_variables(lmi: Lmi) -> Bools:
    """The caps of the Y problem: ⟨Aᵢ,Y⟩ = bᵢ, with a slack that has bᵢ's sign."""
    slacks = np.flatnonzero(slack_entries(lmi))
    variable = np.searchsorted(lmi.A.indptr, slacks, side="right") - 1
    capping = np.sign(lmi.A.data[slacks]) == np.sign(lmi.b)[variable]
    return np.bincount(variable[capping], minlength=lmi.m) > 0


@np.errstate(all="ignore")
def natural_units(lmi: Lmi) -> Units:
    """The units of a problem whose noise has been removed. Noise would count like any other entry."""
    shared = _shared_rows(lmi)
    if np.any(shared != np.arange(lmi.n)):
        lmi = replace(lmi, row=shared[lmi.row], col=shared[lmi.col])
    row_caps = capped_rows(lmi)
    variable_caps = capped_variables(lmi)
    d, s = _equilibrated(lmi, _fitted(lmi, row_caps, variable_caps), np.zeros(lmi.n), np.zeros(lmi.m))
    in_c = np.flatnonzero(lmi.c)
    row, col = lmi.row[in_c], lmi.col[in_c]
    c_sizes = largest_in(lmi.n, np.abs(lmi.c[in_c]) * d[row] * d[col], row, col)
    c, least_c = _usual(c_sizes, row_caps, row_caps | lmi.is_equality)
    b, least_b = _usual(np.abs(lmi.b) * s, variable_caps, variable_caps)
    loose_rows = row_caps & (c_sizes > LOOSE * c)
    loose_variables = variable_caps & (np.abs(lmi.b) * s > LOOSE * b)
    if loose_rows.any() or loose_variables.any():
        row_floor = np.where(loose_rows, -lmi.c[lmi.diagonal] / (LOOSE * c), 0.0)
        d, s = _equilibrated(lmi, d, row_floor, np.where(loose_variables, np.abs(lmi.b) / (LOOSE * b), 0.0))
    return Units(d[shared], s, least_c, least_b, c, loose_rows, loose_variables)


def _shared_rows(lmi: Lmi) -> Ints:
    """For each row, the row whose unit it takes. A row that is zero in every matrix has no unit to give."""
    own = np.arange(lmi.n)
    shared = np.concatenate((own[: lmi.order], *(rows.start + it.unit_rows for it, rows, _ in lmi.parts)))
    if np.array_equal(shared, own):
        return own
    return np.where(lmi.is_used[lmi.diagonal[shared]], shared, own)


def _usual(sizes: Floats, caps: Bools, limits: Bools) -> tuple[float, float]:
    """Two typical values of the nonzero `sizes`, as powers of two.

    The first is the lower quartile of those that are not `caps`, or the smallest of the `limits` if all are
    caps. The second is never above that smallest limit, because too large a unit would hide errors. The first
    ignores it because it need not reflect the solution's size: −ε ≤ aᵀx ≤ ε is a common way to write aᵀx = 0.
    """
    telling = np.sort(sizes[(sizes > 0) & ~caps])
    tightest = sizes[(sizes > 0) & limits].min(initial=math.inf)
    usual = telling[len(telling) // 4] if len(telling) else tightest
    if usual == math.inf:
        return 0.0, 0.0
    return float(np.exp2(np.round(np.log2(usual)))), float(np.exp2(np.round(np.log2(min(usual, tightest)))))


def _fitted(lmi: Lmi, row_caps: Bools, variable_caps: Bools) -> Floats:
    """The row scales d of the least-squares fit. C counts as one more matrix, and b as one more row."""
    in_c = np.flatnonzero(lmi.c)
    in_b = np.flatnonzero(lmi.b)
    parts = [part for part in (lmi.absolute.data, np.abs(lmi.c[in_c]), np.abs(lmi.b[in_b])) if len(part)]
    if all(np.log2(part.max()) - np.log2(part.min()) <= TRUSTED for part in parts):
        return np.ones(lmi.n)
    n = lmi.n
    position = np.concatenate((lmi.A.indices, in_c, np.full(len(in_b), len(lmi.c))))
    of_positions = np.append(lmi.row, n), np.append(lmi.col, n)
    i, j = (ends[position] for ends in of_positions)
    matrix = n + 1 + np.concatenate((owners(np.diff(lmi.A.indptr)), np.full(len(in_c), lmi.m), in_b))
    count = n + lmi.m + 2
    is_cap = np.concatenate((row_caps[lmi.row[in_c]], variable_caps[in_b]))
    of_A = _entry_weights(lmi.absolute.data, count, *(ends[: lmi.A.nnz] for ends in (i, j, matrix)))
    weights = np.concatenate((of_A, np.where(is_cap, CAP_WEIGHT, CONSTANT_WEIGHT)))
    centred = np.concatenate([level - _median(level) for level in map(np.log2, parts)])

    # The fit minimises Σ weight (u[i] + u[j] + u[matrix] + level)². Its normal matrix is summed by edges.
    of_rows = *of_positions, np.bincount(position, weights, len(lmi.c) + 1)
    del position, of_A  # On a large problem, this fit is the peak of the memory.
    left, right, sums = (
        np.append(*both) for both in zip(of_rows, merged_edges(matrix, i, j, weights, count), strict=True)
    )

    def at_ends(values: Floats) -> Floats:
        return (
            np.bincount(i, values, count) + np.bincount(j, values, count) + np.bincount(matrix, values, count)
        )

    own = at_ends(weights)

    def fit(levels: Floats) -> Floats:
        exponents = solve_normal(
            left, right, sums, own, at_ends(-weights * levels), CAP_WEIGHT, FIT_ITERATIONS
        )[:n]
        return exponents - _median(exponents)

    cautious = fit(centred - np.clip(centred, -ORDINARY, ORDINARY))
    if 2 * np.abs(cautious).max() <= ORDINARY:
        return np.ones(n)
    exponents = np.clip(fit(centred), cautious - TRUSTED / 2, cautious + TRUSTED / 2)
    return np.exp2(np.where(2 * np.abs(exponents) > TRUSTED, exponents, 0.0))


def _entry_weights(sizes: Floats, count: int, *groupings: Ints) -> Floats:
    """An entry that is small both in its row and in its Aᵢ gets a small weight, since no units explain it."""
    largest = largest_in(count, sizes, *groupings)
    return sizes / reduce(np.minimum, (largest[group] for group in groupings))


def _median(values: Floats) -> float:
    """NumPy's own spends far longer on its checks than on a short array."""
    middle = [(len(values) - 1) // 2, len(values) // 2]
    return float(np.partition(values, middle)[middle].sum()) / 2


def _equilibrated(lmi: Lmi, d: Floats, row_floor: Floats, variable_floor: Floats) -> tuple[Floats, Floats]:
    """Ruiz's iteration from d. Each floor counts as one more entry of its row's diagonal, or of its Aᵢ."""
    entries = lmi.A.indptr.astype(np.int64), *lmi.places()[1:], lmi.absolute.data
    ruiz(*entries, d, row_floor, variable_floor, PASSES)
    d = np.exp2(np.round(np.log2(d)))
    return d, np.exp2(np.round(np.log2(ruiz(*entries, d, row_floor, variable_floor, 0))))
