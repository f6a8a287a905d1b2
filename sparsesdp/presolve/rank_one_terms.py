"""Takes each Aᵢ that is ±vvᵀ off its diagonal out of the pattern, and keeps v in its place.

The problem stays the same, but a matrix such as the all-ones J of graph bisection then costs n numbers and
not n²/2. And with v at hand, the low-rank method can meet vᵀYv = 0 although no Y is strictly feasible. Only
that method reads `Lmi.rank_one`, and only sorting and scaling carry it along.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import sparse

from sparsesdp.linalg.arrays import Floats
from sparsesdp.model.lmi import Lmi
from sparsesdp.model.rank_one import RankOneTerms
from sparsesdp.presolve.base import Reduction, count
from sparsesdp.presolve.bases import EXACT
from sparsesdp.presolve.chain import Presolved, Step
from sparsesdp.presolve.components import sort_blocks
from sparsesdp.presolve.scaling import equilibrate
from sparsesdp.runtime import rates


class Term(NamedTuple):
    """Aᵢ = sign × vvᵀ + diag(rest)."""

    sign: float
    v: Floats
    rest: Floats


def with_rank_one_terms(begun: Presolved) -> Presolved | None:
    """The rest of presolve for a problem that has such terms; None for any other."""
    presolved = replace(begun, omitted=frozenset({Step.FACE, Step.RANK_ONE, Step.DEPENDENT, Step.CHORDAL}))
    if not presolved.apply(separate_rank_one):
        return None
    presolved.apply(sort_blocks)
    presolved.apply(equilibrate)
    return presolved


def separate_rank_one(lmi: Lmi) -> Reduction | None:
    """What is left of such an Aᵢ is diagonal. The low-rank method can use that only where m is about n."""
    if lmi.cones or lmi.m > 2 * lmi.n:
        return None
    lengths = np.diff(lmi.A.indptr)
    large = np.flatnonzero(2 * lengths > rates.TINY_ORDER**2).tolist()
    found = {i: term for i in large if (term := _rank_one_term(lmi, i))}
    found |= _aligned_pairs(lmi)
    if not found:
        return None
    variables = np.array(list(found))
    signs, vectors, diagonals = map(np.array, zip(*found.values(), strict=True))
    others = np.delete(np.arange(lmi.m), variables)
    variable, row, col = replace(lmi, A=lmi.A[others], b=lmi.b[others]).places()
    in_c = np.flatnonzero(lmi.c)
    which, on = np.nonzero(diagonals)
    rest = Lmi.from_entries(
        lmi.sizes,
        lmi.b,
        np.concatenate((np.zeros_like(in_c), 1 + others[variable], 1 + variables[which])),
        np.concatenate((lmi.row[in_c], row, on)),
        np.concatenate((lmi.col[in_c], col, on)),
        np.concatenate((lmi.c[in_c], lmi.A[others].data, diagonals[which, on])),
        lmi.offset,
    )
    step = Reduction()
    step.reduced = replace(rest, rank_one=RankOneTerms(variables, signs, vectors.T))
    step.summary = f"kept {count(len(found), 'constraint')} of rank one in factored form"
    return step


def _aligned_pairs(lmi: Lmi) -> dict[int, Term]:
    """The constraints such as Yⱼₖ = ±1 beside Yⱼⱼ = Yₖₖ = 1, which say that vᵀYv = 0 for a v on two rows."""
    single = np.flatnonzero(np.diff(lmi.A.indptr) == 1)
    entry = lmi.A.indptr[single]
    a = lmi.A.data[entry]
    position = lmi.A.indices[entry]
    row, col = lmi.row[position], lmi.col[position]
    Y = lmi.b[single] / (a * lmi.weight[position])
    roots = np.zeros(lmi.n)
    roots[row[row == col]] = np.sqrt(np.maximum(Y[row == col], 0.0))
    is_aligned = (row != col) & (np.abs(np.abs(Y) - roots[row] * roots[col]) < EXACT * np.abs(Y))
    if np.count_nonzero(is_aligned) ** 2 > 2 * lmi.n:  # The method takes no more, and each v is held dense.
        return {}
    found = {}
    for k in np.flatnonzero(is_aligned):
        v = np.zeros(lmi.n)
        v[[row[k], col[k]]] = np.sqrt(abs(a[k] / Y[k])) * np.array(
            [roots[col[k]], -np.sign(Y[k]) * roots[row[k]]]
        )
        sign = -float(np.sign(a[k] * Y[k]))
        found[int(single[k])] = Term(sign, v, -sign * v**2)
    return found


def _rank_one_term(lmi: Lmi, i: int) -> Term | None:
    own = slice(lmi.A.indptr[i], lmi.A.indptr[i + 1])
    positions = lmi.A.indices[own]
    starts = np.searchsorted(positions, np.append(lmi.diagonal, len(lmi.c)))
    A = sparse.csr_array((lmi.A.data[own], lmi.col[positions], starts), (lmi.n, lmi.n))
    has_diagonal = positions[starts[:-1].clip(max=len(positions) - 1)] == lmi.diagonal
    firsts = starts[:-1] + has_diagonal
    lengths = starts[1:] - firsts
    top = int(np.argmax(lengths > 0))
    support = np.append(top, A.indices[firsts[top] : starts[top + 1]])
    is_full = np.array_equal(lengths[support], np.arange(len(support))[::-1])
    if len(support) < 3 or not is_full or lengths.sum() != lengths[support].sum():
        return None
    # The entries a, b and c that join the first three rows give ab/c = sign × v₀².
    first_row = A.data[firsts[top] : starts[top + 1]]
    corner = first_row[0] / A.data[firsts[support[1]]] * first_row[1]
    sign = float(np.sign(corner))
    u = np.append(corner, first_row) / np.sqrt(abs(corner))
    for k, row in enumerate(support[:-1]):
        span = slice(firsts[row], starts[row + 1])
        misfit = np.abs(sign * u[k] * u[k + 1 :] / A.data[span] - 1).max()
        if not (misfit <= EXACT and np.array_equal(A.indices[span], support[k + 1 :])):
            return None
    v = np.zeros(lmi.n)
    v[support] = u
    rest = A.diagonal() - sign * v**2
    return Term(sign, v, np.where(np.abs(rest) > EXACT * v**2, rest, 0.0))
