"""Computes Δ's diagonal without forming Δ, and preconditions CG with it."""

import math

import numpy as np

from sparsesdp.blocks.cone import Cone
from sparsesdp.linalg.arrays import Floats, Ints
from sparsesdp.linalg.krylov import ConjugateGradients, Operator, Solved
from sparsesdp.newton.hessian import Hessian
from sparsesdp.newton.outlying import with_outliers
from sparsesdp.runtime import rates
from sparsesdp.runtime.jit import kernel
from sparsesdp.runtime.ledger import timed

PAIR_FLOPS = 10  # Δᵢᵢ costs about 10 flops for each pair of entries of Aᵢ.
TIGHTENING = 0.3  # Solve to 0.3 × the requested tolerance, since CG underestimates its error here.
EASY_GAP = 1e-3  # Below a relative gap of 1e-3, tighten it further by √(gap / 1e-3).


def weak_accuracy(accuracy: float, hessian: Hessian) -> float:
    """CG's tolerance with a weak preconditioner, whose condition number of about 1/gap hides errors."""
    return accuracy * TIGHTENING * min(1.0, math.sqrt(hessian.gap / EASY_GAP))


class DiagonalPreconditioned:
    """CG with Jacobi's preconditioner, and the base of those that add to it. Outliers are kept apart."""

    name = "diagonal"
    method = "cg"
    least_iterations = 10

    def __init__(self, cone: Cone) -> None:
        self.ledger = cone.ledger
        self._cone = cone
        none = cone.place[:0]
        parts = cone.square_parts
        corners = np.concatenate([none, *(block.corners[block.square] + part.start for block, part in parts)])
        orders = np.concatenate([none, *(block.orders[block.square] for block in cone.squares)])
        A = cone.lmi.A[:, : len(orders)]
        i, j = np.divmod(cone.place[: len(orders)] - corners, orders)
        halved = A.data * cone.lmi.weight[A.indices] / 2
        at = A.indices
        self._entries = (A.indptr.astype(np.int64), corners[at], orders[at], i[at], j[at], halved)
        pairs = PAIR_FLOPS * np.diff(A.indptr) ** 2.0 / rates.LOOP_FLOPS
        self._heavy = pairs > cone.product_seconds
        self.setup_seconds = float(np.minimum(pairs, cone.product_seconds).sum())
        self.iteration_seconds = cone.product_seconds + 10 * rates.CALL_SECONDS

    def diagonal(self, hessian: Hessian) -> Floats:
        lmi = self._cone.lmi
        diagonal = np.full(lmi.m, float(hessian.ridge))
        _add_pairs(*self._entries, self._heavy, hessian.W, diagonal)
        for block, part in self._cone.vector_parts:
            diagonal += block.terms.diagonal(hessian.W[part.metric])
        bulk = Hessian(self._cone, hessian.W, hessian.ridge)  # Any outliers are left out.
        for i in np.flatnonzero(self._heavy).tolist():
            diagonal[i] = bulk.apply(np.eye(1, lmi.m, i)[0])[i]
        return np.maximum(diagonal, 1e-30 * diagonal.max())

    @timed("precondition")
    def prepare(self, hessian: Hessian) -> bool:
        """Build the preconditioner. Returns whether it suits this Δ, which the diagonal always does."""
        diagonal = self.diagonal(hessian)
        apart = with_outliers(hessian, diagonal) if hessian.outliers else None
        self._begin(hessian, apart or (lambda residual: residual / diagonal))
        return True

    def _begin(self, hessian: Hessian, precondition: Operator) -> None:
        self._prepared = hessian, ConjugateGradients(hessian.iterate, precondition, hessian.cone.lmi.m)

    @timed("krylov")
    def solve(self, rhs: Floats, accuracy: float, limit: int, euclidean: bool) -> Solved:
        hessian, cg = self._prepared
        return cg.solve(rhs, accuracy if euclidean else weak_accuracy(accuracy, hessian), limit, euclidean)

    def release(self) -> None:
        vars(self).pop("_prepared", None)


@kernel(exact=True)
def _add_pairs(
    starts: Ints,
    corners: Ints,
    orders: Ints,
    rows: Ints,
    cols: Ints,
    values: Floats,
    skipped: np.ndarray,
    W: Floats,
    out: Floats,
) -> None:
    for i in range(len(out)):
        for own in range(starts[i], starts[i] if skipped[i] else starts[i + 1]):
            r, c = corners[own] + rows[own] * orders[own], corners[own] + cols[own] * orders[own]
            for other in range(own, starts[i + 1]):
                if corners[other] != corners[own]:
                    break
                s, t = rows[other], cols[other]
                pairs = W[r + s] * W[c + t] + W[r + t] * W[c + s]
                out[i] += values[own] * values[other] * pairs * (2 if other == own else 4)
