"""Drops variables whose Aᵢ is zero, or a combination of the others.

If Σ zᵢAᵢ = 0 for some z ≠ 0, the Schur complement Δ is singular, and moving x along z leaves B(x) unchanged.
So one variable of each such z can be fixed at 0. If bᵀz = 0, its constraint on Y follows from the others and
nothing is lost. Otherwise no Y exists, since any Y would give bᵀz = ⟨Σ zᵢAᵢ, Y⟩ = 0, and ±z is the
certificate.
"""

from dataclasses import replace

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import reverse_cuthill_mckee

from sparsesdp.blocks.coupling import SPARSE_ORDER, SPARSE_SHARE
from sparsesdp.linalg import dense
from sparsesdp.linalg.arrays import Floats, Ints, owners
from sparsesdp.linalg.ldl import Ldl
from sparsesdp.linalg.null_space import NOISE, NullSpace, clean_sum, null_space
from sparsesdp.linalg.symbolic import EliminationTree
from sparsesdp.model.lmi import Lmi
from sparsesdp.presolve.base import Reduction, VariableSelection, count

PEELING_ROUNDS = 20  # `_core` makes at most 20 passes over the entries.
# With over 5,000 candidates, only the empty Aᵢ are dropped. The regularisation of Δ absorbs other dependence.
LARGEST_CORE = 5000
# If every Cholesky pivot of the Gram matrix, scaled to unit diagonal, exceeds 1e-4, the Aᵢ are independent.
CLEARLY_INDEPENDENT = 1e-4


class DependentVariables(VariableSelection):
    def __init__(self, lmi: Lmi, core: Ints, null: NullSpace) -> None:
        self._dropped = core[null.free]
        self._core = core
        self._basis = null.basis
        summary = f"dropped {count(len(null.free), 'empty or dependent constraint')}"
        super().__init__(lmi, np.delete(np.arange(lmi.m), self._dropped), summary)
        b = lmi.b[core]
        magnitude = abs(null.basis).T @ np.abs(b)
        slope = clean_sum(null.basis.T @ b, magnitude)
        if slope.any():
            steepest = np.argmax(np.abs(slope) / np.where(slope != 0, magnitude, 1.0))
            self.certificate = np.zeros(lmi.m)
            self.certificate[core] = -np.sign(slope[steepest]) * null.basis[:, [steepest]].toarray().ravel()

    def reduce_x(self, x: Floats) -> Floats:
        x = x.copy()
        x[self._core] -= self._basis @ x[self._dropped]
        return super().reduce_x(x)


def drop_dependent(lmi: Lmi) -> Reduction | None:
    core = _core(lmi.A)
    if len(core) > LARGEST_CORE:
        core = np.flatnonzero(np.diff(lmi.A.indptr) == 0)
    if not len(core) or _clearly_independent(A := lmi.A if len(core) == lmi.m else lmi.A[core]):
        return None
    null = null_space(sparse.csr_array(A.T))
    if not len(null.free):
        return None
    # A constraint that is only nearly dependent must stay, so each combination is tried on the data.
    left = abs(null.basis.T @ A).sum(axis=1)
    terms = (abs(null.basis.T) @ abs(A)).sum(axis=1)
    exact = np.flatnonzero(left <= NOISE * terms)
    null = replace(null, basis=null.basis[:, exact], free=null.free[exact])
    return DependentVariables(lmi, core, null) if len(exact) else None


def _core(A: sparse.csr_array) -> Ints:
    """The variables that may be dependent.

    A matrix with an entry where no other has one is in no dependence. Setting it aside may leave another
    alone at some position, so this is repeated.
    """
    alive = np.ones(A.shape[0], bool)
    owner = owners(np.diff(A.indptr))
    position = A.indices
    for _ in range(PEELING_ROUNDS):
        private = np.bincount(position)[position] == 1
        if not private.any():
            break
        alive[owner[private]] = False
        owner, position = owner[alive[owner]], position[alive[owner]]
    return np.flatnonzero(alive)


def _clearly_independent(A: sparse.csr_array) -> bool:
    if not np.diff(A.indptr).all():
        return False
    largest = np.maximum.reduceat(np.abs(A.data), A.indptr[:-1])
    A = sparse.csr_array((A.data / largest.repeat(np.diff(A.indptr)), A.indices, A.indptr), A.shape)
    if A.nnz > 0.05 * A.shape[0] * A.shape[1]:
        full = A.toarray()
        gram = dense.matmul(full, full.T)
    else:
        product = A @ A.T
        n = A.shape[0]
        if n >= SPARSE_ORDER and product.nnz <= SPARSE_SHARE * n**2:
            upper = sparse.triu(product)
            # A banded order will do at this size. qdldl's search for a better one may outlast a dense factor.
            order = reverse_cuthill_mckee(product, symmetric_mode=True)
            ldl = Ldl(upper.row, upper.col, EliminationTree(upper.row, upper.col, order))
            least = CLEARLY_INDEPENDENT**2 * product.diagonal()
            return ldl.factor(upper.data) and bool(np.all(ldl.pivots > least))
        gram = product.toarray(order="C")
    norms = np.sqrt(gram.diagonal())
    return dense.cholesky_in_place(gram) and bool(np.all(gram.diagonal() > CLEARLY_INDEPENDENT * norms))
