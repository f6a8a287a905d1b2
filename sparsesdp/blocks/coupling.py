"""The sparsity of the Schur complement Δ, and what it predicts of the cost of a Newton step.

Δᵢⱼ can be nonzero only if Aᵢ and Aⱼ touch a common block. In a cone that may be long they must touch a
common coordinate, since the rest of its share goes into a border, as kept equalities do: see `newton.saddle`.
"""

import math

import numpy as np
from scipy import sparse

from sparsesdp.linalg.arrays import Ints, owners
from sparsesdp.linalg.cholesky import SparseCholesky
from sparsesdp.linalg.ldl import Ldl
from sparsesdp.model.lmi import Lmi
from sparsesdp.runtime import rates
from sparsesdp.runtime.analyses import analysed
from sparsesdp.runtime.ledger import safe_point

SPARSE_ORDER = 200  # For m < 200, LAPACK factors Δ in less time than a sparse analysis takes.
SPARSE_SHARE = 0.25  # A Δ that is over 25 % full is treated as dense, since its factor would be.
MOST_PAIRS = 4e8  # Δ is also treated as dense beyond 4e8 coupled pairs, whose list would take gigabytes.
BAND_PAIRS = 4e6  # List 4e6 pairs at a time, and check for a request to stop in between.
REFINED_SOLVES = 3  # With iterative refinement, a solve with a bordered Δ uses the factor about 3 times.
PROJECTING_SOLVES = 3  # The projections on kept equalities cost as much as using it 3 times more.
SOLVE_CALLS = 6  # Each use of the factor comes with 6 calls into NumPy.
SOLVES = 8  # A typical step solves with Δ 8 times.


def _units(lmi: Lmi) -> Ints:
    """A number for each position. Two variables meet in Δ if they touch positions with the same number."""
    square = owners(np.repeat(np.maximum(lmi.sizes, 1), np.maximum(-lmi.sizes, 1)))
    units = [square[lmi.row[: lmi.cut]]]
    for cones, _, span in lmi.parts:
        units.append(span.start + (np.arange(cones.size) if cones.algebra().is_bordered else cones.owner))
    return np.concatenate(units)


def _meetings(A: sparse.csr_array, unit: Ints) -> sparse.csr_array:
    """Which variables touch which units."""
    where = (owners(np.diff(A.indptr)), unit[A.indices])
    return sparse.csr_array((np.ones(A.nnz, bool), where), shape=(A.shape[0], unit.max(initial=0) + 1))


def largest_clique(lmi: Lmi) -> int:
    """The most variables that touch one unit."""
    return int(np.bincount(_meetings(lmi.A, _units(lmi)).indices, minlength=1).max())


def coupling_pattern(lmi: Lmi) -> sparse.csr_array | None:
    """Δ's upper triangle with its whole diagonal; None where it is plainly too full for sparse storage."""
    unit = _units(lmi)
    return analysed(lambda: _coupled(lmi, unit), "coupling", lmi.A.indptr, unit[lmi.A.indices])


def _coupled(lmi: Lmi, unit: Ints) -> sparse.csr_array | None:
    meets = _meetings(lmi.A, unit)
    pairs = np.bincount(meets.indices, minlength=1) ** 2.0
    if pairs.max() > SPARSE_SHARE * lmi.m**2 or pairs.sum() > min(4.0 * lmi.m**2, MOST_PAIRS):
        return None
    users = sparse.csr_array(meets.T)
    bands = []
    for rows in np.array_split(np.arange(lmi.m), int(pairs.sum() // BAND_PAIRS) + 1):
        safe_point()
        diagonal = sparse.eye_array(len(rows), lmi.m, k=rows[0], dtype=bool)
        bands.append(sparse.triu(meets[rows] @ users + diagonal, rows[0], format="csr"))
        bands[-1].sort_indices()
    pattern = sparse.vstack(bands, format="csr")
    return pattern if 2 * pattern.nnz <= SPARSE_SHARE * lmi.m**2 else None


def analyse(pattern: sparse.csr_array, backend: type[SparseCholesky]) -> SparseCholesky:
    return backend(pattern.shape[0], owners(np.diff(pattern.indptr)), pattern.indices.astype(np.int64))


class Bordered:
    """The pattern of a sparse Δ with any border. It lists the core, each U, E and the corner, in turn."""

    def __init__(
        self, lmi: Lmi, core: sparse.csr_array, E: sparse.csr_array | None, backend: type[SparseCholesky]
    ) -> None:
        self.core = core
        m = n = lmi.m
        parts = [core.tocoo().coords]
        corner = [np.zeros(0)]
        for cones, _, span in lmi.parts:
            if (algebra := cones.algebra()).is_bordered:
                meets = _meetings(lmi.A[:, span], cones.owner).tocoo()
                for sign in algebra.signs:
                    parts.append((meets.row, n + meets.col))
                    corner.append(np.full(cones.count, -sign))
                    n += cones.count
        self.equalities = 0 if E is None else E.shape[0]
        if E is not None:
            parts.append((E.indices, n + owners(np.diff(E.indptr))))
            corner.append(np.zeros(self.equalities))
            n += self.equalities
        self.corner = np.concatenate(corner)  # the diagonal of the lower right block
        parts.append((np.arange(m, n), np.arange(m, n)))
        self.row, self.col = (np.concatenate(ends).astype(np.int64) for ends in zip(*parts, strict=True))
        self.order = n
        self.has_border = n > m
        self.ldl = Ldl.ordered_by(backend, n, self.row, self.col)
        solves = (REFINED_SOLVES if self.has_border else 1) + (0 if E is None else PROJECTING_SOLVES)
        self.solve_seconds = solves * (self.ldl.solve_seconds + SOLVE_CALLS * rates.CALL_SECONDS)


def dense_seconds(m: float, solves: int = SOLVES) -> float:
    """The predicted time to factor a dense Δ and to solve with it."""
    return float(rates.dense_seconds(m, m**3 / 3) + solves * 8 * m * m / rates.MEMORY_BYTES)


def factoring_seconds(
    lmi: Lmi, E: sparse.csr_array | None, backend: type[SparseCholesky], solves: int = SOLVES
) -> float:
    """The predicted time of a step's linear algebra with Δ, beside these equalities."""
    dense = dense_seconds(lmi.m, solves) if E is None else math.inf
    if lmi.m < SPARSE_ORDER or (core := coupling_pattern(lmi)) is None:
        return dense
    plan = Bordered(lmi, core, E, backend)
    return min(dense, plan.ldl.seconds + solves * plan.solve_seconds)


def assembly_seconds(lmi: Lmi) -> float:
    """A rough prediction: each variable in a unit meets half of the entries there."""
    unit = _units(lmi)
    variables, entries = (np.bincount(at) for at in (_meetings(lmi.A, unit).indices, unit[lmi.A.indices]))
    return float(variables @ entries.astype(float) + 4 * SOLVES * lmi.A.nnz) / rates.LOOP_FLOPS
