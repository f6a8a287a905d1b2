"""Exponential cones, a ≤ y ln(z/y), by a rational approximation (after Fawzi, Saunderson and Parrilo).

With K = 2ᵏ, ln x = K ln(1 + δ) for δ = x^(1/K) − 1, and k square roots bring δ near 0. There

    ln(1 + δ) = δ − ∫₀¹ t δ²/(1 + tδ) dt,

and Gauss's rule with the weight t gives a sum of m terms. That sum is never larger than the integral, so the
approximate cone contains the true one. Hence a proof of infeasibility and a dual solution hold for the true
cone as they stand. Only x may miss it, which `checks.exponential` measures.

Each root and each term is a rotated cone of dimension 3. The roots' variables are dᵢ = 2ⁱ(yᵢ − y) and not the
roots yᵢ themselves, which all tend to y and would cancel:

    dᵢ² ≤ 2ⁱ⁺¹ y (dᵢ₋₁ − dᵢ),  with d₀ = z − y
    dₖ² ≤ τⱼ (y + tⱼdₖ/K),     with a = dₖ − Σ wⱼτⱼ/K, which defines the last τ

The error is least at z = y, so each cone is first shifted to its *centre* c, the expected value of ln(z/y):
it holds (a, y, z) exactly when it holds (a − cy, y, z/eᶜ).
"""

import math
from dataclasses import replace
from functools import cache

import numpy as np
from scipy import sparse

from sparsesdp.conic.program import ConicProgram, ConicSolution
from sparsesdp.linalg.arrays import Floats

# With these, the error of ln x is 1e-9 at e⁵ from the centre, and 3e-7 at e¹⁰.
ROOTS, NODES = 5, 3
EXTRA, CONES = ROOTS + NODES - 1, ROOTS + NODES  # the variables and the rotated cones that replace one cone


@cache
def _template() -> Floats:
    """The rotated cones' coordinates in terms of a, y, z, the dᵢ and all but the last τⱼ."""
    from scipy.special import roots_sh_jacobi  # slow to import

    (nodes, weights), K = roots_sh_jacobi(NODES, 2, 2), 2.0**ROOTS
    a, y, z, *rest = np.eye(3 + EXTRA)
    d, tau = [z - y, *rest[:ROOTS]], rest[ROOTS:]
    tau.append((K * (d[-1] - a) - weights[:-1] @ tau) / weights[-1])
    cones = [(y, d[i - 1] - d[i], d[i] / 2 ** (i / 2)) for i in range(1, ROOTS + 1)]
    cones += [(y + t * d[-1] / K, own, math.sqrt(2) * d[-1]) for t, own in zip(nodes, tau, strict=True)]
    return np.concatenate(cones)


class Approximation:
    """`program` has no exponential cone. Its further variables, and its further rotated cones, come last."""

    def __init__(self, given: ConicProgram, centres: Floats | None = None) -> None:
        self.given, self.program, count = given, given, given.cones.exponential
        self.centres = np.zeros(count) if centres is None else centres
        if not count:
            return
        cones, rows, each = given.cones, len(given.h), sparse.eye_array(count)
        first, cut, at = rows - 3 * count, given.equalities + cones.vectors, 3 * np.arange(count)
        values = np.concatenate((np.ones(2 * count), -self.centres, np.exp(-self.centres)))
        where = np.concatenate((at, at + 1, at, at + 2)), np.concatenate((at, at + 1, at + 1, at + 2))
        mixed = sparse.kron(each, _template()[:, :3], format="csr") @ sparse.csr_array((values, where))
        order = np.concatenate((np.arange(cut), first + np.arange(mixed.shape[0]), np.arange(cut, first)))
        self._lift = sparse.block_diag((sparse.eye_array(first), mixed), format="csr")[order]
        extra = sparse.block_diag(
            (sparse.csr_array((first, 0)), sparse.kron(each, _template()[:, 3:])), format="csr"
        )
        G = sparse.hstack((self._lift @ given.G, extra[order]), format="csr")
        G.eliminate_zeros()
        self.program = replace(
            given,
            c=np.append(given.c, np.zeros(EXTRA * count)),
            G=G,
            h=self._lift @ given.h,
            cones=replace(
                cones,
                second_order=np.append(cones.second_order, np.full(CONES * count, 3)),
                rotated=np.append(cones.rotated, np.full(CONES * count, True)),
                exponential=0,
            ),
        )

    def restored(self, solution: ConicSolution) -> ConicSolution:
        if not len(self.centres):
            return solution
        return ConicSolution(solution.status, solution.x[: len(self.given.c)], self._lift.T @ solution.z)
