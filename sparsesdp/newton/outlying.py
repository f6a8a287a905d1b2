"""The preconditioner for a Δ with outliers, from one sparse factorisation (after Habibi, Kočvara and Stingl).

For a column f of `Outliers.crossing`, let column i of P be Aᵢf. Then Δ = Δ(W₀) + PᵀW₀P + GGᵀ, with a copy of
W₀ for each outlier. Of Δ(W₀) only the diagonal D is kept. In a truss that is within a factor of 2, since the
bounds xᵢ ≥ 0 outweigh the rest. W₀ is close to the inverse of a sparse matrix S, and

    (D + PᵀS⁻¹P)⁻¹ = D⁻¹ − D⁻¹Pᵀ (S + P D⁻¹Pᵀ)⁻¹ P D⁻¹.

The matrix in the middle couples only the rows that some Aᵢ couples. `updated` then adds GGᵀ.
"""

import numpy as np
from scipy import sparse

from sparsesdp.linalg.arrays import Floats
from sparsesdp.linalg.krylov import Operator
from sparsesdp.newton.hessian import Hessian
from sparsesdp.newton.updated import updated


def with_outliers(hessian: Hessian, diagonal: Floats) -> Operator | None:
    """None if rounding errors keep the matrix in the middle from factoring."""
    # The cost grows with the cube of the copies, whereas an outlier that is left out costs CG only √weight.
    heaviest = max(own.weights.max() for own in hessian.outliers.values())
    least = min(heaviest**0.5, heaviest)
    pairs = [(own, f) for own in hessian.outliers.values() for f in own.crossing.T[own.weights >= least]]
    P = sparse.hstack([own.block.times_vector(f) for own, f in pairs], format="csr").T
    copies = sparse.block_diag([own.block.matrix(own.softened) for own, _ in pairs])
    middle = sparse.triu(copies + P @ sparse.diags_array(1 / diagonal) @ P.T, format="csr")
    middle.sort_indices()
    entries = middle.tocoo()
    cholesky = hessian.cone.backend(P.shape[0], entries.row.astype(np.int64), entries.col.astype(np.int64))
    hessian.ledger.work += cholesky.seconds
    if not cholesky.factor(entries.data):
        return None

    def precondition(residual: Floats) -> Floats:
        return (residual - P.T @ cholesky.solve(P @ (residual / diagonal))) / diagonal

    return updated(precondition, hessian.G, np.column_stack([precondition(g) for g in hessian.G.T]))
